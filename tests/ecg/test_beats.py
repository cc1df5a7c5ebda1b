"""The beat detector on signals whose beats are known by construction."""

import pickle

import numpy as np
import pytest

from cardioloop.ecg.beats import METHODS, BeatDetector
from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES
from cardioloop.virtual.heart import VirtualHeart


def ecg(rate=500, bpm=75, seconds=30, qrs_ms=90, t_height=0.3, s_depth=0.25):
    """Gaussian Q, R, S and T waves with a little noise, and the samples of the R peaks."""
    time, cycle, qrs = np.arange(int(seconds * rate)) / rate, 60 / bpm, qrs_ms / 1000
    phase = time % cycle - cycle / 2
    waves = [(-0.15, -0.3 * qrs, qrs / 12), (1, 0, qrs / 8), (-s_depth, 0.3 * qrs, qrs / 12)]
    waves.append((t_height, 0.32 * cycle, 0.055 * cycle))
    lead = sum(height * np.exp(-0.5 * ((phase - at) / width) ** 2) for height, at, width in waves)
    noise = np.random.default_rng(0).normal(0, 0.003, len(time))
    return lead + noise, np.round(np.arange(cycle / 2, seconds, cycle) * rate).astype(int)


def detect(lead, rate=500, species="auto", block=10**9, **options):
    detector = BeatDetector(rate, species, **options)
    beats = [beat for at in range(0, len(lead), block) for beat in detector.push(lead[at : at + block])]
    return beats + detector.flush(), detector


def peaks(*args, **options):
    return np.array([beat.sample for beat in detect(*args, **options)[0]])


def assert_near(found, truth, tolerance=1):
    assert len(found) == len(truth)
    assert np.abs(found - truth).max() <= tolerance


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("rate", [125, 141, 500, 1000, 4096])
def test_every_beat_is_found_from_the_first_at_any_sample_rate(rate, method):
    lead, truth = ecg(rate, seconds=12)
    beats, detector = detect(lead, rate, method=method)
    assert_near(np.array([beat.sample for beat in beats]), truth, max(1, 0.001 * rate))
    assert [beat.rr_ms for beat in beats] == [None, *[pytest.approx(800, abs=8)] * 14]
    assert detector.species.name == "human"
    assert beats[0].confirmed <= 4 * rate


@pytest.mark.parametrize("rate", [1000, 2000])
@pytest.mark.parametrize("bpm", [330, 500, 608, 750])
@pytest.mark.parametrize("species", ["mouse", "auto"])
def test_every_mouse_beat_is_found(bpm, species, rate):
    lead, truth = ecg(rate, bpm, 60 / bpm * 150, qrs_ms=7, t_height=0.1)
    beats, detector = detect(lead, rate, species)
    assert_near(np.array([beat.sample for beat in beats]), truth)
    assert (detector.species.name, detector.likelier_species) == ("mouse", None)
    assert beats[0].confirmed <= 1.5 * rate


@pytest.mark.parametrize(
    ("bpm", "qrs_ms", "stated", "likely"), [(608, 7, "human", "mouse"), (70, 90, "mouse", "human")]
)
def test_the_wrong_species_is_warned_of(bpm, qrs_ms, stated, likely):
    _, detector = detect(ecg(2000, bpm, 14, qrs_ms)[0], 2000, stated)
    assert (detector.species.name, detector.likelier_species.name) == (stated, likely)


def test_auto_follows_a_change_of_animal():
    human, (mouse, truth) = ecg(1000, seconds=12)[0], ecg(1000, 600, 30, qrs_ms=10, t_height=0.1)
    beats, detector = detect(np.r_[human, mouse], 1000)
    found = np.array([beat.sample for beat in beats]) - len(human)
    assert detector.species.name == "mouse"
    assert_near(found[found > 22_000], truth[truth > 22_000])


def test_a_human_in_a_fast_narrow_tachycardia_stays_human():
    sinus, (fast, truth) = ecg(seconds=12)[0], ecg(bpm=240, seconds=60, t_height=0.1)
    beats, detector = detect(np.r_[sinus, fast])
    found = np.array([beat.sample for beat in beats]) - len(sinus)
    assert detector.species.name == "human"
    assert_near(found[found > 0], truth)


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-3, 0), (1e3, 0), (1, 3e4)])
@pytest.mark.parametrize("steps", [50, 10**6])
def test_polarity_scale_and_offset_change_no_beat(gain, offset, steps):
    lead, truth = ecg(seconds=12)
    lead = np.round(lead * steps) / steps
    plain = detect(lead)[0]
    assert len(plain) == len(truth)
    assert detect(gain * lead + offset)[0] == plain


@pytest.mark.parametrize(("bpm", "qrs_ms"), [(45, 90), (75, 90), (120, 90), (222, 35), (600, 10)])
def test_a_tall_t_wave_gives_one_beat_a_cycle(bpm, qrs_ms):
    lead, truth = ecg(1000, bpm, 60 / bpm * 30, qrs_ms, t_height=1.5)
    assert_near(peaks(lead, 1000), truth)


