"""The relay matrix that leads the isolator to one electrode at a time."""

from cardioloop.devices.nidaq.driver import Driver
from cardioloop.devices.nidaq.settings import RelaySettings


class Matrix:
    def __init__(self, driver: Driver, settings: RelaySettings) -> None:
        self._settings = settings
        self._session = driver.switch(settings.device, settings.topology)
        driver.stack.callback(self._disconnect)

    def connect(self, electrode: int | None) -> None:
        """Break, then make, and return when the contacts are still."""
        settings = self._settings
        self._disconnect()
        self._session.connect(
            settings.isolator, settings.ventricle if electrode is None else settings.electrodes[electrode]
        )
        self._session.wait_for_debounce()

    def _disconnect(self) -> None:
        self._session.disconnect_all()
        self._session.wait_for_debounce()
