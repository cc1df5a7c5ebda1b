import numpy as np
import pytest

from cardioloop.ecg import Beat, EcgAnalyser, Rhythm
from cardioloop.ecg.events import Capture
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES
from cardioloop.stream import Channel, Signal
from cardioloop.virtual import TrueBeat, TrueCapture, TrueRhythm, VirtualHeart
from cardioloop.virtual.his import HisHeart

LEARNT_MS = 7000
some_species = pytest.mark.parametrize("name", ["human", "rabbit", "mouse"])


def pulses(times_ms, amplitudes_ma, electrode=None):
    pairs = zip(times_ms, np.broadcast_to(amplitudes_ma, len(times_ms)), strict=True)
    return [Stimulus(int(at), at % 1, float(ma), 1.0, "biphasic", 0.2, electrode) for at, ma in pairs]


def record(heart, stimuli, after_ms=1500):
    trace, truth = heart.advance(stimuli[-1].sample + after_ms, stimuli)
    return trace[:, [heart.channels.index("ECG")]], truth


def analyse(name, trace, stimuli, block=None):
    analyser, events = EcgAnalyser(Signal(1000, (Channel("ECG"),)), name), []
    for first in range(0, len(trace), block := block or len(trace)):
        for stimulus in stimuli:
            if first <= stimulus.sample < first + block:
                analyser.note_stimulus(stimulus.sample)
        events += analyser.push(trace[first : first + block])
    return events + analyser.flush()


def of_kind(kind, events):
    return [event for event in events if isinstance(event, kind)]


def judged(heart, stimuli):
    """The verdicts, the true ones, all events and all truth."""
    trace, truth = record(heart, stimuli)
    events = analyse(heart.species.name, trace, stimuli)
    tissues = {event.sample: getattr(event, "tissue", "muscle") for event in of_kind(TrueCapture, truth)}
    assert [event.sample for event in of_kind(Capture, events)] == [stimulus.sample for stimulus in stimuli]
    verdicts = [event.capture for event in of_kind(Capture, events)]
    return verdicts, [tissues.get(stimulus.sample, "none") for stimulus in stimuli], events, truth


def cycle_ms(name):
    return 60_000 / SPECIES[name].rate_bpm


@pytest.mark.parametrize("name", SPECIES)
def test_a_premature_pulse_is_judged_on_either_side_of_refractoriness(name):
    couplings = np.linspace(1.25, 0.95, 5) * SPECIES[name].refractory_ms
    steps = [step for coupling in couplings for step in (3.3 * cycle_ms(name), *[0.8 * cycle_ms(name)] * 3, coupling)]
    verdicts, true, *_ = judged(VirtualHeart(name), pulses(LEARNT_MS + np.cumsum(steps), 2.5))
    assert set(true[4::5]) == {"muscle", "none"}
    assert verdicts == true


@some_species
def test_weak_pulses_that_drift_across_the_own_beats_capture_nothing(name):
    verdicts, *_ = judged(VirtualHeart(name), pulses(LEARNT_MS + np.arange(70) * cycle_ms(name) / 1.031, 0.8))
    assert set(verdicts) == {"none"}


def test_a_constant_lag_at_the_hearts_own_rate_is_not_his_capture():
    _, truth = VirtualHeart("rabbit", variability_percent=0).advance(12_000)
    times = [beat.sample - 40.0 for beat in of_kind(TrueBeat, truth) if beat.sample > LEARNT_MS]
    verdicts, _, events, _ = judged(VirtualHeart("rabbit", variability_percent=0), pulses(times, 0.5))
    assert set(verdicts) == {"none"}
    assert {beat.label for beat in of_kind(Beat, events)} == {"normal"}


@some_species
def test_pulses_in_asystole_are_judged_with_no_own_beat_ever_seen(name):
    amplitudes = [1.0] * 4 + [10.0] * 4 + [20.0] * 4 + [10.0] * 4
    heart = VirtualHeart(name, rhythm="asystole", threshold_ma=15)
    verdicts, *_ = judged(heart, pulses(500 + np.arange(16) * cycle_ms(name), amplitudes))
    assert verdicts == ["none"] * 8 + ["muscle"] * 4 + ["none"] * 4


