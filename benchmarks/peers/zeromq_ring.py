"""The ring in bare pyzmq, over loopback TCP. A second argument, `broker`, sends each hop through an XSUB/XPUB proxy."""

import multiprocessing
import socket
import sys
import time

import ring
import zmq


def ends(ports, brokered, stage):
    """A stage's SUB and PUB. Stage 0 is the source."""
    inlet, outlet = zmq.Context.instance().socket(zmq.SUB), zmq.Context.instance().socket(zmq.PUB)
    inlet.subscribe(b"%d" % ((stage - 1) % 3))
    inlet.connect(ports[1] if brokered else ports[stage - 1])
    outlet.connect(ports[0]) if brokered else outlet.bind(ports[stage])
    return inlet, outlet


def proxy(ports):
    inlet, outlet = zmq.Context.instance().socket(zmq.XSUB), zmq.Context.instance().socket(zmq.XPUB)
    inlet.bind(ports[0])
    outlet.bind(ports[1])
    zmq.proxy(inlet, outlet)


def relay(ports, brokered, stage):
    (inlet, outlet), topic = ends(ports, brokered, stage), b"%d" % stage
    while True:
        if ring.stamp(message := inlet.recv_multipart()[1]):
            outlet.send_multipart([topic, message[: ring.ORDER_BYTES]])


def free_address():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return f"tcp://127.0.0.1:{server.getsockname()[1]}"


def main():
    laps, brokered, ports = int(sys.argv[1]), "broker" in sys.argv, [free_address() for _ in range(3)]
    jobs = [(relay, (ports, brokered, stage)) for stage in (1, 2)] + [(proxy, (ports,))] * brokered
    for target, args in jobs:
        multiprocessing.get_context("spawn").Process(target=target, args=args, daemon=True).start()
    (inlet, outlet), laps_s = ends(ports, brokered, 0), []
    inlet.rcvtimeo = 200
    for beat in ring.beats():
        outlet.send_multipart([b"0", ring.block(beat)])
        try:
            if beat:
                sent_s = ring.stamp(inlet.recv_multipart()[1])
                laps_s.append(time.perf_counter() - sent_s)
        except zmq.Again:  # The ring is not closed yet.
            continue
        if len(laps_s) == laps + ring.WARM_LAPS:
            break
    ring.report(laps_s)


if __name__ == "__main__":
    main()
