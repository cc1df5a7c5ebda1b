"""Listening to a port for long enough to say what is on it. Nothing is written."""

import time
from dataclasses import dataclass

from cardioloop.devices.serial.port import Port, PortError
from cardioloop.devices.serial.receiver import BOOT_S, Receiver
from cardioloop.devices.serial.settings import SerialSettings
from cardioloop.devices.serial.source import TICK_S
from cardioloop.devices.source import Status
from cardioloop.stream import Signal

LONGEST_S = 20.0


@dataclass(frozen=True, slots=True)
class Heard:
    """What was recognised, or else the problem and its cure."""

    firmware: str | None = None
    protocol: str | None = None
    baud: int | None = None
    rate_hz: float | None = None
    channels: int | None = None
    problem: str | None = None


async def listen(name: str) -> Heard:
    receiver = Receiver(SerialSettings(port=name))
    try:
        port = await Port.open(name, receiver.baud)
        try:
            return await _recognise(name, port, receiver)
        finally:
            await port.close()
    except PortError as error:
        return Heard(problem=str(error))


async def _recognise(name: str, port: Port, receiver: Receiver) -> Heard:
    start_s = time.monotonic()
    receiver.opened(start_s)
    latest, fault, bauds = b"", None, {receiver.baud}
    while (asked_s := time.monotonic()) - start_s < LONGEST_S:
        chunks = await port.read(TICK_S)
        items = [item for data, time_s in chunks for item in receiver.feed(data, time_s)]
        items += receiver.tick(chunks[-1][1] if chunks else asked_s)
        latest = (latest + b"".join(data for data, _ in chunks))[-24:]
        said = receiver.announcement
        if said and said.refusal:
            problem = None if said.firmware else said.refusal
            return Heard(said.firmware, "framed", receiver.baud, said.rate_hz, said.channels or None, problem)
        for item in items:
            if isinstance(item, Signal):
                firmware, protocol = said.firmware if said else None, receiver.details()["protocol"]
                return Heard(firmware, protocol, receiver.baud, item.rate_hz, len(item.channels))
            if isinstance(item, Status) and item.state == "fault":
                fault = item.detail
        if not latest and asked_s - start_s > BOOT_S:
            return Heard(
                problem=f"{name} is open but silent. Check the board's power, and load a firmware with "
                "`cardioloop flash`. A Leonardo sampler is heard on its FTDI cable, not on its own USB port."
            )
        port.set_baud(receiver.baud)
        bauds.add(receiver.baud)
    if protocol := receiver.details()["protocol"]:
        return Heard(None, protocol, receiver.baud, problem=fault or "Its rate could not be measured: state `rate_hz`.")
    return Heard(
        problem=f"Bytes come, such as {latest!r}, but they fit no known protocol at "
        f"{', '.join(map(str, sorted(bauds)))} baud. If the sketch uses another baud rate, state `baud` in the rig "
        "file. Otherwise load a firmware with `cardioloop flash`."
    )
