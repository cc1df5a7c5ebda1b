"""Run one of cardioloop's commands in this process, as its user would see it."""

import sys

import pytest

from cardioloop.cli import main


def command_fixture(verb):
    """Its function runs in the test's folder, and gives the exit status and all that was printed."""

    @pytest.fixture
    def run(monkeypatch, capsys, tmp_path):
        monkeypatch.chdir(tmp_path)

        def run(*words):
            monkeypatch.setattr(sys, "argv", ["cardioloop", verb, *map(str, words)])
            with pytest.raises(SystemExit) as stop:
                main()
            return stop.value.code, "".join(capsys.readouterr())

        return run

    return run
