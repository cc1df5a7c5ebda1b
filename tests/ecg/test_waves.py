"""Wave marks, beat labels and the averaged beat, against the virtual heart's truth and drawn beats."""

from dataclasses import astuple

import numpy as np
import pytest

from cardioloop.ecg.beats import BeatDetector, Detection
from cardioloop.ecg.delineation import BeatMeasurer
from cardioloop.ecg.history import History
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES
from cardioloop.virtual import VirtualHeart

RATE = 500
NARROW = [(-160, 20, 0.15), (-26, 6, -0.12), (0, 9, 1.0), (26, 7, -0.25), (260, 42, 0.3)]
WIDE = [(0, 30, -1.4), (60, 22, -0.4), (280, 55, 0.5)]


def measure(lead, rate, peaks, species="human", block=None, stimuli=()):
    """The beats at known R peaks, the sample count at which each left, and the measurer."""
    history, block = History(round(20 * rate)), block or round(rate / 4)
    measurer, beats, left = BeatMeasurer(rate, history), [], []
    intervals = [None, *(np.diff(peaks) * 1000 / rate).tolist()]
    for stimulus in stimuli:
        measurer.note_stimulus(stimulus)
    measurer.add(Detection(int(r), rr, int(r), SPECIES[species]) for r, rr in zip(peaks, intervals, strict=True))
    for start in range(0, len(lead), block):
        history.append(lead[start : start + block])
        beats += measurer.due()
        left += [history.end] * (len(beats) - len(left))
    return beats + measurer.flush(), left, measurer


def virtual(species, rate, cycles=20, stimuli=(), **settings):
    heart = VirtualHeart(species, rate, seed=5, **settings)
    millivolts, truth = heart.advance(round(cycles * 60 / SPECIES[species].rate_bpm * rate), stimuli)
    truth = [event for event in truth if event.kind == "true-beat"]
    return millivolts[:, 0].copy(), [beat.sample for beat in truth], truth


def drawn(shapes, intervals_ms=None):
    """Beats made of Gaussian waves, each given as its place, width and height."""
    peaks_ms = np.cumsum(intervals_ms or [800] * len(shapes))
    time_ms = np.arange(0, peaks_ms[-1] + 900, 1000 / RATE)
    lead = np.random.default_rng(1).normal(0, 0.003, len(time_ms))
    for peak_ms, shape in zip(peaks_ms, shapes, strict=True):
        for place, width, height in shape:
            lead += height * np.exp(-0.5 * ((time_ms - peak_ms - place) / width) ** 2)
    return lead, RATE, peaks_ms * RATE // 1000


def labels(beats):
    return [beat.label for beat in beats]


@pytest.mark.parametrize("rate", [125, 250, 1000, 4096])
@pytest.mark.parametrize("species", SPECIES)
def test_intervals_match_the_virtual_heart(species, rate):
    lead, peaks, truth = virtual(species, rate)
    beats, animal, sample_ms = measure(lead, rate, peaks, species)[0][1:-1], SPECIES[species], 1000 / rate
    if animal.qrs_ms < 4 * sample_ms:
        assert "paced" not in labels(beats)
        return
    assert set(labels(beats)) == {"normal"}
    qrs = np.median([beat.qrs_offset_ms - beat.qrs_onset_ms for beat in beats])
    assert qrs == pytest.approx(truth[5].qrs_ms, abs=0.12 * animal.qrs_ms + sample_ms)
    qt = np.median([beat.t_end_ms - beat.qrs_onset_ms for beat in beats])
    assert qt == pytest.approx(truth[5].qt_ms, abs=0.07 * animal.qt_ms + sample_ms)
    pr = np.median([beat.qrs_onset_ms - beat.p_onset_ms for beat in beats])
    assert pr == pytest.approx(animal.pr_ms, abs=0.1 * animal.pr_ms + sample_ms)
    assert np.mean([beat.j_peak_ms is not None for beat in beats]) == pytest.approx(float(animal.j_wave), abs=0.1)


@pytest.mark.parametrize("species", SPECIES)
def test_qt_is_right_at_the_time_scale_that_the_detector_chooses(species):
    lead, _, truth = virtual(species, 1000, cycles=60)
    detector, history = BeatDetector(1000), History(len(lead))
    history.append(lead)
    measurer = BeatMeasurer(1000, history)
    measurer.add(detector.push(lead))
    qt = np.median([beat.t_end_ms - beat.qrs_onset_ms for beat in measurer.due()[1:]])
    assert qt == pytest.approx(truth[5].qt_ms, rel=0.08)


def test_peaks_lie_where_they_were_drawn_from_the_first_beat_to_the_last():
    for beat in measure(*drawn([NARROW] * 6))[0]:
        peaks = (beat.p_peak_ms, beat.q_peak_ms, beat.s_peak_ms, beat.t_peak_ms)
        assert peaks == pytest.approx((-160, -26, 26, 260), abs=6)


@pytest.mark.parametrize(("wave", "mark"), list(zip((0, 1, 3, 4), "pqst", strict=True)))
def test_a_wave_that_is_not_there_has_no_mark(wave, mark):
    beats = measure(*drawn([NARROW[:wave] + NARROW[wave + 1 :]] * 6))[0]
    for other in "pqst":
        assert {getattr(beat, f"{other}_peak_ms") is None for beat in beats} == {other == mark}


@pytest.mark.parametrize(("gain", "offset"), [(-1, 0), (1e-3, 0), (1e3, 0), (1, 5000)])
def test_polarity_scale_and_offset_change_nothing(gain, offset):
    lead, rate, peaks = drawn([NARROW, NARROW, WIDE, NARROW])
    for plain, changed in zip(*(measure(x, rate, peaks)[0] for x in (lead, gain * lead + offset)), strict=True):
        assert astuple(changed) == pytest.approx(astuple(plain), abs=0.05)


