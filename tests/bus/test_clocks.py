"""Clocks that step, drift and disagree."""

import time
from types import SimpleNamespace

import numpy as np
import pytest

import cardioloop
from cardioloop import wire
from cardioloop.bus.clock import BusClock
from cardioloop.devices.source import Source
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.rig import load_rig, preset_path
from cardioloop.stream import Block, Channel, Signal
from cardioloop_acquire import publishing
from cardioloop_acquire import service as acquire
from cardioloop_analyze.service import StreamAnalysis
from tests.support import tally
from tests.support.services import running_services
from tests.support.waiting import until


async def test_the_wall_clock_stepping_by_an_hour_moves_no_pulse_beat_or_sample(tmp_path, monkeypatch):
    tally.write_tally(tmp_path)
    true_time = time.time
    async with running_services(tmp_path, tally.RIG) as rig:
        path = (await rig.ask("record", "start"))["path"]
        await rig.pace(rate_hz=5)
        for step, hours in enumerate([0, 1, -1], 1):
            monkeypatch.setattr(time, "time", lambda hours=hours: true_time() + 3600 * hours)
            await until(lambda step=step: len(rig.events("stimulus")) >= 4 * step)
        await until(lambda: rig.events("beat"))
        await rig.ask("record", "stop")
    recording = cardioloop.read(path)
    tally.assert_each_once(recording.samples)
    pulses, beats = ([e for e in recording.events if e["kind"] == kind] for kind in ("stimulus", "beat"))
    assert np.diff([pulse["time_s"] for pulse in pulses]) == pytest.approx([0.2] * max(len(pulses) - 1, 11))
    numbers = recording.samples[[beat["sample"] for beat in beats], 1]
    assert numbers % tally.BEAT_SAMPLES == pytest.approx([80] * max(len(beats), 1), abs=1)


def test_with_a_device_100_ppm_fast_for_an_hour_events_stay_on_the_signal(monkeypatch):
    """By the end the host's clock is 72 samples behind the device's."""
    rate_hz, block, host = 200.0, 4000, SimpleNamespace(now_s=0.0)
    monkeypatch.setattr(publishing, "time", SimpleNamespace(monotonic=lambda: host.now_s, time=lambda: host.now_s))
    rig, sent = load_rig(preset_path("langendorff")), []
    node = SimpleNamespace(publish=lambda *message, **_: sent.append(message), announce=dict, source=wire.MAIN)
    node.commands = SimpleNamespace(offer=lambda *_, **__: None)
    source = type("Board", (Source,), {"run": None})(None, None)
    acquisition = acquire.Acquisition(rig, node, source, None)
    acquisition.take(signal := Signal(rate_hz, (Channel("ecg", "mV"),), "<f4"))
    source.timer.arm(until_s=3600)
    source.timer.play([Train(Pulse(0.1, 1.0), 0.5, 1.0, 3600)])
    for first in range(0, 720_000, block):
        host.now_s = (first + block) / rate_hz / 1.0001
        acquisition.take(Block(first, tally.tally(np.arange(first, first + block))[:, :1]))
    stream = wire.decode_stream(sent[0][2])
    analysis = StreamAnalysis(rig.analysis.build(signal, "human"), node, stream, None)
    for body in [body for kind, _, body in sent if kind == "samples"][-3:]:
        analysis.push(body | {"sent_s": host.now_s})
    pulses, beats = ([body["time_s"] for _, name, body in sent if name == kind] for kind in ("stimulus", "beat"))
    assert pulses == pytest.approx(0.5 + np.arange(3600), abs=1e-9)
    assert beats[-50:] == pytest.approx(0.4 + np.floor(beats[-1]) + np.arange(-49, 1), abs=1 / rate_hz)
    assert beats[-1] > 3590
    assert acquisition.describe()["sample_rate_hz"] == pytest.approx(200.02, abs=1e-4)


def test_the_offset_follows_a_drifting_broker_within_its_stated_bound_and_then_its_reboot():
    clock, delays = BusClock(), np.random.default_rng(0).exponential(0.002, (600, 2))
    for asked_s, (out_s, back_s) in enumerate(delays):
        zero_s, answered_s = 5000 if asked_s < 300 else -200, asked_s + out_s + back_s
        clock.observe(asked_s, zero_s + 1.0001 * (asked_s + out_s), answered_s)
        assert abs(clock.offset_s - zero_s - 0.0001 * answered_s) <= clock.uncertainty_s(answered_s) < 0.01
