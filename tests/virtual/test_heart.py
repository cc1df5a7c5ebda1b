import numpy as np
import pytest
from scipy.signal import find_peaks, welch

from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES
from cardioloop.virtual import TrueBeat, TrueCapture, TrueRhythm, VirtualHeart

CLEAN = {"noise_mv": 0, "hum_mv": 0, "wander_mv": 0}
every_species = pytest.mark.parametrize("species", SPECIES.values(), ids=SPECIES)


def pulse(at, amplitude_ma=2.0, width_ms=1.0):
    return Stimulus(int(at), at % 1, amplitude_ma, width_ms, "biphasic", 0.2)


def beats(truth):
    return [event for event in truth if isinstance(event, TrueBeat)]


def rate_bpm(samples, rate_hz=1000):
    return 60 * rate_hz * (len(samples) - 1) / (samples[-1] - samples[0])


@every_species
@pytest.mark.parametrize("rhythm", ["sinus", "vt"])
def test_the_truth_marks_the_peaks_of_the_trace_at_the_species_rate(species, rhythm):
    expected_bpm = species.rate_bpm if rhythm == "sinus" else species.vt_bpm
    trace, truth = VirtualHeart(species.name, rhythm=rhythm, **CLEAN).advance(round(200 * 60_000 / expected_bpm))
    peaks, _ = find_peaks(trace[:, 0], height=0.7)
    assert np.abs(peaks - [beat.sample for beat in beats(truth)]).max() <= 1
    assert rate_bpm(peaks) == pytest.approx(expected_bpm, rel=2e-4)


@pytest.mark.parametrize("percent", [0.5, 5])
def test_sinus_cycles_vary_by_the_stated_percentage(percent):
    _, truth = VirtualHeart("human", variability_percent=percent).advance(400_000)
    cycles = np.diff([beat.sample for beat in beats(truth)])
    assert 100 * cycles.std() / cycles.mean() == pytest.approx(percent, rel=0.1)


@every_species
def test_fibrillation_has_no_beats_and_the_dominant_frequency_of_the_species(species):
    trace, truth = VirtualHeart(species.name, rhythm="vf").advance(20_000)
    frequencies, power = welch(trace[:, 0], 1000, nperseg=2000, nfft=16_000)
    assert frequencies[power.argmax()] == pytest.approx(species.vf_hz, rel=0.08)
    assert not beats(truth)


def test_the_drawn_qt_is_the_species_own_and_shortens_with_the_cube_root_of_the_cycle():
    def drawn_qt_ms(bpm):
        trace, truth = VirtualHeart("human", rate_bpm=bpm, variability_percent=0, **CLEAN).advance(4000)
        peak = beats(truth)[1].sample
        drawn = np.flatnonzero(trace[peak - 60 : peak + 400, 0])
        return drawn[-1] - drawn[0] + 1

    assert drawn_qt_ms(70) == pytest.approx(390, abs=2)
    assert drawn_qt_ms(100) == pytest.approx(390 * 0.7 ** (1 / 3), abs=2)


def test_noise_hum_and_wander_have_their_stated_sizes():
    def asystole(**settings):
        return VirtualHeart(rhythm="asystole", **CLEAN | settings).advance(100_000)[0][:, 0]

    assert not asystole().any()
    assert asystole(noise_mv=0.2).std() == pytest.approx(0.2, rel=0.02)
    assert np.abs(np.fft.rfft(asystole(hum_mv=0.3, hum_hz=60)))[6000] / 50_000 == pytest.approx(0.3)
    assert 0.7 < np.abs(asystole(wander_mv=1)).max() <= 1


def rehearse(block, seed=3):
    heart, traces, truth = VirtualHeart("rat", seed=seed), [], []
    stimuli = [pulse(at, 12) for at in np.arange(300, 5000, 233.37)]
    for change in ({"rate_bpm": 400}, {"rhythm": "vf"}, {"rhythm": "vt"}, {"rhythm": "asystole"}, {"rhythm": "sinus"}):
        heart.change(**change)
        for first in range(heart.sample, end := heart.sample + 1000, block):
            count = min(block, end - first)
            trace, events = heart.advance(count, [s for s in stimuli if first <= s.sample < first + count])
            assert all(first <= event.sample < first + count for event in events)
            traces.append(trace)
            truth += events
    return np.concatenate(traces), truth


@pytest.mark.parametrize("block", [1, 7, 32])
def test_the_output_does_not_depend_on_the_block_size(block):
    (trace, truth), (whole, whole_truth) = rehearse(block), rehearse(4096)
    np.testing.assert_allclose(trace, whole, rtol=0, atol=1e-12)
    assert truth == whole_truth


def test_another_seed_is_another_heart():
    assert np.abs(rehearse(1000, seed=1)[0] - rehearse(1000, seed=2)[0]).max() > 0.5


