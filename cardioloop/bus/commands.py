"""Request and reply, through the broker or on a direct line."""

import asyncio
import inspect
import logging
import sys
from collections.abc import Awaitable, Callable, Coroutine
from contextvars import Context, ContextVar
from functools import partial
from itertools import count
from typing import Any

import zmq

from cardioloop import wire
from cardioloop.bus.admission import MAX_COMMAND_BYTES, check_plain
from cardioloop.bus.clock import BusClock
from cardioloop.bus.fields import Rules, a, is_name, is_time, optional, require
from cardioloop.bus.line import Line
from cardioloop.bus.link import Link
from cardioloop.bus.port import Port
from cardioloop.bus.refusals import Refusals
from cardioloop.errors import UserError, WrongState, suggest
from cardioloop.wire import Body

log = logging.getLogger(__name__)
Handler = Callable[[Body], Any]
Reply = Callable[[bytes], object]
TIMEOUT_S = 2.0
OPERATOR: ContextVar[str | None] = ContextVar("operator", default=None)
"""The name of the token behind the command in hand. It travels with the command."""
_REQUEST: Rules = {
    "command": is_name,
    "args": optional(a(dict)),
    "deadline_s": optional(is_time),
    "operator": optional(is_name),
}
_UNKNOWN = None, False, False
_LONG_PAST_S = -1e10
_MESSAGE_CHARACTERS = 4000


class Unavailable(RuntimeError):
    """A service is not there, or did not answer in time."""


class CommandFailed(RuntimeError):
    """A service met a fault of its own while it carried out a command."""


ERRORS: dict[str, type[Exception]] = {
    "state": WrongState,
    "invalid": UserError,
    "unavailable": Unavailable,
    "failed": CommandFailed,
}


def error_body(error: Exception) -> Body:
    pydantic = sys.modules.get("pydantic_core")  # The broker does without it.
    if pydantic and isinstance(error, pydantic.ValidationError):
        faults = (f"{'.'.join(map(str, e['loc']))}: {e['msg'].removeprefix('Value error, ')}" for e in error.errors())
        error = UserError("; ".join(faults))
    elif isinstance(error, wire.BadMessage):
        error = UserError(f"The arguments are wrong: {error}.")
    code = next((code for code, kind in ERRORS.items() if isinstance(error, kind)), "failed")
    return {"error": {"code": code, "message": str(error)[:_MESSAGE_CHARACTERS] or type(error).__name__}}


def _failure(request: Body, error: Exception) -> Body:
    outcome = error_body(error)
    if outcome["error"]["code"] == "failed":
        log.error("The command %r failed", request["command"], exc_info=error)
    return outcome


def request_id(body: Body) -> int | str | None:
    key = body.get("id")
    return key if type(key) is int or is_name(key) else None


class _Arguments(dict[str, Any]):
    def __missing__(self, key: str) -> Any:
        raise UserError(f"The command needs the argument `{key}`.")


