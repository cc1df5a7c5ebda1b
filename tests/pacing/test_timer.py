import pytest

from cardioloop.errors import WrongState
from cardioloop.pacing.pulses import Pulse, Train
from cardioloop.pacing.timer import PulseTimer

TEN_HZ = Train(Pulse(2), start_s=0.1005, period_s=0.1, count=1000)


def samples(timer, first, end, block):
    blocks = range(first, end, block)
    return [pulse.sample for start in blocks for pulse in timer.advance(start, min(start + block, end), 1000.0)]


@pytest.mark.parametrize("block", [1, 7, 4096])
def test_a_train_stops_when_its_lease_does_whatever_the_block_size(block):
    timer = PulseTimer()
    timer.arm(0.45)
    timer.play([TEN_HZ])
    assert samples(timer, 0, 2000, block) == [100, 200, 300, 400]


def test_a_lease_that_ran_out_cannot_be_renewed():
    timer = PulseTimer()
    timer.arm(0.45)
    timer.play([TEN_HZ])
    samples(timer, 0, 500, 5)
    for order in (lambda: timer.renew(10), lambda: timer.play([TEN_HZ])):
        with pytest.raises(WrongState):
            order()
    assert samples(timer, 500, 2000, 5) == []


def test_pulses_whose_time_has_passed_are_skipped_and_never_sent_as_a_burst():
    timer = PulseTimer()
    samples(timer, 0, 550, 5)
    timer.arm(10)
    timer.play([TEN_HZ])
    assert samples(timer, 550, 650, 5) + samples(timer, 1250, 1350, 5) == [600, 1300]


def test_a_gate_pulse_goes_as_soon_as_it_can_or_not_at_all():
    timer = PulseTimer()
    timer.advance(0, 100, 1000.0)
    assert timer.gate(0.097, 0.097, 0.110, 10)
    assert not timer.gate(0.080, 0.080, 0.099, 10)
    (gate,) = timer.advance(100, 200, 1000.0)
    assert (gate.sample, gate.delay_ms) == (100, pytest.approx(3))


def test_the_rate_limit_holds_from_one_protocol_to_the_next():
    timer = PulseTimer()
    timer.arm(10, shortest_s=0.2)
    timer.play([Train(Pulse(2), 0.0805, 0.5, 10)])
    played = samples(timer, 0, 600, 5)
    timer.arm(10, shortest_s=0.2)
    timer.play([Train(Pulse(2), 0.6355, 0.5, 10)])
    assert played + samples(timer, 600, 1200, 5) == [80, 580, 1135]
