"""One operator controls the real stimulate service at a time."""

import pytest

from cardioloop.bus.commands import OPERATOR
from cardioloop.errors import WrongState
from tests.support.experiments import MemoryBench

FIXED = {"protocol": "fixed", "rate_hz": 2, "amplitude_ma": 2}
TAKE = {"holder": "script", "stops": 0}


@pytest.fixture
async def bench(tmp_path):
    return MemoryBench(tmp_path)


async def order(bench, operator, command, args=None):
    before = OPERATOR.set(operator)
    try:
        return await bench.command("stimulate", command, args or {})
    finally:
        OPERATOR.reset(before)


@pytest.mark.parametrize("other", ["bench-2", None])
@pytest.mark.parametrize(("command", "args"), [("arm", {}), ("start", FIXED), ("lease.take", TAKE)])
async def test_another_operator_cannot_take_an_armed_stimulator(bench, other, command, args):
    await order(bench, "bench-1", "arm")
    with pytest.raises(WrongState, match="'bench-1' controls"):
        await order(bench, other, command, args)
    assert bench.state("stimulate") == "armed"
    assert (await order(bench, "bench-1", "start", FIXED))["operator"] == "bench-1"


async def test_anybody_stops_it_and_only_a_disarm_frees_it(bench):
    await order(bench, "bench-1", "arm")
    await order(bench, "bench-1", "start", FIXED)
    stopped = await order(bench, "bench-2", "stop")
    assert (stopped["state"], stopped["operator"]) == ("armed", "bench-1")
    with pytest.raises(WrongState, match="controls"):
        await order(bench, "bench-2", "start", FIXED)
    assert (await order(bench, "bench-2", "disarm"))["operator"] is None
    assert (await order(bench, "bench-2", "arm"))["operator"] == "bench-2"


async def test_a_fault_frees_it(bench):
    await order(bench, "bench-1", "arm")
    bench.now_s += 1
    await bench.tick()
    assert (await order(bench, "bench-2", "arm"))["operator"] == "bench-2"


async def test_an_experiment_holds_it_while_disarmed_and_learns_who_stopped_it(bench):
    assert (await order(bench, "bench-1", "lease.take", TAKE))["operator"] == "bench-1"
    with pytest.raises(WrongState):
        await order(bench, "bench-2", "arm")
    assert (await order(bench, "bench-2", "stop"))["operator"] is None
    assert (await order(bench, "bench-1", "lease.renew", TAKE))["lost"] == "bench-2 pressed Stop."
