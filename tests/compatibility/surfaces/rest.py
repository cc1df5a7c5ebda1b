"""The REST API, from its OpenAPI schema."""

from cardioloop_api.app import make_app
from cardioloop_api.routes.stream import stream
from tests.compatibility.surfaces.schemas import bare, table
from tests.compatibility.surfaces.signatures import parameters_of


def surface():
    described = describe(make_app([]).openapi())
    # OpenAPI has no place for a WebSocket.
    query = parameters_of(stream, skip=("websocket",), positions=False)
    described["entries"]["WS /api/v1/rigs/{rig}/stream"] = {"takes": query}
    return described


def describe(openapi):
    entries = {
        f"{method.upper()} {path}": {"takes": _request(operation), "gives": _answers(operation)}
        for path, methods in openapi["paths"].items()
        for method, operation in methods.items()
    }
    named = openapi.get("components", {}).get("schemas", {})
    # FastAPI's own description of a refusal, which ours replaces.
    defs = {name: bare(schema) for name, schema in named.items() if not name.endswith("ValidationError")}
    return {"entries": entries, "$defs": defs}


def _request(operation):
    parts = {f"{each['in']} {each['name']}": each for each in operation.get("parameters", ())}
    if body := operation.get("requestBody"):
        parts["body"] = body | {"schema": _content(body)}
    properties = {name: each["schema"] if name == "body" else bare(each["schema"]) for name, each in parts.items()}
    return table(properties, [name for name, each in parts.items() if each.get("required")])


def _answers(operation):
    answers = {
        status: _content(answer)
        for status, answer in operation["responses"].items()
        if "ValidationError" not in str(answer.get("content"))
    }
    return table(answers)


def _content(part):
    """JSON is described in full. Of any other body only the media type binds."""
    forms = [
        bare(each.get("schema", {})) if media == "application/json" else {"type": media}
        for media, each in part.get("content", {}).items()
    ]
    return {"anyOf": forms} if len(forms) > 1 else next(iter(forms), {})
