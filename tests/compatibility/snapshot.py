"""Extend the snapshots with what was added: `python -m tests.compatibility.snapshot`. It refuses a breaking change."""

import json
import sys
from pathlib import Path

from tests.compatibility.breaks import breaks
from tests.compatibility.surfaces import commands, events, python, rest, rig_file

FOLDER = Path(__file__).with_name("snapshots")
SURFACES = {
    "commands": lambda _: commands.surface(),
    "events": lambda _: events.surface(),
    "openapi": lambda _: rest.surface(),
    "python": lambda promised: python.surface(promised["entries"]),
    "rig-file": lambda _: rig_file.surface(),
}
"""Each is given what was promised, and describes what there is now."""
WIDTH = 160


def stored(name, folder=FOLDER):
    return json.loads((folder / f"{name}.json").read_text("utf-8"))


def extend(folder=FOLDER, surfaces=SURFACES):
    """Gives what would break. A snapshot is written only if nothing in it does."""
    found = []
    for name, describe in surfaces.items():
        path = folder / f"{name}.json"
        promised = stored(name, folder) if path.exists() else {"entries": {}}
        present = describe(promised)
        if broken := breaks(promised, present):
            found += [f"{path.name}: {line}" for line in broken]
        else:
            path.write_text(_text(present) + "\n", "utf-8", newline="\n")
    return found


def _text(value, indent=""):
    """What fits on a line stays on one, so that a change shows as a short difference."""
    line = json.dumps(value, sort_keys=True, allow_nan=False)
    if len(line) + len(indent) <= WIDTH or not isinstance(value, dict | list):
        return line
    inner = f"{indent} "
    if isinstance(value, list):
        return "[\n" + ",\n".join(inner + _text(each, inner) for each in value) + f"\n{indent}]"
    rows = (f"{inner}{json.dumps(key)}: {_text(value[key], inner)}" for key in sorted(value))
    return "{\n" + ",\n".join(rows) + f"\n{indent}}}"


if __name__ == "__main__":
    if lines := extend():
        sys.exit("\n".join([*lines, "These would break users' programs. See docs/compatibility.md."]))
