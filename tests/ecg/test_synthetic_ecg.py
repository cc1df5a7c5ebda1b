"""The analyser on signals whose beats are known by construction."""

import pickle
import subprocess
import sys

import numpy as np
import pytest

from cardioloop.ecg import BeatDetector, EcgSettings
from cardioloop.errors import UserError
from cardioloop.stream import Channel, Signal


def ecg(rate=500, bpm=75, seconds=30, qrs_ms=90, t_height=0.3):
    """Gaussian Q, R, S and T waves with a little noise, and the samples of the R peaks."""
    time, cycle, qrs = np.arange(int(seconds * rate)) / rate, 60 / bpm, qrs_ms / 1000
    phase = time % cycle - cycle / 2
    waves = [(-0.15, -0.3 * qrs, qrs / 12), (1, 0, qrs / 8), (-0.25, 0.3 * qrs, qrs / 12)]
    waves.append((t_height, 0.32 * cycle, 0.055 * cycle))
    lead = sum(height * np.exp(-0.5 * ((phase - at) / width) ** 2) for height, at, width in waves)
    noise = np.random.default_rng(0).normal(0, 0.003, len(time))
    return lead + noise, np.round(np.arange(cycle / 2, seconds, cycle) * rate).astype(int)


def analyser(rate=500, species="auto"):
    return EcgSettings().build(Signal(rate, (Channel("ecg"),)), species)


def analyse(lead, rate=500, species="auto", block=10**9):
    built = analyser(rate, species)
    events = [event for at in range(0, len(lead), block) for event in built.push(lead[at : at + block, None])]
    return events + built.flush(), built.readings()


def of(kind, events):
    return [event for event in events if event.kind == kind]


def samples(kind, events):
    return np.array([event.sample for event in of(kind, events)])


def assert_near(found, truth, tolerance):
    assert len(found) == len(truth)
    assert np.abs(found - truth).max() <= tolerance


@pytest.mark.parametrize("rate", [125, 500, 1000, 4096])
def test_every_beat_is_found_from_the_first_at_any_sample_rate(rate):
    lead, truth = ecg(rate, seconds=12)
    events, readings = analyse(lead, rate)
    assert_near(samples("beat", events), truth, max(1, 0.002 * rate))
    assert readings["heart_rate_bpm"] == pytest.approx(75, rel=0.005)
    assert (readings["rhythm"], readings["species"], readings["warnings"]) == ("sinus", "human", [])
    assert np.diff([-1, *samples("rhythm", events)]).max() <= rate


@pytest.mark.parametrize("bpm", [500, 608, 750])
@pytest.mark.parametrize("species", ["mouse", "auto"])
def test_every_mouse_beat_is_found(bpm, species):
    lead, truth = ecg(2000, bpm, 60 / bpm * 60, qrs_ms=7, t_height=0.1)
    events, readings = analyse(lead, 2000, species)
    assert_near(samples("beat", events), truth, 1)
    assert (readings["species"], readings["vf"]) == ("mouse", False)


@pytest.mark.parametrize(
    ("bpm", "qrs_ms", "stated", "likely"), [(608, 7, "human", "mouse"), (70, 90, "mouse", "human")]
)
def test_the_wrong_species_is_warned_of(bpm, qrs_ms, stated, likely):
    _, readings = analyse(ecg(2000, bpm, 14, qrs_ms)[0], 2000, stated)
    assert any(f"look like a {likely}" in warning for warning in readings["warnings"])


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-3, 0), (1e3, 0), (1, 3e4)])
def test_polarity_scale_and_offset_change_no_beat_or_trigger(gain, offset):
    lead, truth = ecg(seconds=12)
    plain, changed = analyse(lead)[0], analyse(gain * lead + offset)[0]
    assert len(of("beat", changed)) == len(truth)
    for kind in ("beat", "trigger"):
        assert samples(kind, changed).tolist() == samples(kind, plain).tolist()


def test_a_tall_t_wave_gives_one_beat_and_one_early_trigger_a_cycle():
    lead, truth = ecg(seconds=20, t_height=1.5)
    events, _ = analyse(lead)
    assert_near(samples("beat", events), truth, 1)
    triggers = samples("trigger", events)
    assert_near(triggers[triggers > 2000], truth[truth > 2000], 15)


def test_wave_marks_lie_on_the_waves():
    beat = of("beat", analyse(ecg(seconds=8)[0])[0])[4]
    assert (beat.qrs_onset_ms, beat.qrs_offset_ms) == pytest.approx((-45, 45), abs=5)  # The QRS is drawn 90 ms wide.
    assert beat.t_peak_ms == pytest.approx(256, abs=10)
    # A Gaussian's steepest tangent meets the baseline two standard deviations out. By three, it has ended to the eye.
    assert 256 + 2 * 44 - 10 < beat.t_end_ms < 256 + 3 * 44


@pytest.mark.parametrize("block", [1, 7, 32, 4096])
def test_events_do_not_depend_on_the_blocks(block):
    lead, _ = ecg(250, seconds=16)
    lead[2003:2110] = np.nan
    whole = analyse(lead, 250)
    assert len(of("trigger", whole[0])) > 10
    assert analyse(lead, 250, block=block) == whole


def test_a_trigger_leaves_with_the_sample_that_fired_it():
    built = analyser(250)
    lead, _ = ecg(250, seconds=8)
    lags = [i - event.sample for i in range(len(lead)) for event in of("trigger", built.push(lead[i : i + 1, None]))]
    assert len(lags) >= 5
    assert not any(lags)


