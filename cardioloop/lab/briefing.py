"""What the supervisor tells a service: its rigs, as their files stood when they were started.

So a service that is restarted in the middle of an experiment comes back as it was, whatever became of the file.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import TYPE_CHECKING, Any, Self

from cardioloop.bus.address import BusAddress

if TYPE_CHECKING:
    from cardioloop.rig import Rig


@dataclass(frozen=True, slots=True)
class Notice:
    """Why what runs is not what a file says."""

    file: str
    rig: str | None
    """The rig that goes on as it was, if there is one."""
    text: str


@dataclass(frozen=True, slots=True)
class RigBrief:
    """A checked rig in plain values. A service that needs no more is spared NumPy and the source's driver."""

    name: str
    species: str
    stimulator: dict[str, Any]
    path: str
    text: str
    address: BusAddress

    @classmethod
    def of(cls, rig: "Rig", address: BusAddress) -> Self:
        return cls(rig.name, rig.species, rig.stimulator.model_dump(), str(rig.path), rig.text, address)

    def load(self) -> "Rig":
        from cardioloop.rig import load_rig

        return load_rig(self.path, self.text)


@dataclass(frozen=True, slots=True)
class Briefing:
    rigs: Sequence[RigBrief]
    notices: Sequence[Notice] = ()

    def encode(self) -> bytes:
        """One line."""
        return json.dumps(asdict(self)).encode()

    @classmethod
    def decode(cls, line: bytes) -> Self:
        told = json.loads(line)
        rigs = [RigBrief(**rig | {"address": BusAddress(**rig["address"])}) for rig in told["rigs"]]
        return cls(rigs, [Notice(**notice) for notice in told["notices"]])
