"""The serial output, with the compiled stimulator behind a pseudo-terminal."""

import asyncio
import signal
import subprocess
import sys
from contextlib import suppress

import numpy as np
import pytest

from cardioloop.clock import ClockModel
from cardioloop.devices.serial_output.frames import Lease, Status, nearest_us
from cardioloop.devices.serial_output.shapes import waveform
from cardioloop.devices.serial_output.timer import SerialTimer
from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.rig import load_rig
from tests.support.rigs import running_rig
from tests.support.stimulator import GATE, PULSE, Stimulator
from tests.support.waiting import until, wait_for

PACING_HOST = """
import asyncio, contextlib, signal, sys, time
from cardioloop.clock import ClockModel
from cardioloop.devices.serial_output.timer import SerialTimer
from cardioloop.errors import WrongState
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.service import run_process

async def work():
    timer, clock = SerialTimer(sys.argv[1]), ClockModel(1.0)
    clock.observe(0, 0.0)
    timer.follow(clock, 1.0)
    asyncio.get_running_loop().add_signal_handler(signal.SIGUSR1, lambda: 1 / 0)
    async with asyncio.TaskGroup() as tasks:
        tasks.create_task(timer.run(lambda: None))
        while True:
            with contextlib.suppress(WrongState):
                timer.arm(time.monotonic() + 0.45)
                timer.play([Train(Pulse(-2.5, 5.0), time.monotonic() + 0.02, 0.02, 10**6)])
            await asyncio.sleep(0.1)

run_process("host", work, False)
"""


@pytest.mark.parametrize("name", ["SIGTERM", "SIGUSR1", "SIGKILL"], ids=["sigterm", "exception", "sigkill"])
def test_the_output_ends_low_when_its_host_ends_in_mid_pulse(name):
    board = Stimulator()

    def ended_in_a_pulse():
        with board.lock:
            if not any(board.run(0.001).high(PULSE) for _ in range(5)):
                return False
            host.send_signal(getattr(signal, name))
            host.wait(60)
            return True

    with (
        board.plugged_in() as cable,
        subprocess.Popen([sys.executable, "-c", PACING_HOST, cable.port], stderr=subprocess.DEVNULL) as host,
    ):
        try:
            wait_for(lambda: board.amplitude and ended_in_a_pulse())
        finally:
            host.kill()
        ended_s = board.time_s
        wait_for(lambda: board.time_s > ended_s + 0.6)
    assert board.silent
    assert sum(each[-1] for each in board.pulses(PULSE)) < ended_s + 0.5
    assert host.returncode == {"SIGTERM": 0, "SIGUSR1": 1, "SIGKILL": -signal.SIGKILL}[name]
    if name != "SIGKILL":
        assert board.run(0.03).reports(Status)[-1].lease == Lease.STOPPED


class Bench:
    """A timer wired straight to the board, so that both live in simulated time."""

    def __init__(self, monkeypatch):
        self.board, self.timer, self.plugged, clock = Stimulator(), SerialTimer("bench"), True, ClockModel(1000.0)
        clock.observe(0, 0.0)
        self.timer.follow(clock, 1000.0)
        self.faults = []
        for module in ("board", "timer"):
            monkeypatch.setattr(f"cardioloop.devices.serial_output.{module}.time", self)
        monkeypatch.setattr("cardioloop.devices.serial_output.board.Port", self)
        monkeypatch.setattr("cardioloop.devices.serial_output.timer.RETRY_S", 0)

    def monotonic(self):
        return self.board.time_s

    async def open(self, *_):
        return self

    async def close(self):
        pass

    def write(self, data):
        if self.plugged:
            self.board.write(data)

    async def read(self, _):
        await asyncio.sleep(0)
        data = self.board.run(0.001).read()
        return [(data, self.board.time_s)] if data and self.plugged else []

    async def pace_until(self, end_s):
        while (now_s := self.board.time_s) < end_s:
            self.timer.renew(now_s + 0.45)
            while self.board.time_s < now_s + 0.05:
                await asyncio.sleep(0)

    def run(self, scenario):
        async def main():
            task = asyncio.create_task(self.timer.run(lambda: self.faults.append(self.timer.fault)))
            while self.timer.fault:
                await asyncio.sleep(0)
            self.timer.arm(self.board.time_s + 0.45)
            await scenario(self.timer, self.board.time_s)
            task.cancel()
            with suppress(asyncio.CancelledError):
                await task

        asyncio.run(main())


@pytest.fixture
def bench(monkeypatch):
    return Bench(monkeypatch)


