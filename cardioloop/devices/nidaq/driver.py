"""The way to NI's drivers, on this computer or through a device server."""

import hashlib
import socket
from contextlib import ExitStack
from pathlib import Path
from typing import Any

from cardioloop.errors import import_extra

_PURPOSE = "An NI card"
_PING_MS = 5000


class Driver:
    """Whatever it opens is closed with `stack`."""

    def __init__(self, address: str | None, folder: Path, stack: ExitStack) -> None:
        self.stack = stack
        self.daqmx: Any = import_extra("nidaqmx", "ni", _PURPOSE)
        self.constants: Any = import_extra("nidaqmx.constants", "ni", _PURPOSE)
        self._owner = hashlib.sha256(f"{socket.gethostname()} {folder.resolve()}".encode()).hexdigest()[:8]
        self._channel = None
        if address is not None:
            # The libraries set no deadline, so only a ping can end a call to a server that has gone.
            options = [("grpc.enable_http_proxy", 0), ("grpc.keepalive_time_ms", _PING_MS)]
            channel = import_extra("grpc", "ni", _PURPOSE).insecure_channel(address, options)
            self._channel = stack.enter_context(channel)

    def task(self, purpose: str) -> Any:
        """A new, empty task."""
        if self._channel is None:
            task = self.daqmx.Task()
        else:
            # A server keeps the tasks of a client that was killed, and they hold the card until they are cleared.
            name = self._name(purpose)
            options = self.daqmx.GrpcSessionOptions(self._channel, name)
            self.daqmx.Task(name, grpc_options=options).close()
            task = self.daqmx.Task(name, grpc_options=options)
        self.stack.callback(task.close)
        return task

    def switch(self, device: str, topology: str) -> Any:
        niswitch = import_extra("niswitch", "ni", "An NI relay matrix")
        options = self._channel and niswitch.GrpcSessionOptions(self._channel, self._name(device))
        session = niswitch.Session(device, topology, grpc_options=options)
        self.stack.callback(session.close)
        return session

    def _name(self, purpose: str) -> str:
        return f"cardioloop-{self._owner}-" + "".join(letter if letter.isalnum() else "-" for letter in purpose)


def explain(error: BaseException, address: str | None) -> str:
    """One line for the user, with the cure where it is known."""
    while error.__context__ is not None and not error.__suppress_context__ and error.__cause__ is None:
        error = error.__context__  # Closing a broken device fails too, and hides what broke.
    match type(error).__name__:
        case "DaqNotFoundError" | "DaqNotSupportedError":
            return "The NI-DAQmx driver is not installed. Install it, or set `grpc` to a computer that has it."
        case "DriverNotInstalledError":
            return "The NI-SWITCH driver is not installed. Install it, or remove [source.relays]."
        case "RpcError":
            return f"The NI device server at {address} failed. Check that it is running. ({error})"
        case "UserError":
            return str(error)
    return f"The NI device failed: {' '.join(str(error).split())}"
