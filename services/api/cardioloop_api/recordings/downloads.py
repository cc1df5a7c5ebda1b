"""Send files so that nothing in them can run as one of the console's pages."""

import asyncio
import os
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO
from urllib.parse import quote

from fastapi import HTTPException
from fastapi.responses import StreamingResponse

_TYPES = {".html": "text/html", ".csv": "text/csv", ".json": "application/json", ".svg": "image/svg+xml"}
_POLICY = "sandbox; default-src 'none'; style-src 'unsafe-inline'; img-src data:; frame-ancestors 'self'"
_SEND_BYTES = 1 << 18


async def send_file(path: Path, typed: bool = False, page: bool = False) -> StreamingResponse:
    """`typed` is for what we wrote ourselves. A `page` is shown, in a frame if wanted, and all else is saved."""
    try:
        file = await asyncio.to_thread(lambda: path.open("rb"))
    except OSError as error:
        raise HTTPException(404, f"{path.name} cannot be read ({error.strerror}).") from error
    size, name = os.fstat(file.fileno()).st_size, quote(path.name, safe="")
    naming = f'filename="{name}"' if name == path.name else f"filename*=utf-8''{name}"
    headers = {
        "Content-Length": str(size),
        "Content-Disposition": f"{'inline' if page else 'attachment'}; {naming}",
        "Content-Security-Policy": _POLICY,
        "X-Content-Type-Options": "nosniff",
        "X-Frame-Options": "SAMEORIGIN" if page else "DENY",
    }
    kind = (typed and _TYPES.get(path.suffix)) or "application/octet-stream"
    return StreamingResponse(_first_bytes(file, size), headers=headers, media_type=kind)


def _first_bytes(file: BinaryIO, size: int) -> Iterator[bytes]:
    """A recording may grow while it is sent."""
    with file:
        while chunk := file.read(min(size, _SEND_BYTES)):
            size -= len(chunk)
            yield chunk
