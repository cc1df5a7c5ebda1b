import numpy as np
import pytest

from cardioloop.devices.nidaq.analogue_output import AnalogueOutput
from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.pulses import Pulse, Stimulus, Train
from cardioloop.stream import Block
from tests.support.fake_ni import DEBOUNCE_S
from tests.support.waiting import until

OUTPUT = {"channel": "PXI1Slot2/ao0", "trigger_period_ms": 8}
RELAYS = {"device": "Matrix", "isolator": "card1r0", "ventricle": "card1c33", "electrodes": ["card1c0:31"]}
LONG = Pulse(2.0, 5000.0, "monophasic")
SPEED = 0.3
"""The fake shares this process and a busy computer, so it runs slowly."""


@pytest.fixture
def armed(start):
    async def armed(lease_s=10.0, shortest_s=0.0, **settings):
        bench = start(**{"speed": SPEED, "output": OUTPUT} | settings)
        await bench.reach(0)
        await until(lambda: bench.timer.routed)
        now_s = bench.fake.stream_s()
        bench.timer.arm(now_s + lease_s, shortest_s)
        return bench, now_s

    return armed


def reported_s(bench):
    """The times of the stimulus events, which must be those of the pulses that left the card."""
    times_s = [(pulse.sample + pulse.fraction) / bench.fake.rate_hz for pulse in bench.of(Stimulus)]
    assert times_s == pytest.approx(bench.fake.onsets_s(), abs=1e-7)
    return times_s


async def test_a_pulse_80_ms_ahead_is_on_time_in_shape_and_reported_before_its_artefact(armed):
    bench, now_s = await armed(output=OUTPUT | {"volts_per_ma": 0.5})
    bench.timer.play([Train(Pulse(3.0, 2.02, gap_ms=0.5), now_s + 0.08)])
    await bench.reach(now_s + 0.1)
    assert reported_s(bench) == pytest.approx([now_s + 0.08], abs=26e-6)
    (pulse,) = bench.of(Stimulus)
    assert pulse.pulse == Pulse(3.0, 2.0, gap_ms=0.5)
    volts = bench.looped_v()
    since_ms = (np.arange(len(volts)) - pulse.sample - pulse.fraction) / bench.fake.rate_hz * 1e3 + 1e-6
    assert volts == pytest.approx(np.array([0, 1.5, 0, -1.5, 0])[np.digitize(since_ms, [0, 2, 2.5, 4.5])], abs=1e-3)
    following = bench.items[bench.items.index(pulse) + 1]
    assert isinstance(following, Block) and following.first <= pulse.sample < following.end


async def test_50_hz_goes_on_across_renewals_and_ends_with_the_lease(armed):
    bench, now_s = await armed(lease_s=0.195, shortest_s=0.02, speed=0.15)
    bench.timer.play([Train(Pulse(1.0), now_s + 0.08, 0.02, 1000)])
    await until(lambda: bench.fake.onsets_s())
    bench.timer.renew(now_s + 0.295)
    await bench.reach(now_s + 0.33)
    assert reported_s(bench) == pytest.approx(now_s + 0.08 + 0.02 * np.arange(11), abs=26e-6)
    waveforms = [run for run in bench.fake.runs if run.volts.any()]
    assert len(waveforms) >= 2
    for run in waveforms:
        assert run.volts[-1] == 0
        assert run.start_s + len(run.volts) / run.rate_hz < bench.fake.starts_s[0] + now_s + 0.295
    with pytest.raises(WrongState, match="run out"):
        bench.timer.renew(now_s + 5)


async def test_a_host_too_slow_to_load_between_pulses_skips_some_and_plays_the_rest(armed, monkeypatch):
    bench, now_s = await armed()
    load = AnalogueOutput.load

    def slow_load(output, volts):
        bench.fake.delays_s["WriteAnalogF64"] = 0.03 / SPEED
        load(output, volts)

    monkeypatch.setattr(AnalogueOutput, "load", slow_load)
    bench.timer.play([Train(Pulse(1.0), now_s, 0.02, 100)])
    await until(lambda: bench.of(Stimulus))
    assert bench.source.details()["pulses_skipped"] > 0


async def test_a_late_pulse_is_played_within_its_grace_and_otherwise_skipped(armed):
    bench, now_s = await armed()
    bench.timer.play([Train(Pulse(1.0), now_s - 0.01), Train(Pulse(2.0), now_s, grace_s=0.1)])
    await until(lambda: bench.of(Stimulus))
    assert now_s < reported_s(bench)[0] <= now_s + 0.1
    assert [pulse.amplitude_ma for pulse in bench.of(Stimulus)] == [2.0]
    assert bench.source.details()["pulses_skipped"] == 1


