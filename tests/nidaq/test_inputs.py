from itertools import pairwise

import numpy as np
import pytest
from pydantic import ValidationError

from cardioloop.devices.nidaq import NidaqSettings
from cardioloop.devices.source import Status
from cardioloop.stream import Block, Signal
from tests.support.fake_ni import VOLTS_PER_COUNT, ZERO_V, sawtooth
from tests.support.waiting import until

OUTPUT = {"channel": "PXI1Slot2/ao0"}
RELAYS = {"device": "Matrix", "isolator": "card1r0", "ventricle": "card1c33"}


def faults(bench):
    return [status.detail for status in bench.of(Status) if status.state == "fault"]


async def test_two_cards_give_96_named_calibrated_channels_at_the_coerced_rate(start):
    bench = start(names=["e0:63", "ECG"])
    await bench.reach(0.3)
    await bench.close()
    (signal,) = bench.of(Signal)
    raw = np.concatenate([block.raw for block in bench.of(Block)])
    assert signal.rate_hz == 100e6 / 24414
    assert [signal.names[k] for k in (63, 64, 79, 80)] == ["e63", "ECG", "PXI1Slot2/ai79", "PXI1Slot3/ai0"]
    assert raw.dtype == "<i2"
    assert (raw[:, :95] == sawtooth(np.arange(len(raw))[:, None], np.arange(95))).all()
    assert signal.physical(raw)[100, 0] == pytest.approx((ZERO_V + 100 * VOLTS_PER_COUNT) * 1e3 / 162)
    assert bench.fake.reads <= 100 * bench.fake.stream_s()
    assert bench.source.output is None
    assert bench.fake.tasks == {}


async def test_an_overrun_is_a_gap_of_its_true_length(start):
    bench = start()
    await bench.reach(0.3)
    bench.fake.delays_s["ReadBinaryI16"] = 0.2
    await until(lambda: not bench.fake.delays_s)
    bench.fake.failures["ReadBinaryI16"] = -200279
    await until(lambda: len(bench.fake.starts_s) == 2)
    true_s = np.diff(bench.fake.starts_s)[0]
    await bench.reach(true_s + 0.1)
    blocks = bench.of(Block)
    (after,) = [block for before, block in pairwise(blocks) if block.first != before.end]
    assert after.first / bench.fake.rate_hz == pytest.approx(true_s, abs=0.05)
    assert (len(bench.of(Signal)), faults(bench), bench.source.details()["overruns"]) == (1, [], 1)


async def test_a_device_error_is_a_fault_until_a_retry_works(start):
    bench = start()
    bench.fake.failures["StartTask"] = -50103
    await bench.reach(0.05)
    assert [status.state for status in bench.of(Status)] == ["connecting", "fault", "running"]
    assert "-50103" in faults(bench)[0]


async def test_a_wrong_card_is_named(start):
    bench = start(inputs=["Dev9/ai0"])
    assert "Dev9" in (await until(lambda: faults(bench)))[0]


async def test_a_missing_driver_is_named(start, monkeypatch):
    from nidaqmx.errors import DaqNotFoundError

    def no_driver():
        raise DaqNotFoundError("Could not find an installation of NI-DAQmx.")

    monkeypatch.setattr("nidaqmx.Task", no_driver)
    bench = start(grpc=None)
    assert "driver is not installed" in (await until(lambda: faults(bench)))[0]


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        ({"rate_hz": 6251}, "6250 at most"),
        ({"inputs": ["Dev1/ai0:3", "Dev1/ai3"]}, "listed 2 times"),
        ({"inputs": ["Dev1/ao0"]}, "no analogue input"),
        ({"inputs": ["Dev1/ai0"], "names": ["a", "b"]}, "2 names for 1"),
        ({"output": {"channel": "Dev9/ao0"}}, "share the inputs' clock"),
        ({"relays": RELAYS}, "no output"),
        ({"output": OUTPUT, "relays": RELAYS | {"electrodes": ["card1c0:33"]}}, "listed 2 times"),
    ],
)
def test_settings_that_cannot_work_are_refused(settings, message):
    with pytest.raises(ValidationError, match=message):
        NidaqSettings(**settings)