def test_more_trains_than_the_board_holds_are_played_and_reported_in_stream_time(bench):
    async def scenario(timer, now_s):
        due_s = now_s + 0.05 + np.cumsum(np.linspace(0.05, 0.02, 20))
        timer.play([Train(Pulse(2.5, 0.5, "monophasic"), each) for each in due_s])
        assert not timer.gate(now_s - 0.1, now_s - 0.1, now_s - 0.05, 10)
        assert timer.gate(now_s, now_s + 0.06, now_s + 0.065, 10)
        await bench.pace_until(due_s[-1] + 0.05)
        gate, *stimuli = timer.advance(0, 10**6, 1000.0)
        starts_s = bench.board.pulses(PULSE)[0]
        assert np.diff(starts_s) == pytest.approx(np.diff(due_s), abs=10e-6)
        assert starts_s == pytest.approx(due_s, abs=0.001)
        assert [(each.sample + each.fraction) / 1e3 for each in stimuli] == pytest.approx(starts_s, abs=0.001)
        assert {each.pulse for each in stimuli} == {Pulse(2.5, 0.5, "monophasic")}
        assert (gate.width_ms, gate.delay_ms) == pytest.approx((10, 60), abs=0.01)
        assert gate.sample == pytest.approx(bench.board.pulses(GATE)[0][0] * 1e3, abs=1.5)
        with pytest.raises(UserError, match="board's own range"):
            timer.play([Train(Pulse(12.0), now_s + 2)])

    bench.run(scenario)


@pytest.mark.parametrize(("trouble", "alarm"), [("reset", "was reset"), ("unplug", "gone silent")])
def test_a_lost_board_fails_the_lease_raises_an_alarm_and_is_found_again(bench, trouble, alarm):
    async def scenario(timer, now_s):
        timer.play([Train(Pulse(1.0), now_s + 0.05, 0.05, 1000)])
        await bench.pace_until(now_s + 0.3)
        lost_s, bench.plugged = bench.board.time_s, trouble == "reset"
        if trouble == "reset":
            bench.board.reset()
        with pytest.raises(WrongState):
            await bench.pace_until(lost_s + 0.6)
        bench.plugged = True
        await until(lambda: len(bench.faults) > 2 and timer.fault is None)
        assert alarm in bench.faults[1]
        with pytest.raises(WrongState, match="lost or reset"):
            timer.renew(bench.board.time_s + 0.45)
        assert now_s < bench.board.pulses(PULSE)[0][-1] < lost_s + 0.5

    bench.run(scenario)


def test_times_carry_on_across_the_wrap_of_the_boards_clock():
    assert nearest_us(5, 2**32 - 10) == 2**32 + 5
    assert nearest_us(2**32 - 10, 2**33 + 5) == 2**33 - 10


@pytest.mark.parametrize(
    ("source", "complaint"),
    [
        ('kind = "virtual"', "output of its own"),
        ('kind = "serial"\nport = "COM9"', "source's port"),
        ('kind = "replay"\npath = "x.npy"\nrate_hz = 500\nspeed = 2', "real time"),
    ],
)
def test_a_rig_that_cannot_use_the_board_is_refused(tmp_path, source, complaint):
    np.save(tmp_path / "x.npy", np.arange(100.0))
    (path := tmp_path / "rig.toml").write_text(
        f'name = "a"\n[source]\n{source}\n[output]\nkind = "serial"\nport = "COM9"'
    )
    with pytest.raises(UserError, match=complaint):
        load_rig(path).open_source()


def test_a_rig_paces_and_gates_on_the_board(tmp_path):
    np.save(tmp_path / "ecg.npy", waveform("ecg", 2.0)(np.arange(5000) / 500))
    source = 'species = "pig"\n[source]\nkind = "replay"\npath = "ecg.npy"\nrate_hz = 500\nloop = true\n'
    protocol = {"protocol": "fixed", "rate_hz": 3, "amplitude_ma": 2.5, "width_ms": 2, "shape": "monophasic"}
    board = Stimulator()
    with (
        board.plugged_in() as cable,
        running_rig(tmp_path, f'{source}[output]\nkind = "serial"\nport = "{cable.port}"\n') as rig,
    ):

        def paced(status):
            # A busy computer can let the lease run out.
            if status["stimulator"]["state"] != "pacing":
                rig.send("stimulator/arm")
                rig.send("stimulator/start", protocol)
            return len(rig.events("stimulus")) >= 3

        rig.wait(lambda _: rig.send("gate/start", {"max_late_ms": 400}).is_success)
        rig.wait(lambda _: len(rig.events("gate")) >= 2)
        rig.wait(paced)
        events = rig.events("stimulus") + rig.events("gate")
    assert {event["output"] for event in events} == {"serial"}
    assert len(board.pulses(PULSE)[0]) + len(board.pulses(GATE)[0]) >= len(events)
    assert np.median(board.pulses(PULSE)[1]) == pytest.approx(0.002, abs=10e-6)
    assert board.pulses(GATE)[1] == pytest.approx(0.01, abs=10e-6)
    assert board.run(0.5).silent
