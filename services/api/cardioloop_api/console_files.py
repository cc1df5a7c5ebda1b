"""The console's page and its hundred or so small files, served from memory."""

import zlib
from pathlib import Path

from fastapi import APIRouter, HTTPException, Request, Response

STATIC = Path(__file__).with_name("static")
# Not the system's table: Windows' registry may call a script text/plain, which a browser will not run as a module.
MEDIA_TYPES = {".css": "text/css", ".html": "text/html", ".js": "text/javascript", ".svg": "image/svg+xml"}
# Only our own scripts run, and none of them can turn text, such as a comment, into markup.
POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'"
)


def console_router() -> APIRouter:
    """Reads the files now, so that a page needs no thread or disk, and an upgrade cannot mix two versions."""
    router = APIRouter(include_in_schema=False)
    files = {
        path.relative_to(STATIC).as_posix(): (path.read_bytes(), MEDIA_TYPES[path.suffix])
        for path in STATIC.rglob("*")
        if path.suffix in MEDIA_TYPES
    }

    @router.get("/static/{name:path}")
    async def file(name: str, request: Request) -> Response:
        if name not in files:
            raise HTTPException(404, "The console has no such file.")
        content, media_type = files[name]
        headers = {"ETag": f'"{zlib.crc32(content):08x}"', "Content-Security-Policy": POLICY}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        return Response(content, headers=headers, media_type=media_type)

    @router.get("/")
    async def page(request: Request) -> Response:
        return await file("index.html", request)

    return router
