import re

import numpy as np
import pytest

from cardioloop.ecg.history import History
from cardioloop.ecg.quality import EXPLANATIONS, QualityMonitor
from cardioloop.files import read
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES
from cardioloop.virtual import VirtualHeart

FIRST_S, END_S = 10.1, 15.1


def watch(lead, rate_hz, species=None):
    history = History(int(20 * rate_hz))
    monitor, step, verdicts = QualityMonitor(rate_hz, history), round(rate_hz / 4), []
    for first in range(0, len(lead), step):
        history.append(lead[first : first + step])
        verdicts.append(monitor.judge(SPECIES.get(species)))
    return monitor, verdicts


def stretches(lead, rate_hz, species=None):
    found = watch(lead, rate_hz, species)[0].flush()
    return [(s.quality, s.sample / rate_hz, s.sample / rate_hz + s.duration_s) for s in found]


def ecg(species, rate_hz=1000, duration_s=25, **settings):
    return VirtualHeart(species, rate_hz, **settings).advance(int(duration_s * rate_hz))[0][:, 0]


def spoil(lead, quality):
    span, height = slice(round(1000 * FIRST_S), round(1000 * END_S)), np.ptp(lead)
    part = lead[span]
    if quality == "clipped":
        lead = np.minimum(lead, 1.2 * lead.max())
        lead[span] = np.minimum(3 * part, 1.2 * lead.max())
        return lead
    lead[span] = {
        "gap": np.nan,
        "flat": 0.0,
        "lead-off": 5 * height,
        "hum": part + 2 * height * np.sin(2 * np.pi * 0.06 * np.arange(len(part))),
        "noise": part + 0.3 * height * np.random.default_rng(0).standard_normal(len(part)),
    }[quality]
    return lead


@pytest.mark.parametrize("species", ["human", "rabbit", "mouse"])
@pytest.mark.parametrize(("scale", "offset"), [(1, 0), (-1e-3, 0.3), (1e3, 1e6)])
@pytest.mark.parametrize("quality", sorted(EXPLANATIONS.keys() - {"good"}))
def test_each_fault_is_named_and_dated_in_any_unit(species, quality, scale, offset):
    cycle_s = 60 / SPECIES[species].rate_bpm
    within_s = {"hum": 0.25, "noise": 0.25, "clipped": cycle_s}.get(quality, 0.002)
    assert stretches(scale * spoil(ecg(species), quality) + offset, 1000, species) == [
        (quality, pytest.approx(FIRST_S, abs=within_s), pytest.approx(END_S, abs=within_s))
    ]


@pytest.mark.parametrize(
    ("quality", "delay_s"), [("gap", 0.2), ("hum", 0.4), ("noise", 0.4), ("lead-off", 0.4), ("flat", 0.4)]
)
def test_a_fault_counts_against_beats_before_it_ends(quality, delay_s):
    monitor, verdicts = watch(spoil(ecg("rabbit"), quality)[: round(1000 * (FIRST_S + delay_s))], 1000, "rabbit")
    assert verdicts[-1] == quality
    assert monitor.bad_between(10_000, 10_300)
    assert not monitor.bad_between(9000, 9900)
    assert monitor.stretches() == []
    assert [stretch.quality for stretch in monitor.flush()] == [quality]


def test_an_ended_stretch_is_reported_once_and_still_counts():
    lead = ecg("dog")
    lead[5000] = np.nan
    monitor, _ = watch(lead, 1000)
    assert [(s.sample, s.duration_s) for s in monitor.stretches()] == [(5000, 0.001)]
    assert monitor.flush() == []
    assert [monitor.bad_between(*span) for span in [(4000, 5000), (5000, 5001), (5001, 6000)]] == [False, True, False]


