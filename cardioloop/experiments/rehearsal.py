"""A whole rig on the virtual heart, for as long as one experiment takes."""

import json
import signal
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from cardioloop.bus.commands import Unavailable
from cardioloop.client import connect
from cardioloop.errors import UserError
from cardioloop.lifeline import watch_supervisor
from cardioloop.rig import load_rig, preset_path
from cardioloop.rig.document import read_document
from cardioloop.supervisor import run_rigs
from cardioloop.supervisor.child import Child, stop_together
from cardioloop.supervisor.ports import check_api_port

FOLDER = "rehearsals"
"""Apart from `recordings`, so that nobody takes a rehearsal for data."""
_HOST = "127.0.0.1"
_SOURCES = {"ecg": "virtual", "map": "virtual-map", "array": "virtual-his"}
_START_UP_S = 300.0
"""A first start compiles the analyser."""


def imitation(path: Path, recordings: Path) -> str:
    """A rig file with that rig's species, analysis and limits. Nothing that names a device or a port is copied."""
    rig, written = load_rig(path), read_document(path).values
    source, analysis = written["source"], written.get("analysis", {})
    if rig.analysis.kind not in _SOURCES:
        raise UserError(f"{path}: no virtual heart suits the {rig.analysis.kind} analysis. Rehearse on a preset.")
    if rig.source.kind not in _SOURCES.values():
        source = {"kind": _SOURCES[rig.analysis.kind]}
        if analysis.get("respiration", "auto" if rig.source.kind == "ads1298" else "off") != "off":
            source["breaths_per_min"] = 60 if rig.species in ("mouse", "rat", "guinea-pig") else 15
        # The virtual heart has channels of its own.
        analysis = {k: v for k, v in analysis.items() if "channel" not in k and k not in ("grid", "respiration")}
    tables = {"source": source, "analysis": analysis, "stimulator": written.get("stimulator", {})}
    values = {"name": f"{rig.name[:54]}-rehearsal", "species": rig.species, "recordings": str(recordings), **tables}
    return "".join(f"{key} = {_toml(value)}\n" for key, value in values.items())


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {_toml(inner)}" for key, inner in value.items()) + "}"
    return json.dumps(value, ensure_ascii=False)


@contextmanager
def rehearsal(rig: str | None, folder: Path) -> Iterator[str]:
    """The address of a healthy rig like `rig`, which is a preset or a file in `folder`."""
    rig = rig or "langendorff"
    text = imitation(folder / rig if rig.lower().endswith(".toml") else preset_path(rig), Path(FOLDER).resolve())
    port, said = check_api_port(_HOST, 0), list[str]()
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "rig.toml")).write_text(text, encoding="utf-8")
        child = Child("rehearsal", [sys.executable, "-P", "-m", __name__, str(path), str(port)], said.append)
        try:
            print(f"Starting a virtual heart. Watch it at {(url := f'http://{_HOST}:{port}')}", flush=True)
            if not _becomes_healthy(child, url):
                raise UserError("\n".join(["The virtual rig did not start. Run `cardioloop doctor`.", *said[-5:]]))
            yield url
        finally:
            stop_together([child])


def _becomes_healthy(child: Child, url: str) -> bool:
    deadline_s = time.monotonic() + _START_UP_S
    with connect(url) as api:
        while time.monotonic() < deadline_s:
            child.tend(time.monotonic())
            with suppress(Unavailable):
                if api.rigs()[0]["healthy"]:
                    return True
            time.sleep(0.1)
    return False


if __name__ == "__main__":
    # The lifeline ends the rig even if `cardioloop run` is killed.
    watch_supervisor(lambda: signal.raise_signal(signal.SIGINT))
    try:
        run_rigs([Path(sys.argv[1])], _HOST, int(sys.argv[2]), browser=False)
    except UserError as mistake:
        print(mistake)
        sys.exit(2)
