"""Print a rig's next beats, and the range of its first channel between them, with only pyzmq and msgpack.

Start a rig with: cardioloop demo
Run: python examples/subscribe.py [URL [BEATS]], which asks the API where the bus of its first rig is.
Without the API: python examples/subscribe.py RIG tcp://127.0.0.1:PORT [BEATS], with the bus's subscribing port.
"""

import array
import json
import sys
from urllib.request import ProxyHandler, build_opener

import msgpack
import zmq

TYPE_CODES = {"<i2": "h", "<i4": "i", "<f4": "f", "<f8": "d"}


def find_bus(url: str = "http://127.0.0.1:8000") -> tuple[str, str]:
    with build_opener(ProxyHandler({})).open(f"{url.rstrip('/')}/api/v1/rigs", timeout=15) as answer:
        status = json.load(answer)[0]
    return status["name"], status["bus"]["subscribe"]


def main(rig: str, endpoint: str, beats: str = "10") -> None:
    stream, values, left = None, [], int(beats)
    with zmq.Context() as context, context.socket(zmq.SUB) as socket:
        for topic in ("stream/main", "samples/main", "event/beat"):
            socket.subscribe(f"{rig}/{topic}")
        socket.connect(endpoint)
        while left:
            topic, packed = socket.recv_multipart()
            kind, body = topic.split(b"/")[1], msgpack.unpackb(packed)
            if kind == b"stream":
                stream = body
            elif stream is None or body["stream"] != stream["stream"]:
                continue
            elif kind == b"samples":
                channel = stream["channels"][0]
                raw = array.array(TYPE_CODES[stream["dtype"]], body["data"])[:: len(stream["channels"])]
                values += [(value - channel["offset"]) * channel["gain"] for value in raw]
            elif values:
                print(f"beat at {body['time_s']:.3f} s, {min(values):.2f} to {max(values):.2f} {channel['unit']}")
                values, left = [], left - 1


if __name__ == "__main__":
    arguments = sys.argv[1:]
    if not any(argument.startswith("tcp://") for argument in arguments):
        arguments[:1] = find_bus(*arguments[:1])
    main(*arguments)
