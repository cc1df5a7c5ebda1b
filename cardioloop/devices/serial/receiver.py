"""Everything between a port's bytes and the source's items, with no port or clock of its own."""

from typing import Any, Literal

from cardioloop.devices.serial.decoder import Announcement
from cardioloop.devices.serial.recognition import BAUDS, DECODERS, Recogniser
from cardioloop.devices.serial.sampler import OTHER_RATE, Sampler
from cardioloop.devices.serial.settings import SerialSettings
from cardioloop.devices.source import Item, Status
from cardioloop.errors import UserError
from cardioloop.stream import Block

SILENT_S = 1.0
BOOT_S = 3.0
"""Opening the port resets an Arduino, which then says nothing for up to 2 s."""
MEASURING_S = 10.0


class Receiver:
    """Recognises, samples and watches one board across reconnections. The port should follow `baud`."""

    def __init__(self, settings: SerialSettings) -> None:
        self._settings = settings
        self.baud = settings.baud or BAUDS[0]
        self._status: Status | None = None
        self._sampler: Sampler | None = None
        self._listen(0.0, BOOT_S)

    @property
    def measured_rate_hz(self) -> float | None:
        return self._sampler.measured_rate_hz if self._sampler else None

    @property
    def announcement(self) -> Announcement | None:
        return self._recogniser.announcement

    def details(self) -> dict[str, Any]:
        return {
            "port": self._settings.port,
            "baud": self.baud,
            "protocol": self._sampler.decoder.name if self._sampler else None,
            "arrival_rate_hz": self._sampler.arrival_rate_hz if self._sampler else None,
        }

    def opened(self, time_s: float) -> list[Item]:
        self._listen(time_s, BOOT_S)
        return self._report("connecting", f"Listening on {self._settings.port}.")

    def failed(self, detail: str, time_s: float) -> list[Item]:
        """The port could not be opened, or was lost."""
        held = self._sampler.idle(time_s + SILENT_S) if self._sampler else []
        return [*held, *self._report("fault", detail)]

    def feed(self, data: bytes, time_s: float) -> list[Item]:
        self._bytes_s = time_s
        items: list[Item] = []
        known = self._recogniser.decoder is not None
        batches = self._recogniser.feed(data, time_s)
        announcement = self.announcement
        if announcement and announcement.refusal:
            self._readings_s = time_s
            self._sampler = None
            return self._report("fault", f"{self._settings.port}: {announcement.refusal}")
        if batches:
            self._unread = b""
            self._readings_s, self._patience_s = time_s, SILENT_S
        else:
            self._unread = (self._unread + data)[-256:]
        if batches and not known:
            items += self._recognised(len(batches[0][1][0].values), time_s)
        elif batches and self._is_new_firmware(width := len(batches[-1][1][-1].values)):
            items += self._recognised(width, time_s)
        if self._sampler:
            if announcement:
                self._sampler.announce(announcement)
            for at_s, readings in batches:
                items += self._delivered(self._sampler.push(readings, at_s), time_s)
        if not self._settings.baud and self._recogniser.give_up_baud(time_s):
            self.baud = BAUDS[(BAUDS.index(self.baud) + 1) % len(BAUDS)]
        return items

    def tick(self, time_s: float) -> list[Item]:
        """Call at least ten times a second, once all bytes up to `time_s` have been fed."""
        items = self._delivered(self._sampler.idle(time_s), time_s) if self._sampler else []
        port = self._settings.port
        if time_s - self._bytes_s > self._patience_s:
            self._readings_s = self._blocks_s = time_s
            cure = "Check that the board has power and is running its sketch."
            return items + self._report("fault", f"{port} is open but silent. {cure}")
        if time_s - self._readings_s > self._patience_s:
            items += self._report("fault", self._unrecognised())
            if self._recogniser.decoder:
                self._listen(time_s, BOOT_S)
            return items
        if self._sampler and self._recogniser.decoder:
            if not self._sampler.signal and time_s - self._blocks_s > MEASURING_S:
                cure = "State `rate_hz` in the rig file."
                return items + self._report("fault", f"Samples on {port} come too irregularly to give a rate. {cure}")
            if self._sampler.signal and self._readings_s - self._blocks_s > 2 * SILENT_S:
                cure = "Check that the sketch prints millis(), and the same channels in every frame."
                return items + self._report("fault", f"The frames on {port} cannot be put in order. {cure}")
        return items

    def _listen(self, time_s: float, patience_s: float) -> None:
        self._recogniser = Recogniser(None if self._settings.protocol == "auto" else self._settings.protocol)
        self._bytes_s = self._readings_s = self._blocks_s = time_s
        self._patience_s = patience_s
        self._unread = b""

    def _is_new_firmware(self, width: int) -> bool:
        """Under a checksum, another number of channels cannot be a garbled frame."""
        return bool(self._sampler and self._sampler.decoder.checked and width != self._sampler.width)

    def _recognised(self, width: int, time_s: float) -> list[Item]:
        assert self._recogniser.decoder
        decoder = type(self._recogniser.decoder)
        self._blocks_s = time_s
        if self._sampler and (self._sampler.decoder, self._sampler.width) == (decoder, width):
            self._sampler.interrupt()
        else:
            try:
                self._sampler = Sampler(self._settings, decoder, width)
            except UserError as error:
                self._sampler = None
                return self._report("fault", str(error))
        if self._sampler.signal or self._settings.rate_hz:
            return []
        return self._report("connecting", f"Measuring the sample rate on {self._settings.port}.")

    def _delivered(self, items: list[Any], time_s: float) -> list[Item]:
        if not (self._sampler and any(isinstance(item, Block) for item in items)):
            return items
        self._blocks_s = time_s
        detail = f"Reading the {self._sampler.decoder.name} protocol on {self._settings.port} at {self.baud} baud."
        stated_hz, arrival_hz = self._settings.rate_hz, self._sampler.arrival_rate_hz
        if stated_hz and arrival_hz and abs(arrival_hz / stated_hz - 1) > OTHER_RATE / 2:
            detail += f" Samples come {'faster' if arrival_hz > stated_hz else 'slower'} than `rate_hz` says: check it."
        return [*items, *self._report("running", detail)]

    def _unrecognised(self) -> str:
        if self._status and self._status.detail.startswith("The bytes"):
            return self._status.detail
        settings = self._settings
        protocols = ", ".join(DECODERS) if settings.protocol == "auto" else settings.protocol
        cure = "Check `baud`, or leave it out." if settings.baud else "Trying the usual baud rates in turn."
        return (
            f"The bytes on {settings.port} are not recognised (expected: {protocols})"
            f"{f', such as {self._unread[-24:]!r}' if self._unread else ''}. {cure} "
            "Check that this is the board's port, and which sketch it runs."
        )

    def _report(self, state: Literal["connecting", "running", "fault"], detail: str) -> list[Item]:
        if (status := Status(state, detail)) == self._status:
            return []
        self._status = status
        return [status]
