"""Settle how a file is analysed: the user's choices, then those of the rig that recorded it, then the defaults."""

import math
from dataclasses import dataclass
from typing import Any

from pydantic import ValidationError

from cardioloop.analysis import AnalysisSettings
from cardioloop.errors import UserError
from cardioloop.files import SignalFile
from cardioloop.registry import ANALYSERS
from cardioloop.species import AUTO, find_species

DEFAULT_KIND = "ecg"


@dataclass(frozen=True, slots=True)
class Choices:
    """What the user asked for. None leaves it to the file."""

    kind: str | None = None
    species: str | None = None
    channel: str | int | None = None
    rate_hz: float | None = None

    def __post_init__(self) -> None:
        """A mistake here would fail every file alike, so it is told once, before any is opened."""
        if self.kind is not None:
            ANALYSERS.load(self.kind)
        if self.species is not None:
            find_species(self.species)
        if self.rate_hz is not None and not 0 < self.rate_hz < math.inf:
            raise UserError(f"A sample rate of {self.rate_hz:g} Hz is not possible. Give a rate above 0.")


@dataclass(frozen=True, slots=True)
class Plan:
    """One file, and all that decides its results."""

    file: SignalFile
    species: str
    settings: AnalysisSettings


def make_plan(file: SignalFile, choices: Choices) -> Plan:
    rig = file.rig or {}
    recorded: dict[str, Any] = rig.get("analysis") or {}
    kind = choices.kind or recorded.get("kind", DEFAULT_KIND)
    table = recorded if recorded.get("kind") == kind else {"kind": kind}
    if choices.channel is not None:
        table = table | {"channel": choices.channel}
    try:
        settings = ANALYSERS.load(kind).model_validate(table)
    except ValidationError as error:
        fault = error.errors()[0]
        raise UserError(
            f"The analysis setting {fault['loc'][0]} = {fault['input']!r} does not suit this version "
            f"({fault['msg']}). If a newer cardioloop made the file, update this one."
        ) from error
    return Plan(file, choices.species or rig.get("species", AUTO), settings)
