"""Each beat of one channel, measured and judged beside those before it."""

import math
from collections import deque
from statistics import median
from typing import Any

from cardioloop.action_potentials.afterdepolarisations import find_afterdepolarisations
from cardioloop.action_potentials.drift import Drift, drift_under
from cardioloop.action_potentials.events import ActionPotential
from cardioloop.action_potentials.fits import fit_at
from cardioloop.action_potentials.repolarisation import Shape, Wave
from cardioloop.action_potentials.settings import MapSettings
from cardioloop.action_potentials.trace import Trace
from cardioloop.action_potentials.upstroke import Upstroke
from cardioloop.action_potentials.variability import alternans_ms, short_term_variability_ms
from cardioloop.action_potentials.windows import LONGEST_RISE_MS, measure_by_windows
from cardioloop.events import Event

RECENT_BEATS, ALTERNANS_BEATS, VARIABILITY_BEATS = 5, 16, 30
SHORTEST_APD_MS = 5.0
DEFAULT_RISE_MS = 30.0
LEAST_OVER_NOISE = 5.0
LEAST_SHARE = 0.4
MOST_ARTEFACT = 0.25
BASELINE_JUMP = 0.3
"""As a share of the amplitude."""


class Series:
    """Is given each beat once the next has begun, or no more of it can come."""

    def __init__(self, channel: int, settings: MapSettings) -> None:
        self._channel, self._settings = channel, settings
        self._baselines: deque[float] = deque(maxlen=RECENT_BEATS)
        self._amplitudes: deque[float] = deque(maxlen=RECENT_BEATS)
        self._plateaus: deque[bool] = deque(maxlen=3 * RECENT_BEATS)
        self._apds: deque[float | None] = deque(maxlen=VARIABILITY_BEATS + 1)
        self._last_apd_ms: float | None = None
        self._drift = Drift()
        self._spike = False
        self.latest: ActionPotential | None = None

    def add(
        self, trace: Trace, upstroke: Upstroke, following: Upstroke | None, *, cut_short: bool, **known: Any
    ) -> list[Event]:
        """`known` holds the fields that came with the upstroke: `polarity`, `cycle_ms` and `paced`."""
        if known["cycle_ms"] is None:
            self._baselines.clear()
            self._apds.append(None)
            self._last_apd_ms, self._drift = None, Drift()
        shape, wave = self._measure(trace, upstroke, following)
        apds, sign = shape.apds_ms, known["polarity"]
        reason = self._fault(shape, wave, cut_short)
        humps = find_afterdepolarisations(wave, apds.get(90), self._channel)
        humps = humps if reason in (None, "no-repolarisation") else []
        self._apds.append(None if reason else apds[90])
        if shape.baseline is not None:
            self._baselines.append(shape.baseline)
            for name, height in (("baseline", 0.0), ("plateau", shape.plateau), ("peak", shape.peak)):
                known[f"{name}_mv"] = None if height is None else sign * (shape.baseline + height) + 0.0
        if shape.amplitude is not None:
            self._amplitudes.append(shape.amplitude)
        if not reason:
            known["alternans_ms"] = alternans_ms(list(self._apds)[-ALTERNANS_BEATS:])
            known["stv_ms"] = short_term_variability_ms(list(self._apds))
        known |= {f"apd{percent}_ms": apd for percent, apd in apds.items()}
        beat = ActionPotential(
            sample := math.floor(upstroke.at),
            self._channel,
            trace.ms(upstroke.at - sample),
            accepted=reason is None,
            reason=reason,
            reference=shape.reference,
            amplitude_mv=shape.amplitude,
            max_slope_v_s=upstroke.slope_v_s or None,
            rise_ms=upstroke.rise_ms or None,
            triangulation_ms=apds[90] - apds[30] if {30, 90} <= apds.keys() else None,
            diastolic_ms=None if self._last_apd_ms is None else known["cycle_ms"] - self._last_apd_ms,
            eads=sum(hump.timing == "early" for hump in humps),
            **known,
        )
        self._last_apd_ms = apds.get(90)
        self.latest = self.latest if reason else beat
        return [beat, *humps]

    def _measure(self, trace: Trace, upstroke: Upstroke, following: Upstroke | None) -> tuple[Shape, Wave]:
        top = (upstroke.top - trace.first) // trace.stride
        last = trace.unbroken(top)[1]
        if following:
            end, rest = following.rest_end + 1, following.baseline
        else:
            noise = trace.noise(upstroke.height) / trace.stride**0.5
            end, rest = trace.first + last * trace.stride, fit_at(trace.means, last - 1, top, last, noise, 1).value
        self._drift = drift_under(trace, upstroke, end, rest, self._drift)
        wave = Wave(trace, upstroke, end, self._drift)
        if self._settings.method == "windows":
            return measure_by_windows(trace, upstroke, end, self._settings.reference), wave
        # A vote, because a reference that changed from beat to beat would pass for variability.
        self._plateaus.append(wave.has_plateau())
        plateau_shaped = 2 * sum(self._plateaus) >= len(self._plateaus)
        shape = wave.measure(self._settings.reference, plateau_shaped, self._spike)
        self._spike = shape.spike
        return shape, wave

    def _fault(self, shape: Shape, wave: Wave, cut_short: bool) -> str | None:
        """A key of `REASONS`."""
        settings, amplitude = self._settings, shape.amplitude or 0.0
        if shape.baseline is None:
            return "no-baseline"
        if 90 not in shape.apds_ms:
            return "incomplete" if cut_short else "no-repolarisation"
        least = max(
            settings.min_amplitude_mv,
            LEAST_OVER_NOISE * wave.noise / wave.trace.stride**0.5,
            LEAST_SHARE * median(self._amplitudes or [0.0]),
        )
        longest_rise_ms = settings.max_rise_ms or (LONGEST_RISE_MS if settings.method == "windows" else DEFAULT_RISE_MS)
        recent = list(self._baselines) or [shape.baseline]
        # Steady drift leaves the mean behind, but not the last beat.
        expected = [sum(recent) / len(recent), *(recent[-1:] if settings.method != "windows" else [])]
        faults = {
            "too-short": shape.apds_ms[90] < SHORTEST_APD_MS,
            "artefacts": wave.artefacts[: wave.length].mean() > MOST_ARTEFACT,
            "low-amplitude": amplitude < least,
            "slow-upstroke": wave.upstroke.rise_ms > longest_rise_ms,
            "unstable-baseline": min(abs(shape.baseline - level) for level in expected) > BASELINE_JUMP * amplitude,
        }
        return next((reason for reason, found in faults.items() if found), None)
