"""Where a rig file puts its bus."""

from pydantic import Field

from cardioloop.settings import Settings

AUTOMATIC_PORTS = range(20001, 31998, 3)
"""A bus takes three ports in a row. These lie below the ports that systems hand to outgoing connections."""
_HOST = r"^[A-Za-z0-9][A-Za-z0-9._-]{0,252}$"


class BusSettings(Settings):
    """The `[bus]` table of a rig file."""

    host: str = Field(default="127.0.0.1", pattern=_HOST)
    """Where services find the broker: an IPv4 address or a name."""
    listen: str | None = Field(default=None, pattern=_HOST)
    """Where the broker binds, such as 0.0.0.0 for every interface. By default, `host`."""
    port: int | None = Field(default=None, ge=1024, le=65533)
    """The first of three ports in a row. Chosen automatically unless stated."""
