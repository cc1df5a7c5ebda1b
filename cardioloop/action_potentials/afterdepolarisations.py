"""Humps during repolarisation (early) and after it (delayed)."""

from scipy.ndimage import uniform_filter1d
from scipy.signal import find_peaks

from cardioloop.action_potentials.events import Afterdepolarisation
from cardioloop.action_potentials.repolarisation import Wave
from cardioloop.action_potentials.trace import spread

LONGEST_MS = 600.0
"""A slower hump is the baseline wandering."""
RIPPLE_MS = 20.0
"""A cycle of the mains."""
ARTEFACT_TAIL_MS = 20.0


def find_afterdepolarisations(wave: Wave, apd90_ms: float | None, channel: int) -> list[Afterdepolarisation]:
    """Each one's amplitude is its rise from the trough before it."""
    trace, stride = wave.trace, wave.trace.stride
    smooth = wave.smooth[::stride]
    outline = wave.outline[::stride]
    ripple = spread(outline - uniform_filter1d(outline, trace.points(RIPPLE_MS), mode="nearest"))
    least = max(wave.least_bump, 4.5 * ripple)
    peaks, found = find_peaks(smooth, prominence=least, wlen=trace.points(LONGEST_MS))
    over = len(wave.smooth) if apd90_ms is None else trace.count(apd90_ms)
    tail = trace.count(ARTEFACT_TAIL_MS)
    humps, since = [], 0
    for peak, base in zip(peaks.tolist(), found["left_bases"].tolist(), strict=True):
        start, since = max(base, since), peak
        trough, at = start + int(smooth[start:peak].argmin()), peak * stride
        rise = float(smooth[peak] - smooth[trough])
        dome = trough * stride <= wave.notch_end
        if rise >= least and not dome and not wave.artefacts[max(at - tail, 0) : at + tail].any():
            timing = "early" if at < over else "delayed"
            humps.append(Afterdepolarisation(wave.upstroke.top + at, channel, timing, rise))
    return humps
