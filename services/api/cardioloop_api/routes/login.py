"""The console's login."""

from contextlib import suppress
from typing import Literal

from fastapi import APIRouter, HTTPException, Request, Response
from pydantic import BaseModel, Field

from cardioloop_api.logins import COOKIE, NO_COOKIE, Logins

router = APIRouter(tags=["access"])


class Token(BaseModel):
    token: str = Field(max_length=1000)


class Login(BaseModel):
    required: bool = Field(default=True, description="False on loopback, where everybody is an operator.")
    name: str | None = None
    role: Literal["viewer", "operator"] | None = None
    reason: str | None = Field(default=None, description="Why the browser's login no longer holds.")


_NOT_REQUIRED = Login(required=False, role="operator")


@router.get("/login")
async def get_login(request: Request) -> Login:
    """Who is asking."""
    logins: Logins | None = request.app.state.logins
    if logins is None:
        return _NOT_REQUIRED
    try:
        return Login.model_validate(logins.identify(request).holder, from_attributes=True)
    except HTTPException as refusal:
        return Login(reason=refusal.detail if COOKIE in request.cookies else None)


@router.post("/login")
async def log_in(given: Token, request: Request, response: Response) -> Login:
    """Exchange a token for a cookie."""
    logins: Logins | None = request.app.state.logins
    if logins is None:
        return _NOT_REQUIRED
    holder = logins.holder(given.token, request)
    response.headers.append("Set-Cookie", logins.cookie(holder))
    return Login.model_validate(holder, from_attributes=True)


@router.delete("/login")
async def log_out(request: Request, response: Response) -> Login:
    """End this browser's login, and close its streams."""
    logins: Logins | None = request.app.state.logins
    if logins is None:
        return _NOT_REQUIRED
    with suppress(HTTPException):
        logins.end(logins.identify(request))
    response.headers.append("Set-Cookie", NO_COOKIE)
    return Login()
