"""Record the virtual heart into `recordings/<format version>/`: `python -m tests.compatibility.record`.

Run it once for each new format. What is expected of the recording is worked out here from docs/recording-format.md,
with mcap and msgpack and none of cardioloop's readers.
"""

import json
import shutil
from collections import defaultdict
from pathlib import Path
from tempfile import TemporaryDirectory

import msgpack
import numpy as np
from mcap.reader import make_reader

from cardioloop.files.recording_writer import FORMAT_VERSION
from tests.support.rigs import running_rig

RIG = """species = "mouse"

[source]
kind = "virtual"
rate_hz = 500.0

[recorder]
part_s = 2

[sources.second]
kind = "virtual"
rate_hz = 100.0
breaths_per_min = 60.0
"""
ENVELOPE = ("v", "service", "run", "seq", "sent_s")


def record(folder):
    with TemporaryDirectory() as scratch, running_rig(Path(scratch), RIG) as rig:
        rig.run_for(8)
        path = Path(rig.post("recording/start")["path"])
        rig.run_for(0.3)
        rig.post("comments", {"text": "Baseline, 37 °C"})
        rig.pace(rate_hz=11, amplitude_ma=3)
        rig.post("stimulator/disarm")
        rig.post("filters", {"notch": 50}, "PATCH")
        rig.restart("acquire")
        rig.post("comments", {"text": "After the gap"})
        rig.run_for(0.5)
        rig.post("recording/stop")
        for part in path.parent.glob("*.mcap"):
            shutil.copy(part, folder / part.name.replace(path.stem, "bench"))


def messages_in(folder):
    """Each once, by its topic without the rig."""
    found = defaultdict(dict)
    for part in sorted(folder.glob("*.mcap"), key=lambda part: (len(part.name), part.name)):
        with part.open("rb") as file:
            for _, channel, message in make_reader(file).iter_messages():
                body = msgpack.unpackb(message.data)
                found[channel.topic.partition("/")[2]][body["run"], body["seq"]] = body
    return {topic: list(bodies.values()) for topic, bodies in found.items()}


def write_samples(folder, messages, source):
    """Gives the source's description, and the row at which sample 0 of each of its streams lies."""
    streams = {body["stream"]: body for body in messages[f"stream/{source}"]}
    blocks = messages[f"samples/{source}"]
    first = streams[blocks[0]["stream"]]
    rate_hz, channels = first["rate_hz"], first["channels"]
    origins = {
        name: round((stream["start_s"] - first["start_s"]) * rate_hz) - blocks[0]["first"]
        for name, stream in streams.items()
    }
    samples = np.full(
        (origins[blocks[-1]["stream"]] + blocks[-1]["first"] + blocks[-1]["count"], len(channels)), np.nan
    )
    for block in blocks:
        raw, at = np.frombuffer(block["data"], first["dtype"]), origins[block["stream"]] + block["first"]
        samples[at : at + block["count"]] = raw.reshape(block["count"], -1)
    samples = (samples - [each["offset"] for each in channels]) * [each["gain"] for each in channels]
    np.savetxt(folder / f"expected-{source}.csv", samples, "%.6g", ",")
    names, units = ([each[key] for each in channels] for key in ("name", "unit"))
    started_unix_s = first["start_unix_s"] + blocks[0]["first"] / rate_hz
    return {"rate_hz": rate_hz, "channels": names, "units": units, "started_unix_s": started_unix_s}, origins


def write_expected(folder):
    messages = messages_in(folder)
    (main, origins), (second, _) = (write_samples(folder, messages, source) for source in ("main", "second"))
    events, commands = [], []
    for topic, bodies in messages.items():
        for body in bodies:
            own = {key: value for key, value in body.items() if key not in (*ENVELOPE, "stream")}
            if topic.startswith("command/"):
                commands.append(own | {"service": topic.partition("/")[2]})
            elif topic.startswith("event/"):
                sample = origins[body["stream"]] + body["sample"]
                sample = max(sample, 0) if body["kind"] in ("comment", "settings") else sample
                if sample >= 0:
                    events.append(
                        own | {"sample": sample, "time_s": (sample + own.get("fraction", 0)) / main["rate_hz"]}
                    )
    lists = {"events": sorted(events, key=lambda event: event["time_s"]), "commands": commands}
    rows = [f'"sources": {json.dumps({"main": main, "second": second})}']
    rows += [f'"{name}": [\n' + ",\n".join(map(json.dumps, items)) + "\n]" for name, items in lists.items()]
    (folder / "expected.json").write_text("{\n" + ",\n".join(rows) + "\n}\n")


if __name__ == "__main__":
    target = Path(__file__).with_name("recordings") / str(FORMAT_VERSION)
    target.mkdir(parents=True)  # Never over the recording of a format that is out.
    record(target)
    write_expected(target)
