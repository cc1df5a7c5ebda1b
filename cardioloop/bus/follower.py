"""A subscription that loses nothing: it asks each publisher again for what it missed."""

import asyncio
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from cardioloop import wire
from cardioloop.bus.admission import admit
from cardioloop.bus.commands import CommandFailed, Unavailable
from cardioloop.bus.fields import a, having, is_count, list_of, map_of
from cardioloop.bus.history import KEEP_S
from cardioloop.bus.node import Node
from cardioloop.bus.shortcut import Direct
from cardioloop.errors import UserError
from cardioloop.wire import Message

PATIENCE_S = 3.0
"""How long to ask a publisher that has shown no heartbeat. One that has is asked for as long as it keeps messages."""
_HELD_MESSAGES = 20_000
_REMEMBERED_RUNS = 64

Cursors = dict[str, dict[str, int]]
"""For each publisher's run, the next number wanted on each topic."""

_is_page = having(
    {
        "messages": list_of(lambda pair: type(pair) is list and list(map(type, pair)) == [str, bytes]),
        "more": a(bool),
        "next_seq": map_of(is_count),
    }
)


@dataclass(slots=True)
class _Publisher:
    service: str
    run: str
    cursors: dict[str, int]
    held: deque[Message] = field(default_factory=lambda: deque(maxlen=_HELD_MESSAGES))
    catching_up: asyncio.Task[None] | None = None
    heard_s: float = 0.0
    patience_s: float = PATIENCE_S


class Follower:
    """Delivers each message once, in its publisher's order. Those that are gone for good are counted in `lost`.

    It starts at `cursors` where given, else at bus time `since_s`, else with the oldest message that is kept.
    """

    def __init__(
        self,
        node: Node,
        prefixes: Sequence[str],
        receive: Callable[[Message], None],
        since_s: float | None = None,
        cursors: Mapping[str, Mapping[str, int]] | None = None,
        direct: Direct | None = None,
    ) -> None:
        self.lost = 0
        self._node, self._receive = node, receive
        self._since_s = None if since_s is None else since_s - node.clock.offset_s
        """On this computer's clock, which does not step."""
        self._prefixes = tuple(f"{node.rig}/{prefix}" for prefix in prefixes)
        self._cursors: Cursors = {run: dict(topics) for run, topics in (cursors or {}).items()}
        self._publishers: dict[str, _Publisher] = {}
        node.subscribe(prefixes if "" in prefixes else [*prefixes, "state/"], self._arrive, direct=direct)

    @property
    def catching_up(self) -> bool:
        """Whether any message that has come is waiting for an earlier one."""
        return any(publisher.catching_up for publisher in self._publishers.values())

    def cursors(self) -> Cursors:
        """Where a later follower should start to carry on from here."""
        return {run: dict(topics) for run, topics in self._cursors.items()}

    async def sync(self, timeout_s: float) -> None:
        """Return once all that the living publishers have sent is delivered, and what is held of silent ones."""
        alive = []
        for publisher in list(self._publishers.values()):
            if time.monotonic() - publisher.heard_s < 1.0:
                alive.append(self._catch_up(publisher))
            elif publisher.catching_up:
                publisher.catching_up.cancel()
                publisher.catching_up = None
                while publisher.held:
                    self._deliver(publisher, publisher.held.popleft())
        if alive:
            await asyncio.wait(alive, timeout=timeout_s)

    def _arrive(self, message: Message) -> None:
        run = message.body["run"]
        if run not in self._publishers:
            self._publishers[run] = _Publisher(message.body["service"], run, self._cursors.setdefault(run, {}))
        publisher = self._publishers[run]
        publisher.heard_s = time.monotonic()
        if message.kind == "state" and message.body.get("next_seq") is not None:
            publisher.patience_s = KEEP_S
        if len(self._publishers) > _REMEMBERED_RUNS:
            quietest = min(self._publishers.values(), key=lambda other: other.heard_s).run
            del self._publishers[quietest], self._cursors[quietest]
        if publisher.catching_up is None and not self._shows_a_gap(publisher, message):
            self._deliver(publisher, message)
        else:
            publisher.held.append(message)
            self._catch_up(publisher)

    def _shows_a_gap(self, publisher: _Publisher, message: Message) -> bool:
        sent = message.body.get("next_seq") if message.kind == "state" else None
        if not isinstance(sent, dict):
            topic = message.topic
            return message.body["seq"] > publisher.cursors.get(topic, 0) and topic.startswith(self._prefixes)
        return any(
            seq > publisher.cursors.get(topic, 0) for topic, seq in sent.items() if topic.startswith(self._prefixes)
        )

    def _deliver(self, publisher: _Publisher, message: Message) -> None:
        topic, seq = message.topic, message.body["seq"]
        if topic.startswith(self._prefixes) and seq >= (expected := publisher.cursors.get(topic, seq)):
            self.lost += seq - expected
            publisher.cursors[topic] = seq + 1
            try:
                self._receive(message)
            except wire.BadMessage as error:
                self._node.refusals.note(error)

    def _catch_up(self, publisher: _Publisher) -> asyncio.Task[None]:
        if publisher.catching_up is None:
            publisher.catching_up = self._node.spawn(self._fill(publisher))
        return publisher.catching_up

    async def _fill(self, publisher: _Publisher) -> None:
        while True:
            asked_about = len(publisher.held)
            reached = await self._fetch(publisher)
            # What was held before asking is settled either way, so that no message can keep us asking for ever.
            while publisher.held and (
                not reached or asked_about > 0 or not self._shows_a_gap(publisher, publisher.held[0])
            ):
                asked_about -= 1
                self._deliver(publisher, publisher.held.popleft())
            if not publisher.held:
                publisher.catching_up = None
                return

    async def _fetch(self, publisher: _Publisher) -> bool:
        """Page through the publisher's history. False if it is gone."""
        clock, failing_s = self._node.clock, 0.0
        while failing_s < publisher.patience_s:
            asked_s, before = time.monotonic(), dict(publisher.cursors)
            since_s = None if self._since_s is None else self._since_s + clock.offset_s
            args = {"run": publisher.run, "prefixes": self._prefixes, "since_s": since_s, "cursors": before}
            try:
                page = await self._node.commands.request(publisher.service, "resend", args, timeout_s=1.0)
            except (UserError, CommandFailed):
                return False
            except Unavailable:
                await asyncio.sleep(0.05)
                failing_s += min(time.monotonic() - asked_s, 1.0)  # Time for which we were frozen does not count.
                continue
            if not _is_page(page):
                return False
            failing_s = 0.0
            for topic, packed in page["messages"]:
                try:
                    self._deliver(publisher, admit(topic, packed))
                except wire.BadMessage as error:
                    self._node.refusals.note(error)
            if not page["more"]:
                for topic, seq in page["next_seq"].items():
                    if topic.startswith(self._prefixes) and seq >= (expected := publisher.cursors.get(topic, seq)):
                        self.lost += seq - expected
                        publisher.cursors[topic] = seq
                return True
            if publisher.cursors == before:  # Asking again would bring the same page.
                return False
        return False