@pytest.mark.parametrize("name", ["pig", "rabbit"])
def test_muscle_capture_has_its_lag_width_and_qt(name):
    stimuli = pulses(LEARNT_MS + np.arange(12) * 0.8 * cycle_ms(name), 2.5)
    _, _, events, truth = judged(VirtualHeart(name), stimuli)
    capture, beat = of_kind(Capture, events)[-2], [b for b in of_kind(TrueBeat, truth) if b.origin == "paced"][-2]
    assert capture.lag_ms == pytest.approx(SPECIES[name].qrs_ms / 4, rel=0.3)
    assert (capture.qrs_ms, capture.qt_ms) == pytest.approx((beat.qrs_ms, beat.qt_ms), rel=0.1)


@pytest.mark.parametrize(
    ("name", "settings"),
    [("rabbit", {}), ("rabbit", {"av_block": True}), ("rabbit", {"rhythm": "asystole"}), ("rat", {}), ("mouse", {})],
)
def test_a_rising_current_captures_nothing_then_the_bundle_then_muscle(name, settings):
    heart = HisHeart(name, 1000, his_threshold_ma=0.5, threshold_ma=1.5, **settings)
    times = LEARNT_MS + np.arange(70) * cycle_ms(name) / 1.05
    stimuli = pulses(times, [0.2] * 25 + [1.0] * 35 + [3.0] * 10, heart.bundle_channels[0])
    verdicts, true, events, _ = judged(heart, stimuli)
    settled = true.index("his") + 2
    assert verdicts[: settled - 2] == true[: settled - 2]
    assert verdicts[settled:] == true[settled:] == ["his"] * (60 - settled) + ["muscle"] * 10
    assert {beat.label for beat in of_kind(Beat, events) if times[settled] < beat.sample < times[60]} == {"paced"}


def test_long_muscle_pacing_does_not_become_the_hearts_own_shape():
    _, _, events, _ = judged(VirtualHeart("rat"), pulses(LEARNT_MS + np.arange(200) * 150.0, 2.5))
    assert max(capture.likeness for capture in of_kind(Capture, events)[5:]) < 0.85


def test_the_events_do_not_depend_on_the_blocks():
    random = np.random.default_rng(0)
    stimuli = pulses(LEARNT_MS + np.cumsum(random.uniform(60, 400, 20)), random.choice([0.5, 3], 20))
    trace, _ = record(VirtualHeart("rabbit"), stimuli)
    assert analyse("rabbit", trace, stimuli, 7) == analyse("rabbit", trace, stimuli)


def test_a_verdict_comes_within_a_cycle_and_the_reading_ends_with_the_pacing():
    stimuli = pulses(LEARNT_MS + np.arange(10) * 230.0, 2.5)
    trace, _ = record(VirtualHeart("rabbit"), stimuli, 3000)
    analyser, delays, readings = EcgAnalyser(Signal(1000, (Channel("ECG"),)), "rabbit"), [], {}
    for stimulus in stimuli:
        analyser.note_stimulus(stimulus.sample)
    for end in range(10, len(trace), 10):
        delays += [end - event.sample for event in of_kind(Capture, analyser.push(trace[end - 10 : end]))]
        readings[end] = analyser.readings()["capture"]
    assert len(delays) == 10
    assert max(delays) <= 280
    assert [readings[end] for end in (6900, 9000, 11_500)] == [None, "muscle", None]


def test_a_pulse_in_a_gap_or_at_the_very_end_is_unknown():
    stimuli = pulses([7000.0, 8000.0, 9000.0], 2.5)
    trace, _ = record(VirtualHeart("rabbit"), stimuli, 5)
    trace[6900:7100] = np.nan
    first, _, last = of_kind(Capture, analyse("rabbit", trace, stimuli))
    assert first.capture == last.capture == "unknown"


@some_species
def test_vf_is_found_while_50_hz_goes_on(name):
    verdicts, _, events, truth = judged(VirtualHeart(name), pulses(LEARNT_MS + np.arange(0, 6000, 20.0), 2.56))
    began = of_kind(TrueRhythm, truth)[1].sample
    assert began < next(event.sample for event in of_kind(Rhythm, events) if event.vf) < began + 3000
    assert "unknown" in verdicts


@some_species
def test_pacing_at_the_rate_limit_is_captured_and_is_not_vf(name):
    times = LEARNT_MS + np.arange(0, 8000, SPECIES[name].refractory_ms / 0.85)
    verdicts, true, events, _ = judged(VirtualHeart(name), pulses(times, 2.56))
    assert verdicts == true
    assert not any(event.vf for event in of_kind(Rhythm, events))
