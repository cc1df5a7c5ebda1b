import re

import numpy as np
import pytest
from scipy.signal import butter, sosfiltfilt

from cardioloop.ecg.analyser import EcgAnalyser
from cardioloop.ecg.events import Beat, Episode
from cardioloop.ecg.history import History
from cardioloop.ecg.rhythm import Episodes, RhythmJudge
from cardioloop.ecg.rhythm.hilbert import visited_share
from cardioloop.errors import UserError
from cardioloop.species import SPECIES
from cardioloop.stream import Channel, Signal
from cardioloop.virtual import VirtualHeart


def virtual(species, *rhythms, seconds=12, **settings):
    heart, parts = VirtualHeart(species, 1000, seed=5, **settings), []
    for rhythm in rhythms:
        heart.change(rhythm=rhythm)
        parts.append(heart.advance(1000 * seconds)[0][:, 0])
    return np.concatenate(parts)


def analyse(lead, rate_hz=1000, species="auto"):
    analyser = EcgAnalyser(Signal(rate_hz, (Channel("ecg"),)), species)
    return analyser.push(lead[:, None]) + analyser.flush()


def verdicts(events, first=0, end=np.inf):
    return {event.rhythm for event in events if event.kind == "rhythm" and first <= event.sample < end}


def judged(lead, species, rate_hz=1000, quality="good", method="shape", beats=()):
    """The judge alone: four verdicts a second."""
    history, step, said = History(20 * rate_hz), rate_hz // 4, []
    judge = RhythmJudge(rate_hz, history, method)
    for start in range(0, len(lead), step):
        history.append(lead[start : start + step])
        judge.add([beat for beat in beats if start <= beat.sample < start + step])
        said.append(judge.judge(SPECIES.get(species), quality))
    return said


@pytest.mark.parametrize("species", SPECIES)
def test_each_rhythm_is_named_and_dated_in_every_species(species):
    rhythms = ["sinus", "vt", "vf", "sinus", "vf", "asystole"]
    events = analyse(virtual(species, *rhythms), species=species)
    for index, rhythm in enumerate(rhythms):
        assert verdicts(events, 12_000 * index + 8000, 12_000 * (index + 1)) == {rhythm}
    episodes = [event for event in events if event.kind == "episode"]
    assert [episode.rhythm for episode in episodes] == rhythms
    assert [episode.sample for episode in episodes[1:3]] == pytest.approx([12_000, 24_000], abs=1500)


@pytest.mark.parametrize(("species", "limit_s"), [("human", 4), ("pig", 4), ("mouse", 1.5)])
def test_the_alarm_comes_in_time(species, limit_s):
    events = analyse(virtual(species, "sinus", "vf"))
    assert 12_000 < next(e.sample for e in events if e.kind == "rhythm" and e.vf) <= 12_000 + 1000 * limit_s


@pytest.mark.parametrize("species", SPECIES)
@pytest.mark.parametrize("told", [None, "human", "rabbit", "mouse"])
def test_vf_from_the_first_sample_is_found_whatever_the_species_is_taken_for(species, told):
    assert set(judged(virtual(species, "vf", seconds=8), told)[24:]) == {"vf"}


@pytest.mark.parametrize("told", [None, *SPECIES])
def test_a_mouse_in_sinus_rhythm_at_11_hz_is_not_in_vf(told):
    assert "vf" not in judged(virtual("mouse", "sinus", rate_bpm=660.0), told)


@pytest.mark.parametrize("told", [None, "human", "rabbit", "mouse"])
@pytest.mark.parametrize("kind", ["flat", "gap", "white", "steps", 49.7, 50.0, 60.4])
def test_what_is_no_heart_is_neither_vf_nor_vt(kind, told):
    noise, time_s = np.random.default_rng(1).normal(size=20_000), np.arange(20_000) / 1000
    leads = {"flat": 0 * noise, "gap": np.nan * noise, "white": noise, "steps": np.round(0.3 * noise)}
    lead = leads[kind] if kind in leads else np.sin(2 * np.pi * kind * time_s) + 0.01 * noise
    assert not {"vf", "vt"} & set(judged(lead, told))


@pytest.mark.parametrize("quality", ["good", "noise", "clipped", "hum", "lead-off", "gap"])
def test_neither_short_gaps_nor_poor_quality_silence_the_alarm(quality):
    lead = virtual("human", "vf", seconds=20)
    lead[6000::701] = lead[9000:9150] = lead[12_000:14_000] = np.nan
    assert set(judged(lead, "human", quality=quality)[20:]) == {"vf"}


def test_the_alarm_does_not_outlive_the_signal():
    lead = virtual("human", "vf", seconds=20)
    lead[8000:] = np.nan
    assert set(judged(lead, "human")[56:]) == {"unknown"}


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-6, 0), (4000, 1e6)])
def test_scale_offset_and_polarity_do_not_matter(gain, offset):
    lead = virtual("pig", "sinus", "vf", "vt")
    assert judged(gain * lead + offset, "pig") == judged(lead, "pig")


