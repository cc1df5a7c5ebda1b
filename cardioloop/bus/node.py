"""One service's connection to its rig's bus."""

import asyncio
import math
import os
import secrets
import socket
import time
from collections.abc import Callable, Coroutine, Sequence
from contextlib import suppress
from typing import Any, Self

import zmq

from cardioloop import wire
from cardioloop.bus.address import BusAddress
from cardioloop.bus.admission import MAX_BODY_BYTES, admit
from cardioloop.bus.clock import BusClock
from cardioloop.bus.commands import ERRORS, Commands
from cardioloop.bus.fields import Rules, is_count, is_name, is_time, list_of, map_of, optional, require
from cardioloop.bus.history import History, Sent
from cardioloop.bus.line import PREVIEW
from cardioloop.bus.link import Link
from cardioloop.bus.outbox import Outbox
from cardioloop.bus.port import Port
from cardioloop.bus.refusals import Refusals
from cardioloop.bus.shortcut import Direct, Shortcut
from cardioloop.bus.sockets import QUEUE_MESSAGES
from cardioloop.bus.switchboard import Switchboard
from cardioloop.errors import UserError, WrongState
from cardioloop.wire import Body, Message

HEARTBEAT_S = 0.25
_CLOCK_TIMEOUT_S = 0.5
_SURE_S = 0.005
_QUICK_TRIPS = 8
_RESEND: Rules = {"prefixes": list_of(is_name), "cursors": optional(map_of(is_count)), "since_s": optional(is_time)}


