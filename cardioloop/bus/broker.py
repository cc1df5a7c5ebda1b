"""The meeting point of a rig's services."""

import secrets
import threading
import time
from contextlib import suppress
from typing import Self

import zmq

from cardioloop import wire
from cardioloop.bus.address import BusAddress
from cardioloop.bus.commands import Unavailable, error_body
from cardioloop.bus.node import Node
from cardioloop.bus.port import Port, make_socket
from cardioloop.errors import UserError


class Broker:
    """Forwards publications on a thread of libzmq's own code, and routes commands. It keeps no state."""

    def __init__(self, node: Node) -> None:
        router, inlet, outlet = sockets = [make_socket(kind) for kind in (zmq.ROUTER, zmq.XSUB, zmq.XPUB)]
        router.router_mandatory = router.router_handover = True
        # Publishers hear of every subscription, not only a topic's first, and greet it with their retained messages.
        outlet.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._bind(node.address, sockets)
        node.commands.offer("clock", lambda _: time.monotonic(), recorded=False, expires=False)
        self._router = Port(router, self._route)
        self._control, control = make_socket(zmq.PAIR), make_socket(zmq.PAIR)
        name = f"inproc://broker-{secrets.token_hex(8)}"
        control.bind(name)
        self._control.connect(name)
        self._thread = threading.Thread(target=self._forward, args=(inlet, outlet, control), daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._control.send(b"TERMINATE")
        self._thread.join()
        self._control.close()
        self._router.close()

    @staticmethod
    def _bind(address: BusAddress, sockets: "list[zmq.Socket[bytes]]") -> None:
        try:
            for socket, endpoint in zip(sockets, (address.commands, address.publish, address.subscribe), strict=True):
                socket.bind(endpoint)
        except zmq.ZMQError as error:
            for socket in sockets:
                socket.close()
            raise UserError(
                f"The bus cannot listen on {address} and the next two ports ({zmq.strerror(error.errno or 0)}). "
                "Stop what is using them, or set another `port` under [bus] in the rig file."
            ) from error

    @staticmethod
    def _forward(inlet: "zmq.Socket[bytes]", outlet: "zmq.Socket[bytes]", control: "zmq.Socket[bytes]") -> None:
        with inlet, outlet, control:
            zmq.proxy_steerable(inlet, outlet, None, control)

    def _route(self, frames: list[bytes]) -> None:
        if len(frames) != 3:
            return
        sender, destination, packed = frames
        if self._router.send([destination, sender, packed]):
            return
        with suppress(wire.BadMessage):
            if "command" in (request := wire.unpack(packed)):
                service = destination.decode(errors="replace").rpartition("/")[2]
                refusal = error_body(Unavailable(f"The {service} service is not running."))
                self._router.send([sender, destination, wire.pack({"id": request.get("id"), **refusal})])
