"""Beats to learn wave marks from: marked human ones, drawn ones, and random changes to both."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import wfdb

from benchmarks.wave_marks import MarkedLead
from cardioloop.ecg.delineation.network import MARKS
from cardioloop.ecg.delineation.window import BINS, GRID, HUMAN_BIN_MS, R_BIN, centre, resample, slowness, views

ONSET, OFFSET = MARKS.index("qrs_onset"), MARKS.index("qrs_offset")


@dataclass(frozen=True)
class Example:
    """One beat. `marks` are samples, and `present` is 1 or 0 for P, T and J. Either is NaN where it is not known."""

    versions: tuple[np.ndarray, ...]
    bin_samples: float
    cycle_samples: float
    marks: np.ndarray
    present: tuple[float, float, float]
    rodent: bool = False


def marked_examples(lead: MarkedLead) -> list[Example]:
    """Each beat as recorded, and averaged with its like neighbours."""
    reach, near = int(1.3 * lead.rate_hz), int(0.07 * lead.rate_hz)
    padded = np.pad(np.nan_to_num(lead.samples), reach + near, "edge")
    peaks = []
    for beat in lead.beats:
        around = padded[beat["r_peak"] + reach : beat["r_peak"] + reach + 2 * near]
        peaks.append(beat["r_peak"] - near + int(np.abs(around - np.median(around)).argmax()))
    waves = np.array([padded[peak + near : peak + near + 2 * reach] for peak in peaks])
    likeness = np.atleast_2d(np.corrcoef(waves[:, reach - 3 * near : reach + 6 * near]))
    examples, cycle = [], float(np.median(np.diff(peaks)))
    for i, beat in enumerate(lead.beats):
        marks = np.array([beat.get(name, np.nan) for name in MARKS]) - peaks[i] + reach
        like = [k for k in range(max(0, i - 3), min(len(peaks), i + 3)) if likeness[i, k] > 0.9]
        # The marking of a record starts at a QRS, so its first beat says nothing about P.
        present = (1.0 if "p_peak" in beat else 0.0 if i else np.nan, 1.0 if "t_peak" in beat else np.nan, 0.0)
        if np.isfinite(marks[[ONSET, OFFSET]]).all():
            versions = (waves[i], (3 * waves[like].mean(axis=0) + waves[i]) / 4)
            examples.append(Example(versions, HUMAN_BIN_MS * lead.rate_hz / 1000, cycle, marks, present))
    return examples


def drawn_example(random: np.random.Generator, rodent: bool) -> Example:
    """A train of beats made of smooth bumps, for what the databases lack: J waves, fast rates and missing waves."""
    draw, time_ms = random.uniform, np.arange(-1300.0, 1300.0, 2.0)

    def bump(start: float, peak: float, end: float, height: float) -> np.ndarray:
        angle = np.interp(time_ms, (start, peak, end), (0, np.pi, 2 * np.pi))
        return height * ((1 - np.cos(angle)) / 2) ** draw(0.75, 1.15)

    def sign(upright: float) -> int:
        return 1 if draw() < upright else -1

    wide = draw() < 0.25
    qrs = draw(115, 190) if wide else draw(50, 110)
    on = -qrs * draw(0.35, 0.55)
    off = on + qrs
    wave = bump(on * draw(0.6, 0.85), 0, off * draw(0.45, 0.8), 1) if not wide else bump(on, 0, off * draw(0.5, 0.9), 1)
    wave += bump(on, on * 0.6, on * 0.2, 0 if wide else draw(0.05, 0.2) * -sign(0.7))
    wave += bump(off * draw(0.1, 0.3), off * draw(0.45, 0.62), off, -draw(0.1, 0.7))
    st = draw(130, 520 if rodent else 430)
    has_p, has_t, has_j = draw() < (0.3 if wide else 0.85), draw() < 0.92, rodent and not wide and draw() < 0.75
    t_on = off + st * (draw(-0.3, 0.1) if wide else draw(0, 0.25) if rodent else draw(0.05, 0.45))
    t_peak = t_on + (off + st - t_on) * draw(0.2 if rodent else 0.5, 0.68)
    t_height = draw(0.04, 0.25) * sign(0.4) if rodent else np.exp(draw(-2.6, 0.3 if draw() < 0.2 else -0.9)) * sign(0.7)
    j_peak = off + draw(12, 45)
    if has_j:
        j_end = j_peak + draw(40, 130)
        wave += bump(off - draw(0, 15), j_peak, j_end, draw(0.1, 0.5) * sign(0.8))
        t_peak = max(t_peak, j_end + draw(0, 30))
        st, t_on = max(st, t_peak - off + 60), max(t_on, j_peak + 10)
    if has_t:
        wave += bump(t_on, t_peak, off + st, -draw(0.15, 0.5) if wide else t_height)
        if not (wide or rodent):
            wave += bump(off, t_peak - 0.1 * st, off + 0.95 * st, draw(0, 0.4) * t_height)
    pr = draw(200, 370) if rodent else draw(110, 260)
    p_on, p_ms = on - pr, min(draw(60, 190 if rodent else 130), 0.8 * pr)
    p_peak = p_on + p_ms * draw(0.4, 0.6)
    if has_p:
        wave += bump(p_on, p_peak, p_on + p_ms, draw(0.04, 0.22) * sign(0.8))
    shortest = qrs + st + (0.7 * pr if has_p else 20)
    cycle = int(shortest + (draw(0, 150) if draw() < 0.5 else draw(100, 800))) // 2
    train = wave.copy()
    for shift in range(cycle, len(wave), cycle):
        train[shift:] += wave[:-shift]
        train[:-shift] += wave[shift:]
    marks = np.array([p_on, p_peak, p_on + p_ms, on, off, max(t_on, off), t_peak, off + st, j_peak])
    marks[~np.repeat([has_p, True, has_t, has_j], [3, 2, 3, 1])] = np.nan
    return Example((train,), HUMAN_BIN_MS / 2, cycle, (marks + 1300) / 2, (has_p, has_t, has_j), rodent)


class Variation:
    """Changes a beat's time scale, ST length, wave heights, sample rate, noise and ends."""

    def __init__(self, data: Path, random: np.random.Generator) -> None:
        self._random = random
        noises = [wfdb.rdrecord(str(data / "nstdb" / name)).p_signal[:, 0] for name in ("bw", "ma", "em")]
        self._noises = [noise / noise.std() for noise in noises]

    def __call__(self, example: Example) -> tuple[np.ndarray, float, np.ndarray]:
        """The views and the slowness that the network sees, and the marks in bins."""
        random, draw = self._random, self._random.random
        samples = example.versions[int(draw() * len(example.versions))]
        r = len(samples) / 2 + example.bin_samples * random.normal(0, 4 if draw() < 0.25 else 0.5)
        step = example.bin_samples * np.exp(random.normal(-0.1, 0.28) if draw() < 0.25 else random.normal(0, 0.07))
        places = r + step * GRID
        places += random.normal(0, 0.13) * np.maximum(places - example.marks[OFFSET], 0)
        places += random.normal(0, 0.1) * np.minimum(places - example.marks[ONSET], 0)
        marks = np.interp(example.marks, places, GRID + R_BIN, np.nan, np.nan)
        if draw() < 0.12:
            skip = max(1, round(example.bin_samples * random.uniform(1.5, 3.5)))
            wave = resample(samples[::skip].copy(), places / skip, step / skip)
        else:
            wave = resample(samples, places, step * (1 + draw() if draw() < 0.2 else 1))
        first, last = int(np.nan_to_num(marks[ONSET], nan=90)), int(np.nan_to_num(marks[OFFSET], nan=140))
        for part, level in ((wave[:first], wave[first]), (wave[last:], wave[last])):
            part[:] = level + (part - level) * np.exp(random.normal(0, 0.3)) * (-1 if draw() < 0.12 else 1)
        wave += abs(centre(wave)) * self._noise(drawn=len(example.versions) == 1)
        if draw() < 0.2:
            end = int(np.nanmax(marks) + 5 + 60 * draw())
            wave[end:] = wave[min(end, BINS - 1)]
        cycle_bins = example.cycle_samples / step * np.exp(random.normal(0, 0.08)) if draw() < 0.9 else None
        return views(wave, centre(wave)), slowness(cycle_bins), marks

    def _noise(self, drawn: bool) -> np.ndarray:
        random, draw = self._random, self._random.random
        noise, share = np.zeros(BINS), 0.6 if drawn else 0.25
        for recorded, most in zip(self._noises, (0.25, 0.06, 0.04), strict=True):
            if draw() < share:
                start = int(draw() * (len(recorded) - BINS))
                noise += most * draw() ** 2 * recorded[start : start + BINS]
        if draw() < share:
            noise += 0.035 * draw() ** 2 * random.standard_normal(BINS)
        if draw() < 0.15:
            hertz = random.uniform(6, 62) if drawn else random.uniform(40, 62)
            noise += 0.04 * draw() ** 2 * np.sin(2 * np.pi * (hertz * HUMAN_BIN_MS / 1000 * GRID + draw()))
        return noise
