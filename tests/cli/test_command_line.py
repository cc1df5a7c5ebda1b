import subprocess
import sys
from importlib.metadata import version

import pytest

from cardioloop.rig import load_rig


def run(folder, *words, flags=()):
    command = [sys.executable, *flags, "-m", "cardioloop", *words]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, timeout=60)


def test_the_version_is_that_of_the_distribution(tmp_path):
    assert run(tmp_path, "--version").stdout == f"cardioloop {version('cardioloop')}\n"


def test_help_lists_the_commands_without_a_heavy_import(tmp_path):
    result = run(tmp_path, "--help", flags=["-X", "importtime"])
    assert {"demo", "init", "up", "analyze", "info"} <= {line.split()[0] for line in result.stdout.split("\n") if line}
    imported = {line.rpartition("|")[2].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "numba", "scipy", "matplotlib", "pydantic", "zmq", "httpx"}


def test_init_prints_a_rig_that_loads(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(run(tmp_path, "init", "gating").stdout)
    rig = load_rig(path)
    assert (rig.name, rig.species) == ("gating", "mouse")


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        (["init", "langendorf"], "'langendorff'"),
        (["demo", "gateing"], "'gating'"),
        (["up", "[red]x[/red].toml"], "[red]x[/red].toml"),
        (["up", "no-such-folder"], "no-such-folder"),
        (["up", ".", "--only", "recorder"], "'record'"),
    ],
)
def test_a_mistake_is_one_plain_line_and_status_2(tmp_path, words, expected):
    result = run(tmp_path, *words)
    assert (result.returncode, result.stdout) == (2, "")
    [message] = result.stderr.splitlines()
    assert expected in message
