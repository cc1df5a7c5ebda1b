"""Runs the commands of docker-compose.yml as processes, each with its own host name and volumes. No image is used."""

import os
import shlex
import subprocess
import sys
from contextlib import ExitStack
from graphlib import TopologicalSorter
from pathlib import Path

import yaml

REPOSITORY = Path(__file__).parents[2]
FILE = REPOSITORY / "docker-compose.yml"


def read_services():
    return yaml.safe_load(FILE.read_text(encoding="utf-8"))["services"]


class Compose(ExitStack):
    """A container's paths lie under `folder/root`, and its name leads to loopback. Use it in a network namespace."""

    def __init__(self, folder):
        super().__init__()
        self.folder, self.processes = folder, {}
        self.services = {name: service for name, service in read_services().items() if "profiles" not in service}
        needs = {name: list(service.get("depends_on", ())) for name, service in self.services.items()}
        self.order = list(TopologicalSorter(needs).static_order())
        (folder / "hosts").write_text("".join(f"127.0.0.1 {name}\n" for name in ("localhost", *self.services)))

    def up(self):
        for name in self.order:
            process = self.start(name)
            if self.services[name]["restart"] == "no":
                assert process.wait(120) == 0, self.log(name)

    def start(self, name):
        service = self.services[name]
        steps = [["hostname", service.get("hostname", name)], ["mount", "--bind", self.folder / "hosts", "/etc/hosts"]]
        for target in service["tmpfs"]:
            steps.append(["mount", "-t", "tmpfs", "tmpfs", self._made(self._inside(target))])
        for source, target, *mode in (volume.split(":") for volume in service["volumes"]):
            source = REPOSITORY / source if source.startswith(".") else self._made(self.folder / "volumes" / source)
            steps.append(["mount", "--bind", "-o", mode[0] if mode else "rw", source, self._made(self._inside(target))])
        steps.append(["exec", *map(self._inside, shlex.split(service["command"]))])
        script = " && ".join(shlex.join(map(str, step)) for step in steps)
        with (self.folder / f"{name}.log").open("w") as log:
            command = ["unshare", "--mount", "--uts", "sh", "-c", script]
            options = {"cwd": self.folder, "stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            self.processes[name] = process = subprocess.Popen(command, env=self._environment(name), **options)
        self.callback(process.wait)
        self.callback(process.kill)
        return process

    def healthy(self, name):
        kind, *check = self.services[name]["healthcheck"]["test"]
        assert (kind, self.processes[name].poll()) == ("CMD", None), self.log(name)
        command = ["nsenter", "--target", str(self.processes[name].pid), "--mount", "--uts", *map(self._inside, check)]
        return subprocess.run(command, env=self._environment(name), check=False).returncode == 0

    def stop(self):
        """Each exit status."""
        statuses = {}
        for name in reversed(self.order):
            self.processes[name].terminate()
            statuses[name] = self.processes[name].wait(60)
        return statuses

    def log(self, name):
        return (self.folder / f"{name}.log").read_text()

    def logs(self):
        return "".join(map(self.log, self.processes))

    def _inside(self, word):
        return f"{self.folder}/root{word}" if word.startswith("/") else word

    def _environment(self, name):
        given = {key: self._inside(value) for key, value in self.services[name]["environment"].items()}
        return os.environ | given | {"PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"}

    @staticmethod
    def _made(folder):
        Path(folder).mkdir(parents=True, exist_ok=True)
        return folder
