"""The meeting point of a rig's services."""

import asyncio
import errno
import threading
import time
from contextlib import ExitStack, suppress
from socket import gethostbyname
from typing import Self

import zmq

from cardioloop import wire
from cardioloop.access.folder import credentials_folder
from cardioloop.bus.address import BusAddress
from cardioloop.bus.commands import Unavailable, error_body, request_id
from cardioloop.bus.doorkeeper import Doorkeeper
from cardioloop.bus.node import Node
from cardioloop.bus.port import Port
from cardioloop.bus.sockets import make_socket
from cardioloop.errors import UserError

_CHECK_KEYS_EVERY_S = 0.5
_MAX_SUBSCRIPTION_BYTES = 4096


class Broker:
    """Forwards publications on a thread of libzmq's own code, and routes commands. It keeps no state."""

    def __init__(self, node: Node) -> None:
        secure = node.address.secure
        with ExitStack() as opened:
            context: zmq.Context[zmq.Socket[bytes]] = zmq.Context()
            opened.callback(context.term)  # It returns once the ports are free and every peer is dropped.
            self._door = Doorkeeper(context, credentials_folder()) if secure else None
            if self._door:
                opened.callback(self._door.close)
            router, inlet, outlet, self._control, control = sockets = [
                opened.enter_context(make_socket(kind, remote=secure, context=context))
                for kind in (zmq.ROUTER, zmq.XSUB, zmq.XPUB, zmq.PAIR, zmq.PAIR)
            ]
            for socket in sockets:
                socket.linger = 0
                if self._door:
                    self._door.guard(socket)
            router.router_mandatory = router.router_handover = True
            # Publishers hear of every subscription, not only a topic's first, and greet it with what they retain.
            outlet.setsockopt(zmq.XPUB_VERBOSE, 1)
            outlet.maxmsgsize = _MAX_SUBSCRIPTION_BYTES
            _bind(node.address, sockets[:3])
            control.bind("inproc://control")
            self._control.connect("inproc://control")
            self._router = Port(router, self._route)
            opened.callback(self._router.close)
            self._opened = opened.pop_all()
        node.commands.offer("clock", lambda _: time.monotonic(), recorded=False, expires=False)
        self._thread = threading.Thread(target=zmq.proxy_steerable, args=(inlet, outlet, None, control), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._control.send(b"TERMINATE")
        self._thread.join()
        self._opened.close()

    async def until_revoked(self) -> list[str]:
        """Wait until a key that was let in is struck off. Only closing the broker drops its connections."""
        while self._door:
            await asyncio.sleep(_CHECK_KEYS_EVERY_S)
            if names := self._door.revoked():
                return names
        return await asyncio.Future()

    def _route(self, frames: list[bytes]) -> None:
        if len(frames) != 3:
            return
        sender, destination, packed = frames
        if self._router.send([destination, sender, packed]):
            return
        with suppress(wire.BadMessage):
            if "command" in (request := wire.unpack(packed)):
                service = destination[:255].decode(errors="replace").rpartition("/")[2]
                refusal = error_body(Unavailable(f"The {service} service is not running."))
                self._router.send([sender, destination, wire.pack({"id": request_id(request), **refusal})])


def _bind(address: BusAddress, sockets: "list[zmq.Socket[bytes]]") -> None:
    host = address.listen or address.host
    try:
        ip = gethostbyname(host)
        for socket, port in zip(sockets, address.ports, strict=True):
            socket.bind(f"tcp://{ip}:{port}")
    except (OSError, UnicodeError, zmq.ZMQError) as error:
        if not isinstance(error, zmq.ZMQError) or error.errno in (zmq.EADDRNOTAVAIL, errno.ENODEV):
            raise UserError(
                f"The bus cannot listen on {host!r}, which is not this computer. Run the broker there, "
                'or set `listen` under [bus] in the rig file to an address of this one, or to "0.0.0.0".'
            ) from error
        raise UserError(
            f"The bus cannot listen on {host}:{address.port} and the next two ports ({zmq.strerror(error.errno or 0)})."
            " Stop what is using them, or set another `port` under [bus] in the rig file."
        ) from error
