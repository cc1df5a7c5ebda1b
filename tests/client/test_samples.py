"""Frames as docs/rest.md describes them, at 100 Hz. Each sample holds its time, and minus that."""

import json
import struct

import numpy as np
import pytest

from cardioloop.client.samples import assemble
from cardioloop.errors import UserError, WrongState

CHANNELS = [{"name": "ECG", "unit": "mV"}, {"name": "Pressure", "unit": "mmHg"}]
STREAM = json.dumps({"type": "stream", "timeline": "monday", "rate_hz": 100, "channels": CHANNELS})


def status(time_s):
    return json.dumps({"type": "status", "time_s": time_s})


def block(start_s, count):
    times_s = start_s + np.arange(count) / 100
    return struct.pack("<dII", start_s, count, 2) + np.column_stack([times_s, -times_s]).astype("<f4").tobytes()


def frames():
    return iter([STREAM, status(5.49), block(5, 10), block(5.1, 10), block(5.3, 10), block(5.4, 10), block(5.5, 10)])


@pytest.mark.parametrize(("duration_s", "first_s"), [(10, 5), (0.35, 5.15), (0.25, 5.25), (0.01, 5.49)])
def test_the_last_samples_have_their_times_and_a_gap_is_nan(duration_s, first_s):
    samples = assemble(frames(), duration_s, None)
    times_s = np.arange(first_s, 5.495, 0.01)
    expected = np.where((times_s > 5.195) & (times_s < 5.295), np.nan, times_s)
    assert samples.times_s == pytest.approx(times_s)
    assert samples.values == pytest.approx(np.column_stack([expected, -expected]), nan_ok=True)


def test_channels_are_chosen_by_name_or_index():
    samples = assemble(frames(), 0.1, ["Pressure", 0])
    assert (samples.names, samples.units) == (("Pressure", "ECG"), ("mmHg", "mV"))
    assert samples["ECG"] == pytest.approx(samples.times_s)
    with pytest.raises(UserError, match="Did you mean 'Pressure'"):
        assemble(frames(), 1, ["Presure"])
    with pytest.raises(UserError, match="0 to 1"):
        assemble(frames(), 1, [2])


def test_what_the_rig_does_not_have_is_refused(rig):
    with pytest.raises(WrongState, match="no samples yet"):
        assemble(iter([status(None)]), 1, None)
    with pytest.raises(UserError, match="last 10 s"):
        rig.samples(11)
