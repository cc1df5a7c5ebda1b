"""Fill a report's template."""

from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined


def number(value: float | None, decimals: int = 1) -> str:
    return "–" if value is None else f"{value:,.{decimals}f}"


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
    environment.filters |= {"number": number, "clock": clock, "setting": setting}
    return environment.get_template(template).render(values)
