import json
import math
import statistics
from dataclasses import replace

import numpy as np
import pytest

from cardioloop.ecg.events import Beat
from cardioloop.ecg.statistics import BeatTable, RecentStatistics, hrv, interval_statistics, normal_intervals
from cardioloop.species import SPECIES

HUMAN = SPECIES["human"]


def beats_of(rr_ms, **fields):
    """At 1 kHz, with a first beat that has no interval."""
    samples = np.rint(np.cumsum([0, *rr_ms])).astype(int).tolist()
    return [Beat(sample, rr, **fields) for sample, rr in zip(samples, [None, *rr_ms], strict=True)]


def variability(beats, species=HUMAN):
    return hrv(normal_intervals(BeatTable(beats)), species)


def test_each_interval_runs_between_its_marks():
    beats = beats_of([800, 1000, 900], p_onset_ms=-200, qrs_onset_ms=-40, qrs_offset_ms=50, t_peak_ms=250, t_end_ms=340)
    beats[2] = replace(beats[2], t_peak_ms=270)
    found = interval_statistics(BeatTable(beats), HUMAN)
    assert found["rr_ms"] == {"count": 3, "mean": 900, "sd": 100, "median": 900, "min": 800, "max": 1000}
    assert [found[name]["mean"] for name in ("pr_ms", "qrs_ms", "qt_ms", "st_ms")] == [160, 90, 380, 290]
    assert (found["tt_ms"]["median"], found["tt_ms"]["max"]) == (880, 1020)


@pytest.mark.parametrize(
    ("species", "rr_ms", "qt_ms", "qtc_ms", "formula"),
    [
        ("human", 512, 320, 400, "Fridericia"),
        ("dog", 500, 200, 243.5, "Van de Water"),
        ("rabbit", 260, 150, 157, "Carlsson"),
        ("rat", 216, 72, 60, "Kmecova"),
        ("mouse", 121, 55, 50, "Mitchell"),
    ],
)
def test_qtc_follows_the_species_formula(species, rr_ms, qt_ms, qtc_ms, formula):
    beats = BeatTable(beats_of([rr_ms], qrs_onset_ms=-5, t_end_ms=qt_ms - 5))
    found = interval_statistics(beats, SPECIES[species])["qtc_ms"]
    assert (found["mean"], found["formula"]) == (pytest.approx(qtc_ms), formula)


def test_time_domain_variability_follows_its_definitions():
    found = variability(beats_of([800, 850, 790, 810, 880]))
    assert found["sdnn_ms"] == pytest.approx(statistics.stdev([800, 850, 790, 810, 880]))
    assert found["rmssd_ms"] == pytest.approx(math.sqrt((50**2 + 60**2 + 20**2 + 70**2) / 4))
    assert found["pnn_percent"] == 50
    assert found["sd1_ms"] == pytest.approx(statistics.stdev([50, -60, 20, 70]) / math.sqrt(2))
    assert found["sd2_ms"] == pytest.approx(statistics.stdev([1650, 1640, 1600, 1690]) / math.sqrt(2))
    assert (found["lf_ms2"], found["hf_ms2"], found["lf_hf"]) == (None, None, None)


@pytest.mark.parametrize(
    "change",
    [
        {"rr_ms": None},
        {"rr_ms": 9000},
        {"usable": False},
        *({"label": x} for x in ("premature", "ventricular", "paced")),
    ],
)
def test_nothing_is_measured_across_a_break(change):
    beats = beats_of([800] * 60 + [500] + [1000] * 60)
    beats[61] = replace(beats[61], **change)
    found = variability(beats)
    assert (found["rmssd_ms"], found["pnn_percent"], found["lf_ms2"]) == (0, 0, None)


@pytest.mark.parametrize("species", SPECIES.values(), ids=SPECIES)
def test_a_wave_in_each_band_gives_its_power(species):
    _, *edges_hz = species.hrv.edges_hz
    cycle_ms = 60_000 / species.rate_bpm
    waves = {"vlf": (edges_hz[0] / 2, 0.02), "lf": (np.mean(edges_hz[:2]), 0.03), "hf": (np.mean(edges_hz[1:]), 0.01)}
    time_s, rr_ms = 0.0, []
    while time_s < 600:
        rr_ms.append(cycle_ms * (1 + sum(size * math.sin(2 * math.pi * hz * time_s) for hz, size in waves.values())))
        time_s += rr_ms[-1] / 1e3
    found = variability(beats_of(rr_ms), species)
    for band, (_, size) in waves.items():
        assert found[f"{band}_ms2"] == pytest.approx((size * cycle_ms) ** 2 / 2, rel=0.1)


def test_a_stretch_takes_out_the_beats_whose_intervals_touch_it():
    table = BeatTable(beats_of([1000] * 9))
    table.leave_out([(7200, 7300), (1500, 4500), (2000, 2100)], 1000)
    assert np.flatnonzero(~table.usable).tolist() == [2, 3, 4, 5, 8]
    assert interval_statistics(table, HUMAN)["rr_ms"]["count"] == 4


@pytest.mark.parametrize("count", [0, 1, 2, 3])
@pytest.mark.parametrize("species", [None, HUMAN])
def test_too_few_beats_give_none_and_never_nan(count, species):
    recent = RecentStatistics()
    recent.add(beats_of([800, 810])[:count])
    readings = json.loads(json.dumps(recent.readings(species), allow_nan=False))
    assert (readings["hrv"]["sdnn_ms"] is None) == (count < 3)
    assert readings["intervals"]["qt_ms"]["mean"] is None


def test_live_statistics_forget_what_is_older_than_five_minutes():
    recent = RecentStatistics()
    for beat in beats_of([120] * 5000 + [100] * 3001):
        recent.add([beat])
    spread = recent.readings(SPECIES["mouse"])["intervals"]["rr_ms"]
    assert (spread["count"], spread["max"]) == (3001, 100)


def test_the_latest_qt_follows_a_drug_that_the_mean_trails():
    beats = beats_of([512] * 100, qrs_onset_ms=-40, t_end_ms=260)
    recent = RecentStatistics()
    assert recent.latest_qt(HUMAN) == {"qt_ms": None, "qtc_ms": None}
    recent.add([*beats[:-5], *(replace(beat, t_end_ms=280) for beat in beats[-5:])])
    assert recent.latest_qt(HUMAN) == {"qt_ms": 320, "qtc_ms": 400}
