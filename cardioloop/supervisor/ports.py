"""Ports for the API and for each rig's bus."""

import errno
import socket
from collections.abc import Collection, Sequence
from contextlib import ExitStack

from cardioloop.bus.address import BusAddress
from cardioloop.errors import UserError
from cardioloop.rig import Rig
from cardioloop.rig.bus import AUTOMATIC_PORTS

# Windows answers EACCES for a port that is reserved, or that another program holds exclusively.
_TAKEN = {errno.EADDRINUSE, errno.EACCES}


def check_api_port(host: str, port: int) -> int:
    """The port if it is free, or any free one for 0."""
    try:
        return _try_listening(host, port)
    except (OSError, UnicodeError) as error:
        if getattr(error, "errno", None) in _TAKEN:
            raise UserError(
                f"Port {port} is in use or not allowed. Is cardioloop running already? "
                "Stop it, or choose another port with --port."
            ) from error
        raise UserError(f"Cannot listen on {host!r}. Give --host an address of this computer.") from error


def claim_buses(rigs: Sequence[Rig], api_port: int, claims: ExitStack) -> dict[str, BusAddress]:
    """A free bus for each rig, by name. No other supervisor takes it until `claims` is closed."""
    buses: dict[str, BusAddress] = {}
    taken = {api_port}
    for rig in sorted(rigs, key=lambda rig: rig.bus.port is None):
        buses[rig.name] = _claim_bus(rig, taken, claims)
        taken.update(buses[rig.name].ports)
    return buses


def _claim_bus(rig: Rig, taken: Collection[int], claims: ExitStack) -> BusAddress:
    first = rig.address.port
    ports = [first] if rig.bus.port else sorted(AUTOMATIC_PORTS, key=lambda port: port < first)
    for port in ports:
        address = BusAddress(rig.bus.host, port, rig.bus.listen)
        if any(used in taken for used in address.ports):
            continue
        try:
            claims.enter_context(_claim(address))
        except (OSError, UnicodeError) as error:
            if getattr(error, "errno", None) not in _TAKEN:
                raise UserError(
                    f"{rig.path}: cannot listen on {address.listen or address.host!r}. "
                    f"Set [bus] {'listen' if address.listen else 'host'} to an address of this computer."
                ) from error
        else:
            return address
    raise UserError(
        f"{rig.path}: the bus needs ports {first} to {first + 2}, and one is in use. "
        "Change [bus] port, or leave it out to have one chosen."
    )


def _claim(address: BusAddress) -> socket.socket:
    """The TCP ports stand empty while a broker starts or restarts, so hold the UDP port of the same number."""
    host = address.listen or address.host
    for port in address.ports:
        _try_listening(host, port)
    claim = socket.socket(type=socket.SOCK_DGRAM)
    try:
        claim.bind((host, address.port))
    except OSError:
        claim.close()
        raise
    return claim


def _try_listening(host: str, port: int) -> int:
    family = socket.AF_INET6 if ":" in host else socket.AF_INET
    with socket.create_server((host, port), family=family) as server:
        return int(server.getsockname()[1])
