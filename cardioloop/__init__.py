"""Sample a heart, analyse it live, and close the loop. For research, never for patients."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cardioloop import ecg
    from cardioloop.client import connect
    from cardioloop.files import read
    from cardioloop.offline.optical import map_optical

__version__ = "0.1.0"
__all__ = ["__version__", "connect", "ecg", "map_optical", "read"]

_HOMES = {"connect": "client", "map_optical": "offline.optical", "read": "files"}


def __getattr__(name: str) -> Any:
    """Import on first use, so that `--help` and the small services do not pay for numba."""
    if name in _HOMES:
        return getattr(import_module(f"cardioloop.{_HOMES[name]}"), name)
    if name in __all__:
        return import_module(f"cardioloop.{name}")
    raise AttributeError(f"module 'cardioloop' has no attribute {name!r}")
