"""A node's connections to its broker: keys, names, and what is done when the broker is not heard."""

import asyncio
import logging
import socket
import struct
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from ipaddress import ip_address

import zmq

from cardioloop.access.bus_keys import client_keys
from cardioloop.access.folder import credentials_folder
from cardioloop.bus.address import BusAddress
from cardioloop.bus.port import Port
from cardioloop.bus.sockets import QUEUE_MESSAGES, make_socket

log = logging.getLogger(__name__)
REDIAL_S = 2.0
"""After this much silence every connection is made afresh. TCP alone would back off, or stay half open."""
WARN_S = 10.0
"""A broker that is only absent is not logged until then, since services start in any order."""
_LOOK_UP_EVERY_S = 0.5
_FAILURES = zmq.EVENT_HANDSHAKE_FAILED_AUTH | zmq.EVENT_HANDSHAKE_FAILED_PROTOCOL | zmq.EVENT_HANDSHAKE_FAILED_NO_DETAIL


class Link:
    """Names are looked up here, because libzmq would do it on the one thread that serves all of a process's rigs."""

    def __init__(self, address: BusAddress) -> None:
        """Raises UserError if the bus needs keys and this computer has none."""
        self.trouble = ""
        """Why the bus cannot be joined, with the cure. Empty while all is well."""
        self.address = address
        self._folder = credentials_folder()
        self._keys = client_keys(self._folder) if address.secure else None
        self._resolver = None if _is_ip(address.host) else ThreadPoolExecutor(1)
        self._ip = None if self._resolver else address.host
        self._lines: list[tuple[Port, int]] = []
        self._monitor: tuple[zmq.Socket[bytes], Port] | None = None
        self._failure = 0
        self._logged = ""
        self._silent_s = self._dialled_s = self._looked_up_s = 0.0

    def socket(self, kind: int, queue_messages: int = QUEUE_MESSAGES) -> "zmq.Socket[bytes]":
        made = make_socket(kind, queue_messages, remote=self._keys is not None)
        if keys := self._keys:
            made.curve_serverkey, made.curve_publickey, made.curve_secretkey = keys.broker, keys.public, keys.secret
        return made

    def dial(self, port: Port, number: int) -> None:
        """Connect to one of the broker's ports, and stay connected. The first is watched for refusals."""
        if not self._lines:
            monitor = port.socket.get_monitor_socket(_FAILURES | zmq.EVENT_HANDSHAKE_SUCCEEDED)
            self._monitor = port.socket, Port(monitor, self._note_handshake)
        self._lines.append((port, number))
        if self._ip:
            port.socket.connect(f"tcp://{self._ip}:{number}")
            port.poke()

    def heard(self) -> None:
        """The broker has answered."""
        if self.trouble:  # Any of the others may have been refused, and libzmq never tries again after that.
            self._redial(self._ip, self._lines[1:])
        if self._logged:
            log.warning("Joined the bus at %s.", self.address)
        self.trouble = self._logged = ""
        self._silent_s = self._dialled_s = self._looked_up_s = 0.0

    async def missed(self, for_s: float) -> None:
        """The broker has not answered for a further `for_s`."""
        self._silent_s += for_s
        due, ip = self._silent_s - self._dialled_s >= REDIAL_S, self._ip
        if self._resolver and (not self._looked_up_s or due or self._silent_s - self._looked_up_s >= _LOOK_UP_EVERY_S):
            self._looked_up_s = self._silent_s
            ip = await self._look_up(move_on=due)
        if due or self._failure == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            self._complain(found=ip is not None)
        if due or ip not in (None, self._ip):
            self._dialled_s, self._failure = self._silent_s, 0
            self._redial(ip or self._ip, self._lines)

    def close(self) -> None:
        """Call it before the ports are closed."""
        if self._monitor:
            self._monitor[0].disable_monitor()
            self._monitor[1].close()
        if self._resolver:
            self._resolver.shutdown(wait=False)

    async def _look_up(self, move_on: bool) -> str | None:
        """A name's addresses are tried in turn."""
        with suppress(OSError, UnicodeError):
            query = self.address.host, None, socket.AF_INET, socket.SOCK_STREAM
            found = await asyncio.get_running_loop().run_in_executor(self._resolver, socket.getaddrinfo, *query)
            ips = sorted({str(entry[4][0]) for entry in found})
            return ips[(ips.index(self._ip) + move_on) % len(ips)] if self._ip in ips else ips[0]
        return None

    def _redial(self, ip: str | None, lines: list[tuple[Port, int]]) -> None:
        for port, number in lines:
            with suppress(zmq.ZMQError):
                port.socket.disconnect(f"tcp://{self._ip}:{number}")
            if ip:
                port.socket.connect(f"tcp://{ip}:{number}")
            port.poke()
        self._ip = ip

    def _note_handshake(self, frames: list[bytes]) -> None:
        self._failure = struct.unpack_from("=H", frames[0])[0] & _FAILURES

    def _complain(self, found: bool) -> None:
        broker = f"The broker at {self.address}"
        if self._failure == zmq.EVENT_HANDSHAKE_FAILED_AUTH:
            self.trouble = (
                f"{broker} refused this computer's key, in {self._folder}. It is revoked or was never listed. "
                "On the broker's computer, make another with `cardioloop credentials key NAME --out DIR`."
            )
        elif self._failure and self._keys:
            self.trouble = (
                f"{broker} does not hold the keys that {self._folder} was made from. "
                "On the broker's computer, run `cardioloop credentials key NAME --out DIR`, and bring DIR here."
            )
        elif self._failure:
            self.trouble = f"{broker} may want a key. Give every service the same [bus] host and listen."
        elif not found:
            self.trouble = f"{broker} cannot be reached: no computer has that name. Start it, or correct [bus] host."
        else:
            self.trouble = f"{broker} cannot be reached. Check that it runs, and the network and its firewall."
        if self.trouble != self._logged and (self._failure or self._silent_s >= WARN_S):
            self._logged = self.trouble
            log.error("%s", self.trouble)


def _is_ip(host: str) -> bool:
    try:
        return bool(ip_address(host))
    except ValueError:
        return False
