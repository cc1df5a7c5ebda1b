"""The client's types and methods, held to the API's own description."""

import re
import subprocess
import sys
from dataclasses import fields
from importlib import import_module
from types import NoneType, UnionType
from typing import Any, get_args, get_origin, get_type_hints, is_typeddict

import pytest

from cardioloop import events
from cardioloop.client import Event, Experiment, Result, Status
from cardioloop_api.app import make_app

FOR_BROWSERS_AND_MONITORS = {
    "POST /api/v1/login",
    "DELETE /api/v1/login",
    "GET /healthz",
    "GET /readyz",
    "GET /metrics",
}
JSON_TYPES = {str: "string", float: "number", int: "integer", bool: "boolean", NoneType: "null", dict: "object"}


@pytest.fixture(scope="module")
def openapi():
    return make_app([]).openapi()


def shape_of_type(hint):
    """The set of JSON types that it can be, with a list or an object spelt out."""
    origin, arguments = get_origin(hint), get_args(hint)
    if origin is UnionType:
        return set().union(*map(shape_of_type, arguments))
    if hint is Result or (origin is dict and arguments[1] is Any):
        return {"object"}
    if origin in (list, dict):
        return {f"{origin.__name__} of {shape}" for shape in shape_of_type(arguments[-1])}
    if is_typeddict(hint):
        return spelt_out({key: shape_of_type(get_type_hints(hint)[key]) for key in hint.__required_keys__})
    return {JSON_TYPES[hint]}


def shape_of_schema(schema, schemas):
    if "$ref" in schema:
        return shape_of_schema(schemas[schema["$ref"].split("/")[-1]], schemas)
    if "anyOf" in schema:
        return set().union(*(shape_of_schema(choice, schemas) for choice in schema["anyOf"]))
    if "properties" in schema:
        return spelt_out({key: shape_of_schema(field, schemas) for key, field in schema["properties"].items()})
    for key, origin in ("items", "list"), ("additionalProperties", "dict"):
        if isinstance(schema.get(key), dict):
            return {f"{origin} of {shape}" for shape in shape_of_schema(schema[key], schemas)}
    return {schema["type"]}


def spelt_out(shapes):
    return {f"{key}: {shape}" for key, each in shapes.items() for shape in each}


@pytest.mark.parametrize(("hint", "name"), [(Status, "RigStatus"), (Event, "Event"), (Experiment, "Progress")])
def test_the_types_match_the_schema_at_every_depth(openapi, hint, name):
    schemas = openapi["components"]["schemas"]
    assert shape_of_type(hint) == shape_of_schema(schemas[name], schemas)


@pytest.mark.parametrize(
    "module", ["ecg.events", "activation.events", "array.events", "action_potentials.events", "pacing.pulses"]
)
def test_every_field_of_every_kind_of_event_is_typed(module):
    found = vars(import_module(f"cardioloop.{module}")).values()
    kinds = [kind for kind in found if isinstance(kind, type) and issubclass(kind, events.Event)]
    assert {field.name for kind in kinds for field in fields(kind)} <= set(get_type_hints(Event))


def use_every_method(api, rig, folder):
    for call in (
        *(api.notices, api.login),
        *(api.rigs, api.recordings, rig.status, rig.events, rig.trends, rig.recordings),
        *(rig.start_recording, rig.stop_recording, rig.arm, rig.stop_pacing, rig.disarm, rig.start_gate, rig.stop_gate),
        *(rig.start_generator, rig.stop_generator, rig.alarm_limits, rig.change_alarm_limits),
        *(rig.preview_gate, rig.preview_generator, rig.experiment, rig.abort_experiment),
        *(rig.change_filters, rig.overrule_his, rig.adjust_analysis, rig.change_virtual_heart),
    ):
        call()
    rig.check_experiment({})
    rig.start_experiment({})
    rig.comment("Baseline")
    rig.preview_pacing("overdrive", amplitude_ma=2)
    rig.start_pacing("overdrive", amplitude_ma=2)
    file = rig.upload(rig.recorded("a.mcap").download(folder))
    for call in (
        file.describe,
        file.read_again,
        file.outline,
        file.events,
        file.analyse,
        file.stop_analysis,
        file.remove,
    ):
        call()
    file.download_experiment_file("steps.csv", folder / "steps.csv")
    file.export("edf")
    file.download_result("report.html", folder / "report.html")


def test_every_route_has_a_method_and_every_method_a_route(openapi, fake, api, rig, tmp_path):
    use_every_method(api, rig, tmp_path)
    routes = {f"{method.upper()} {path}" for path, methods in openapi["paths"].items() for method in methods}
    routes -= FOR_BROWSERS_AND_MONITORS

    def route_of(request):
        return next((route for route in routes if re.fullmatch(re.sub(r"{\w+}", "[^/]+", route), request)), request)

    assert {route_of(f"{request.method} {request.url.path}") for request in fake.requests} == routes


def test_importing_the_client_loads_no_science_and_no_server():
    code = "import sys, cardioloop.client; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], check=True, capture_output=True, text=True).stdout.split()
    assert not {"numba", "scipy", "matplotlib", "fastapi", "websockets", "cardioloop.rig"} & set(loaded)
