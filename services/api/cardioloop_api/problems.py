"""Errors as HTTP answers, each with one readable `detail`."""

import json
from typing import Annotated, Any

from fastapi import FastAPI, Query, Request, Response
from fastapi.exceptions import RequestValidationError

from cardioloop.bus.commands import CommandFailed, Unavailable
from cardioloop.errors import UserError, WrongState

_STATUS = {WrongState: 409, UserError: 422, Unavailable: 503, CommandFailed: 500}
_SHOWN_FAULTS = 5


def problem(status: int, detail: str) -> Response:
    # ASCII escapes carry any text, even half of a surrogate pair that is quoted from the request.
    return Response(json.dumps({"detail": detail}), status, media_type="application/json")


async def allow_quiet_refusal(
    request: Request,
    quiet: Annotated[bool, Query(description="Answer a refusal with status 200 and `refusal`.")] = False,
) -> None:
    """For a form that asks as the user types: a browser logs every 4xx as an error."""
    request.state.quiet = quiet


def answer_errors(app: FastAPI) -> None:
    async def refuse(request: Request, error: Exception) -> Response:
        if isinstance(error, RequestValidationError):
            status, detail = 422, " ".join(_sentence(fault) for fault in error.errors()[:_SHOWN_FAULTS])
        else:
            status, detail = next(code for kind, code in _STATUS.items() if isinstance(error, kind)), str(error)
        if getattr(request.state, "quiet", False):
            return Response(json.dumps({"refusal": detail}), media_type="application/json")
        return problem(status, detail)

    for kind in (RequestValidationError, *_STATUS):
        app.add_exception_handler(kind, refuse)


def _sentence(fault: dict[str, Any]) -> str:
    name = fault["loc"][-1]
    match fault["type"]:
        case "json_invalid":
            return f"The body is not valid JSON: {fault['ctx']['error']}, at character {name}."
        case _ if isinstance(fault.get("input"), bytes) or (name == "body" and fault["type"] == "missing"):
            return "Send a JSON object as the body, with the header Content-Type: application/json."
        case "union_tag_not_found":
            return f"{fault['ctx']['discriminator']} is missing. Add it."
        case "union_tag_invalid":
            return f"{fault['ctx']['tag']!r} is not a choice. Choose from: {fault['ctx']['expected_tags']}."
        case "missing":
            return f"{name} is missing. Add it."
        case "extra_forbidden":
            return f"There is no setting {name!r}. Check its spelling."
        case "value_error":
            cause = str(fault["ctx"]["error"])
            return cause if name == "body" else f"{name}: {cause}"
    return f"{name}: {fault['msg'].rstrip('.')}."
