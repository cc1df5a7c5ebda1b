"""Fill a report's template."""

from collections.abc import Iterable, Mapping
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from cardioloop.reports.labels import label


def number(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None else f"{value:z,.{decimals}f}"


def signed(value: float, decimals: int = 1) -> str:
    return f"{value:+z,.{decimals}f}".replace("-", "\N{MINUS SIGN}")


def decimals_of(conditions: Iterable[Mapping[str, Any]], measure: str) -> int | None:
    """The decimals that suit a measure in every condition, or None if it was never measured."""
    means = [condition["measures"].get(measure, {}).get("mean") for condition in conditions]
    sizes = [abs(mean) for mean in means if mean is not None]
    return 1 + (max(sizes) < 10) + (max(sizes) < 1) if sizes else None


def stamp(time_s: float) -> str:
    """A moment, as minutes and seconds, after the hours if there are any."""
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes}:{seconds:02}" if minutes < 60 else f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"


def clock(time_s: float) -> str:
    """A length of time in the units that suit it."""
    if time_s < 120:
        return f"{time_s:.3g} s"
    minutes, seconds = divmod(round(time_s), 60)
    return f"{minutes} min {seconds} s" if minutes < 60 else f"{minutes // 60} h {minutes % 60} min"


def setting(value: Any) -> str:
    """A table of settings goes on one line, without those that are unset."""
    if isinstance(value, dict):
        return ", ".join(f"{key}: {setting(inner)}" for key, inner in value.items() if inner is not None)
    if isinstance(value, list):
        return ", ".join(map(str, value)) or "–"
    return "–" if value is None else str(value)


def render(template: str, **values: Any) -> str:
    """Every value is escaped, except figures."""
    environment = Environment(
        loader=PackageLoader("cardioloop.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {f.__name__: f for f in (number, signed, decimals_of, stamp, clock, setting, label)}
    return environment.get_template(template).render(values)
