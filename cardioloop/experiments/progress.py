"""How far an experiment has got, and what it has found."""

from dataclasses import asdict
from typing import Any, Literal, Self

from pydantic import BaseModel, ConfigDict

from cardioloop.experiments.measures import Summary
from cardioloop.experiments.script import Script

State = Literal["idle", "running", "completed", "aborted", "failed"]
Outcome = Literal["pending", "running", "done", "skipped", "timed out", "aborted", "failed"]


class StepProgress(BaseModel):
    model_config = ConfigDict(use_attribute_docstrings=True)

    number: str
    passes: tuple[int, ...]
    do: str
    text: str
    label: str | None = None
    outcome: Outcome = "pending"
    started_s: float | None = None
    """Stream time, as in the recording."""
    ended_s: float | None = None
    note: str | None = None
    result: dict[str, Any] | None = None
    """A protocol's findings, or the counts of a gate."""
    measures: list[Summary] = []


class Brief(BaseModel):
    """What a rig's status says of its experiment."""

    model_config = ConfigDict(use_attribute_docstrings=True)

    state: State = "idle"
    id: str | None = None
    name: str | None = None
    step: int | None = None
    """The last step to have begun, counted from 1 with the repeats unrolled."""
    step_count: int = 0
    step_text: str | None = None
    reason: str | None = None
    """Why it was aborted, or failed."""
    revision: int = 0
    """Rises with every change."""


class Progress(Brief):
    notes: list[str] = []
    recording: str | None = None
    results: str | None = None
    """The folder, on the API's computer."""
    steps: list[StepProgress] = []

    @classmethod
    def of(cls, script: Script, notes: list[str]) -> Self:
        steps = [
            StepProgress(
                number=step.number,
                passes=step.passes,
                do=step.action.do,
                text=step.action.describe(),
                label=getattr(step.action, "label", None),
            )
            for step in script.steps
        ]
        return cls(name=script.name, step_count=len(steps), notes=notes, steps=steps)

    def brief(self) -> Brief:
        return Brief(**{key: getattr(self, key) for key in Brief.model_fields})

    def measure_rows(self) -> list[dict[str, Any]]:
        return [step.model_dump() | asdict(summary) for step in self.steps for summary in step.measures]
