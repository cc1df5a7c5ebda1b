"""A port whose board, or whose reader, does not keep up."""

import asyncio
import os
import random
import threading

import pytest

from cardioloop.devices.serial import port as ports
from cardioloop.devices.serial.port import Port, PortError
from tests.support.boards import FakeBoard

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has no pseudo-terminals")
PLENTY = random.Random(0).randbytes(100_000)
"""More than a terminal holds."""


async def wait_for_trouble(port):
    async with asyncio.timeout(15):
        while True:
            await port.read(60)


async def test_orders_that_overfill_the_driver_all_arrive_in_order():
    with FakeBoard() as board:
        port, received = await Port.open(board.port, 115200), b""
        for at in range(0, len(PLENTY), 25_000):
            port.write(PLENTY[at : at + 25_000])
        async with asyncio.timeout(15):
            while len(received) < len(PLENTY):
                received += board.received()
                await port.read(0.001)
        await port.close()
    assert received == PLENTY


async def test_a_board_that_takes_no_orders_is_lost_and_the_loop_goes_on(monkeypatch):
    monkeypatch.setattr(ports, "DEAF_S", 0.2)
    with FakeBoard() as board:
        port = await Port.open(board.port, 115200)
        for at in range(0, len(PLENTY), 32):
            port.write(PLENTY[at : at + 32])
        with pytest.raises(PortError, match="takes no orders"):
            await wait_for_trouble(port)
        await port.close()


async def test_the_last_order_leaves_before_the_port_closes_and_no_thread_stays():
    with FakeBoard() as board:
        port = await Port.open(board.port, 115200)
        port.write(b"stop")
        await port.close()
        async with asyncio.timeout(15):
            while not (received := board.received()):
                await asyncio.sleep(0.001)
    assert received == b"stop"
    assert not [thread for thread in threading.enumerate() if board.port in thread.name]


async def test_an_unplugging_ends_a_read_that_waits():
    with FakeBoard() as board:
        port = await Port.open(board.port, 115200)
        board.send(b"1")
        assert [data for data, _ in await port.read(15)] == [b"1"]
        board.unplug()
        with pytest.raises(PortError, match="unplugged"):
            await wait_for_trouble(port)
        await port.close()
