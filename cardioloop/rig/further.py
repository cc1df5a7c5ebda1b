"""A rig's further sources: acquisition systems beside the one that its loop runs on."""

import re
from dataclasses import dataclass
from typing import Any

from pydantic import Field

from cardioloop.analysis import AnalysisSettings
from cardioloop.devices.source import SourceSettings
from cardioloop.settings import Settings

MOST_SOURCES = 8
_RESERVED = ("main", "acquire", "analyze")
"""Subscriptions go by prefix, so whoever follows the main source would hear a name that began with one of these."""


class Timing(Settings):
    """The keys that every `[sources.NAME]` table has, whatever its kind."""

    lag_ms: float = Field(0.0, ge=-400, le=2000)
    """How much longer than the main source's its samples take to reach the computer."""


@dataclass(frozen=True, slots=True)
class FurtherSource:
    """One `[sources.NAME]` table."""

    source: SourceSettings
    analysis: AnalysisSettings | None = None
    lag_ms: float = 0.0

    def as_dict(self) -> dict[str, Any]:
        analysis = self.analysis.model_dump(mode="json") if self.analysis else None
        return {"source": self.source.model_dump(mode="json"), "analysis": analysis, "lag_ms": self.lag_ms}


def fault_of_name(name: str) -> str | None:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_-]{0,31}", name):
        return f"{name!r} cannot name a source. Use up to 32 of a-z, A-Z, 0-9, - and _, with a letter first."
    if taken := next((word for word in _RESERVED if name.lower().startswith(word)), None):
        return f"names that begin with {taken!r} belong to the main source. Choose another, as in [sources.basket]."
    return None
