"""The examples as real processes, beside what the virtual heart really did meanwhile."""

import re
import subprocess
import sys
from pathlib import Path

import msgpack
import zmq

EXAMPLES = Path(__file__).parents[2] / "examples"


class ExampleRun:
    """Runs an example on a LiveRig, and checks that it left nothing running."""

    def __init__(self, rig, name, *options):
        command = ["sh" if name.endswith(".sh") else sys.executable, EXAMPLES / name, rig.lab.url, *map(str, options)]
        before = rig.status()
        with zmq.Context() as context, context.socket(zmq.SUB) as socket:
            socket.rcvhwm = 0
            socket.subscribe(f"{before['name']}/truth/")
            socket.connect(before["bus"]["subscribe"])
            run = subprocess.run(command, capture_output=True, text=True, timeout=120)
            self._truth = []
            while socket.poll(0):
                self._truth.append(msgpack.unpackb(socket.recv_multipart()[1]))
        assert (run.returncode, run.stderr) == (0, ""), run.stdout + run.stderr
        after = rig.status()
        assert [after[part]["state"] for part in ("stimulator", "gate", "recording")] == ["disarmed", "stopped", "idle"]
        print(run.stdout)
        self.text, self.since_s = run.stdout, before["time_s"]
        self.numbers = [[float(word) for word in re.findall(r"\b\d[\d.]*", line)] for line in run.stdout.splitlines()]
        """Those of each line."""

    def truth(self, kind):
        return [event for event in self._truth if event["kind"] == kind]
