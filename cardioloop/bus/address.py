"""Where a rig's broker listens."""

from dataclasses import dataclass, replace
from typing import Self

from cardioloop.access.folder import is_loopback
from cardioloop.errors import UserError


@dataclass(frozen=True, slots=True)
class BusAddress:
    """A host and the first of three consecutive ports: commands, publishing and subscribing."""

    host: str
    port: int
    listen: str | None = None
    """Where the broker binds, if not at `host`."""

    @classmethod
    def parse(cls, text: str) -> Self:
        host, _, port = text.rpartition(":")
        if not (host and port.isdecimal() and 0 < int(port) <= 65533):
            raise UserError(f"{text!r} is not a bus address. Write it as HOST:PORT, such as 127.0.0.1:21000.")
        return cls(host, int(port))

    def moved_to(self, text: str) -> Self:
        """The same bus at HOST:PORT. It keeps `listen`, on which the need for keys depends."""
        return replace(self.parse(text), listen=self.listen)

    @property
    def secure(self) -> bool:
        """Whether other computers may reach the bus, which then admits only listed keys."""
        return not (is_loopback(self.host) and is_loopback(self.listen or self.host))

    def __str__(self) -> str:
        return f"{self.host}:{self.port}"

    @property
    def ports(self) -> tuple[int, int, int]:
        return self.port, self.port + 1, self.port + 2

    @property
    def commands(self) -> str:
        return f"tcp://{self.host}:{self.ports[0]}"

    @property
    def publish(self) -> str:
        return f"tcp://{self.host}:{self.ports[1]}"

    @property
    def subscribe(self) -> str:
        return f"tcp://{self.host}:{self.ports[2]}"
