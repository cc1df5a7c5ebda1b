"""Which of the manual's shell commands cannot run in a test, and what is checked of them instead."""

import re
import shlex
import tomllib
from importlib.util import find_spec

import typer.main

from cardioloop.cli import app
from tests.docs.pages import CHECKOUT

NOT_RUN = {
    r"cardioloop (doctor|generate)|cardioloop flash (?!.*--build-only)": "It opens a board's port.",
    r"cardioloop flash": "It compiles for seconds. tests/firmware builds every sketch.",
    r"cardioloop (up|demo)|cardioloop run .*--rehearse|python -m cardioloop": "It takes a rig of its own.",
    r"cardioloop run \S+$": "The experiment takes a minute. It is checked, and started over REST.",
    r"cardioloop simulate|python -m (benchmarks|training)\b|make bench": "It computes for minutes.",
    r"cardioloop .*(--scheduler|--url|/lab/)|curl .*https://|dask ": "It needs a lab's other computers.",
    r"curl .*/rigs/(?!langendorff\b)": "It needs another rig than the one demo.",
    r"(\S*/)?pip |python3? -m venv |source \.venv|make (demo|test)": "It installs. tests/test_install.py does too.",
    r"docker |cp deploy/": "It needs Docker. tests/support/compose.py runs the containers' commands.",
    r"useradd |mkdir -p /etc/|systemctl |journalctl |runuser ": "It changes the system.",
}


def lines(block):
    """Each command's words, without its comment."""
    every = (shlex.split(line, comments=True) for line in block.text.replace("\\\n", " ").splitlines())
    return [words for words in every if words]


def excuse(words):
    return next((reason for pattern, reason in NOT_RUN.items() if re.match(pattern, " ".join(words))), None)


def module_exists(name):
    return find_spec(name) is not None


def find_command(words):
    """The subcommand that the words after `cardioloop` name, and the words that are left."""
    command = typer.main.get_command(app)
    while hasattr(command, "commands") and words and words[0][0].isalpha():
        assert words[0] in command.commands, f"there is no command {words[0]}"
        command, words = command.commands[words[0]], words[1:]
    return command, words


def check_without_running(words):
    text = " ".join(words)
    if arguments := re.search(r"(?:^|bin/)cardioloop (.*)", shlex.join(words)):
        command, rest = find_command(shlex.split(arguments[1]))
        command.make_context("cardioloop", rest)
    for name in re.findall(r"python3? -m (\S+)", text):
        assert module_exists(name), name
    for names in re.findall(r"install \.\[(.*?)\]", text):
        project = tomllib.loads((CHECKOUT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
        assert set(names.split(",")) <= set(project["optional-dependencies"])
    if words[0] == "make":
        assert f"\n{words[1]}:" in (CHECKOUT / "Makefile").read_text(encoding="utf-8")
    if words[0] == "cp":
        assert (CHECKOUT / words[1]).exists()
