"""The action-potential analyser as a rig uses it: blocks, gaps, pacing, rhythm and rejection."""

import json

import numpy as np
import pytest

from benchmarks.action_potentials import SHAPES, analyse, potentials, train
from cardioloop.action_potentials.events import REASONS
from cardioloop.action_potentials.restitution import fit_restitution
from cardioloop.action_potentials.settings import MapSettings
from cardioloop.action_potentials.variability import alternans_ms, short_term_variability_ms
from cardioloop.errors import UserError
from cardioloop.stream import Channel, Signal

TRAPEZOID = SHAPES["trapezoid"][0]
TIMES = np.arange(6000)


def build(*units, **settings):
    channels = tuple(Channel(f"c{index}", unit) for index, unit in enumerate(units or ["mV"]))
    return MapSettings(**settings).build(Signal(1000, channels), "auto")


def beats_at(starts, apd90s=None, length=6000):
    """Each falls in a line over its last 50 ms."""
    wave = np.random.default_rng(2).normal(0, 0.005, length)
    for start, apd90 in zip(starts, apd90s or [150] * len(starts), strict=True):
        wave += np.interp(np.arange(length) - start, [-0.5, 0.5, apd90 - 45, apd90 + 5], [0, 1, 1, 0])
    return wave


def hump(at, height, width=15):
    return height * np.exp(-(((TIMES - at) / width) ** 2))


def of_kind(events, kind):
    return [event for event in events if event.kind == kind]


def test_the_cuts_between_blocks_do_not_matter():
    table = np.column_stack((train(TRAPEZOID, 500, 12, noise=0.02), -train(*SHAPES["triangle"], 15, noise=0.02)))
    table[3100:3300] = np.nan
    runs = []
    for size in (len(table), 7, 333):
        analyser = build("mV", "mV", filters={"low_pass_hz": 300})
        analyser.note_stimulus(4045)
        events = [event for at in range(0, len(table), size) for event in analyser.push(table[at : at + size])]
        runs.append(events + analyser.flush())
    assert runs[0] == runs[1] == runs[2]
    assert {(beat.channel, beat.polarity) for beat in potentials(runs[0])} == {(0, 1), (1, -1)}
    json.dumps([event.as_dict() for event in runs[0]] + [analyser.readings()], allow_nan=False)


def test_readings_and_triggers_follow_the_main_channel():
    analyser, wave = build("mmHg", "mV"), beats_at(range(100, 6000, 400))
    for at in range(0, 6000, 10):
        for trigger in of_kind(analyser.push(np.column_stack((wave, wave))[at : at + 10]), "trigger"):
            assert at <= trigger.sample < at + 10
            assert trigger.sample % 400 in (100, 101)
    readings = analyser.readings()
    assert trigger.sample > 5600
    assert (readings["heart_rate_bpm"], readings["apd90_ms"], readings["df_hz"]) == pytest.approx((150, 150, 2.5), 0.02)
    assert list(readings["action_potentials"]) == [readings["channel"]] == ["c1"]


@pytest.mark.parametrize(
    "wave",
    [
        np.zeros(0),
        np.ones(1),
        np.arange(50.0),
        np.full(6000, 0.1),
        np.full(6000, np.nan),
        np.random.default_rng(0).normal(0, 1, 30_000),
        np.random.default_rng(0).normal(0, 1, 6000).cumsum(),
        np.random.default_rng(0).normal(0, 0.3, 6000).round(),
        np.sin(2 * np.pi * 0.05 * TIMES),
        np.sin(2 * np.pi * 0.06 * TIMES),
        np.sin(2 * np.pi * 0.002 * TIMES),
        5.0 * (TIMES % 300 < 2),
    ],
)
def test_no_heart_gives_no_beats_and_a_reason(wave):
    analyser = build()
    events = analyser.push(wave[:, None]) + analyser.flush()
    assert not {event.kind for event in events} - {"spectrum", "rhythm"}
    assert not any(event.vf for event in of_kind(events, "rhythm"))
    assert analyser.readings()["why_no_beats"]


def test_no_interval_spans_a_gap_and_a_cut_beat_is_rejected():
    wave = beats_at(range(100, 3000, 400), length=3000)
    wave[950:1100] = wave[1600:1680] = np.nan
    beats = potentials(analyse(wave))
    assert [beat.reason for beat in beats] == [None, None, "incomplete", None, None, None, None, "incomplete"]
    assert potentials(analyse(wave[90:], method="windows"))[0].reason == "no-baseline"
    assert [beat.cycle_ms and round(beat.cycle_ms) for beat in beats] == [None, 400, 400, None, None, 400, 400, 400]
    assert beats[1].diastolic_ms == pytest.approx(250, abs=1)
    assert beats[2].apd90_ms is beats[3].diastolic_ms is None


