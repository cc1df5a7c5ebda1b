"""The windows that the rhythm network is fitted to."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.signal import butter, resample_poly, sosfilt

from cardioloop.ecg.rhythm.features import FEWEST_POINTS, PER_WINDOW, PERIODICITY, describe
from cardioloop.ecg.rhythm.shape import SEARCHED_SCALES
from cardioloop.ecg.rhythm.wave import ScaledWave, time_scale
from cardioloop.species import SPECIES
from cardioloop.stream import Floats
from cardioloop.virtual import VirtualHeart
from training.vf_records import NOISE, OTHER, VF, VT, Record, read_database

STEADY_S = 2.5
MONOMORPHIC = 0.75


@dataclass(frozen=True)
class Examples:
    """`vf`, `vt` and `noise` are 1, 0, or NaN where a window teaches that output nothing."""

    database: str
    name: str
    features: Floats
    vf: Floats
    vt: Floats
    noise: Floats


def windows(record: Record, scale: float, every_s: float) -> Examples:
    """The record as seen at a time scale. Windows in VF are taken three times as often, because they are rare."""
    wave, rows, targets = ScaledWave(record.rate_hz, scale), [], []
    end = 0
    while end < len(record.lead):
        start, end = end, end + round(every_s / (3 if record.labels[end] == VF else 1) * record.rate_hz)
        wave.push(record.lead[start:end])
        if end > len(record.lead) or len(wave.points) < FEWEST_POINTS or wave.missing_s:
            continue
        label = record.steady(end, STEADY_S / scale)
        if label is None or label == NOISE:
            continue
        # Now and then a window is cut short, as it is at the start of a recording.
        features = describe(wave.points[-FEWEST_POINTS - 64 * (len(rows) % 3) :] if len(rows) % 7 == 6 else wave.points)
        rows.append(features)
        targets.append(targets_of(record, label, features[PER_WINDOW + PERIODICITY] > MONOMORPHIC))
    table = np.array(rows).reshape(-1, 3 * PER_WINDOW)
    return Examples(record.database, record.name, table, *np.array(targets, float).reshape(-1, 3).T)


def targets_of(record: Record, label: int, regular: bool) -> tuple[float, float, float]:
    """Annotators call some rhythms VT that others call VF, so neither counts against the other."""
    if record.database in ("nstdb", "coloured-noise"):
        return np.nan, 0, 1
    if label == VT:
        return np.nan, 1 if regular else np.nan, 0
    if label == VF:
        return 1, 1 if regular and record.database != "virtual" else np.nan, 0
    return 0, 0, np.nan


def with_noise(record: Record, noises: list[Floats], random: np.random.Generator, most: float) -> Record:
    """Every 20 s has one kind of real noise, at up to `most` times the size of the ECG."""
    lead, span = record.lead.copy(), round(20 * record.rate_hz)
    for start in range(0, len(lead), span):
        part, noise = lead[start : start + span], noises[random.integers(len(noises))]
        noise = noise[random.integers(len(noise) - span) :][: len(part)]
        size = np.std(sosfilt(butter(2, 1, "highpass", fs=record.rate_hz, output="sos"), np.nan_to_num(part - part[0])))
        part += (noise - np.linspace(noise[0], noise[-1], len(noise))) / noise.std() * size * random.uniform(0, most)
    return replace(record, lead=lead)


def recorded(random: np.random.Generator) -> Iterator[Examples]:
    """Each record as it is, slower, faster (as a neighbouring species would look) and with noise."""
    noise_records = read_database("nstdb")
    noises = [resample_poly(record.lead, 25, 36) for record in noise_records]
    for record in read_database("cudb") + read_database("vfdb"):
        every_s = 1.5 if record.database == "cudb" else 3.0
        yield windows(record, 1.0, every_s)
        for scale in (0.62, 0.8, 1.2):
            yield windows(record, scale, 3 * every_s)
        yield windows(with_noise(record, noises, random, 0.7), 1.0, 2 * every_s)
    for record in read_database("mitdb") + read_database("qtdb", 200):
        yield windows(record, 1.0, 6.0)
        yield windows(record, random.uniform(0.55, 0.9), 12.0)
        yield windows(with_noise(record, noises, random, 2.0), 1.0, 9.0)
    for record in noise_records:
        for scale in SEARCHED_SCALES:
            yield windows(record, scale, 1.5)


def simulated(random: np.random.Generator) -> Iterator[Examples]:
    """The virtual heart at its own and at neighbouring scales, and noise of several colours."""
    for species in SPECIES.values():
        scale = time_scale(species)
        rates_bpm = {
            "sinus": (0.7 * species.bradycardia_bpm, 1.6 * species.tachycardia_bpm),
            "vt": (0.75 * species.vt_bpm, 1.3 * species.vt_bpm),
            "vf": (48 * species.vf_hz, 78 * species.vf_hz),
        }
        for label, rhythm in ((OTHER, "sinus"), (VT, "vt"), (VF, "vf")):
            for rate_bpm in np.linspace(*rates_bpm[rhythm], 8).tolist():
                rate_hz, noise_mv = 200 * scale, 0.005 * 10 ** random.uniform(0, 1.2)
                seed = int(random.integers(1000, 1 << 30))
                heart = VirtualHeart(species.name, rate_hz, seed, rhythm=rhythm, rate_bpm=rate_bpm, noise_mv=noise_mv)
                lead = heart.advance(3200)[0][:, 0].copy()
                record = Record("virtual", species.name, rate_hz, lead, np.full(len(lead), label, np.int8))
                for mistake in (0.7, 1.0, 1.3):
                    yield windows(record, scale * mistake, (6 if label == VF else 2) / scale)
    for corner_hz in (0.3, 1, 3, 10, 30, 100):
        lead = sosfilt(butter(1, corner_hz, fs=250, output="sos"), random.normal(size=100_000))
        yield windows(Record("coloured-noise", "noise", 250, lead, np.zeros(len(lead), np.int8)), 1.0, 1.5)


def all_examples() -> list[Examples]:
    random = np.random.default_rng(0)
    return [*recorded(random), *simulated(random)]
