from cardioloop_gate.service import Gating
from tests.support.bus import Bus
from tests.support.waiting import until


async def test_pulses_that_the_device_drops_are_counted_from_the_start_of_gating():
    async with Bus() as bus:
        acquire, gate = await bus.node("acquire"), await bus.node("gate")
        state = {"state": "running", "gates_dropped": 7}
        acquire.describe = lambda: state
        acquire.commands.offer("output.gating", lambda _: False)
        gating = Gating(gate)
        await until(lambda: gating._dropped_by_device)
        await acquire.commands.request("gate", "start")
        state["gates_dropped"] = 9
        assert await until(lambda: gate.describe()["dropped"]) == 2