def test_the_mark_stays_on_one_wave_when_r_and_s_are_alike():
    lead, _ = ecg(s_depth=1.02)
    lead += np.random.default_rng(3).normal(0, 0.02, len(lead))
    assert np.abs(np.diff(peaks(lead)[3:]) - 400).max() <= 2


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("block", [1, 7, 32, 4096])
def test_beats_do_not_depend_on_the_blocks(block, method):
    lead, _ = ecg(250, seconds=36)
    lead[1000:2000] += np.random.default_rng(5).normal(0, 0.25, 1000)
    lead[2503:2610] = np.nan
    lead[4000:] *= 0.03
    whole = detect(lead, 250, method=method)[0]
    assert len(whole) > 35
    assert detect(lead, 250, block=block, method=method)[0] == whole


def test_a_beat_leaves_with_the_sample_that_confirms_it():
    detector, (lead, _) = BeatDetector(250), ecg(250, seconds=8)
    lags = [i + 1 - beat.confirmed for i in range(len(lead)) for beat in detector.push(lead[i : i + 1])]
    assert lags == [0] * 10


@pytest.mark.parametrize("missing", [np.nan, np.inf])
def test_no_interval_spans_a_gap_and_the_filters_recover(missing):
    lead, truth = ecg()
    lead[4810:10_000] = missing
    lead[10_000:] += 50
    beats, _ = detect(lead)
    assert_near(np.array([beat.sample for beat in beats]), truth[(truth < 4810) | (truth > 10_000)])
    assert [beat.sample > 10_000 for beat in beats if beat.rr_ms is None] == [False, True]


@pytest.mark.parametrize("gain", [0.02, 0.2, 5])
@pytest.mark.parametrize(("rate", "bpm", "qrs_ms"), [(500, 75, 90), (1000, 600, 10)])
def test_a_sudden_change_of_amplitude_loses_no_beat(gain, rate, bpm, qrs_ms):
    lead, truth = ecg(rate, bpm, 28, qrs_ms)
    lead[12 * rate :] *= gain
    beats, _ = detect(lead, rate)
    assert_near(np.array([beat.sample for beat in beats]), truth)
    if gain >= 0.2:
        assert max(beat.confirmed - beat.sample for beat in beats if beat.sample > 4 * rate) < 2 * 60 * rate / bpm


@pytest.mark.parametrize("length", [1, 15])
@pytest.mark.parametrize("at", [390, 6390])
def test_detection_is_back_soon_after_a_huge_spike(at, length):
    lead, truth = ecg()
    lead[at : at + length] = 500
    found = peaks(lead)
    assert_near(found[found > at + 1200], truth[truth > at + 1200])


def test_a_fading_heart_is_not_followed_into_the_noise():
    lead, _ = ecg(250, seconds=100)
    lead = lead * 0.85 ** (np.arange(len(lead)) / 250) + np.random.default_rng(4).normal(0, 0.01, len(lead))
    found = peaks(lead, 250)
    assert len(found) > 15
    assert found.max() < 50 * 250


def test_loud_noise_in_place_of_the_heart_is_given_up():
    lead, truth = ecg(seconds=80)
    lead[6000:30_000] = np.random.default_rng(6).normal(0, 1, 24_000)
    found = peaks(lead)
    assert not np.any((found > 15_000) & (found < 25_000))
    assert_near(found[found > 31_000], truth[truth > 31_000])


@pytest.mark.parametrize("rate", [125, 500, 1000])
@pytest.mark.parametrize("species", ["auto", "pig", "mouse"])
@pytest.mark.parametrize("kind", ["flat", "flicker", "hum-50", "hum-60", "noise"])
def test_no_heart_gives_no_beats(kind, species, rate):
    time = np.arange(30 * rate) / rate
    lead = {
        "flat": np.full(len(time), 512.0),
        "flicker": np.round(512 + 0.51 * np.sin(2 * np.pi * time)),
        "hum-50": np.sin(2 * np.pi * 50.1 * time),
        "hum-60": np.sin(2 * np.pi * 60 * time),
        "noise": np.random.default_rng(1).normal(size=len(time)),
    }[kind]
    beats, detector = detect(lead, rate, species)
    assert (beats, detector.learning) == ([], True)


@pytest.mark.parametrize("count", [0, 1, 50])
def test_too_few_samples_are_a_result(count):
    beats, detector = detect(ecg()[0][:count])
    assert (beats, detector.species) == ([], None)


def test_a_file_shorter_than_the_learning_time_gives_its_beats():
    lead, truth = ecg(seconds=1.6)
    assert_near(peaks(lead), truth)


@pytest.mark.parametrize("method", METHODS)
def test_ten_minutes_of_noise_do_not_grow_the_state(method):
    detector, (lead, _) = BeatDetector(125, method=method), ecg(125, seconds=60)
    detector.push(lead)
    early = len(pickle.dumps(detector))
    for noise in np.random.default_rng(2).normal(0, 0.15, (10, len(lead))):
        detector.push(lead + noise)
    assert len(pickle.dumps(detector)) < early + 1000


