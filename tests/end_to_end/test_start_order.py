"""Services started by hand, with nothing but the rig file to find each other by."""

import subprocess
import sys
from contextlib import ExitStack
from itertools import permutations

import numpy as np
import pytest

import cardioloop
from cardioloop.errors import UserError
from tests.support.waiting import wait_for

RIG = 'name = "bench"\nrecord_from_start = true\n[source]\nkind = "replay"\npath = "ramp.npy"\nrate_hz = 500\n'


@pytest.mark.parametrize("order", list(map(" ".join, permutations(["acquire", "broker", "record"]))))
def test_the_first_sample_is_recorded_in_any_order_of_starting(order, tmp_path):
    ramp = np.arange(1000.0)[:, None]
    np.save(tmp_path / "ramp.npy", ramp)
    (tmp_path / "rig.toml").write_text(RIG)

    def recorded():
        try:
            found = [cardioloop.read(path).samples for path in tmp_path.glob("recordings/*.mcap")]
        except UserError:
            return None
        return found if found and len(found[0]) >= len(ramp) else None

    with ExitStack() as running:
        for service in order.split():
            command = [sys.executable, "-m", f"cardioloop_{service}", tmp_path / "rig.toml", "--verbose"]
            process = running.enter_context(subprocess.Popen(command, stderr=subprocess.PIPE, text=True))
            running.callback(process.kill)
            assert "Started" in process.stderr.readline()
        (samples,) = wait_for(recorded)
    np.testing.assert_array_equal(samples, ramp)
