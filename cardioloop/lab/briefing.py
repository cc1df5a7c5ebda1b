"""What the supervisor tells a service: its rigs, as their files stood when they were started.

So a service that is restarted in the middle of an experiment comes back as it was, whatever became of the file.
"""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Self

from cardioloop.bus.address import BusAddress
from cardioloop.lab.roster import Notice
from cardioloop.rig import Rig, load_rig


@dataclass(frozen=True, slots=True)
class Briefing:
    rigs: Sequence[tuple[Rig, BusAddress]]
    notices: Sequence[Notice] = ()

    def encode(self) -> bytes:
        """One line."""
        rigs = [{"path": str(rig.path), "text": rig.text, "bus": str(address)} for rig, address in self.rigs]
        return json.dumps({"rigs": rigs, "notices": [asdict(notice) for notice in self.notices]}).encode()

    @classmethod
    def decode(cls, line: bytes) -> Self:
        told = json.loads(line)
        rigs = [(load_rig(entry["path"], entry["text"]), entry["bus"]) for entry in told["rigs"]]
        return cls(
            [(rig, rig.address.moved_to(bus)) for rig, bus in rigs], [Notice(**notice) for notice in told["notices"]]
        )
