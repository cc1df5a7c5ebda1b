"""The web application: routes, errors and the console's files."""

from collections.abc import Iterable

from fastapi import FastAPI

from cardioloop import __version__
from cardioloop_api.console_files import console_router
from cardioloop_api.guard import Guard
from cardioloop_api.problems import answer_errors
from cardioloop_api.recordings.library import Library
from cardioloop_api.routes import operations, router
from cardioloop_api.watch import RigWatch


def make_app(watches: Iterable[RigWatch], loopback: bool) -> FastAPI:
    # FastAPI's own documentation pages load their scripts from the internet.
    app = FastAPI(title="cardioloop", version=__version__, docs_url=None, redoc_url=None)
    app.state.watches = {watch.rig.name: watch for watch in watches}
    app.state.notices = []
    app.state.library = Library()
    app.include_router(console_router())
    app.include_router(router)
    app.include_router(operations.router)
    answer_errors(app)
    app.add_middleware(Guard, loopback=loopback)
    return app
