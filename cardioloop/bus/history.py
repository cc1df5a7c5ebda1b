"""What a publisher has sent lately, kept so that a subscriber can ask again."""

import heapq
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from itertools import islice
from typing import NamedTuple

KEEP_S = 60.0
KEEP_BYTES = 128 << 20
PAGE_BYTES = 1 << 20
PAGE_MESSAGES = 500


class Sent(NamedTuple):
    order: int
    topic: str
    seq: int
    time_s: float
    packed: bytes


class History:
    """The last minute of each topic, and always the newest message of a retained one."""

    def __init__(self) -> None:
        self.next_seq: dict[str, int] = {}
        self.retained: dict[str, Sent] = {}
        self._topics: dict[str, deque[Sent]] = {}
        self._all: deque[Sent] = deque()
        self._bytes = 0
        self._order = 0

    def add(self, topic: str, time_s: float, packed: bytes, retain: bool) -> None:
        sent = Sent(self._order, topic, self.next_seq.get(topic, 0), time_s, packed)
        self._order += 1
        self.next_seq[topic] = sent.seq + 1
        if retain:
            self.retained[topic] = sent
        self._topics.setdefault(topic, deque()).append(sent)
        self._all.append(sent)
        self._bytes += len(packed)
        while self._bytes > KEEP_BYTES or self._all[0].time_s < time_s - KEEP_S:
            oldest = self._all.popleft()
            self._topics[oldest.topic].popleft()
            self._bytes -= len(oldest.packed)

    def page(self, prefixes: Sequence[str], cursors: Mapping[str, int], since_s: float) -> tuple[list[Sent], bool]:
        """The oldest messages that a subscriber lacks, in the order sent, and whether more follow.

        `cursors` holds the next number wanted on each topic. Any other topic is wanted from `since_s` on.
        """
        topics = [topic for topic in self._topics if topic.startswith(tuple(prefixes))]
        page: list[Sent] = []
        size = 0
        for sent in heapq.merge(*(self._wanted(topic, cursors.get(topic), since_s) for topic in topics)):
            if size >= PAGE_BYTES or len(page) >= PAGE_MESSAGES:
                return page, True
            page.append(sent)
            size += len(sent.packed)
        return page, False

    def _wanted(self, topic: str, cursor: int | None, since_s: float) -> Iterator[Sent]:
        kept, retained = self._topics[topic], self.retained.get(topic)
        if not kept:
            return iter([retained] if retained and retained.seq >= (cursor or 0) else [])
        if cursor is None:
            return (sent for sent in kept if sent.time_s >= since_s or sent is retained)
        return islice(kept, max(cursor - kept[0].seq, 0), None)