@pytest.mark.parametrize(("species", "bpm"), [("human", 70), ("human", 190), ("mouse", 750)])
def test_beats_leave_within_two_cycles_whatever_the_blocks(species, bpm):
    lead, peaks, _ = virtual(species, 1000, cycles=8, rate_bpm=bpm)
    beats, left, _ = measure(lead, 1000, peaks, species, block=1)
    assert len(left) >= len(peaks) - 2
    assert max(np.subtract(left, peaks[: len(left)])[1:]) <= 2 * 60_000 / bpm
    assert all(measure(lead, 1000, peaks, species, block)[0] == beats for block in (7, 250, 4096))


def test_no_mark_lies_in_a_gap_or_past_the_end():
    lead, rate, peaks = drawn([NARROW] * 6)
    lead[peaks[2] + 50 : peaks[3] - 40] = np.nan
    lead[peaks[4]] = np.nan
    beats = measure(lead[: peaks[5] + 50], rate, peaks)[0]
    assert [beat.t_peak_ms is None for beat in beats] == [False, False, True, False, True, True]
    assert [beat.p_peak_ms is None for beat in beats] == [False, False, False, True, True, False]
    assert [beat.qrs_onset_ms is None for beat in beats] == [False, False, False, False, True, False]


def test_a_flat_line_gives_no_marks_and_no_average():
    beats, _, measurer = measure(np.full(2000, 0.3), RATE, [500, 900])
    assert [(beat.qrs_onset_ms, beat.t_end_ms) for beat in beats] == [(None, None)] * 2
    assert measurer.average() is None


@pytest.mark.parametrize("place", [0, 1, 6])
def test_a_ventricular_beat_is_told_even_when_it_comes_first(place):
    shapes, intervals = [NARROW] * 10, [800] * 10
    shapes[place], intervals[place], intervals[place + 1] = WIDE, 560, 1040
    expected = ["ventricular" if shape is WIDE else "normal" for shape in shapes]
    assert labels(measure(*drawn(shapes, intervals))[0]) == expected


def test_bigeminy_that_starts_on_the_ectopic_beat_is_labelled():
    assert labels(measure(*drawn([WIDE, NARROW] * 8, [560, 1040] * 8))[0]) == ["ventricular", "normal"] * 8


def test_an_early_beat_of_the_usual_shape_is_premature_and_sinus_arrhythmia_is_not():
    beats = measure(*drawn([NARROW] * 12, [800] * 8 + [580, 900, 800, 800]))[0]
    assert labels(beats) == ["normal"] * 8 + ["premature"] + ["normal"] * 3
    assert set(labels(measure(*drawn([NARROW] * 20, [1100, 980, 860, 760, 700] * 4))[0])) == {"normal"}


@pytest.mark.parametrize("species", SPECIES)
def test_vt_is_ventricular_from_the_start(species):
    lead, peaks, _ = virtual(species, 2000, cycles=10, rhythm="vt")
    assert set(labels(measure(lead, 2000, peaks, species)[0][2:-1])) == {"ventricular"}


@pytest.mark.parametrize("noted", [True, False])
@pytest.mark.parametrize("species", SPECIES)
def test_paced_beats_are_told_by_their_stimulus_or_its_spike(species, noted):
    rate, cycle = 2000, 2000 * 60 / SPECIES[species].rate_bpm
    times = (cycle * (6 + 0.8 * np.arange(14))).astype(int).tolist()
    lead, peaks, truth = virtual(species, rate, 26, [Stimulus(at, 0.0, 3.0, 1.0, "biphasic", 0.2) for at in times])
    if noted:
        for at in times:
            lead[at : at + 10] = lead[at - 1]
    beats = measure(lead, rate, peaks, species, stimuli=[*times[::-1], *range(10**6, 10**6 + 5000)] if noted else ())[0]
    assert sum(beat.origin == "paced" for beat in truth) > 8
    assert sum((ours.label == "paced") != (true.origin == "paced") for ours, true in zip(beats, truth, strict=True)) < 2


def test_the_average_is_of_the_normal_beats_and_has_less_noise():
    clean, rate, peaks = drawn([WIDE] + [NARROW] * 40, [800] + [1300] * 40)
    noisy = clean + np.random.default_rng(2).normal(0, 0.03, len(clean))
    average = measure(noisy, rate, peaks)[2].average()
    assert average.count == 40
    first = peaks[5] - average.r_index
    assert np.std(average.samples - clean[first : first + len(average.samples)]) < 0.01
    assert (average.marks.p_peak_ms, average.marks.t_peak_ms) == pytest.approx((-160, 260), abs=6)


@pytest.mark.parametrize("species", ["human", "mouse"])
def test_marks_are_in_order_even_on_noise_with_gaps(species):
    random = np.random.default_rng(3)
    lead = random.normal(size=60_000).cumsum().round()
    lead[random.integers(len(lead), size=80)] = np.nan
    peaks = np.unique([0, len(lead) - 1, *random.integers(len(lead), size=400)])
    beats, _, measurer = measure(lead, RATE, peaks, species)
    assert [beat.sample for beat in beats] == peaks.tolist()
    for beat in (*beats, measurer.average().marks):
        before = (beat.p_onset_ms, beat.p_peak_ms, beat.p_end_ms, beat.qrs_onset_ms, beat.q_peak_ms)
        after = (beat.s_peak_ms, beat.qrs_offset_ms, beat.t_onset_ms, beat.t_peak_ms, beat.t_end_ms)
        marks = [mark for mark in (*before, 0, *after) if mark is not None]
        assert marks == sorted(marks)
