"""Settle how a file is analysed: the user's choices, then those of the rig that recorded it, then the defaults."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

from pydantic import ValidationError

from cardioloop.analysis import Adjusted, AnalysisSettings
from cardioloop.conditions import Condition, Start, cut, starts_in
from cardioloop.errors import UserError
from cardioloop.files import Hints, SignalFile
from cardioloop.files.positions import read_positions
from cardioloop.offline.condition_times import read_starts
from cardioloop.offline.overrides import overridden
from cardioloop.registry import ANALYSERS
from cardioloop.species import AUTO, find_species

if TYPE_CHECKING:
    from cardioloop.action_potentials.settings import MapSettings

DEFAULT_KIND, MAP_KIND, ARRAY_KIND = "ecg", "map", "array"
ACTIVATION_KIND = "activation"
PLACES = ("grid", "layout", "positions")
"""The settings that say where the electrodes of an activation map are."""


@dataclass(frozen=True, slots=True)
class Choices:
    """What the user asked for. None leaves it to the file."""

    kind: str | None = None
    species: str | None = None
    channel: str | int | None = None
    rate_hz: float | None = None
    settings: Mapping[str, Any] = field(default_factory=dict)
    """Keys of the `[analysis]` table, dotted within a table: `filters.notch`."""
    grid: str | None = None
    """Rows × columns, such as `8x8`. It implies the kind `array`, unless that is `activation`."""
    hints: Hints = field(default_factory=Hints)
    conditions: Path | None = None
    """A table of times, which takes the place of the file's comments."""
    no_conditions: bool = False
    last_s: float | None = None
    """Measure only this much of the end of each condition."""
    layout: str | None = None
    positions: Path | None = None
    """A file of the electrodes' positions. This and `layout` imply the kind `activation`."""
    points: Sequence[Sequence[float]] = field(default=(), init=False)
    """The rows of `positions`."""
    starts: Sequence[Start] = field(default=(), init=False)
    """The rows of `conditions`."""

    def __post_init__(self) -> None:
        """A mistake here would fail every file alike, so it is told once, before any is opened."""
        self._take_places()
        if self.kind or self.settings:
            self._check_settings()
        if self.species is not None:
            find_species(self.species)
        if self.rate_hz is not None and not 0 < self.rate_hz < math.inf:
            raise UserError(f"A sample rate of {self.rate_hz:g} Hz is not possible. Give a rate above 0.")
        if self.no_conditions and (self.conditions or self.last_s is not None):
            raise UserError("--no-conditions leaves nothing for --conditions or --last to do. Give one or the other.")
        if self.last_s is not None and not 0 < self.last_s < math.inf:
            raise UserError(f"The last {self.last_s:g} s of a condition cannot be measured. Give --last above 0.")
        if self.conditions:
            object.__setattr__(self, "starts", read_starts(self.conditions, self.hints))

    def _take_places(self) -> None:
        given = [key for key in PLACES if getattr(self, key) is not None]
        if len(given) > 1:
            raise UserError(f"--{given[0]} and --{given[1]} each say where the electrodes are. Give only one of them.")
        for key in given:
            kinds = (ARRAY_KIND, ACTIVATION_KIND) if key == "grid" else (ACTIVATION_KIND,)
            if self.kind not in (None, *kinds):
                raise UserError(
                    f"--{key} is for --kind {' or '.join(kinds)}, not {self.kind}. Leave out one of the two."
                )
            object.__setattr__(self, "kind", self.kind or kinds[0])
            if self.positions is None:
                object.__setattr__(self, "settings", {**self.settings, key: getattr(self, key)})
            else:
                object.__setattr__(self, "points", read_positions(self.positions.expanduser()))
        if self.kind == ACTIVATION_KIND and self.channel is not None:
            raise UserError("An activation map uses every electrode. Leave out --channel, or give --set broken=NAME.")

    def _check_settings(self) -> None:
        """With no kind given, they may be meant for a recording of any kind that has their keys."""
        keys = {key.partition(".")[0] for key in self.settings}
        kinds = [self.kind] if self.kind else [DEFAULT_KIND, MAP_KIND, ARRAY_KIND, ACTIVATION_KIND]
        if not self.kind and all(keys - ANALYSERS.load(kind).model_fields.keys() for kind in kinds):
            kinds += ANALYSERS.added()  # Only now, so that another package's fault cannot stop our own kinds.
        faults = []
        for kind in sorted(kinds, key=lambda kind: len(keys - ANALYSERS.load(kind).model_fields.keys())):
            try:
                overridden(ANALYSERS.load(kind), {"kind": kind}, self.settings)
            except UserError as fault:
                faults.append(fault)
            else:
                return
        raise faults[0]


