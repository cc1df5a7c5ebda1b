"""Who may connect to a broker. CURVE proves which key a peer holds, and admits any unless it is asked here."""

import logging
import time
from pathlib import Path

import zmq
from zmq.utils import z85

from cardioloop.access.bus_keys import allowed_keys, broker_secret, withdrawn
from cardioloop.bus.port import Port

log = logging.getLogger(__name__)
_LOG_EVERY_S = 10.0


class Doorkeeper:
    """Answers the ZeroMQ Authentication Protocol (rfc.zeromq.org/spec/27) for every socket of one context."""

    def __init__(self, context: "zmq.Context[zmq.Socket[bytes]]", folder: Path) -> None:
        self._folder = folder
        self._secret = broker_secret(folder)
        self._admitted: dict[bytes, str] = {}
        self._logged_s = -_LOG_EVERY_S
        socket = context.socket(zmq.ROUTER)
        socket.linger = 0
        socket.bind("inproc://zeromq.zap.01")
        self._port = Port(socket, self._judge)

    def guard(self, socket: "zmq.Socket[bytes]") -> None:
        socket.curve_server, socket.curve_secretkey, socket.zap_domain = True, self._secret, b"cardioloop"

    def revoked(self) -> list[str]:
        """The names of keys that were let in, and are no longer listed."""
        gone = {key: name for key, name in self._admitted.items() if withdrawn(self._folder, name, key)}
        return [name for key, name in gone.items() if key not in allowed_keys(self._folder).values()]

    def close(self) -> None:
        """Call it after the guarded sockets are closed, since libzmq admits everybody while nobody answers."""
        self._port.close()

    def _judge(self, frames: list[bytes]) -> None:
        asker, _, version, request, _domain, peer, _identity, mechanism, *proof = frames
        key = z85.encode(proof[0]) if mechanism == b"CURVE" else b""
        name = next((name for name, listed in allowed_keys(self._folder).items() if listed == key), None)
        if name is not None:
            self._admitted[key] = name
        elif time.monotonic() - self._logged_s >= _LOG_EVERY_S:
            self._logged_s = time.monotonic()
            log.warning("Refused %s, whose key is not listed in %s.", peer.decode(errors="replace"), self._folder)
        self._port.send([asker, b"", version, request, b"400" if name is None else b"200", b"", b"", b""])