@pytest.mark.parametrize("missing", [np.nan, np.inf])
@pytest.mark.parametrize("end", [5211, 10_000])
def test_nothing_is_measured_across_a_gap(end, missing):
    lead, truth = ecg()
    start = 4810 if end == 10_000 else 5210
    lead[start:end] = missing
    lead[end:] += 50
    events, readings = analyse(lead)
    assert_near(samples("beat", events), truth[(truth < start) | (truth > end)], 1)
    assert next(beat for beat in of("beat", events) if beat.sample > end).rr_ms is None
    assert all(rhythm.df_hz is None for rhythm in of("rhythm", events) if start <= rhythm.sample < end + 999)
    assert readings["heart_rate_bpm"] == pytest.approx(75, rel=0.005)
    during = analyse(lead[: end + 100])[1]
    assert (during["heart_rate_bpm"], during["df_hz"]) == (None, None)


@pytest.mark.parametrize("gain", [0.2, 5])
def test_a_sudden_change_of_amplitude_loses_no_beat(gain):
    lead, truth = ecg(seconds=28)
    lead[6000:] *= gain
    events, _ = analyse(lead)
    assert_near(samples("beat", events), truth, 1)
    triggers = samples("trigger", events)
    assert_near(triggers[triggers > 9200], truth[truth > 9200], 15)


def test_a_fading_heart_is_not_followed_into_the_noise():
    lead, _ = ecg(250, seconds=100)
    lead = lead * 0.85 ** (np.arange(len(lead)) / 250) + np.random.default_rng(4).normal(0, 0.01, len(lead))
    events, readings = analyse(lead, 250)
    assert len(of("beat", events)) > 15
    assert max(*samples("beat", events), *samples("trigger", events)) < 50 * 250
    assert (readings["rhythm"], readings["heart_rate_bpm"]) == ("asystole", None)


@pytest.mark.parametrize("at", [390, 6390])
def test_detection_is_back_soon_after_a_huge_spike(at):
    lead, truth = ecg()
    lead[at] = 500
    found = samples("beat", analyse(lead)[0])
    assert_near(found[found > at + 1200], truth[truth > at + 1200], 1)


@pytest.mark.parametrize("rate", [125, 1000])
@pytest.mark.parametrize("species", ["auto", "pig", "mouse"])
@pytest.mark.parametrize("kind", ["flat", "hum", "noise"])
def test_no_heart_gives_no_beats_no_vf_and_the_reason(kind, species, rate):
    time = np.arange(15 * rate) / rate
    lead = {
        "flat": np.full(len(time), 512.0),
        "hum": np.sin(2 * np.pi * 50.1 * time),
        "noise": np.random.default_rng(1).normal(size=len(time)),
    }[kind]
    events, readings = analyse(lead, rate, species)
    assert of("beat", events) == of("trigger", events) == []
    assert not any(event.vf for event in of("rhythm", events))
    assert readings["heart_rate_bpm"] is None
    assert kind in readings["why_no_beats"]


@pytest.mark.parametrize("count", [0, 1, 50])
def test_too_few_samples_are_a_result(count):
    events, readings = analyse(ecg()[0][:count])
    assert events == []
    assert "too few" in readings["why_no_beats"]


@pytest.mark.parametrize("hz", [2.0, 8.5, 13.37, 31.1])
def test_the_df_of_a_tone_falls_between_the_bins(hz):
    lead = np.sin(2 * np.pi * hz * np.arange(141 * 8) / 141) + np.random.default_rng(2).normal(0, 0.1, 141 * 8)
    assert analyse(lead, 141)[1]["df_hz"] == pytest.approx(hz, abs=0.03)


def test_memory_does_not_grow():
    built, lead = analyser(125), ecg(125, seconds=40)[0][:, None]
    sizes = []
    for _ in range(20):
        built.push(lead)
        built.readings()
        sizes.append(len(pickle.dumps(built)))
    assert sizes[-1] < 1.01 * sizes[9]  # By then, the five minutes of statistics are full.


def test_mistakes_are_named():
    with pytest.raises(UserError, match="Did you mean 'mouse'"):
        BeatDetector(360, "mose")
    with pytest.raises(UserError, match="samples a second"):
        BeatDetector(0)
    with pytest.raises(UserError, match="1-D"):
        BeatDetector(360).push(np.zeros((5, 2)))
    with pytest.raises(UserError, match="no channel 'II'"):
        EcgSettings(channel="II").build(Signal(360, (Channel("I"),)), "auto")


def test_settings_and_events_load_no_numba_or_scipy():
    code = "import sys, cardioloop.ecg.settings, cardioloop.ecg.events; print({'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"


def test_after_warming_no_live_block_waits_for_a_kernel():
    code = """
import sys, numba
from cardioloop.ecg import EcgSettings
from cardioloop.stream import Channel, Signal
from cardioloop.virtual import VirtualHeart

def compiled():
    modules = [module for name, module in sys.modules.items() if name.startswith("cardioloop.ecg.")]
    kernels = [k for m in modules for k in vars(m).values() if numba.extending.is_jitted(k)]
    return {(k.__name__, str(s)) for k in kernels for s in k.signatures}

EcgSettings(channel="II").warm()
warm = compiled()
for species, rate in [("pig", 141), ("mouse", 4096.0)]:
    heart, built = VirtualHeart(species, rate), EcgSettings().build(Signal(rate, (Channel("ecg"),)), "auto")
    for rhythm in ("sinus", "vt", "vf", "asystole"):
        heart.change(rhythm=rhythm)
        built.note_stimulus(heart.sample + 9)
        built.push(heart.advance(int(8 * rate))[0])
        built.readings()
print(len(warm) > 0, compiled() - warm)
"""
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "True set()"
