"""Noise, hum and wander on 96 channels, cheaply."""

from __future__ import annotations

import numpy as np

from cardioloop.stream import Floats
from cardioloop.virtual.his.anatomy import CHANNELS, ECG, VENTRICLE, Anatomy
from cardioloop.virtual.his.settings import HisHeartSettings
from cardioloop.virtual.interference import WANDER_HZ, WANDER_SHARES

PAGE = 512
POOL = 2**20


class Background:
    """Drawn a page of samples at a time. Each page takes its noise from a new place in one long pool."""

    def __init__(self, anatomy: Anatomy, rate_hz: float, random: np.random.Generator) -> None:
        self._rate_hz, self._random = rate_hz, random
        count, noisy, dead = len(CHANNELS), list(anatomy.noisy), list(anatomy.dead)
        self._noise = random.uniform(0.9, 1.1, count)
        # Rows: the mains, its third harmonic, and each wander. Hum is nearly the same on neighbours; wander is not.
        self._heights = np.outer([1, 0.2, *WANDER_SHARES], np.ones(count)) * random.uniform(0.8, 1, (5, count))
        scatter = np.array([0.1, 0.1, 1, 1, 1])[:, None] * random.standard_normal((5, count))
        self._phases = random.uniform(0, 2 * np.pi, (5, 1)) + scatter
        self._noise[noisy] *= random.uniform(4, 8, len(noisy))
        self._heights[:, noisy] *= random.uniform(4, 10, len(noisy))
        self._noise[dead] *= 0.2
        self._heights[:, dead] = self._heights[:, VENTRICLE + 1 :] = 0
        # The pseudo-ECG has large electrodes and an amplifier of its own.
        self._noise[ECG] *= 0.1
        self._heights[:, ECG] *= 0.15
        self._pool = random.standard_normal(POOL + PAGE * count, np.float32)
        self._number, self._offset = -1, 0
        self._page = np.empty((0, count))
        self._settings: HisHeartSettings | None = None

    def draw(self, first: int, end: int, settings: HisHeartSettings) -> Floats:
        """A new array for these samples, which must follow the last that were drawn."""
        millivolts = np.empty((end - first, len(CHANNELS)))
        sample = first
        while sample < end:
            number, start = divmod(sample, PAGE)
            if number != self._number:
                self._number, self._offset, self._settings = number, int(self._random.integers(POOL)), None
            if settings is not self._settings:
                self._page, self._settings = self._draw_page(settings), settings
            part = self._page[start : start + end - sample]
            millivolts[sample - first : sample - first + len(part)] = part
            sample += len(part)
        return millivolts

    def _draw_page(self, settings: HisHeartSettings) -> Floats:
        time_s = (self._number * PAGE + np.arange(PAGE)) / self._rate_hz
        angles = 2 * np.pi * np.outer(time_s, [settings.hum_hz, 3 * settings.hum_hz, *WANDER_HZ])
        heights = self._heights * np.array([settings.hum_mv] * 2 + [settings.wander_mv] * 3)[:, None]
        mixture = np.vstack([heights * np.cos(self._phases), heights * np.sin(self._phases)]).astype(np.float32)
        page = np.hstack([np.sin(angles), np.cos(angles)]).astype(np.float32) @ mixture
        noise = self._pool[self._offset : self._offset + page.size].reshape(page.shape)
        page += noise * (settings.noise_mv * self._noise).astype(np.float32)
        return np.asarray(page)
