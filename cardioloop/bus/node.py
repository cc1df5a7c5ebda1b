"""One service's connection to its rig's bus."""

import asyncio
import logging
import math
import os
import secrets
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any, Self

import zmq

from cardioloop import wire
from cardioloop.bus.address import BusAddress
from cardioloop.bus.clock import BusClock
from cardioloop.bus.commands import Commands, Unavailable
from cardioloop.bus.history import History
from cardioloop.bus.port import QUEUE_MESSAGES, Port, make_socket
from cardioloop.errors import WrongState
from cardioloop.wire import Body, Message

log = logging.getLogger(__name__)
HEARTBEAT_S = 0.25


class Node:
    """Publishes, subscribes, asks and answers. Use it as an async context manager."""

    def __init__(self, rig: str, service: str, address: BusAddress) -> None:
        self.rig, self.service, self.address = rig, service, address
        self.run = secrets.token_hex(4)
        self.clock = BusClock()
        self.describe: Callable[[], Body] = lambda: {"state": "starting"}
        """Gives the body of the heartbeat: `state`, and whatever else the service has to tell."""
        self.commands = Commands(rig, service, address, self.clock, lambda body: self.publish("command", service, body))
        self.commands.offer("resend", self._resend, recorded=False)
        self._history = History()
        self._tasks: set[asyncio.Task[None]] = set()
        self._subscribers: list[Port] = []
        socket = make_socket(zmq.XPUB)
        socket.immediate = True
        socket.setsockopt(zmq.XPUB_VERBOSE, 1)
        socket.connect(address.publish)
        self._publisher = Port(socket, self._greet)

    async def __aenter__(self) -> Self:
        self.spawn(self._beat())
        self.spawn(self._keep_time())
        return self

    async def __aexit__(self, *_: object) -> None:
        tasks = list(self._tasks)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        self.describe = lambda: {"state": "down"}
        self.announce()
        self.commands.close()
        for port in (*self._subscribers, self._publisher):
            port.close()

    def spawn(self, work: Coroutine[Any, Any, None]) -> asyncio.Task[None]:
        """Run `work` until it ends or the node closes. Its failure goes to the loop's exception handler."""

        def done(task: asyncio.Task[None]) -> None:
            self._tasks.discard(task)
            if not task.cancelled() and (error := task.exception()):
                task.get_loop().call_exception_handler({"message": f"{self.service} failed", "exception": error})

        task = asyncio.create_task(work)
        self._tasks.add(task)
        task.add_done_callback(done)
        return task

    def publish(self, kind: str, name: str, body: Body, *, retain: bool = False) -> None:
        """A retained message is sent again whenever somebody subscribes to its topic."""
        topic, now_s = f"{self.rig}/{kind}/{name}", time.monotonic()
        seq = self._history.next_seq.get(topic, 0)
        sent_s = now_s + self.clock.offset_s
        packed = wire.pack({**body, "service": self.service, "run": self.run, "seq": seq, "sent_s": sent_s})
        self._history.add(topic, now_s, packed, retain)
        self._publisher.send([topic.encode(), packed])

    def announce(self) -> None:
        """Send a heartbeat now. Its `next_seq` lets a subscriber see that it missed the last message of a topic."""
        body = {**self.describe(), "pid": os.getpid(), "next_seq": self._history.next_seq}
        self.publish("state", self.service, body, retain=True)

    def subscribe(
        self, prefixes: Sequence[str], receive: Callable[[Message], None], queue_messages: int = QUEUE_MESSAGES
    ) -> None:
        """Follow topics such as `event/beat` or `state/`. A slow subscriber loses messages, and delays nobody."""

        def parse(frames: list[bytes]) -> None:
            try:
                if len(frames) != 2:
                    raise wire.BadMessage(f"{len(frames)} frames")
                receive(wire.parse(frames[0].decode(errors="replace"), frames[1]))
            except wire.BadMessage as error:
                log.warning("Ignored a malformed message: %s", error)

        socket = make_socket(zmq.SUB, queue_messages)
        for prefix in prefixes:
            socket.subscribe(f"{self.rig}/{prefix}")
        socket.connect(self.address.subscribe)
        self._subscribers.append(Port(socket, parse))

    def _greet(self, frames: list[bytes]) -> None:
        if frames[0].startswith(b"\x01"):
            for sent in sorted(self._history.retained.values()):
                if sent.topic.encode().startswith(frames[0][1:]):
                    self._publisher.send([sent.topic.encode(), sent.packed])

    def _resend(self, args: Body) -> Body:
        if args["run"] != self.run:
            raise WrongState(f"{self.service} has restarted since, and no longer has those messages.")
        since_s = -math.inf if args.get("since_s") is None else args["since_s"] - self.clock.offset_s
        page, more = self._history.page(args["prefixes"], args.get("cursors", {}), since_s)
        messages = [(sent.topic, sent.packed) for sent in page]
        return {"messages": messages, "more": more, "next_seq": dict(self._history.next_seq)}

    async def _beat(self) -> None:
        while True:
            self.announce()
            await asyncio.sleep(HEARTBEAT_S)

    async def _keep_time(self) -> None:
        while True:
            asked_s = time.monotonic()
            with suppress(Unavailable):
                broker_s = await self.commands.request("broker", "clock", timeout_s=0.5)
                self.clock.observe(asked_s, broker_s, time.monotonic())
            await asyncio.sleep(1.0 if self.clock.measured else 0.05)