class Commands:
    """One service's end of the command channel: it asks others, and answers them."""

    def __init__(self, rig: str, service: str, link: Link, clock: BusClock, record: Callable[[Body], None]):
        self.name = f"{rig}/{service}"
        self.lines: dict[str, Line] = {}
        """Our direct lines to other services."""
        self.drain_lines: Callable[[], None] = lambda: None
        """Carries out what waits on others' lines to us, which a command through the broker must not overtake."""
        self._rig = rig
        self._link = link
        self._refusals = Refusals("command")
        self._clock = clock
        self._record = record
        self._handlers: dict[str, tuple[Handler, bool, bool]] = {}
        self._waiting: dict[int, asyncio.Future[Any]] = {}
        self._by_broker: dict[int, str] = {}
        self._answering: set[asyncio.Task[None]] = set()
        # Counting from the clock keeps a late reply to an earlier run of this service from matching a new request.
        self._ids = count(int(clock.now_s() * 1e6))
        socket = link.socket(zmq.DEALER)
        socket.routing_id = self.name.encode()
        socket.immediate = True  # With no broker, a command fails now. It must not wait in a queue and act later.
        self._port = Port(socket, self._receive)
        link.dial(self._port, link.address.ports[0])

    @property
    def idle(self) -> bool:
        """Whether no answer is awaited."""
        return not self._waiting

    def offer(self, command: str, handler: Handler, *, recorded: bool = True, expires: bool = True) -> None:
        """Answer `command` with `handler(args)`. One that makes things safer should not expire."""
        self._handlers[command] = handler, recorded, expires

    def request(
        self, service: str, command: str, args: Body | None = None, timeout_s: float = TIMEOUT_S
    ) -> asyncio.Future[Any]:
        """Send at once, so that commands leave in the order they were made. Await the result."""
        loop = asyncio.get_running_loop()
        key = next(self._ids)
        # A deadline that cannot be stated yet has passed, so that only a command which never expires is carried out.
        deadline_s = self._clock.now_s() + timeout_s if self._clock.measured else _LONG_PAST_S
        body = wire.pack(
            {"id": key, "command": command, "args": args or {}, "deadline_s": deadline_s, "operator": OPERATOR.get()}
        )
        refusal, answer = self._send(key, service, body), loop.create_future()
        if refusal:
            answer.set_exception(refusal)
            return answer

        def expire() -> None:
            if not answer.done():
                answer.set_exception(Unavailable(f"The {service} service did not answer within {timeout_s:g} s."))

        def forget(_: object) -> None:
            timer.cancel()
            del self._waiting[key]
            self._by_broker.pop(key, None)

        timer = loop.call_later(timeout_s, expire)
        self._waiting[key] = answer
        answer.add_done_callback(forget)
        return answer

    def take_answer(self, body: Body) -> None:
        if isinstance(key := body.get("id"), int) and (answer := self._waiting.get(key)) and not answer.done():
            if isinstance(fault := body.get("error"), dict):
                code, message = fault.get("code"), fault.get("message")
                kind = ERRORS.get(code, CommandFailed) if isinstance(code, str) else CommandFailed
                answer.set_exception(kind(message if isinstance(message, str) else "It gave no reason."))
            else:
                answer.set_result(body.get("result"))

    def obey(self, line: Line, peer: bytes, packed: bytes) -> None:
        """Carry out a command from a direct line at once."""
        try:
            request = wire.unpack(packed)
        except wire.BadMessage as error:
            self._refusals.note(error)
            return
        context = Context()
        if rest := context.run(self._begin, peer, request, len(packed), partial(line.send, b"")):
            self._spawn(rest, context)

    def close(self) -> None:
        for pending in (*self._waiting.values(), *self._answering):
            pending.cancel()
        self._port.close()

    def _send(self, key: int, service: str, body: bytes) -> Exception | None:
        """A line is used only if it cannot overtake an earlier command."""
        if len(body) > MAX_COMMAND_BYTES:
            return UserError(f"A command may hold {MAX_COMMAND_BYTES >> 20} MiB. Send less.")
        if (line := self.lines.get(service)) and service not in self._by_broker.values() and line.send(b"", body):
            return None
        if not self._port.send([f"{self._rig}/{service}".encode(), body]):
            return Unavailable(self._link.trouble or f"The broker of rig {self._rig!r} cannot be reached.")
        self._by_broker[key] = service
        return None

    def _receive(self, frames: list[bytes]) -> None:
        try:
            peer, packed = frames
            body = wire.unpack(packed)
        except ValueError as error:
            self._refusals.note(error)
            return
        if "command" in body:
            self.drain_lines()
            self._spawn(self._answer(peer, body, len(packed)))
        else:
            self.take_answer(body)

    def _spawn(self, work: Coroutine[Any, Any, None], context: Context | None = None) -> None:
        task = asyncio.create_task(work, context=context)
        self._answering.add(task)
        task.add_done_callback(self._answering.discard)

    async def _answer(self, peer: bytes, request: Body, size: int) -> None:
        if rest := self._begin(peer, request, size, lambda packed: self._port.send([peer, packed])):
            await rest

    def _begin(self, peer: bytes, request: Body, size: int, reply: Reply) -> Coroutine[Any, Any, None] | None:
        """Gives what is left to do, if the handler has to wait."""
        try:
            if size > MAX_COMMAND_BYTES:
                raise wire.BadMessage(f"it is over {MAX_COMMAND_BYTES >> 20} MiB")
            require(request, _REQUEST)
            check_plain(request)
        except wire.BadMessage as error:
            self._refusals.note(error)
            reply(wire.pack({"id": request_id(request), **error_body(UserError(f"That is not a command: {error}."))}))
            return None
        try:
            result = self._carry_out(request)
        except Exception as error:
            self._conclude(peer, request, reply, _failure(request, error))
            return None
        if result is not None and inspect.isawaitable(result):
            return self._finish(peer, request, reply, result)
        self._conclude(peer, request, reply, {"result": result})
        return None

    def _carry_out(self, request: Body) -> Any:
        command = request["command"]
        handler, _, expires = self._handlers.get(command, _UNKNOWN)
        OPERATOR.set(request.get("operator"))  # Each command has a context of its own.
        if handler is None:
            raise Unavailable(f"This service has no command {command!r}. {suggest(command, self._handlers)}")
        if expires and (deadline_s := request.get("deadline_s")) is not None:
            if not self._clock.measured:
                raise Unavailable(f"The service is still joining the bus, and did not carry out {command!r}.")
            if self._clock.now_s() > deadline_s:
                raise Unavailable(f"The command {command!r} arrived after its deadline, and was not carried out.")
        return handler(_Arguments(request.get("args") or {}))

    async def _finish(self, peer: bytes, request: Body, reply: Reply, result: Awaitable[Any]) -> None:
        try:
            outcome = {"result": await result}
        except Exception as error:
            outcome = _failure(request, error)
        self._conclude(peer, request, reply, outcome)

    def _conclude(self, peer: bytes, request: Body, reply: Reply, outcome: Body) -> None:
        if self._handlers.get(command := request["command"], _UNKNOWN)[1]:
            by = peer.decode(errors="replace").removeprefix(f"{self._rig}/")
            args, operator = request.get("args") or {}, request.get("operator")
            self._record({"command": command, "args": args, "by": by, "operator": operator, **outcome})
        reply(wire.pack({"id": request_id(request), **outcome}))
