import numpy as np
import pytest

from cardioloop.activation.layout import flattened
from cardioloop.activation.measures import likeness, total_ms
from cardioloop.activation.settings import ActivationSettings
from cardioloop.errors import UserError
from cardioloop.stream import Channel, Signal
from tests.support.wavefronts import CYCLE_S, FOCAL_MS, SINUS_MS, electrograms, starts_s


def build(rate_hz=2000, **settings):
    signal = Signal(rate_hz, tuple(Channel(f"E{at}") for at in range(64)))
    return ActivationSettings(**{"grid": "8x8"} | settings).build(signal, "auto")


def mapped(samples, analyser=None):
    analyser = analyser or build()
    return analyser.push(samples) + analyser.flush()


def times_ms(beat, rate_hz=2000):
    return np.array(beat.times_ms, float) + 1000 * (beat.sample + beat.fraction) / rate_hz


@pytest.mark.parametrize("rate_hz", [500, 1000, 4096])
def test_times_are_far_finer_than_a_sample(rate_hz):
    maps = [SINUS_MS, FOCAL_MS, 4 * SINUS_MS]
    beats = mapped(electrograms(maps, rate_hz), build(rate_hz))
    for beat, start_s, true_ms in zip(beats, starts_s(3), maps, strict=True):
        np.testing.assert_allclose(times_ms(beat, rate_hz), 1000 * start_s + true_ms, atol=0.25)
        assert beat.total_activation_ms == pytest.approx(np.ptp(true_ms), abs=0.4)
        assert (beat.earliest_channel, beat.paced, beat.broken_channels) == (true_ms.argmin(), False, [])
    assert [beat.cycle_ms for beat in beats] == [None, *[pytest.approx(1000 * CYCLE_S, abs=0.3)] * 2]


def test_the_cut_of_the_blocks_changes_nothing():
    samples = electrograms([SINUS_MS] * 4 + [FOCAL_MS], pulses_s=[starts_s(5)[4] - 0.01])
    samples[900:950] = np.nan
    analyser, cuts = build(), np.sort(np.random.default_rng(1).integers(len(samples), size=150))
    beats = [beat for block in np.split(samples, cuts) for beat in analyser.push(block)] + analyser.flush()
    assert len(beats) == 5
    assert beats == mapped(samples)


@pytest.mark.parametrize("told", [False, True])
def test_a_stimulus_is_no_activation_and_paced_beats_are_likened_to_sinus(told):
    maps = [FOCAL_MS, *[SINUS_MS] * 4, SINUS_MS, FOCAL_MS]
    pulses_s = [*(starts_s(7)[5:] - [0.03, 0.008]), starts_s(7)[2] + 0.15]  # The last captures nothing.
    analyser = build()
    for pulse_s in pulses_s if told else ():
        analyser.note_stimulus(int(pulse_s * 2000), 2.0)
    beats = mapped(electrograms(maps, pulses_s=pulses_s), analyser)
    for beat, start_s, true_ms in zip(beats, starts_s(7), maps, strict=True):
        np.testing.assert_allclose(times_ms(beat), 1000 * start_s + true_ms, atol=0.6)
    assert [beat.paced for beat in beats] == [False] * 5 + [True] * 2
    assert [beat.latency_ms for beat in beats[5:]] == pytest.approx([30, 8], abs=1)
    assert beats[5].likeness > 0.99
    assert beats[6].likeness < 0


def test_a_pulse_with_no_artefact_marks_its_beat_as_paced():
    analyser = build()
    analyser.note_stimulus(160)
    assert [beat.paced for beat in mapped(electrograms([SINUS_MS] * 2), analyser)] == [True, False]


