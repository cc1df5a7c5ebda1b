"""The ring in ezmsg, with a process for each unit."""

import asyncio
import socket
import sys
import time

import ezmsg.core as ez
import ring
from ezmsg.core.graphserver import GraphService
from ezmsg.core.netprotocol import Address


class Source(ez.Unit):
    INPUT, OUTPUT = ez.InputStream(bytes), ez.OutputStream(bytes)

    async def initialize(self):
        self.laps_s = []

    @ez.publisher(OUTPUT)
    async def publish(self):
        number, due_s = 0, time.perf_counter()
        while len(self.laps_s) < int(sys.argv[1]) + ring.WARM_LAPS:
            number, due_s = number + 1, max(due_s + ring.PERIOD_S, time.perf_counter())
            await asyncio.sleep(due_s - time.perf_counter())
            yield self.OUTPUT, ring.block(number % ring.BLOCKS_PER_LAP == 0)
        ring.report(self.laps_s)
        raise ez.NormalTermination

    @ez.subscriber(INPUT)
    async def take(self, message):
        self.laps_s.append(time.perf_counter() - ring.stamp(message))


class Relay(ez.Unit):
    INPUT, OUTPUT = ez.InputStream(bytes), ez.OutputStream(bytes)

    @ez.subscriber(INPUT)
    @ez.publisher(OUTPUT)
    async def relay(self, message):
        if ring.stamp(message):
            yield self.OUTPUT, message[: ring.ORDER_BYTES]


if __name__ == "__main__":
    source, first, second = units = Source(), Relay(), Relay()
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = Address(*free.getsockname())
    server = GraphService(address).create_server()  # Our own, so as not to join a graph that is running here.
    ez.run(
        graph_address=address,
        components={"SOURCE": source, "FIRST": first, "SECOND": second},
        connections=[(source.OUTPUT, first.INPUT), (first.OUTPUT, second.INPUT), (second.OUTPUT, source.INPUT)],
        process_components=units,
    )
    server.stop()
