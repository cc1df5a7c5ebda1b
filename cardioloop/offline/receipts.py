"""A result folder's note of what made it, which tells a later run whose it is and whether it is done."""

import hashlib
import json
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import asdict
from functools import cache
from pathlib import Path
from typing import Any

from cardioloop import __version__
from cardioloop.offline.inputs import RECEIPT, Companions, identity, size_of
from cardioloop.offline.plan import Choices
from cardioloop.registry import ANALYSERS, RESULTS

Origin = dict[str, Any]
"""All that decides a file's results, as plain values."""


def origin_of(path: Path, choices: Choices, companions: Companions) -> Origin:
    """Take it before the analysis, so that a file that changes meanwhile is analysed again."""
    inputs = {}
    for file in companions.of(path):
        with suppress(OSError):
            status = file.stat()
            inputs[file.name] = [status.st_size, status.st_mtime_ns]
    named = {"conditions": choices.conditions, "positions": choices.positions}
    options = asdict(choices) | {key: file and identity(file) for key, file in named.items()}
    return {
        "source": identity(path),
        "size": size_of(path),
        "inputs": inputs,
        "options": json.dumps(options, sort_keys=True, default=str),
        "version": __version__,
        **({"packages": packages} if (packages := _packages()) else {}),
    }


@cache
def _packages() -> list[str]:
    """An analyser from another package changes with that package's version, not with ours."""
    return sorted({*ANALYSERS.added().values(), *RESULTS.added().values()})


def receipt_text(origin: Origin, folder: Path, names: Iterable[str]) -> str:
    return json.dumps({"origin": origin, "results": {name: _digest(folder / name) for name in names}}, indent=2) + "\n"


def owner_of(folder: Path) -> tuple[str, int | None] | None:
    """The path and the size of the file whose results these are."""
    try:
        origin = json.loads((folder / RECEIPT).read_bytes())["origin"]
        return str(origin["source"]), origin["size"]
    except (OSError, ValueError, LookupError, TypeError):
        return None


def is_done(folder: Path, origin: Origin | None = None) -> bool:
    """Whether every result is there to the last byte, and came from `origin` if that is given."""
    try:
        receipt = json.loads((folder / RECEIPT).read_bytes())
        if origin is not None and receipt["origin"] != origin:
            return False
        results = receipt["results"]
        return bool(results) and all(_digest(folder / name) == digest for name, digest in results.items())
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return False


def _digest(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()
