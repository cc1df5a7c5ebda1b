"""From the network's estimates to marks that are in order, on the signal, and None where there is no wave."""

import numpy as np

from cardioloop.ecg.delineation.network import Network
from cardioloop.ecg.delineation.window import BINS, R_BIN, centre
from cardioloop.ecg.kernel import kernel
from cardioloop.stream import Floats

# A wave is dropped only when the network is fairly sure that it is not there.
LEAST_ODDS = {"p": 0.0, "t": -1.0, "j": 0.0}
SMALLEST_Q_OR_S = 0.025
"""As a share of the complex's height."""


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


def find_marks(network: Network, wave: Floats, rodent: bool, r: float, first: float, last: float) -> dict[str, float]:
    """Marks in bins from `r`, for a wave whose signal runs from `first` to `last` bins from there."""
    height = centre(wave)
    if not height:
        return {}
    *places, p_odds, t_odds, j_odds = network.locate(wave, height, rodent)
    p_onset, p_peak, p_end, onset, offset, t_onset, t_peak, t_end, j_peak = (place - r for place in places)
    onset, offset = min(onset, -1.0), max(offset, 1.0)
    marks = {"qrs_onset": onset, "qrs_offset": offset}
    for name, edge in (("q_peak", onset), ("s_peak", offset)):
        trough = _trough(wave, height, edge + r, r) - r
        if onset < trough < offset:
            marks[name] = trough
    if p_odds > LEAST_ODDS["p"] and first < p_onset < p_peak < min(p_end, onset):
        marks.update(p_onset=p_onset, p_peak=p_peak, p_end=min(p_end, onset))
    if t_odds > LEAST_ODDS["t"] and offset < t_peak < min(t_end, last):
        marks.update(t_peak=t_peak, t_end=t_end)
        if t_onset < t_peak:
            marks["t_onset"] = max(t_onset, offset)
    if rodent and j_odds > LEAST_ODDS["j"] and offset < j_peak < marks.get("t_peak", last):
        marks["j_peak"] = j_peak
    return {name: place for name, place in marks.items() if first < place < last}
