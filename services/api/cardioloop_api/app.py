"""The web application: routes, errors and the console's files."""

import mimetypes
from collections.abc import Iterable
from pathlib import Path

from fastapi import FastAPI
from fastapi.responses import FileResponse
from fastapi.staticfiles import StaticFiles

from cardioloop import __version__
from cardioloop_api.guard import Guard
from cardioloop_api.problems import answer_errors
from cardioloop_api.recordings.library import Library
from cardioloop_api.routes import router
from cardioloop_api.watch import RigWatch

STATIC = Path(__file__).with_name("static")
# Only our own scripts run, and none of them can turn text, such as a comment, into markup.
CONSOLE_POLICY = (
    "default-src 'self'; img-src 'self' data: blob:; object-src 'none'; base-uri 'none'; form-action 'none'; "
    "frame-ancestors 'none'; require-trusted-types-for 'script'"
)


def make_app(watches: Iterable[RigWatch], loopback: bool) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="cardioloop", version=__version__, docs_url=None, redoc_url=None)
    app.state.watches = {watch.rig.name: watch for watch in watches}
    app.state.library = Library()
    app.include_router(router)
    answer_errors(app)
    app.add_middleware(Guard, loopback=loopback)
    # Windows' registry may call a script text/plain, which a browser will not run as a module.
    mimetypes.add_type("text/javascript", ".js")
    app.mount("/static", StaticFiles(directory=STATIC, check_dir=False))

    @app.get("/", include_in_schema=False)
    async def console() -> FileResponse:
        return FileResponse(STATIC / "index.html", headers={"Content-Security-Policy": CONSOLE_POLICY})

    return app