@pytest.mark.parametrize(
    ("species", "rate_bpm", "rhythm"),
    [
        ("human", 45.0, "bradycardia"),
        ("human", 150.0, "tachycardia"),
        ("mouse", 200.0, "bradycardia"),
        ("rabbit", 200.0, "sinus"),
        ("mouse", 850.0, "tachycardia"),
    ],
)
def test_rates_are_judged_by_the_species(species, rate_bpm, rhythm):
    assert verdicts(analyse(virtual(species, "sinus", rate_bpm=rate_bpm), species=species), 8000) == {rhythm}


def test_fast_pacing_is_not_vt():
    beats = [Beat(sample, 333.0, label="paced") for sample in range(200, 12_000, 333)]
    assert judged(virtual("human", "vt"), "human", beats=beats)[-1] == "tachycardia"


def test_hilbert_tells_vf_from_sinus_rhythm():
    said = judged(virtual("human", "sinus", "vf"), "human", method="hilbert")
    assert "vf" not in said[:48]
    assert set(said[-12:]) == {"vf"}


def test_an_unknown_method_is_refused():
    with pytest.raises(UserError, match="hilbert"):
        RhythmJudge(250, History(5000), "hilbret")


def test_a_flicker_makes_no_episode_and_an_onset_dates_one_back():
    episodes = Episodes(4)
    said = ["sinus"] * 40 + ["tachycardia", "noise", "unknown"] + ["sinus"] * 37
    assert not [episode for sample, rhythm in enumerate(said) for episode in episodes.add(sample, rhythm)]
    assert episodes.add(80, "vf", onset=72) == [Episode(0, "sinus", 18.0)]
    assert episodes.flush(100) == [Episode(72, "vf", 7.0)]
    assert episodes.flush(100) == []


@pytest.mark.parametrize("species", ["auto", "human", "pig"])
@pytest.mark.parametrize(
    ("name", "rhythm"),
    [("vf", "vf"), ("vt-fast", "vt"), ("nsr", "sinus"), ("sinus-pvc", "sinus"), ("asys", "asystole")],
)
def test_the_olimex_captures_read_as_they_are_named(data, name, rhythm, species):
    capture = (data / "olimex" / f"{name}.bin").read_bytes()
    packets = re.findall(rb"\xa5\x5a\x02.([\x00-\x03].).{11}(?=\xa5\x5a)", capture, re.DOTALL)
    events = analyse(np.frombuffer(b"".join(packets), ">u2").astype(float), 125, species)
    assert verdicts(events, 12 * 125) == {rhythm}
    assert ("vf" in verdicts(events)) == (name == "vf")


@pytest.mark.parametrize("record", ["Dog_01", "Dog_05", "Rabbit_02_part_2", "Mouse_24"])
def test_healthy_animals_are_never_in_vf_or_vt(data, record):
    signal = pytest.importorskip("wfdb").rdrecord(str(data / "physiozoo" / record))
    assert not {"vf", "vt"} & verdicts(analyse(signal.p_signal[:120_000, 0], signal.fs))


@pytest.mark.parametrize("species", ["human", "mouse"])
def test_no_episode_runs_through_a_long_gap(species):
    lead = virtual(species, "sinus", seconds=30)
    lead[10_000:20_000] = np.nan
    before, after = (event for event in analyse(lead) if event.kind == "episode")
    assert before.sample + 1000 * before.duration_s == pytest.approx(10_000, abs=10)
    assert 20_000 <= after.sample < 21_500


@pytest.mark.parametrize("hz", [0.8, 1.0, 1.3])
def test_a_slow_swing_of_the_baseline_is_neither_vf_nor_vt(hz):
    swing = np.sin(2 * np.pi * hz * np.arange(6000) / 500) + np.random.default_rng(2).normal(0, 0.3, 6000)
    assert not {"vf", "vt"} & verdicts(analyse(swing, 500))


@pytest.mark.parametrize("part", range(6))
def test_muscle_noise_alone_raises_no_alarm_at_the_start(data, part):
    noise = pytest.importorskip("wfdb").rdrecord(str(data / "nstdb" / "ma"), 12_000 * part, 12_000 * part + 3600)
    assert "vf" not in verdicts(analyse(noise.p_signal[:, part % 2], 360))


def test_hilbert_does_not_take_an_organised_rhythm_for_vf_more_often_than_a_reference(data):
    """The reference is the same test after SciPy's zero-phase filter. This record holds no VF."""
    lead = pytest.importorskip("wfdb").rdrecord(str(data / "mitdb" / "203"), sampto=360 * 120).p_signal[:, 0]
    wave = sosfiltfilt(butter(2, (1, 30), "bandpass", fs=360, output="sos"), lead)
    windows = [wave[np.linspace(end - 2880, end - 1, 400).astype(int)] for end in range(2880, len(lead), 90)]
    expected = np.mean([visited_share(window) >= 0.15 for window in windows])
    said = judged(lead, "human", 360, method="hilbert")[32:]
    assert said.count("vf") / len(said) == pytest.approx(expected, abs=0.08)