def test_each_kind_of_broken_electrode_is_named_and_has_no_time():
    late_ms = SINUS_MS + 22 * (np.arange(64) == 27)
    samples, random = electrograms([late_ms] * 2), np.random.default_rng(2)
    samples[:, 3] = 7
    samples[:, 10] = samples[:, 10].clip(samples[0, 10] - 1, samples[0, 10] + 1)
    samples[:, 20] += random.normal(0, 3, len(samples))
    samples[:, 40] += 8 * np.sin(2 * np.pi * 60 * np.arange(len(samples)) / 2000)
    samples[:, 45] = np.nan
    samples[:, 50] = random.normal(0, 0.03, len(samples))
    expected = {3: "flat", 10: "clipped", 20: "noisy", 27: "unlike neighbours", 40: "hum", 45: "missing", 50: "flat"}
    expected[60] = "named"
    beats = mapped(samples, build(broken=["E60"]))
    assert [dict(zip(beat.broken_channels, beat.faults, strict=True)) for beat in beats] == [expected] * 2
    assert [at for at, time_ms in enumerate(beats[1].times_ms) if time_ms is None] == list(expected)
    assert beats[1].total_activation_ms == pytest.approx(24.5, abs=0.3)


def test_no_map_and_no_cycle_spans_a_gap_and_readings_go_blank():
    samples, analyser = electrograms([SINUS_MS] * 5), build()
    samples[820:826] = samples[1800:1802] = np.nan  # In the second beat, and after the third.
    beats = analyser.push(samples) + analyser.push(np.full((1000, 64), np.nan))
    assert [beat.sample / 2000 for beat in beats] == pytest.approx(starts_s(5)[[0, 2, 3, 4]], abs=0.001)
    assert [beat.cycle_ms is None for beat in beats] == [True, True, True, False]
    assert analyser.readings()["times_ms"] == beats[-1].times_ms
    analyser.push(np.full((6000, 64), np.nan))
    assert [analyser.readings()[key] for key in ("times_ms", "total_activation_ms", "likeness")] == [None] * 3


def test_noise_hum_and_pops_are_no_beats():
    random = np.random.default_rng(3)
    samples = random.normal(0, 0.05, (4000, 64)) + np.sin(np.arange(4000) * np.pi / 20)[:, None]
    samples[1000:, 5] -= 30
    samples[2000:2004] += 20
    assert mapped(samples) == []
    assert mapped(np.zeros((2000, 64))) == []


def test_the_sinus_map_stays_until_it_is_chosen_or_learnt_again():
    analyser = build()

    def last_likeness(count=5, **changes):
        analyser.adjust(ActivationSettings(grid="8x8", **changes))
        return analyser.push(electrograms([FOCAL_MS] * count))[-1].likeness

    analyser.push(electrograms([SINUS_MS] * 9))
    assert last_likeness(11) < 0
    assert last_likeness(relearn=1) > 0.99
    assert last_likeness(relearn=1, reference_ms=(-FOCAL_MS).tolist()) < -0.99
    with pytest.raises(UserError, match="3 times for 64 electrodes"):
        last_likeness(reference_ms=[1, 2, 3])


def test_one_outlier_does_not_stretch_the_total_and_a_slower_beat_is_less_alike():
    assert total_ms(np.append(np.linspace(0, 25, 60), [90, np.nan])) == 25
    assert likeness(SINUS_MS, 2 * SINUS_MS + 9) == 0.8  # 2 × 2 / (1 + 2²)


def test_a_sock_is_opened_out_around_its_apex():
    tilt, around = np.meshgrid(np.linspace(0.2, 2, 8), np.arange(12) * np.pi / 6, indexing="ij")
    cup = np.stack([np.sin(tilt) * np.cos(around), np.sin(tilt) * np.sin(around), -1.5 * np.cos(tilt)], -1)
    turned = cup.reshape(-1, 3) @ np.linalg.qr(np.random.default_rng(0).normal(size=(3, 3)))[0] + 40
    rings = np.hypot(*flattened(turned).T).reshape(8, 12)
    assert (rings.min(axis=1)[1:] > rings.max(axis=1)[:-1]).all()