@dataclass(frozen=True, slots=True)
class Plan:
    """One file, and all that decides its results."""

    file: SignalFile
    species: str
    settings: AnalysisSettings
    changes: Sequence[tuple[int, AnalysisSettings]] = ()
    """The settings from each sample on at which the rig's were changed."""
    choices: Choices = field(default_factory=Choices)
    conditions: Sequence[Condition] = ()
    warnings: Sequence[str] = ()

    @property
    def stimuli_s(self) -> list[float]:
        return [event["time_s"] for event in self.file.events_of("stimulus")]


def make_plan(file: SignalFile, choices: Choices) -> Plan:
    rig = file.rig or {}
    recorded: dict[str, Any] = rig.get("analysis") or {}
    kind = choices.kind or recorded.get("kind", DEFAULT_KIND)
    same_kind = recorded.get("kind") == kind
    table = recorded if same_kind else {"kind": kind}
    if choices.channel is not None:
        if kind not in ANALYSERS.built_in and "channel" not in ANALYSERS.load(kind).model_fields:
            raise UserError(f"The {kind} analysis has no channel to choose. Leave out --channel.")
        table = table | {"channel": choices.channel}
    chosen = {key.partition(".")[0] for key in choices.settings}
    if kind == ACTIVATION_KIND and (choices.points or chosen & set(PLACES)):
        table = table | dict.fromkeys(PLACES) | {"positions": choices.points or None}
    if kind == ACTIVATION_KIND and chosen & {"reference_s", "reference_ms"}:
        chosen |= {"reference_ms", "relearn"}
    if choices.channel is not None:
        chosen.add("channel")
    try:
        settings = current = overridden(ANALYSERS.load(kind), table, choices.settings)
        if kind == MAP_KIND and "channels" not in chosen and (not same_kind or choices.channel is not None):
            settings = current = _main_channel_alone(cast("MapSettings", settings), file)
        changes = []
        for event in file.events_of(Adjusted.kind) if same_kind else ():
            # Any program may publish on the bus, so an event of this name need not be ours.
            if not isinstance(noted := event.get("settings"), dict):
                continue
            changed = current.adjusted({key: value for key, value in noted.items() if key not in chosen})
            if changed != current:
                changes.append((event["sample"], current := changed))
    except ValidationError as error:
        fault = error.errors()[0]
        raise UserError(
            f"The analysis setting {'.'.join(map(str, fault['loc']))} = {fault['input']!r} does not suit this version "
            f"({fault['msg']}). If a newer cardioloop made the file, update this one."
        ) from error
    return Plan(
        file, choices.species or rig.get("species", AUTO), settings, changes, choices, *_conditions(file, choices)
    )


def _main_channel_alone(settings: "MapSettings", file: SignalFile) -> AnalysisSettings:
    """Only a map rig knows that its other channels hold action potentials too."""
    return settings.model_copy(update={"channels": (settings.chosen_in(file.signal)[0],)})


def _conditions(file: SignalFile, choices: Choices) -> tuple[list[Condition], list[str]]:
    duration_s = file.length / file.signal.rate_hz
    if choices.no_conditions:
        return [], []
    if choices.conditions:
        starts, warnings = list(choices.starts), []
        if late := [start.name for start in starts if start.start_s >= duration_s]:
            warnings = [
                f"The recording ends at {duration_s:g} s, before {len(late)} of the conditions, from {late[0]!r} on. "
                "Their times must count from its first sample."
            ]
    else:
        starts, warnings = starts_in(((comment.time_s, comment.text) for comment in file.comments), duration_s)
        if choices.last_s is not None and not starts:
            warnings.append("No comment starts a condition, so --last does nothing. Give --conditions FILE.")
    return cut(starts, duration_s, choices.last_s), warnings
