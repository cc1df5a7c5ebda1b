"""The web application: routes, errors and the console's files."""

from collections.abc import Iterable
from typing import Any

from fastapi import FastAPI

from cardioloop import __version__
from cardioloop.access.credentials import Credentials
from cardioloop_api.console_files import console_router
from cardioloop_api.guard import Guard
from cardioloop_api.logins import COOKIE, Logins
from cardioloop_api.problems import answer_errors
from cardioloop_api.recordings.library import Library
from cardioloop_api.routes import operations, router
from cardioloop_api.rules import is_public
from cardioloop_api.watch import RigWatch


class _App(FastAPI):
    def openapi(self) -> dict[str, Any]:
        """The guard is no dependency of a route, so FastAPI does not know of it."""
        described = super().openapi()
        described["components"]["securitySchemes"] = {
            "token": {"type": "http", "scheme": "bearer", "description": "Not needed on loopback."},
            "login": {"type": "apiKey", "in": "cookie", "name": COOKIE},
        }
        described["security"] = [{"token": []}, {"login": []}]
        for path, methods in described["paths"].items():
            for method, operation in methods.items():
                if is_public(method.upper(), path):
                    operation["security"] = []
        return described


def make_app(watches: Iterable[RigWatch], credentials: Credentials | None = None) -> FastAPI:
    """Without credentials it answers only as localhost."""
    # FastAPI's own documentation pages load their scripts from the internet.
    app = _App(title="cardioloop", version=__version__, docs_url=None, redoc_url=None)
    app.state.watches = {watch.rig.name: watch for watch in watches}
    app.state.notices = []
    app.state.logins = Logins(credentials) if credentials else None
    app.state.library = Library()
    app.include_router(console_router())
    app.include_router(router)
    app.include_router(operations.router)
    answer_errors(app)
    app.add_middleware(Guard, logins=app.state.logins, certificate=credentials.certificate if credentials else None)
    return app