def test_mistakes_are_named():
    with pytest.raises(UserError, match="Did you mean 'mouse'"):
        BeatDetector(360, "mose")
    with pytest.raises(UserError, match="Did you mean 'pan-tompkins'"):
        BeatDetector(360, method="pantompkins")
    with pytest.raises(UserError, match="samples a second"):
        BeatDetector(0)
    with pytest.raises(UserError, match="1-D"):
        BeatDetector(360).push(np.zeros((5, 2)))


def run_heart(heart, detector, rhythm, pace_bpm=None, amplitude_ma=3):
    """Twelve seconds at 1 kHz. Gives the counts of true and of detected beats, away from both ends."""
    heart.change(rhythm=rhythm)
    first = heart.sample
    times = np.arange(first, first + 12_000, 60_000 / pace_bpm) if pace_bpm else []
    stimuli = [Stimulus(int(at), at % 1, amplitude_ma, 1.0, "biphasic", 0.2) for at in times]
    millivolts, truth = heart.advance(12_000, stimuli)
    true_beats = [event for event in truth if event.kind == "true-beat"]
    return [
        sum(1000 < b.sample - first < 11_000 for b in beats) for beats in (true_beats, detector.push(millivolts[:, 0]))
    ]


@pytest.mark.parametrize("stated", [True, False])
@pytest.mark.parametrize("species", SPECIES)
def test_the_virtual_heart_is_counted_through_pacing_vt_vf_and_asystole(species, stated):
    heart, detector = VirtualHeart(species, 1000, seed=3), BeatDetector(1000, species if stated else "auto")
    scale = species if stated else {"pig": "human", "guinea-pig": "rabbit"}.get(species, species)
    bpm = SPECIES[species].rate_bpm
    for rhythm, pace_bpm in [("sinus", None), ("sinus", 1.1 * bpm), ("vt", None), ("vf", None), ("sinus", None)]:
        true, found = run_heart(heart, detector, rhythm, pace_bpm)
        assert rhythm == "vf" or found == pytest.approx(true, abs=1)
        assert (detector.species.name, detector.likelier_species) == (scale, None)
    assert run_heart(heart, detector, "asystole") == [0, 0]


AS_LONG_AS_A_QRS = pytest.mark.xfail(strict=True, reason="only the analyser, which blanks known pulses, can tell")


@pytest.mark.parametrize(
    "species",
    [pytest.param(name, marks=[AS_LONG_AS_A_QRS] if species.j_wave else []) for name, species in SPECIES.items()],
)
def test_a_stimulus_that_does_not_capture_is_no_beat(species):
    heart, detector = VirtualHeart(species, 1000, seed=3), BeatDetector(1000, species)
    run_heart(heart, detector, "sinus")
    for _ in range(2):
        assert run_heart(heart, detector, "asystole", SPECIES[species].rate_bpm, amplitude_ma=0.8) == [0, 0]


@pytest.mark.parametrize("species", ["human", "dog", "rabbit", "rat", "mouse"])
def test_a_heart_first_seen_in_vt_is_counted_and_named_once_in_sinus_rhythm(species):
    heart, detector = VirtualHeart(species, 1000, seed=3, rhythm="vt"), BeatDetector(1000)
    for rhythm in ("vt", "sinus"):
        true, found = run_heart(heart, detector, rhythm)
        assert found == pytest.approx(true, abs=1)
    assert detector.species.name == species


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("plateau_ms", [40, 80, 120])
def test_a_wide_clipped_complex_with_no_turning_point_near_its_steep_edge_is_a_beat(plateau_ms, sign):
    phase_ms = np.arange(0, 29 * 700, 4) % 700
    corners_ms = [0, 100, 180, 180 + plateau_ms, 200 + plateau_ms, 400 + plateau_ms, 500 + plateau_ms, 700]
    lead = sign * np.interp(phase_ms, corners_ms, [0, 0, 3, 3, 0, -1, 0, 0])
    assert np.diff(peaks(lead, 250)) == pytest.approx([175] * 28, abs=1)


@pytest.mark.parametrize("stated", [False, True])
@pytest.mark.parametrize(
    ("species", "bpm", "qrs_ms", "qt_ms"),
    [("mouse", 608, 7, 45), ("rat", 360, 16, 70), ("guinea-pig", 250, 25, 140), ("rabbit", 220, 35, 136)],
)
def test_a_tall_t_wave_close_behind_the_qrs_is_neither_the_r_peak_nor_a_beat(species, bpm, qrs_ms, qt_ms, stated):
    cycle = round(60_000 / bpm)
    from_r_ms = np.arange(30 * cycle) % cycle - cycle // 3
    lead = np.interp(from_r_ms, qrs_ms * np.array([-0.5, -0.32, 0, 0.28, 0.5]), [0, -0.1, 1, -0.3, 0])
    through_t = np.clip((from_r_ms - 0.35 * qt_ms) / (0.65 * qt_ms - qrs_ms / 2), 0, 1)
    lead += 1.5 * np.sin(np.pi * through_t**1.3) ** 2 + np.random.default_rng(0).normal(0, 0.01, len(lead))
    assert_near(peaks(lead, 1000, species if stated else "auto"), np.flatnonzero(from_r_ms == 0))
