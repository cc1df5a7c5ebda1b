"""What an activation or a pulse looks like on every channel, in millivolts. Fronts are drawn once and used again."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import NDArray

from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES, Species
from cardioloop.stream import Floats
from cardioloop.virtual.his.anatomy import (
    ATRIUM,
    CHANNELS,
    ECG,
    GRID,
    PITCH_MM,
    PLACES_MM,
    VENTRICLE,
    Anatomy,
    along_mm,
)

Picture = NDArray[np.float32]
"""Samples × channels."""

HIS_LEAD_MS = 4.0
"""From the start of a His deflection's picture until it passes the centre of the grid."""
VF_FRONTS = 12
TAIL_MS = 2.5


def atrial_lead_ms(species: Species) -> float:
    """From the start of the P wave until the atrial front passes the centre of the grid."""
    return 0.2 * species.pr_ms


def front(time_ms: Floats, arrival_ms: Floats | float, width_ms: Floats | float, balance: float = 0.0) -> Floats:
    """A unipolar RS deflection of height one, falling fastest as the front arrives. `balance` favours R over S."""
    phase = (time_ms[:, None] - arrival_ms) / width_ms
    return np.asarray((balance - phase) * np.exp((1 - phase**2) / 2))


class Electrograms:
    """The pictures of one preparation."""

    def __init__(self, species: Species, anatomy: Anatomy, rate_hz: float, random: np.random.Generator) -> None:
        self._anatomy, self._step_ms, self._random = anatomy, 1e3 / rate_hz, random
        self._species = species
        self._scale = species.qrs_ms / SPECIES["rabbit"].qrs_ms
        # One near the atrial side and zero far from it.
        self._atrial_share = 1 / (1 + np.exp((0.8 - along_mm(anatomy.atrial_side)) / 0.45))
        self._his_width_ms, self._his_mm_per_ms = random.uniform(0.45, 0.7), random.uniform(0.7, 1.2)
        self._his_balance = random.uniform(-0.25, 0.25)

        angle, height_mv = anatomy.atrial_side + np.pi + random.uniform(-1, 1), random.uniform(2.5, 5)
        self.atrial = {
            "sinus": self._atrial(angle, height_mv),
            "retrograde": self._atrial(angle + np.pi, 0.85 * height_mv),
        }
        angle, height_mv = random.uniform(0, 2 * np.pi), random.uniform(4, 7)
        self.ventricular = {
            "sinus": self._ventricular(angle, height_mv, 1.0),
            "paced": self._ventricular(angle + random.uniform(1, 5), height_mv, 1.6),
            "vt": self._ventricular(angle + random.uniform(1, 5), height_mv, 1.8),
        }
        self.fibrillation = [self._fibrillation(0.6 * height_mv) for _ in range(VF_FRONTS)]
        self._from_ecg = np.zeros(len(CHANNELS), np.float32)
        self._from_ecg[:GRID] = -random.uniform(1, 2) * (1 - 0.2 * self._atrial_share) * anatomy.contact
        self._from_ecg[[ECG, ATRIUM, VENTRICLE]] = 1, 0.25, -1.2
        self._his: dict[tuple[bool, int | None], Picture] = {}
        self._polarisation = random.uniform(0.06, 0.14, len(CHANNELS))

    def far_field(self, ecg_mv: Floats) -> Picture:
        """The ventricles as a whole: the pseudo-ECG, and what the other electrodes see of it."""
        return ecg_mv.astype(np.float32)[:, None] * self._from_ecg

    def his(self, retrograde: bool, electrode: int | None) -> Picture:
        """The bundle's deflection, which runs along it, or both ways from the electrode that paced it."""
        if (retrograde, electrode) not in self._his:
            anatomy = self._anatomy
            path_mm = along_mm(anatomy.bundle_angle + np.pi * retrograde)
            if electrode is not None:
                path_mm = np.abs(path_mm - path_mm[electrode]) - abs(path_mm[electrode])
            # Further from a thin strand, its deflection is smaller and blunter.
            spread = 1 + (anatomy.from_bundle_mm / PITCH_MM) ** 2
            time_ms = self._time_ms(3 * HIS_LEAD_MS)
            arrival_ms = HIS_LEAD_MS + path_mm / self._his_mm_per_ms
            grid = front(time_ms, arrival_ms, self._his_width_ms * spread**0.15, self._his_balance)
            self._his[retrograde, electrode] = self._picture(grid * anatomy.his_mv / spread)
        return self._his[retrograde, electrode]

    def artefact(self, stimulus: Stimulus) -> Picture:
        """The pulse averaged over each sample, largest near its electrode, then the decay of the polarisation."""
        pulse = stimulus.pulse
        count = math.ceil((pulse.duration_ms + 7 * TAIL_MS) / self._step_ms) + 1
        edges_ms = (np.arange(count + 1) - stimulus.fraction) * self._step_ms
        area = np.clip(edges_ms, 0, pulse.width_ms)
        if pulse.shape == "biphasic":
            area -= np.clip(edges_ms - pulse.width_ms - pulse.gap_ms, 0, pulse.width_ms)
        tail = TAIL_MS * np.expm1(-np.maximum(edges_ms - pulse.duration_ms, 0) / TAIL_MS)
        mv_per_ma = np.full(len(CHANNELS), 0.3)
        mv_per_ma[[ECG, ATRIUM, VENTRICLE]] = 0.6, 1.5, 8 if stimulus.electrode is None else 1.5
        if stimulus.electrode is None:
            mv_per_ma[:GRID] = 4 - self._atrial_share
        else:
            mv_per_ma[:GRID] = 12 / (np.linalg.norm(PLACES_MM - PLACES_MM[stimulus.electrode], axis=1) + 0.1)
        mv_per_ma[list(self._anatomy.dead)] = 0.3
        shape = np.diff(area)[:, None] + np.diff(tail)[:, None] * self._polarisation
        return np.asarray(shape * (mv_per_ma * pulse.amplitude_ma / self._step_ms), np.float32)

    def _atrial(self, angle: float, height_mv: float) -> Picture:
        lead_ms, share = atrial_lead_ms(self._species), self._atrial_share
        time_ms = self._time_ms(2.4 * lead_ms)
        near = front(time_ms, lead_ms + along_mm(angle) / 0.6, self._random.uniform(0.8, 1.2) * (1.8 - 0.8 * share))
        far = front(time_ms, lead_ms, lead_ms / 3.5)
        picture = self._picture(height_mv * (share * near + 0.12 * far))
        picture[:, ATRIUM] = 4 * front(time_ms, 0.6 * lead_ms, 0.12 * lead_ms)[:, 0]
        return picture

    def _ventricular(self, angle: float, height_mv: float, widening: float) -> Picture:
        qrs_ms = widening * self._species.qrs_ms
        time_ms = self._time_ms(qrs_ms)
        # The base of the septum is reached late by a front that starts in muscle.
        arrival_ms = (0.32 if widening == 1 else 0.45) * qrs_ms + along_mm(angle) * widening / 0.8
        width_ms = 2.4 * self._scale * widening**0.5 * (1 + 0.2 * self._atrial_share)
        picture = self._picture(
            height_mv * (1 - 0.55 * self._atrial_share) * front(time_ms, arrival_ms, width_ms, -0.2)
        )
        picture[:, VENTRICLE] = 7 * front(time_ms, 0.25 * qrs_ms, 2.2 * self._scale, -0.2)[:, 0]
        return picture

    def _fibrillation(self, height_mv: float) -> Picture:
        """One slow, curved front from any side, with a smaller one in its wake."""
        random, cycle_ms = self._random, 1e3 / self._species.vf_hz
        time_ms = self._time_ms(1.6 * cycle_ms)
        grid = np.zeros((len(time_ms), GRID))
        for share, centre, width in ((1.0, 0.7, random.uniform(0.05, 0.1)), (0.25, random.uniform(0.8, 1.1), 0.035)):
            angle = random.uniform(0, 2 * np.pi)
            path_mm = along_mm(angle) + random.uniform(-0.2, 0.2) * along_mm(angle + np.pi / 2) ** 2
            arrival_ms = centre * cycle_ms + path_mm / random.uniform(0.25, 0.5)
            patchiness = 1 + 0.25 * np.sin(1.5 * along_mm(random.uniform(0, 2 * np.pi)) + random.uniform(0, 2 * np.pi))
            grid += share * patchiness * front(time_ms, arrival_ms, width * cycle_ms, random.uniform(-0.4, 0.2))
        grid += 0.5 * front(time_ms, 0.75 * cycle_ms, 0.22 * cycle_ms)
        picture = self._picture(height_mv * (1 - 0.55 * self._atrial_share) * grid)
        picture[:, VENTRICLE] = 4 * front(time_ms, random.uniform(0.6, 0.8) * cycle_ms, 0.08 * cycle_ms)[:, 0]
        return picture

    def _time_ms(self, duration_ms: float) -> Floats:
        return np.asarray(np.arange(math.ceil(duration_ms / self._step_ms) + 1) * self._step_ms, float)

    def _picture(self, grid_mv: Floats) -> Picture:
        """The grid among all the channels, eased in and out so that no step marks its ends."""
        edge = np.minimum(np.linspace(0, 10, len(grid_mv)), np.linspace(10, 0, len(grid_mv))).clip(max=1)
        picture = np.zeros((len(grid_mv), len(CHANNELS)), np.float32)
        picture[:, :GRID] = grid_mv * self._anatomy.contact * np.sin(edge * np.pi / 2)[:, None] ** 2
        return picture
