import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import find_peaks

from cardioloop.ecg.settings import EcgSettings
from cardioloop.errors import UserError
from cardioloop.stream import Channel, Signal
from cardioloop.virtual import VirtualHeart


def analyse(samples, rate_hz=1000, names=("ECG", "Respiration"), cuts=(), **settings):
    analyser = EcgSettings(**settings).build(Signal(rate_hz, tuple(map(Channel, names))), "mouse")
    events = [event for block in np.split(samples, cuts) for event in analyser.push(block)]
    return events, analyser.readings()


def breaths(events, phase):
    return [event for event in events if event.kind in ("breath", "true-breath") and event.phase == phase]


def samples_of(events, phase, after=0):
    return np.array([event.sample for event in breaths(events, phase) if event.sample > after])


@pytest.fixture(scope="module")
def mouse():
    return VirtualHeart("mouse", breaths_per_min=60).advance(16_000)


@pytest.mark.parametrize(("gain", "offset"), [(1, 0), (-1e-4, 3), (5e3, -1e5)])
def test_breaths_are_found_at_any_polarity_and_scale(mouse, gain, offset):
    samples, truth = mouse
    events, readings = analyse(samples * [1, gain] + [0, offset])
    late_ms = samples_of(events, "breath", 5000) - samples_of(truth, "breath", 5000)
    assert 0 < late_ms.min() <= late_ms.max() < 60
    assert np.abs(samples_of(events, "rest", 5000) - samples_of(truth, "rest", 5000)).max() < 50
    assert readings["respiration_rate_bpm"] == pytest.approx(60, abs=2)


@pytest.mark.parametrize("settings", [{}, {"respiration": "ecg"}, {"channel": "auto"}])
def test_events_do_not_depend_on_the_blocks(mouse, settings):
    cuts = np.sort(np.random.default_rng(1).integers(0, 16_000, 400))
    whole, readings = analyse(mouse[0], **settings)
    assert analyse(mouse[0], cuts=cuts, **settings)[0] == whole
    assert readings["respiration_rate_bpm"] == pytest.approx(60, abs=3)


@pytest.mark.parametrize("source", ["auto", "ecg"])
def test_a_real_mouses_breaths_are_found_and_no_promised_rest_holds_one(data, source):
    export = loadmat(data / "formats" / "mouse-breathing.mat")
    spans = zip(export["datastart"][[0, 2], 0], export["dataend"][[0, 2], 0], strict=True)
    samples = np.column_stack([export["data"][0, int(first) - 1 : int(last)] for first, last in spans]).astype(float)
    peaks = find_peaks(samples[:, 1], height=0.05, distance=2000)[0]
    events, readings = analyse(samples, 2000, respiration=source)
    early_ms = (peaks[peaks > 24_000] - samples_of(events, "breath", 24_000)) / 2
    assert 0 < early_ms.min() <= early_ms.max() < 120
    for rest in breaths(events, "rest"):
        assert not np.any((peaks > rest.sample) & (peaks < rest.sample + 2 * rest.rest_ms))
    assert breaths(events, "rest")[-1].rest_ms > 1000
    assert readings["respiration_rate_bpm"] == pytest.approx(120_000 / np.diff(peaks).mean(), abs=1.5)


@pytest.mark.parametrize("per_min", [12, 40, 150])
def test_smooth_breathing_gives_its_rate(per_min):
    ecg = VirtualHeart("mouse", 500).advance(12_000)[0]
    chest = np.sin(2 * np.pi * per_min / 60 * np.arange(12_000) / 500)
    readings = analyse(np.column_stack((ecg, chest)), 500)[1]
    assert readings["respiration_rate_bpm"] == pytest.approx(per_min, rel=0.03)


@pytest.mark.parametrize("level", [0, 1, np.nan])
def test_a_flat_noisy_or_missing_channel_has_no_breaths(mouse, level):
    chest = level * np.random.default_rng(0).standard_normal(16_000)
    events, readings = analyse(np.column_stack((mouse[0][:, 0], chest)))
    assert (breaths(events, "breath"), readings["respiration_rate_bpm"]) == ([], None)


def test_the_rate_is_withdrawn_when_breathing_stops(mouse):
    samples = mouse[0].copy()
    samples[10_000:, 1] = 0
    assert analyse(samples)[1]["respiration_rate_bpm"] is None


def test_no_rest_is_declared_on_a_breath_that_a_gap_cut_short(mouse):
    samples, onsets = mouse[0].copy(), samples_of(mouse[1], "breath", 8000)
    samples[onsets[0] + 100 : onsets[0] + 600] = np.nan
    assert onsets[1] < samples_of(analyse(samples)[0], "rest", onsets[0])[0] < onsets[2]


@pytest.mark.parametrize("keys", [{"names": ("ECG", "Evoked response")}, {"respiration": "off"}])
def test_it_is_off_unless_a_channel_is_named_for_it(mouse, keys):
    events, readings = analyse(mouse[0][:7000], **keys)
    assert "respiration_rate_bpm" not in readings
    assert not breaths(events, "breath")


def test_an_unknown_channel_is_refused(mouse):
    with pytest.raises(UserError, match=r"no channel 'chest'.*`respiration` takes"):
        analyse(mouse[0], respiration="chest")


def test_the_breathing_mouse_does_not_depend_on_its_blocks():
    whole, cut = (VirtualHeart("mouse", breaths_per_min=120, scanner_period_ms=37) for _ in range(2))
    samples, truth = whole.advance(3000)
    blocks = [cut.advance(5) for _ in range(600)]
    assert whole.channels == ("ECG", "Respiration", "Scanner")
    np.testing.assert_allclose(np.vstack([block for block, _ in blocks]), samples, atol=1e-12)
    assert [event for _, events in blocks for event in events] == truth
    assert np.flatnonzero(np.diff(samples[:, 2]) > 0).tolist() == list(range(36, 2999, 37))
