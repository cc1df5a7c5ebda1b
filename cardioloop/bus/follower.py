"""A subscription that loses nothing: it asks each publisher again for what it missed."""

import asyncio
import logging
import time
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

from cardioloop import wire
from cardioloop.bus.commands import Unavailable
from cardioloop.bus.node import Node
from cardioloop.errors import WrongState
from cardioloop.wire import Message

log = logging.getLogger(__name__)
PATIENCE_S = 3.0
"""How long a publisher may be out of reach before what it alone holds is counted as lost."""
_HELD_MESSAGES = 20_000
_REMEMBERED_RUNS = 64

Cursors = dict[str, dict[str, int]]
"""For each publisher's run, the next number wanted on each topic."""


@dataclass(slots=True)
class _Publisher:
    service: str
    run: str
    cursors: dict[str, int]
    held: deque[Message] = field(default_factory=lambda: deque(maxlen=_HELD_MESSAGES))
    catching_up: asyncio.Task[None] | None = None
    heard_s: float = 0.0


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
    ) -> None:
        self.lost = 0
        self._node, self._receive, self._since_s = node, receive, since_s
        self._prefixes = tuple(f"{node.rig}/{prefix}" for prefix in prefixes)
        self._cursors: Cursors = {run: dict(topics) for run, topics in (cursors or {}).items()}
        self._publishers: dict[str, _Publisher] = {}
        node.subscribe(prefixes if "" in prefixes else [*prefixes, "state/"], self._arrive)

    def cursors(self) -> Cursors:
        """Where a later follower should start to carry on from here."""
        return {run: dict(topics) for run, topics in self._cursors.items()}

    async def sync(self, timeout_s: float) -> None:
        """Return once everything that the living publishers have sent so far is delivered."""
        alive = [publisher for publisher in self._publishers.values() if time.monotonic() - publisher.heard_s < 1.0]
        if alive:
            await asyncio.wait([self._catch_up(publisher) for publisher in alive], timeout=timeout_s)

    def _arrive(self, message: Message) -> None:
        run = message.body["run"]
        if run not in self._publishers:
            self._publishers[run] = _Publisher(message.body["service"], run, self._cursors.setdefault(run, {}))
        publisher = self._publishers[run]
        publisher.heard_s = time.monotonic()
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
            sent = {message.topic: message.body["seq"]}
        return any(
            seq > publisher.cursors.get(topic, 0) for topic, seq in sent.items() if topic.startswith(self._prefixes)
        )

    def _deliver(self, publisher: _Publisher, message: Message) -> None:
        topic, seq = message.topic, message.body["seq"]
        if topic.startswith(self._prefixes) and seq >= (expected := publisher.cursors.get(topic, seq)):
            self.lost += seq - expected
            publisher.cursors[topic] = seq + 1
            self._receive(message)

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
        args = {"run": publisher.run, "prefixes": self._prefixes, "since_s": self._since_s}
        failing_s = 0.0
        while failing_s < PATIENCE_S:
            asked_s = time.monotonic()
            try:
                page = await self._node.commands.request(
                    publisher.service, "resend", {**args, "cursors": publisher.cursors}, timeout_s=1.0
                )
            except WrongState:
                return False
            except Unavailable:
                await asyncio.sleep(0.05)
                failing_s += min(time.monotonic() - asked_s, 1.0)  # Time for which we were frozen does not count.
                continue
            failing_s = 0.0
            for topic, packed in page["messages"]:
                try:
                    self._deliver(publisher, wire.parse(topic, packed))
                except wire.BadMessage as error:
                    log.warning("Ignored a malformed message: %s", error)
            if not page["more"]:
                for topic, seq in page["next_seq"].items():
                    if topic.startswith(self._prefixes):
                        self.lost += seq - publisher.cursors.get(topic, seq)
                        publisher.cursors[topic] = seq
                return True
        return False
