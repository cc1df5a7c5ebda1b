"""The computer's serial ports, and what USB says is behind each. No port is opened."""

import os
from dataclasses import dataclass

from serial.tools import list_ports

from cardioloop.boards.building import BOARDS

ARDUINO_VENDORS = (0x2341, 0x2A03)


@dataclass(frozen=True, slots=True)
class PortIdentity:
    port: str
    usb_id: str | None = None
    product: str | None = None
    serial_number: str | None = None
    board: str | None = None
    """A clone with another maker's USB chip does not show its board."""


def list_identities() -> list[PortIdentity]:
    return [
        PortIdentity(
            found.device,
            None if found.vid is None else f"{found.vid:04x}:{found.pid:04x}",
            " ".join(filter(None, (found.manufacturer, found.product))) or None,
            found.serial_number,
            next((name for name, kind in BOARDS.items() if found.pid in kind.usb_products), None)
            if found.vid in ARDUINO_VENDORS
            else None,
        )
        for found in sorted(list_ports.comports(), key=lambda found: found.device)
    ]


def identify(port: str) -> PortIdentity:
    """The identity of this port, which may be a link to it."""
    for found in list_identities():
        if port == found.port or (os.name != "nt" and os.path.realpath(port) == found.port):
            return PortIdentity(port, found.usb_id, found.product, found.serial_number, found.board)
    return PortIdentity(port)