async def test_a_new_plan_replaces_pulses_that_are_already_on_the_card(armed):
    bench, now_s = await armed()
    bench.timer.play([Train(Pulse(1.0), now_s + 0.15, 0.02, 5)])
    await until(lambda: bench.fake.runs[-1].volts.any())
    bench.timer.play([Train(Pulse(2.0), now_s + 0.17)])
    await bench.reach(now_s + 0.25)
    assert reported_s(bench) == pytest.approx([now_s + 0.17], abs=26e-6)


async def test_a_waveform_that_starts_late_is_withdrawn_and_what_it_played_is_reported_truly(armed):
    bench, now_s = await armed()
    bench.fake.delays_s |= {"StartTask": 0.1, "StopTask": 0.15}
    bench.timer.play([Train(Pulse(1.0), now_s, grace_s=0.1)])
    await until(lambda: bench.of(Stimulus))
    await bench.reach(bench.fake.stream_s() + 0.05)
    assert len(reported_s(bench)) == 1


@pytest.mark.parametrize("ending", ["stop", "close", "GetWriteAttributeUInt64", "ReadBinaryI16"])
async def test_every_ending_cuts_a_pulse_short_and_leaves_0_v(armed, ending):
    bench, now_s = await armed()
    bench.timer.play([Train(LONG, now_s, grace_s=1)])
    await until(lambda: bench.of(Stimulus))
    assert bench.fake.level_v() == 2
    if ending == "stop":
        bench.timer.stop()
    elif ending == "close":
        await bench.close()
    else:
        bench.fake.failures[ending] = -200290
    await until(lambda: bench.fake.level_v() == 0, 2)
    assert len(reported_s(bench)) == 1

    def refused():
        try:
            bench.timer.renew(now_s + 20)
        except WrongState:
            return True
        return False

    await until(refused, 2)  # The output is silenced first, and the fault is set after.


async def test_an_output_error_gives_its_reason_to_the_next_renewal(armed):
    bench, now_s = await armed()
    bench.fake.failures["WriteAnalogF64"] = -200561
    bench.timer.play([Train(Pulse(1.0), now_s + 0.08)])
    await until(lambda: not bench.fake.tasks)
    with pytest.raises(WrongState, match="-200561"):
        bench.timer.renew(now_s + 20)
    assert reported_s(bench) == []


async def test_an_output_left_high_is_zeroed_even_if_the_inputs_cannot_start(start):
    bench = start(level_v=3.0, output=OUTPUT, inputs=["PXI1Slot2/ai99"])
    assert bench.fake.level_v() == 3
    await until(lambda: bench.fake.level_v() == 0)


async def test_relays_break_before_they_make_meet_no_pulse_and_open_on_close(armed):
    bench, now_s = await armed(relays=RELAYS)
    fake, timer = bench.fake, bench.timer
    timer.play([Train(Pulse(1.0), now_s + 0.04, 0.02, 1000)])
    await until(lambda: bench.of(Stimulus))
    timer.route(5)
    assert not timer.routed
    timer.play([Train(Pulse(1.0), fake.stream_s(), 0.02, 1000)])
    await until(lambda: bench.of(Stimulus)[-1].electrode == 5)
    await bench.close()
    assert [pairs for _, pairs in fake.moves] == [{("card1r0", "card1c33")}, set(), {("card1r0", "card1c5")}, set()]
    _, broken_s, made_s, _ = (time_s - fake.starts_s[0] for time_s, _ in fake.moves)
    assert made_s - broken_s >= DEBOUNCE_S
    assert not [time_s for time_s in fake.onsets_s() if broken_s - 0.0022 < time_s < made_s + DEBOUNCE_S]
    for pulse in bench.of(Stimulus):
        assert pulse.electrode == (5 if pulse.sample / fake.rate_hz > made_s else None)


async def test_what_the_output_cannot_do_is_refused(armed):
    bench, now_s = await armed()
    for order, message in [
        (lambda: bench.timer.play([Train(Pulse(10.5), now_s)]), "10 V"),
        (lambda: bench.timer.play([Train(Pulse(1.0, 0.01), now_s)]), "under one step"),
        (lambda: bench.timer.route(0), "cannot be routed"),
        (lambda: bench.timer.gate(now_s, now_s, now_s + 1, 10), "pacing pulses only"),
    ]:
        with pytest.raises(UserError, match=message):
            order()
