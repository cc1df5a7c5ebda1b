"""From the network's estimates to marks that are in order, on the signal, and None where there is no wave."""

import numpy as np

from cardioloop.ecg.delineation.network import Network
from cardioloop.ecg.delineation.window import BINS, R_BIN, centre, slowness
from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

# A wave is dropped only when the network is fairly sure that it is not there.
LEAST_ODDS = {"p": 0.0, "t": -1.0, "j": 0.0}
# As shares of the complex's height.
SMALLEST_Q_OR_S = 0.025
SMALLEST_P_OR_T = 0.01
# An animal's QRS holds at most this many bins at either end in which the slope is under this share of its steepest.
FLAT_BINS, FLAT_SLOPE = 1.0, 0.03


@kernel
def _relief(wave: Floats, onset: float, end: float) -> float:
    """How far a wave departs from the line between its ends, over three bins. Bins count from R."""
    first, last = max(1, round(onset) + R_BIN), min(BINS - 2, round(end) + R_BIN)
    most = 0.0
    for i in range(first + 1, last):
        line = wave[first] + (wave[last] - wave[first]) * (i - first) / (last - first)
        most = max(most, abs((wave[i - 1] + wave[i] + wave[i + 1]) / 3 - line))
    return most


@kernel
def _trough(wave: Floats, height: float, edge: float, r: float) -> float:
    """The lowest turn between an edge of the QRS and R, if it dips below that edge. Bins count from R."""
    edge_bin, r_bin = round(edge) + R_BIN, round(r) + R_BIN
    found, depth = np.nan, SMALLEST_Q_OR_S
    for i in range(max(1, min(edge_bin, r_bin) + 1), min(BINS - 1, max(edge_bin, r_bin))):
        before, here, after = wave[i - 1] / height, wave[i] / height, wave[i + 1] / height
        if before > here <= after and wave[edge_bin] / height - here > depth:
            depth = wave[edge_bin] / height - here
            found = i - R_BIN + (before - after) / (2 * (before + after - 2 * here))
    return found


@kernel
def _moving(wave: Floats, onset: float, offset: float) -> tuple[float, float]:
    """The first and the last bin between these marks at which the wave is not flat. Bins count from R."""
    first, last = max(1, int(onset) + R_BIN - 1), min(BINS - 1, int(offset) + R_BIN + 2)
    slopes = np.abs(wave[first : last + 1] - wave[first - 1 : last])
    steep = np.flatnonzero(slopes >= FLAT_SLOPE * slopes.max()) + first - R_BIN
    return float(steep[0] - 1), float(steep[-1])


def find_marks(
    network: Network,
    wave: Floats,
    rodent: bool,
    cycle_bins: float | None,
    r: float,
    span: tuple[float, float],
    animal: bool,
) -> dict[str, float]:
    """Marks in bins from `r`, for a wave whose signal covers `span`, in bins from there too."""
    first, last = span
    height = centre(wave)
    if not height:
        return {}
    *places, p_odds, t_odds, j_odds = network.locate(wave, height, rodent, slowness(cycle_bins))
    p_onset, p_peak, p_end, onset, offset, t_onset, t_peak, t_end, j_peak = (place - r for place in places)
    onset, offset = min(onset, -1.0), max(offset, 1.0)
    # The networks learnt a human's width. They stretch a complex that is narrow for its scale over flat signal.
    (begins, ends), flat = _moving(wave, onset + r, offset + r), FLAT_BINS if animal else BINS
    onset, offset = min(max(onset, begins - r - flat), -1.0), max(min(offset, ends - r + flat), 1.0)
    marks = {"qrs_onset": onset, "qrs_offset": offset}
    for name, edge in (("q_peak", onset), ("s_peak", offset)):
        trough = _trough(wave, height, edge + r, r) - r
        if onset < trough < offset:
            marks[name] = trough
    least = SMALLEST_P_OR_T * abs(height)
    has_p = p_odds > LEAST_ODDS["p"] and _relief(wave, p_onset + r, p_end + r) > least
    has_t = t_odds > LEAST_ODDS["t"] and _relief(wave, t_onset + r, t_end + r) > least
    if has_p and first < p_onset < p_peak < min(p_end, onset):
        marks.update(p_onset=p_onset, p_peak=p_peak, p_end=min(p_end, onset))
    if has_t and offset < t_peak < min(t_end, last):
        marks.update(t_peak=t_peak, t_end=t_end)
        if t_onset < t_peak:
            marks["t_onset"] = max(t_onset, offset)
    if rodent and j_odds > LEAST_ODDS["j"] and offset < j_peak < marks.get("t_peak", last):
        marks["j_peak"] = j_peak
    return {name: place for name, place in marks.items() if first < place < last}