@pytest.mark.parametrize(
    ("rhythm", "amplitude_ma", "width_ms", "captured"),
    [
        ("asystole", 2, 1, True),
        ("asystole", 1.3, 1, True),
        ("asystole", 1.25, 1, False),
        ("asystole", 0.1, 1, False),
        ("asystole", 2, 0.2, False),
        ("asystole", 1.1, 2, True),
        ("vf", 5, 1, False),
        ("vf", 13, 1, True),
    ],
)
def test_capture_follows_the_strength_duration_curve(rhythm, amplitude_ma, width_ms, captured):
    _, truth = VirtualHeart(rhythm=rhythm).advance(1000, [pulse(100, amplitude_ma, width_ms)])
    assert (TrueCapture(100) in truth) == captured
    assert len(beats(truth)) == (captured and rhythm != "vf")


@pytest.mark.parametrize(("coupling_ms", "count"), [(50, 1), (196, 1), (198, 2)])
def test_a_rested_pig_ventricle_is_refractory_for_197_ms(coupling_ms, count):
    _, truth = VirtualHeart(rhythm="asystole").advance(1000, [pulse(100), pulse(100 + coupling_ms, 10)])
    assert len(beats(truth)) == count


def test_a_captured_pulse_draws_an_artefact_then_a_wide_complex():
    paced = VirtualHeart(rhythm="asystole", **CLEAN).advance(600, [pulse(100)])[0][:, 0]
    sinus = VirtualHeart(**CLEAN).advance(600)[0][:, 0]
    assert np.flatnonzero(paced)[0] == 100
    assert paced[100] > 1 > -0.5 > paced[101]
    assert np.abs(paced[106:117]).max() < 0.02
    assert (paced[117:] > 0.6).sum() > 1.5 * (sinus > 0.6).sum()


@every_species
@pytest.mark.parametrize("phase", np.arange(0, 1, 0.125))
def test_overdrive_is_followed_one_to_one_and_the_own_rate_returns(species, phase):
    cycle = 60_000 / species.rate_bpm
    times = (3 + phase + np.arange(40) / 1.05) * cycle
    _, truth = VirtualHeart(species.name).advance(round(70 * cycle), map(pulse, times))
    during = [beat for beat in beats(truth) if times[10] <= beat.sample < times[-1] + cycle / 2]
    after = [beat for beat in beats(truth) if beat.sample >= times[-1] + cycle / 2]
    assert [beat.origin for beat in during] == ["paced"] * 30
    assert rate_bpm([beat.sample for beat in during]) == pytest.approx(1.05 * species.rate_bpm, rel=1e-3)
    assert {beat.origin for beat in after} == {"sinus"}
    assert rate_bpm([beat.sample for beat in after]) == pytest.approx(species.rate_bpm, rel=2e-3)


def test_pacing_slower_than_the_heart_does_not_slow_it():
    _, truth = VirtualHeart("pig").advance(60_000, map(pulse, np.arange(0, 60_000, 800.0)))
    assert len(beats(truth)) >= 90


def test_each_rhythm_remembers_its_own_rate():
    heart = VirtualHeart("auto")
    heart.change(rate_bpm=120)
    assert heart.change(rhythm="vt")["rate_bpm"] == 220
    assert heart.change(rhythm="asystole")["rate_bpm"] is None
    heart.advance(1000)
    heart.change(rhythm="sinus")
    _, truth = heart.advance(20_000)
    assert truth[0] == TrueRhythm(1000, "sinus", 120)
    assert rate_bpm([beat.sample for beat in beats(truth)]) == pytest.approx(120, rel=1e-3)


@pytest.mark.parametrize("rhythm", ["sinus", "vt"])
def test_a_rate_that_is_changed_at_every_block_still_beats_at_that_rate(rhythm):
    heart, truth = VirtualHeart("pig", rhythm=rhythm), []
    for step in range(1000):
        heart.change(rate_bpm=150 + step / 1e4)
        truth += heart.advance(10)[1]
    assert len(beats(truth)) == pytest.approx(25, abs=1)


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"rate_bpm": 900}, "from 10 to 336"),
        ({"rate_bpm": 0}, "greater than 0"),
        ({"rate_bpm": float("nan")}, "rate_bpm"),
        ({"rhythm": "vf", "rate_bpm": 60, "noise_mv": 1}, "from 240 to 960"),
        ({"rhythm": "asystole", "rate_bpm": 60}, "has no rate"),
        ({"rhythm": "af"}, "'sinus'"),
        ({"noise": 1}, "Did you mean 'noise_mv'"),
        ({"self": 1}, "no setting 'self'"),
    ],
)
def test_an_impossible_change_is_refused_whole(change, words):
    heart = VirtualHeart("pig")
    before = heart.state()
    with pytest.raises(UserError, match=words):
        heart.change(**change)
    assert heart.state() == before
