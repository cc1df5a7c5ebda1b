"""The keys of each kind of event on the bus, and so in recordings and the API."""

from dataclasses import fields
from importlib import import_module
from typing import get_type_hints

from cardioloop.events import Event
from tests.compatibility.surfaces.schemas import table
from tests.compatibility.surfaces.signatures import schema_of

MODULES = (
    *("action_potentials.events", "activation.events", "analysis", "array.events", "ecg.events", "pacing.pulses"),
    *("virtual.basket", "virtual.his.truth", "virtual.map.heart", "virtual.truth"),
)


def surface():
    members = (member for module in MODULES for member in vars(import_module(f"cardioloop.{module}")).values())
    return describe(each for each in members if isinstance(each, type) and Event in each.__mro__[1:])


def describe(classes):
    entries = {}
    for event in classes:
        hints = get_type_hints(event)
        keys = {field.name: schema_of(hints[field.name]) for field in fields(event)}
        entries[event.kind] = {"gives": table(keys)}
    return {"entries": entries}
