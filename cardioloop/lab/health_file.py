"""A file that shows `cardioloop.probe` that a service is fit for work."""

import asyncio
from contextlib import suppress
from pathlib import Path

from cardioloop import disk, wire
from cardioloop.bus.node import Node
from cardioloop.errors import UserError
from cardioloop.lab.services import READY
from cardioloop.probe import FIT
from cardioloop.wire import Body, Message

_EVERY_S = 1.0


def keep_health_file(node: Node, path: Path) -> None:
    """It is written when the service's own heartbeat comes back, which takes a live loop, its keys and the broker."""
    try:
        _write(path, "starting")
    except OSError as error:
        raise UserError(f"Cannot write {path}: {error.strerror}. Give --health-file a writable place.") from error
    heard: list[Body] = []
    ready = READY[wire.split_service(node.service)[1]]

    def hear(message: Message) -> None:
        if message.body["run"] == node.run:
            heard[:] = [message.body]

    async def keep() -> None:
        while True:
            await asyncio.sleep(_EVERY_S)
            if heard:
                body = heard.pop()
                trouble = ": ".join(str(body[key]) for key in ("state", "detail") if body.get(key))
                with suppress(OSError):  # The file then goes stale, which tells the probe.
                    await asyncio.to_thread(_write, path, FIT if body.get("state") in ready else trouble)

    node.subscribe([f"state/{node.service}"], hear)
    node.spawn(keep())


def _write(path: Path, verdict: str) -> None:
    draft = path.with_name(f"{path.name}.draft")
    draft.write_text(verdict, encoding="utf-8", errors="replace")
    disk.replace(draft, path)
