"""Types a page's examples, as its reader would. The manual's address becomes that of the test's own rig."""

import json
import re
import subprocess
from pathlib import Path
from string import Template
from urllib.parse import urlsplit

from typer.testing import CliRunner

from cardioloop.cli import app
from tests.docs.commands import check_without_running, excuse, lines
from tests.support.waiting import wait_for

DEFAULT_ADDRESS = re.compile(r"http://(localhost|127\.0\.0\.1):8000")


class Reader:
    """Variables last from one block of a page to the next. `cardioloop` runs in this process, to save its imports."""

    def __init__(self, lab=None):
        self._lab, self._variables, self._names = lab, {}, {}

    def follow(self, block):
        print(block.place)
        if block.language == "python":
            code = compile("\n" * block.line + self._readdressed(block.text), block.page, "exec")
            if not block.excuse:
                exec(code, self._names)
            return
        for words in lines(block):
            self._type([self._readdressed(Template(word).substitute(self._variables)) for word in words], block.excuse)

    def _readdressed(self, text):
        return DEFAULT_ADDRESS.sub(lambda _: self._lab.url, text)

    def _type(self, words, excused):
        print("$", *words)
        if all(assignments := [re.fullmatch(r"([A-Z_]+)=(.*)", word) for word in words if word != "export"]):
            self._variables |= dict(assignment.groups() for assignment in assignments)
        elif excused or excuse(words):
            check_without_running(words)
            if words[0] == "curl":
                self._check_request(words)
        elif words[0] == "cardioloop":
            self._cardioloop(words[1:])
        else:
            assert words[0] == "curl", "Teach Reader to run this, or give the reason in commands.NOT_RUN."
            self._curl(words[1:])

    def _cardioloop(self, words):
        words, saved = (words[:-2], words[-1]) if ">" in words else (words, None)
        words = [str(path) for word in words for path in (sorted(Path().glob(word)) if "*" in word else [word])]
        if words[0] == "run":
            words += ["--url", self._lab.url]
        result = CliRunner().invoke(app, words, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        if saved:
            Path(saved).write_text(result.stdout, encoding="utf-8")

    def _curl(self, words):
        assert _url(words).startswith(f"{self._lab.url}/"), "A test may reach only its own rig."
        command = ["curl", "--disable", "--silent", "--show-error", "--fail-with-body", "--noproxy", "*", *words]
        result = subprocess.run(command, capture_output=True, text=True, timeout=60)
        assert result.returncode == 0, result.stdout + result.stderr
        if words[0].endswith("/analysis"):
            wait_for(lambda: self._lab.http.get(words[0]).json()["state"] not in ("waiting", "running"))

    def _check_request(self, words):
        """Its route, its method and the keys of its body are in the API's own description."""
        described = self._lab.http.get(f"{self._lab.url}/openapi.json").json()
        method = words[words.index("-X") + 1] if "-X" in words else "POST" if "--json" in words else "GET"
        path = urlsplit(_url(words)).path
        (route,) = (route for route in described["paths"] if re.fullmatch(re.sub(r"\{.*?\}", "[^/]+", route), path))
        operation = described["paths"][route][method.lower()]
        if "--json" in words:
            models = re.findall(r"#/components/schemas/([\w-]+)", json.dumps(operation["requestBody"]))
            keys = {key for model in models for key in described["components"]["schemas"][model]["properties"]}
            assert set(json.loads(words[words.index("--json") + 1])) <= keys


def _url(words):
    (url,) = (word for word in words if "://" in word)
    return url
