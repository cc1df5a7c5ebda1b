"""Each kind of breaking change is caught, and each addition passes, from source code to verdict."""

import json
from itertools import count
from pathlib import Path

import pytest

from tests.compatibility.breaks import breaks
from tests.compatibility.surfaces import commands, events, python, rest
from tests.compatibility.surfaces.schemas import model_schema

IMPORTS = """
import abc, typer
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Annotated, ClassVar, Literal, Optional, Protocol
from fastapi import FastAPI
from pydantic import BaseModel, Field
from cardioloop.events import Event
from cardioloop.settings import Settings
"""

PYTHON = """
def read(path: str | Path, rate: float = 1.0, names: list[str] = [], *, unit: str = "mV") -> int: ...
class Fault(ValueError): ...
class Rig(abc.ABC):
    def __init__(self, url: str):
        self.url = url
    def __enter__(self): ...
    def arm(self, wait: bool = True) -> None: ...
    @property
    def name(self) -> str: ...
class Pool(Protocol):
    def size(self) -> float: ...
@dataclass
class Beat:
    sample: int
    marks: list[int] = field(default_factory=list)
NAMES = {name: globals()[name] for name in ("read", "Fault", "Rig", "Pool", "Beat") if name in globals()}
"""
COMMANDS = """
app = typer.Typer()
@app.command()
def info(): ...
@app.command()
def analyze(
    file: Path,
    out: Annotated[Path, typer.Option("--out", "-o")],
    rate: float | None = None,
    jobs: Annotated[int, typer.Option(min=1)] = 1,
    level: list[int] | None = None,
    force: bool = False,
): ...
"""
REST = """
app = FastAPI()
class Fixed(BaseModel):
    protocol: Literal["fixed"]
    rate_hz: float = Field(2.0, le=50)
class Burst(BaseModel):
    protocol: Literal["burst"]
    count: int
class Stimulator(BaseModel):
    state: Literal["armed", "pacing"]
    pulses: list[int]
@app.post("/start")
def start(body: Fixed | Burst, since_s: float = 0) -> Stimulator: ...
"""
RIG_FILE = """
class Filters(Settings):
    notch: Literal["off", 50, 60] = "off"
class Table(Settings):
    port: str = Field(max_length=80)
    channel: str | int = 0
    gain: float = Field(1.0, ge=0)
    filters: Filters = Filters()
"""
EVENTS = """
@dataclass(frozen=True)
class Beat(Event):
    kind: ClassVar[str] = "beat"
    rr_ms: float
"""
DESCRIBE = {
    PYTHON: lambda toy: python.describe(toy.NAMES),
    COMMANDS: lambda toy: commands.describe(toy.app),
    REST: lambda toy: rest.describe(toy.app.openapi()),
    RIG_FILE: lambda toy: {"entries": {"[table]": {"takes": model_schema(toy.Table)}}},
    EVENTS: lambda toy: events.describe([toy.Beat]),
}
CHANGES = {
    PYTHON: [
        ("def read", "def load", "read: was removed"),
        ("rate:", "rate_hz:", "takes.rate: was removed"),
        ("float = 1.0", "float", "takes.rate: is now required"),
        ("*, unit", "*, kind: str, unit", "takes.kind: is now required"),
        ("str | Path", "Path", "takes.path: no longer accepts string"),
        ("rate: float", "rate: int", "takes.rate: no longer accepts number"),
        ("list[str]", "list[int]", "takes.names[]: no longer accepts string"),
        ('"mV"', '"V"', "its default changed from 'mV' to 'V'"),
        ("Path, rate", "Path, gain: int = 1, rate", "takes.rate: its position changed from 1 to 2"),
        ("self, wait", "self, *, wait", "takes.wait: its position changed from 0 to None"),
        ("-> int", "-> int | None", "read gives: may now be null"),
        ("def read", "async def read", "read gives: may now be Awaitable"),
        ("def arm", "def _arm", "Rig method arm: was removed"),
        ("__enter__", "_enter", "Rig method __enter__: was removed"),
        ("    @property\n", "", "Rig gives.name: was removed"),
        ("self.url", "self._url", "Rig gives.url: was removed"),
        ("url: str", "url: str, token: str", "Rig takes.token: is now required"),
        ("    def arm", "    @abc.abstractmethod\n    def arm", "Rig subclass takes.arm: is now required"),
        ("    def size", "    def close(self): ...\n    def size", "Pool subclass takes.close: is now required"),
        ("(ValueError)", "(OSError)", "Fault is a ValueError: was removed"),
        ("    sample: int", "    time_s: float\n    sample: int", "Beat takes.sample: its position changed"),
        ("default_factory=list", "default_factory=lambda: [0]", "takes.marks: its default changed"),
        ("*, unit", "gain: int = 1, *, strict: bool = False, unit", None),
        ("str | Path", "Optional[Path | str]", None),
        ("list[str]", "Sequence[str]", None),
        ("url: str", 'url: str = "localhost"', None),
        ("    def arm", "    def stop(self): ...\n    def arm", None),
    ],
    COMMANDS: [
        ("def info", "def describe", "cardioloop info: was removed"),
        ("rate:", "rate_hz:", "takes.--rate: was removed"),
        (', "-o"', "", "takes.-o: was removed"),
        ("    rate:", "    kind: Annotated[str, typer.Option()],\n    rate:", "takes.--kind: is now required"),
        ("file: Path,", "file: Path, other: Path,", "takes.argument 2: is now required"),
        ("rate: float", "rate: int", "takes.--rate: no longer accepts number"),
        (
            "force: bool = False",
            "force: Annotated[int, typer.Option()] = 0",
            "takes.--force: no longer accepts boolean",
        ),
        ("list[int]", "int", "takes.--level: no longer accepts several values"),
        ("min=1", "min=2", "takes.--jobs: its minimum is tighter"),
        ("] = 1", "] = 4", "takes.--jobs: its default changed from 1 to 4"),
        ("    force:", "    last: float = 0,\n    force:", None),
        ("file: Path", "files: list[Path]", None),
        ("min=1", "min=0, help='How many.'", None),
    ],
    REST: [
        ("/start", "/begin", "POST /start: was removed"),
        ("app.post", "app.put", "POST /start: was removed"),
        ('"/start"', '"/start", status_code=201', "gives.200: was removed"),
        ("since_s", "from_s", "takes.query since_s: was removed"),
        ("float = 0", "float", "takes.query since_s: is now required"),
        ("Fixed | Burst", "Fixed", "takes.body"),
        ("count: int", "count: int\n    gap_ms: float", "takes.body.gap_ms: is now required"),
        ("le=50", "lt=50", "takes.body.rate_hz: its maximum is tighter"),
        ("2.0", "3.0", "takes.body.rate_hz: its default changed"),
        ("pulses:", "stimuli:", "gives.200.pulses: was removed"),
        ("list[int]", "list[int] = []", "gives.200.pulses: may now be missing"),
        ("list[int]", "list[int | None]", "gives.200.pulses[]: may now be null"),
        ('"pacing"', '"running"', "gives.200.state: is no longer ever 'pacing'"),
        ('"pacing"', '"pacing", "fault"', None),
        ("count: int", "count: int\n    gap_ms: float = 1", None),
        ("pulses:", "rate_hz: float\n    pulses:", None),
        ("Stimulator", "PacingState", None),
    ],
    RIG_FILE: [
        ("gain:", "scale:", "takes.gain: was removed"),
        ("str | int = 0", "str | int", "takes.channel: is now required"),
        ("str | int", "int", "takes.channel: no longer accepts string"),
        ("50, 60", "50", "takes.filters.notch: no longer accepts 60"),
        ("ge=0", "gt=0", "takes.gain: its minimum is tighter"),
        ("max_length=80", "max_length=8", "takes.port: its maxLength is tighter"),
        ("max_length=80", "max_length=80, pattern='COM.'", "takes.port: its pattern is tighter"),
        ('] = "off"', "] = 50", "takes.filters.notch: its default changed"),
        ("    notch:", "    order: int = 2\n    notch:", None),
        ("50, 60", '50, 60, "auto"', None),
    ],
    EVENTS: [
        ('"beat"', '"qrs"', "beat: was removed"),
        ("rr_ms", "rr_s", "beat gives.rr_ms: was removed"),
        ("rr_ms: float", "rr_ms: str", "beat gives.rr_ms: may now be string"),
        ("rr_ms: float", "rr_ms: float\n    label: str", None),
    ],
}