@pytest.mark.parametrize("species", SPECIES)
@pytest.mark.parametrize("told", [True, False])
@pytest.mark.parametrize("rate_hz", [500, 2000])
def test_every_rhythm_and_every_change_between_them_is_good(species, told, rate_hz):
    heart, parts = VirtualHeart(species, rate_hz), []
    for rhythm in ("asystole", "sinus", "vt", "vf", "asystole", "asystole", "sinus", "vf"):
        heart.change(rhythm=rhythm)
        parts.append(heart.advance(10 * rate_hz)[0][:, 0])
    assert stretches(np.concatenate(parts), rate_hz, species if told else None) == []


@pytest.mark.parametrize("species", ["human", "mouse"])
def test_mild_hum_is_good_with_or_without_beats(species):
    heart = VirtualHeart(species, hum_mv=0.15)
    beating = heart.advance(10_000)[0][:, 0]
    heart.change(rhythm="asystole")
    assert stretches(np.append(beating, heart.advance(30_000)[0][:, 0]), 1000, species) == []


@pytest.mark.parametrize("bpm", [30.0, 45.0])
def test_a_slow_heart_on_a_quiet_ten_bit_baseline_is_good(bpm):
    lead = ecg("human", 250, 60, rate_bpm=bpm, noise_mv=0.0, hum_mv=0.0, wander_mv=0.0)
    assert stretches(np.round(512 + 100 * lead), 250, "human") == []


def test_a_lead_that_is_flat_or_only_hum_from_the_start_is_named():
    assert stretches(np.full(5000, 3.0), 500) == [("flat", 0, 10)]
    hum = np.sin(2 * np.pi * 50.05 * np.arange(5000) / 500)
    assert stretches(hum, 500) == [("hum", pytest.approx(0, abs=0.3), 10)]


@pytest.mark.parametrize("count", [0, 1, 50])
def test_a_few_samples_are_no_error(count):
    assert stretches(ecg("rat")[:count], 1000) == []


def test_a_lasting_change_of_gain_is_accepted():
    lead = ecg("dog", duration_s=60)
    lead[20_000:40_000] *= 10
    assert all(20 <= first < end < 28 for _, first, end in stretches(lead, 1000, "dog"))


@pytest.mark.parametrize("name", ["nsr", "vf", "vt-fast", "sinus-pvc", "asys"])
def test_olimex_captures_are_good_after_their_flat_start(data, name):
    packets = re.findall(
        rb"\xa5\x5a\x02.([\x00-\x03].).{11}(?=\xa5\x5a)", (data / "olimex" / f"{name}.bin").read_bytes(), re.DOTALL
    )
    verdicts = watch(np.frombuffer(b"".join(packets), ">u2").astype(float), 125, "human")[1]
    assert "flat" in verdicts[:14]
    assert np.mean(np.array(verdicts[14:]) == "good") > 0.98


def test_the_labelled_stretch_of_a_rabbit_is_found_and_little_else(data):
    record = data / "physiozoo" / "Rabbit_02_part_2"
    first_s, end_s = np.loadtxt(f"{record}.bad.txt", skiprows=1, usecols=(0, 1))
    found = stretches(read(f"{record}.hea").samples[:, 0], 1000, "rabbit")
    assert ("noise", pytest.approx(first_s, abs=0.3), pytest.approx(end_s, abs=0.3)) in found
    assert sum(end - first for _, first, end in found) < 4


@pytest.mark.parametrize("species", ["human", "rabbit", "mouse"])
@pytest.mark.parametrize("rate_hz", [500, 4000])
def test_paced_beats_are_good(species, rate_hz):
    cycle = round(0.8 * 60 / SPECIES[species].rate_bpm * rate_hz)
    stimuli = [Stimulus(sample, 0.0, 5.0, 1.0, "biphasic", 0.2) for sample in range(10 * rate_hz, 20 * rate_hz, cycle)]
    lead = VirtualHeart(species, rate_hz).advance(30 * rate_hz, stimuli)[0][:, 0]
    assert stretches(lead, rate_hz, species) == []