class Node:
    """Publishes, subscribes, asks and answers. Use it as an async context manager.

    Until its offset from bus time is measured it hears nothing, and what it publishes waits in its history.
    """

    def __init__(self, rig: str, service: str, address: BusAddress) -> None:
        self.rig, self.service, self.address = rig, service, address
        self.source = wire.split_service(service)[0]
        self.run = secrets.token_hex(4)
        self.clock = BusClock()
        self.describe: Callable[[], Body] = lambda: {"state": "starting"}
        """Gives the body of the heartbeat: `state`, and whatever else the service has to tell."""
        self.newest_blocks: dict[str, tuple[Body, float] | None] = {}
        """For each source listed here, the last block that came, and when it was sent, on this computer's clock."""
        self.refusals = Refusals("message")
        self._host = socket.gethostname()
        self._link = link = Link(address)
        self.commands = Commands(rig, service, link, self.clock, lambda body: self.publish("command", service, body))
        self.commands.offer("resend", self._resend, recorded=False, expires=False)
        self._history = History()
        self._tasks: set[asyncio.Task[None]] = set()
        self._subscribers: list[Port] = []
        self._joined = asyncio.Event()
        outlet = link.socket(zmq.XPUB)
        outlet.immediate = True
        outlet.setsockopt(zmq.XPUB_VERBOSE, 1)
        self._publisher = Port(outlet, self._greet)
        self._outbox = Outbox(self._publisher)
        self._switchboard: Switchboard | None = None
        self._shortcuts: list[Shortcut] = []

    async def __aenter__(self) -> Self:
        self.spawn(self._beat())
        self.spawn(self._keep_time())
        return self

    async def __aexit__(self, *_: object) -> None:
        tasks = list(self._tasks)
        for task in tasks:
            task.cancel()
        await asyncio.gather(*tasks, return_exceptions=True)
        for lines in (self._switchboard, *self._shortcuts):
            if lines:
                lines.close()
        self._switchboard = None
        self.describe = lambda: {"state": "down"}
        self.announce()
        self._link.close()
        self.commands.close()
        for port in (*self._subscribers, self._publisher):
            port.close()

    @property
    def trouble(self) -> str:
        """Why the bus cannot be joined, such as a refused key, with the cure. Empty while all is well."""
        return self._link.trouble

    async def joined(self) -> None:
        """Wait until the broker has answered once, and bus time is known."""
        await self._joined.wait()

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

    def offer_lines(self) -> None:
        """Let services on this computer bypass the broker. A line has no keys, so a bus that needs them has none."""
        if not self.address.secure:
            self._switchboard = Switchboard(self.run, self.commands.obey, self.announce)
            self.commands.drain_lines = self._switchboard.drain

    def publish(self, kind: str, name: str, body: Body, *, retain: bool = False, hold_s: float = 0.0) -> None:
        """A retained message is sent again whenever somebody subscribes to its topic.

        If it goes on a direct line, the broker's copy may wait for `hold_s`, to keep out of the loop's way.
        """
        topic, now_s = f"{self.rig}/{kind}/{name}", time.monotonic()
        seq = self._history.next_seq.get(topic, 0)
        sent_s = now_s + self.clock.offset_s
        packed = wire.pack({**body, "service": self.service, "run": self.run, "seq": seq, "sent_s": sent_s})
        if len(packed) > MAX_BODY_BYTES:
            raise UserError(f"A message on {topic} is over the bus's limit of {MAX_BODY_BYTES >> 20} MiB.")
        direct = self._switchboard is not None and self._switchboard.send(topic.encode(), packed)
        self._history.add(topic, now_s, packed, retain)
        self._outbox.put(topic.encode(), packed, hold_s if direct else 0.0)

    def preview(self, body: Body) -> bool:
        """Send samples ahead of their publication, on the direct lines alone. False if there are none."""
        if self._switchboard is None:
            return False
        return self._switchboard.send(PREVIEW, wire.pack({**body, "sent_s": self.clock.now_s()}))

    def announce(self) -> None:
        """Send a heartbeat now. Its `next_seq` lets a subscriber see that it missed the last message of a topic."""
        clock = self.clock
        about = {
            "pid": os.getpid(),
            "host": self._host,
            "clock_offset_s": clock.offset_s if clock.measured else None,
            "clock_uncertainty_s": clock.uncertainty_s(time.monotonic()) if clock.measured else None,
            "next_seq": self._history.next_seq,
            **({"lines": self._switchboard.describe()} if self._switchboard else {}),
        }
        self.publish("state", self.service, {**self.describe(), **about}, retain=True)

    def subscribe(
        self,
        prefixes: Sequence[str],
        receive: Callable[[Message], None],
        queue_messages: int = QUEUE_MESSAGES,
        direct: Direct | None = None,
    ) -> None:
        """Follow topics such as `event/beat` or `state/`. A slow subscriber loses messages, and delays nobody."""
        if direct and not self.address.secure:
            self._shortcuts.append(shortcut := Shortcut(self.rig, direct, receive, self.commands, self.refusals))
            receive = shortcut.hear

        def parse(frames: list[bytes]) -> None:
            try:
                if len(frames) != 2:
                    raise wire.BadMessage(f"{len(frames)} frames")
                message = admit(frames[0].decode(errors="replace"), frames[1])
                if message.kind == "samples" and message.name in self.newest_blocks:
                    self.newest_blocks[message.name] = message.body, message.body["sent_s"] - self.clock.offset_s
                receive(message)
            except wire.BadMessage as error:
                self.refusals.note(error)

        inlet = self._link.socket(zmq.SUB, queue_messages)
        for prefix in prefixes:
            inlet.subscribe(f"{self.rig}/{prefix}")
        self._subscribers.append(port := Port(inlet, parse))
        if self._joined.is_set():
            self._link.dial(port, self.address.ports[2])

    def _greet(self, frames: list[bytes]) -> None:
        if frames[0].startswith(b"\x01"):
            self._outbox.flush()
            for sent in sorted(self._history.retained.values()):
                if sent.topic.encode().startswith(frames[0][1:]):
                    self._publisher.send([sent.topic.encode(), self._stamped(sent)])

    def _resend(self, args: Body) -> Body:
        if args["run"] != self.run:
            raise WrongState(f"{self.service} has restarted since, and no longer has those messages.")
        require(args, _RESEND)
        since_s = -math.inf if args.get("since_s") is None else args["since_s"] - self.clock.offset_s
        page, more = self._history.page(args["prefixes"], args.get("cursors") or {}, since_s)
        messages = [(sent.topic, self._stamped(sent)) for sent in page]
        return {"messages": messages, "more": more, "next_seq": dict(self._history.next_seq)}

    def _stamped(self, sent: Sent) -> bytes:
        """With the bus time as it is now known, if it was sent before the offset was measured or last jumped."""
        if sent.time_s > self.clock.stepped_s:
            return sent.packed
        try:
            return wire.pack(wire.unpack(sent.packed) | {"sent_s": sent.time_s + self.clock.offset_s})
        except wire.BadMessage:  # No subscriber will take it either.
            return sent.packed

    async def _beat(self) -> None:
        while True:
            self.announce()
            await asyncio.sleep(HEARTBEAT_S)

    async def _keep_time(self) -> None:
        """Once a second, and sooner while the broker is silent or the offset is still rough."""
        trips = 0
        while True:
            if (took_s := await self._ask_the_time()) is None:
                self._link.heard()
                self._join()
                trips += 1
                rough = trips < _QUICK_TRIPS and self.clock.uncertainty_s(time.monotonic()) > _SURE_S
                await asyncio.sleep(0.05 if rough else 1.0)
            else:
                trips, pause_s = 0, 0.25 if self.trouble else 0.05
                await self._link.missed(took_s + pause_s)
                await asyncio.sleep(pause_s)

    async def _ask_the_time(self) -> float | None:
        """None if the broker answered, and else how long we waited. Time for which we were frozen does not count."""
        asked_s = time.monotonic()
        with suppress(*ERRORS.values()):
            if is_time(broker_s := await self.commands.request("broker", "clock", timeout_s=_CLOCK_TIMEOUT_S)):
                self.clock.observe(asked_s, broker_s, time.monotonic())
                return None
        return min(time.monotonic() - asked_s, _CLOCK_TIMEOUT_S)

    def _join(self) -> None:
        if not self._joined.is_set():
            self._joined.set()
            self.announce()
            self._link.dial(self._publisher, self.address.ports[1])
            for port in self._subscribers:
                self._link.dial(port, self.address.ports[2])
