"""The gating monitor's firmware on recorded hearts, with its screen in use: `python -m benchmarks.gating_board`."""

import sys

import numpy as np

from benchmarks.scoring import TOLERANCE_MS, data_folder, read_annotated
from tests.support.gating_board import SPECIES, GatingBoard

RECORDS = {"physiozoo/Mouse_24": 120, "physiozoo/Rabbit_02_part_2": 30, "physiozoo/Dog_01": 30, "mitdb/101": 30}


def measure(name: str, duration_s: float) -> str:
    record = read_annotated(data_folder() / name)
    board = GatingBoard().play(record.lead, record.rate_hz)
    screen = board.screen.calibrate()
    while board.time_s < duration_s:
        screen.press("Menu").press("Done")
        board.run(2)
    starts_s, widths_s = board.pulses(board.ttl)
    beats_s, tolerance_ms = record.beats / record.rate_hz, TOLERANCE_MS[record.species]
    nearest = np.searchsorted((beats_s[1:] + beats_s[:-1]) / 2, starts_s)
    lags_ms = 1e3 * (starts_s - beats_s[nearest])
    on_beat = np.abs(lags_ms) <= tolerance_ms
    beats = np.searchsorted(beats_s, board.time_s - 0.04) - nearest[0]
    gated = len(set(nearest[on_beat]))
    cells = (
        f"{record.name}, {board.time_s:.0f} s",
        SPECIES[board.status().species],
        f"{starts_s[0]:.1f}",
        f"{gated} of {max(beats, nearest[-1] + 1 - nearest[0])}",
        len(starts_s) - gated,
        f"{lags_ms[on_beat].mean():.1f} ± {lags_ms[on_beat].std():.2f}",
        f"{lags_ms[on_beat].max():.1f}",
        f"{np.abs(widths_s * 1e6 - board.settings().width_us).max():.1f}",
        board.chip.unread + np.sum(np.diff([sample.number for sample in board.samples()]) - 1),
    )
    assert not board.refusals(), board.refusals()[0]
    return "| " + " | ".join(map(str, cells)) + " |"


def main() -> None:
    print(
        "| Record | Recognised | First pulse, s | Beats gated | False | After the R peak, ms | Latest, ms "
        "| Width error, µs | Samples lost |\n" + "|---" * 9 + "|"
    )
    for name in sys.argv[1:] or RECORDS:
        print(measure(name, RECORDS.get(name, 30)), flush=True)


if __name__ == "__main__":
    main()
