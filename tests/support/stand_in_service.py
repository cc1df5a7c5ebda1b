"""Plays any service for the supervisor's tests, and notes what happens to it in the folder JOURNAL."""

import argparse
import json
import os
import sys
import threading
import time
from http.server import BaseHTTPRequestHandler, HTTPServer
from pathlib import Path

from cardioloop import lifeline

SERVICE = Path(__file__).stem.removeprefix("cardioloop_")


def note(event, **details):
    entry = {"time": time.time_ns(), "event": event, "service": SERVICE, "pid": os.getpid(), **details}
    path = Path(os.environ["JOURNAL"], f"{entry['time']}-{os.getpid()}")
    path.write_text(json.dumps(entry))
    path.rename(path.with_suffix(".json"))


class Api(BaseHTTPRequestHandler):
    """Only the rig called `busy` is recording."""

    def do_GET(self):
        self.answer(200, [])

    def do_POST(self):
        if "/busy/" in self.path:
            note("post", path=self.path)
            self.answer(200, {"path": "busy.mcap"})
        else:
            self.answer(409, {"detail": "The rig is not recording."})

    def answer(self, status, body):
        self.send_response(status)
        self.end_headers()
        self.wfile.write(json.dumps(body).encode())

    def log_message(self, *_):
        pass


def main():
    stopped = threading.Event()
    lifeline.GRACE_S = 1.0
    stop = threading.Event().wait if os.environ.get("HANGS") == SERVICE else stopped.set
    lifeline.watch_supervisor(stop, lambda line: note("briefing", **json.loads(line)))
    parser = argparse.ArgumentParser()
    parser.add_argument("rigs", nargs="*")
    parser.add_argument("--bus", action="append")
    parser.add_argument("--host")
    parser.add_argument("--port", type=int)
    parser.add_argument("--supervised", action="store_true", required=True)
    parser.add_argument("--briefed", action="store_true", required=True)
    options = parser.parse_args()
    note("start", blas_threads=os.environ.get("OPENBLAS_NUM_THREADS"), **vars(options))
    if SERVICE in os.environ.get("REFUSES", "") or (SERVICE == "analyze" and "refused.toml" in str(options.rigs)):
        print("There is no channel 'V9'.", file=sys.stderr)
        sys.exit(2)
    if SERVICE == "api":
        threading.Thread(target=HTTPServer((options.host, options.port), Api).serve_forever, daemon=True).start()
    stopped.wait()
    note("stop")


if __name__ == "__main__":
    main()
