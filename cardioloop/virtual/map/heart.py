"""The heart of the MAP rig: the virtual heart's timing, drawn as action potentials."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from cardioloop.events import Event
from cardioloop.stream import Floats
from cardioloop.virtual.heart import VirtualHeart
from cardioloop.virtual.map.repolarisation import EAD_DELAY, Drug, Repolarisation
from cardioloop.virtual.map.settings import MapHeartChange, MapHeartSettings
from cardioloop.virtual.map.sites import place_electrodes
from cardioloop.virtual.timing import Activation, AtrialActivation, Origin

RESTING_SHARE = -0.2
"""The injury current holds a contact electrode below zero in diastole."""


@dataclass(frozen=True, slots=True)
class TrueActionPotential(Event):
    """One beat under one electrode, for scoring only. The middle of the upstroke is `upstroke_ms` after `sample`."""

    kind: ClassVar[str] = "true-action-potential"
    channel: int
    upstroke_ms: float
    origin: Origin
    amplitude_mv: float
    apd90_ms: float
    ead: bool


class MapHeart(VirtualHeart):
    """It stays refractory until its longest action potential is 90% repolarised."""

    settings_type = MapHeartSettings
    change_type = MapHeartChange
    _settings: MapHeartSettings

    def state(self) -> dict[str, Any]:
        """`drug_level` is how much of the drug has reached the muscle."""
        return super().state() | {"drug_level": self._drug.level(self.sample / self.rate_hz)}

    def change(self, /, **changes: Any) -> dict[str, Any]:
        super().change(**changes)
        self._drug.perfuse(self.sample / self.rate_hz, self._settings.drug, self._settings.wash_s)
        return self.state()

    def _place_leads(self, random: np.random.Generator) -> tuple[str, ...]:
        timing, contact = random.spawn(2)
        self._drug = Drug(self._settings.drug, self._settings.wash_s)
        self._repolarisation = Repolarisation(self.species, timing)
        self._sites = place_electrodes(self.species, self._settings.electrodes, contact)
        return tuple(site.name for site in self._sites)

    def _activate(self, activation: Activation) -> None:
        if isinstance(activation, AtrialActivation):
            return
        time_s = activation.time_s
        longest_s, any_ead = self._repolarisation.activate(time_s, activation.cycle_s, self._drug.level(time_s))
        self._conduction.repolarised_s = self._repolarisation.end_s
        for channel, (site, lead) in enumerate(zip(self._sites, self._leads, strict=True)):
            upstroke_s, apd_s, ead = time_s + site.delay_s, longest_s * site.apd_share, any_ead and not site.epicardial
            lead.deflections.append(site.action_potential(upstroke_s, apd_s, ead, self.rate_hz))
            sample = math.floor(upstroke_s * self.rate_hz)
            upstroke_ms, apd90_ms = 1e3 * (upstroke_s - sample / self.rate_hz), 1e3 * apd_s * (1 + EAD_DELAY * ead)
            self._truth.append(
                TrueActionPotential(sample, channel, upstroke_ms, activation.origin, site.height_mv, apd90_ms, ead)
            )

    def _draw(self, first: int, end: int) -> list[Floats]:
        drawn = [lead.draw(first, end, self.rate_hz, self._settings) for lead in self._leads]
        return [
            RESTING_SHARE * site.height_mv + millivolts + site.fibrillation(waves_mv)
            for site, (millivolts, waves_mv) in zip(self._sites, drawn, strict=True)
        ]
