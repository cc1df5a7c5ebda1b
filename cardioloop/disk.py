"""Getting a file onto the disk and under its name, on each system."""

import os
import sys
import time
from contextlib import suppress
from pathlib import Path

_HELD = (5, 32)
"""Windows' ERROR_ACCESS_DENIED and ERROR_SHARING_VIOLATION."""


def sync(descriptor: int) -> None:
    """On macOS, fsync leaves the bytes in the drive's own cache, which a power cut empties."""
    os.fsync(descriptor)
    if sys.platform == "darwin":
        import fcntl

        with suppress(OSError):  # Not every file system offers it.
            fcntl.fcntl(descriptor, fcntl.F_FULLFSYNC)


def replace(draft: Path, target: Path, patience_s: float = 2.0) -> None:
    """Windows renames no file that is open, and a virus scanner opens each new one for a moment."""
    deadline_s = time.monotonic() + patience_s
    while True:
        try:
            draft.replace(target)
            return
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _HELD or time.monotonic() >= deadline_s:
                raise
        time.sleep(0.02)