def test_a_fault_rejects_its_own_beat_with_its_reason():
    wave = beats_at(range(100, 6000, 400))
    wave[2450:2800] *= 0.35
    wave[3900:4400] += np.interp(np.arange(500), [0, 100, 400, 500], [0, 0.5, 0.5, 0])
    reasons = {round(beat.sample, -2): beat.reason for beat in potentials(analyse(wave)) if not beat.accepted}
    assert reasons == {2500: "low-amplitude", 4100: "unstable-baseline"}
    assert set(reasons.values()) <= set(REASONS)
    assert {beat.reason for beat in potentials(analyse(wave[:2000], max_rise_ms=0.1))} == {"slow-upstroke"}


def test_afterdepolarisations_are_found_and_are_not_beats():
    wave = train(SHAPES["sigmoid"][0], 600, 11, noise=0.01)[:6000] + hump(1250 + 255, 0.45) + hump(3050 + 430, 0.12, 25)
    events = analyse(wave)
    assert [(beat.reason, beat.eads) for beat in potentials(events)] == [(None, int(k == 2)) for k in range(10)]
    early, delayed = of_kind(events, "afterdepolarisation")
    assert (early.timing, delayed.timing) == ("early", "delayed")
    assert (early.sample, delayed.sample) == pytest.approx((1502, 3480), abs=8)
    assert delayed.amplitude_mv == pytest.approx(0.12, abs=0.03)


def test_alternans_and_variability_come_with_each_beat():
    last = potentials(analyse(beats_at(range(100, 5700, 280), [150, 170] * 10)))[-1]
    assert (last.alternans_ms, last.stv_ms) == pytest.approx((20, 20 / 2**0.5), abs=0.5)


def test_a_trend_or_scatter_is_not_alternans():
    assert alternans_ms(np.arange(20.0)) == alternans_ms(np.random.default_rng(0).normal(200, 3, 50)) == 0
    assert alternans_ms([200, 210, 200]) is short_term_variability_ms([200, None, 210]) is None
    assert short_term_variability_ms([200, 204, None, 100, 104]) == pytest.approx(4 / 2**0.5)


def test_restitution_recovers_its_curve():
    intervals = np.array([20, 40, 60, 100, 150, 250, 400.0])
    curve = fit_restitution([*intervals, None], [*(220 - 100 * np.exp(-intervals / 60)), 200])
    assert (curve.tau_ms, curve.max_slope) == pytest.approx((60, 100 / 60 * np.exp(-20 / 60)), rel=0.01)
    assert curve.apd_ms(60) == pytest.approx(220 - 100 / np.e, abs=0.1)
    assert fit_restitution([200, 201, 199, 200, 202], [150, 151, 149, 150, 152]) is fit_restitution([], []) is None


def test_each_pulse_gets_a_verdict():
    """One falls in diastole and is too weak, one just before an own beat, and one in the refractory period."""
    pulses = {2350: "none", 2890: "none", 3200: "muscle", 3500: "muscle", 3600: "none", 3800: "muscle"}
    wave, analyser = beats_at([*range(100, 3000, 400), 3212, 3512, 3812]), build()
    for pulse in pulses:
        wave[pulse : pulse + 6] += [5, 5, 5, -5, -5, -5]
        analyser.note_stimulus(pulse, 6)
    events = analyser.push(wave[:, None]) + analyser.flush()
    assert {verdict.sample: verdict.capture for verdict in of_kind(events, "capture")} == pulses
    assert [beat.label for beat in of_kind(events, "beat")] == ["normal"] * 8 + ["paced"] * 3
    assert [beat.apd90_ms for beat in potentials(events)] == pytest.approx([150] * 11, abs=1)
    assert not of_kind(events, "afterdepolarisation")
    assert not {trigger.sample for trigger in of_kind(events, "trigger")} & set(pulses)


def test_a_notch_can_be_switched_on_while_it_runs():
    wave, analyser = beats_at(range(100, 6000, 400)) + 0.08 * np.sin(2 * np.pi * 0.05 * TIMES), build()
    events = analyser.push(wave[:2000, None])
    analyser.adjust(MapSettings().adjusted({"filters": {"notch": 50}}))
    beats = potentials(events + analyser.push(wave[2000:, None]) + analyser.flush())
    assert len(beats) == 15
    assert beats[-2].apd50_ms == pytest.approx(130, abs=2)


def test_a_wrong_channel_is_named():
    with pytest.raises(UserError, match="no channel 'apex'"):
        build(channels=["apex"])


def test_the_end_of_a_ramp_does_not_drag_down_the_baseline_of_a_short_diastole():
    since = np.arange(16_000) % 270 - 20.0
    wave = np.interp(since, [-0.5, 0.5, 250], [0, 1, 0]) + np.random.default_rng(3).normal(0, 0.02, len(since))
    beats = potentials(build().push(wave[:, None]))
    assert np.mean([beat.apd90_ms for beat in beats]) == pytest.approx(225, abs=1)


def test_a_small_spike_does_not_make_the_amplitude_jump():
    since = np.arange(12_000) % 400 - 50.0
    wave = np.interp(since, [-0.5, 0, 8, 150, 200], [0, 1.06, 1, 1, 0])
    wave += np.random.default_rng(3).normal(0, 0.003, len(since))
    amplitudes = [beat.amplitude_mv for beat in potentials(build().push(wave[:, None]))]
    assert amplitudes == pytest.approx([1] * 29, abs=0.01)
