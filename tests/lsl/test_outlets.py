"""A rig's outlets against plain pylsl inlets."""

import numpy as np
from numpy.testing import assert_allclose, assert_array_equal

from cardioloop import wire
from cardioloop.devices.lsl.outlets import Outlets
from cardioloop.devices.lsl.settings import OutletSettings
from cardioloop.stream import Block, Channel
from tests.support.lsl import inlet
from tests.support.taped_rig import make_stream, millivolts
from tests.support.waiting import wait_for

CHANNELS = (Channel("ECG <&>", "mV", 0.5, 10.0), Channel("LVP", "mmHg", 2.0))
ZERO_S = 5000.0


def pulled(opened, count):
    samples, stamps_s = [], []

    def enough():
        new, new_s = opened.pull_chunk(0.0, count)
        samples.extend(new)
        stamps_s.extend(new_s)
        return len(samples) >= count

    wait_for(enough)
    return np.array(samples), np.array(stamps_s)


def test_samples_and_markers_carry_the_time_at_which_they_were_taken_however_late_they_come(pylsl):
    def take(subject, body, sent_s=0.0):
        envelope = {"service": "test", "run": "r", "seq": 0, "sent_s": 0.0}
        outlets.take(wire.parse(f"bench/{subject}", wire.pack(body | envelope)), sent_s)

    def play(stream, firsts, zero_s):
        for first in firsts:
            block = Block(first, np.arange(first, first + 50).repeat(2).reshape(-1, 2))
            late_s = first // 50 % 4 * 0.01
            take("samples/main", wire.encode_block(stream, block), zero_s + (block.end - 1) / 1000 + late_s)

    outlets, first, second = (
        Outlets(pylsl, OutletSettings(), "out", 1.0),
        *(make_stream(i, channels=CHANNELS) for i in "ab"),
    )
    take("stream/main", wire.encode_stream(first))
    samples, markers = inlet(pylsl, "out"), inlet(pylsl, "out-markers")
    info = samples.info(60)
    assert (info.get_channel_labels(), info.get_channel_units()) == (["ECG <&>", "LVP"], ["millivolts", "mmHg"])
    assert (info.type(), info.nominal_srate(), markers.info(60).type()) == ("ECG", 1000, "Markers")
    take("event/stimulus", {"stream": "a", "sample": 120, "fraction": 0.5})
    play(first, [*range(0, 2000, 50), *range(2400, 4000, 50)], ZERO_S)
    take("event/beat", {"stream": "a", "sample": 1234})
    take("event/comment", {"stream": "a", "sample": 3000, "text": "10 µM"})
    take("stream/main", wire.encode_stream(second))  # acquire has restarted.
    play(second, [0], ZERO_S + 6)
    numbers = np.r_[0:2000, 2400:4000, 0:50]
    values, stamps_s = pulled(samples, len(numbers))
    assert_array_equal(values.T, [millivolts(0, 4000)[numbers], 2 * numbers])
    assert_allclose(stamps_s - ZERO_S, np.r_[0:2000, 2400:4000, 6000:6050] / 1000, atol=0.001)
    labels, marked_s = pulled(markers, 3)
    assert labels.ravel().tolist() == ["stimulus", "beat", "comment: 10 µM"]
    assert_allclose(marked_s - ZERO_S, [0.1205, 1.234, 3.0], atol=1e-4)
    outlets.close()
