"""How a restarted service learns from the survivors where the rig had got to."""

import asyncio
import time
from contextlib import suppress

from cardioloop import wire
from cardioloop.bus.admission import READINGS
from cardioloop.bus.commands import ERRORS
from cardioloop.bus.fields import Rules, having, is_name, number
from cardioloop.bus.node import Node
from cardioloop.stream import Stream
from cardioloop.wire import Body, Message

_REACHED: Rules = {"timeline": is_name, "time_s": number(0, 1e9), "age_s": number(-1, 1e9)}


def keep_position(node: Node, source: str | None = None) -> None:
    """Remember the newest readings, and how far the samples had got, if this service follows them.

    They are those of the source that the service works for, unless another is named.
    """
    name = source or node.source
    node.newest_blocks[name] = None
    readings: Message | None = None
    stream: Stream | None = None

    def remember(message: Message) -> None:
        nonlocal readings, stream
        if message.kind == "readings":
            readings = message
        elif message.name == name:
            stream = wire.decode_stream(message.body)

    def reached(_: Body) -> Body | None:
        """An age, since a bus time would mean nothing once the broker's computer has restarted."""
        if stream is None or (newest := node.newest_blocks[name]) is None:
            return None
        block, sent_s = newest
        if block["stream"] != stream.id:
            return None
        time_s = stream.time_s(block["first"] + block["count"])
        return {"timeline": stream.timeline, "time_s": time_s, "age_s": time.monotonic() - sent_s}

    def position(_: Body) -> Body | None:
        return wire.payload(readings.body) if readings else None

    analyze = wire.service_of("analyze", name)
    node.subscribe([f"stream/{name}", *([] if node.service == analyze else [f"readings/{analyze}"])], remember)
    for command, answer in (("position", position), ("reached", reached)):
        node.commands.offer(wire.kind_of(command, name), answer, recorded=False, expires=False)


async def recall_position(node: Node) -> Body | None:
    """The readings that another service remembers, or None if the rig is new. It waits for the broker."""
    await node.joined()
    found = [answer for answer, _ in await _ask(node, "position", READINGS)]
    return max(found, key=lambda readings: readings["time_s"], default=None)


async def recall_samples(node: Node) -> tuple[str, float, float] | None:
    """The timeline, the end of its last block, and when that was on this computer's clock. None if the rig is new.

    It waits only briefly for the broker, since a source must be read whether or not there is one.
    """
    with suppress(TimeoutError):
        await asyncio.wait_for(node.joined(), 3.0 if node.address.secure else 0.5)
    found = [
        (got["timeline"], got["time_s"], at_s - got["age_s"]) for got, at_s in await _ask(node, "reached", _REACHED)
    ]
    return max(found, key=lambda reached: reached[2], default=None)


async def _ask(node: Node, command: str, rules: Rules) -> list[tuple[Body, float]]:
    """Each sound answer, and when it came."""

    async def ask(keeper: str) -> tuple[Body, float] | None:
        with suppress(*ERRORS.values()):
            answer = await node.commands.request(keeper, wire.kind_of(command, node.source), timeout_s=0.5)
            return (answer, time.monotonic()) if having(rules)(answer) else None
        return None

    keepers = (wire.service_of("acquire", node.source), wire.service_of("analyze", node.source), "record")
    return [found for found in await asyncio.gather(*(ask(k) for k in keepers if k != node.service)) if found]
