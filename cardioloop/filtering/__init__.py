"""The user's filters. They shape what is analysed and shown, and never what is recorded."""

from typing import TYPE_CHECKING, Any

from cardioloop.filtering.settings import FilterChange, FilterSettings

if TYPE_CHECKING:
    from cardioloop.filtering.chain import FilterChain

__all__ = ["FilterChain", "FilterChange", "FilterSettings"]


def __getattr__(name: str) -> Any:
    """Every service loads the settings, and few need SciPy."""
    if name == "FilterChain":
        from cardioloop.filtering.chain import FilterChain

        return FilterChain
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
