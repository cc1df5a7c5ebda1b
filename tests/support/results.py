"""Running `cardioloop analyze` in the test's own process, and reading the tables that commands write."""

import csv

import typer
from typer.testing import CliRunner

from cardioloop.cli.analyze import analyze


def run_analyze(*arguments):
    app = typer.Typer()
    app.command()(analyze)
    return CliRunner().invoke(app, list(map(str, arguments)))


def table(path):
    with path.open(newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))
