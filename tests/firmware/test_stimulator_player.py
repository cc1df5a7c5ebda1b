"""A rig's waveform generator, on the simulated board."""

import asyncio

from cardioloop.devices.serial_output.player import WavePlayer
from cardioloop.devices.serial_output.settings import Wave
from tests.support.stimulator import GATE, PULSE, Stimulator


async def until(condition):
    async with asyncio.timeout(60):
        while not condition():
            await asyncio.sleep(0.01)


async def test_a_wave_plays_until_it_is_stopped(tmp_path):
    board = Stimulator().watch("B3")
    with board.plugged_in() as cable:
        player = WavePlayer(cable.port, tmp_path)
        async with asyncio.timeout(60):
            # A machine that stalls makes the simulated board seem lost, and then the wave is started again.
            while (state := player.describe()["state"]) != "playing" or not len(board.edges("B3")):
                if state in ("stopped", "fault"):
                    await player.start(Wave(shape="square", frequency_hz=20))
                await asyncio.sleep(0.05)
        assert await player.stop() == {"state": "stopped"}
    assert board.run(0.5).wave == len(board.edges(PULSE)) == len(board.edges(GATE)) == 0


async def test_a_missing_board_is_a_fault_until_it_is_acknowledged(tmp_path):
    player = WavePlayer(str(tmp_path / "board"), tmp_path)
    assert (await player.start(Wave(shape="sine")))["state"] == "connecting"
    await until(lambda: player.fault)
    assert str(tmp_path / "board") in player.fault
    await player.stop()
    assert player.fault is None