@pytest.fixture(scope="module")
def described(tmp_path_factory):
    """The surface of a source text, after its way through a snapshot's JSON."""
    folder, numbers = tmp_path_factory.mktemp("toys"), count()

    def describe(toy, source):
        name = f"toy{next(numbers)}"
        Path(folder, f"{name}.py").write_text(IMPORTS + source)
        patch.syspath_prepend(folder)
        return json.loads(json.dumps(DESCRIBE[toy](__import__(name))))

    with pytest.MonkeyPatch.context() as patch:
        yield describe


@pytest.mark.parametrize(
    ("toy", "old", "new", "verdict"),
    [pytest.param(toy, *change, id=change[2] or "addition") for toy, each in CHANGES.items() for change in each],
)
def test_a_change_is_judged_rightly(described, toy, old, new, verdict):
    assert old in toy
    found = breaks(described(toy, toy), described(toy, toy.replace(old, new)))
    assert any(verdict in line for line in found) if verdict else not found, found


@pytest.mark.parametrize(
    ("one", "other"),
    [
        ({"const": "a", "enum": ["a"], "type": "string"}, {"const": "a"}),
        ({"allOf": [{"$ref": "#/$defs/Name"}], "default": "a"}, {"$ref": "#/$defs/Name", "default": "a"}),
        ({"anyOf": [{"type": "string"}, {"type": "null"}], "default": None}, {"type": ["null", "string"]}),
        ({"type": "object"}, {"type": "object", "additionalProperties": True}),
        ({"type": "number", "minimum": 1}, {"type": "number", "minimum": 1.0}),
    ],
)
def test_how_a_library_spells_a_schema_does_not_matter(one, other):
    def surface(schema):
        both = dict.fromkeys(("takes", "gives"), {"type": "object", "properties": {"key": schema}})  # noqa: RUF024
        return {"entries": {"f": both}, "$defs": {"Name": {"type": "string"}}}

    assert breaks(surface(one), surface(other)) == breaks(surface(other), surface(one)) == []
