"""The steps of an experiment, as a user writes them."""

from abc import abstractmethod
from typing import Annotated, Any, ClassVar, Literal

from pydantic import Field, field_validator

from cardioloop.experiments.conditions import parse_condition
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.protocols import Protocol
from cardioloop.settings import Request

Seconds = Annotated[float, Field(gt=0, le=86_400)]
Name = Annotated[str, Field(min_length=1, max_length=200)]


class Action(Request):
    """What one step does."""

    do: ClassVar[str]
    gathers: ClassVar[bool] = False
    """Whether the keys that are not its own go into `settings`."""

    @abstractmethod
    def describe(self) -> str: ...


class Record(Action):
    do = "record"

    def describe(self) -> str:
        return "Start recording"


class Comment(Action):
    do = "comment"
    text: str = Field(min_length=1, max_length=2000)

    def describe(self) -> str:
        return f"Comment: {self.text}"


class Wait(Action):
    do = "wait"
    duration_s: Seconds

    def describe(self) -> str:
        return f"Wait {self.duration_s:g} s"


class WaitUntil(Action):
    do = "wait-until"
    condition: Name
    timeout_s: Seconds
    for_s: float = Field(0.0, ge=0)
    """How long the condition must hold without a break."""
    on_timeout: Literal["fail", "continue"] = "fail"

    @field_validator("condition")
    @classmethod
    def _can_be_read(cls, condition: str) -> str:
        parse_condition(condition)
        return condition

    def describe(self) -> str:
        held = f" for {self.for_s:g} s" if self.for_s else ""
        return f"Wait until {self.condition}{held}, at most {self.timeout_s:g} s"


class Stimulate(Action):
    do = "stimulate"
    gathers = True
    settings: Protocol
    background: bool = False
    """Go on to the next step at once."""

    def describe(self) -> str:
        stated = self.settings.model_dump(exclude_unset=True)
        return _listed(f"Stimulate: {stated.pop('protocol')}", stated, self.background)


class StopStimulating(Action):
    do = "stop-stimulating"

    def describe(self) -> str:
        return "Stop stimulating"


class Gate(Action):
    do = "gate"
    gathers = True
    settings: GateSettings
    duration_s: Seconds | None = None
    background: bool = False
    """Go on to the next step at once."""

    def describe(self) -> str:
        stated = self.settings.model_dump(exclude_unset=True, exclude={"mode"})
        stated |= self.model_dump(include={"duration_s"}, exclude_none=True)
        return _listed(f"Gate: {self.settings.mode}", stated, self.background)


class StopGating(Action):
    do = "stop-gating"

    def describe(self) -> str:
        return "Stop gating"


class Measure(Action):
    do = "measure"
    readings: list[Name] = Field(min_length=1, max_length=50)
    duration_s: float = Field(gt=0, le=600)
    """The API keeps the beats of the last ten minutes."""
    label: Name | None = None

    @field_validator("readings", mode="before")
    @classmethod
    def _one_is_a_list(cls, readings: Any) -> Any:
        return [readings] if isinstance(readings, str) else readings

    def describe(self) -> str:
        label = f" ({self.label})" if self.label else ""
        return f"Measure {', '.join(self.readings)} for {self.duration_s:g} s{label}"


class ChangeHeart(Action):
    do = "virtual-heart"
    gathers = True
    settings: dict[str, Any]
    """Which keys there are depends on the rig's heart."""

    def describe(self) -> str:
        return _listed("Change the virtual heart", self.settings)


class Repeat(Request):
    """Unrolled as the script is read, so that every pass is checked and shown."""

    steps: list[Any] = Field(min_length=1)
    times: int = Field(1, ge=1)
    each: dict[str, Annotated[list[Any], Field(min_length=1)]] = Field(default_factory=dict)
    """For each name, the value that `{name}` stands for in each pass."""


ACTIONS: dict[str, type[Action]] = {action.do: action for action in Action.__subclasses__()}


def _listed(head: str, settings: dict[str, Any], background: bool = False) -> str:
    parts = [f"{key} {value:g}" if type(value) is float else f"{key} {value}" for key, value in settings.items()]
    return ", ".join([head, *parts, *(["in the background"] if background else [])])
