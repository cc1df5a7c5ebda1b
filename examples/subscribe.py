"""Print a rig's next beats, and the range of its first channel between them, with only pyzmq and msgpack.

Run: python examples/subscribe.py RIG tcp://127.0.0.1:PORT [BEATS], where PORT is the bus's subscribing port.
"""

import array
import sys

import msgpack
import zmq

TYPE_CODES = {"<i2": "h", "<i4": "i", "<f4": "f", "<f8": "d"}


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
    main(*sys.argv[1:])
