"""Faults of the recorder and its disk, in the real processes, while the virtual heart is being paced."""

import os
import sys
from contextlib import contextmanager, suppress
from pathlib import Path

import numpy as np
import psutil
import pytest

import cardioloop
from tests.support.rigs import running_rig
from tests.support.waiting import wait_for

ATTEMPTS = 4
"""A busy machine makes the data late, which rightly stops pacing. A fault that stopped it would do so every time."""


@pytest.fixture(scope="module")
def shared_rig(tmp_path_factory):
    with running_rig(tmp_path_factory.mktemp("rig")) as rig:
        yield rig


@pytest.fixture
def rig(shared_rig):
    shared_rig.wait(lambda status: status["healthy"])
    yield shared_rig
    shared_rig.send("recording/stop")
    shared_rig.post("stimulator/disarm")


def paces_on(rig):
    since_s = rig.run_for(0.1)
    status = rig.wait(lambda status: status["stimulator"]["state"] == "disarmed" or rig.times("stimulus", since_s)[2:])
    return status["stimulator"]["state"] != "disarmed"


def pace(rig):
    protocol = {"protocol": "fixed", "rate_hz": 5, "amplitude_ma": 5}
    rig.post("stimulator/disarm")
    wait_for(lambda: rig.send("stimulator/arm").is_success and rig.send("stimulator/start", protocol).is_success)


def alarm(rig, words):
    rig.wait(lambda status: any(words in text for text in status["alarms"]))


@contextmanager
def frozen(rig, path):
    with rig.frozen("record"):
        alarm(rig, "record")
        yield


@contextmanager
def full_disk(rig, path):
    if sys.platform != "linux":
        pytest.skip("only Linux can limit the size of another process's files")
    recorder = psutil.Process(rig.pid("record"))
    limits = recorder.rlimit(psutil.RLIMIT_FSIZE)
    recorder.rlimit(psutil.RLIMIT_FSIZE, (path.stat().st_size + 100, limits[1]))
    try:
        alarm(rig, "Recording stopped")
        yield
    finally:
        recorder.rlimit(psutil.RLIMIT_FSIZE, limits)


@contextmanager
def stalled_disk(rig, path):
    """Some flushes end by writing a draft of the bookmark. A pipe of that name holds it up until somebody reads."""
    (bookmark,) = path.parent.glob(".*.bookmark")
    draft = bookmark.with_suffix(".draft")

    def laid():
        with suppress(FileExistsError):
            os.mkfifo(draft)
            return True

    wait_for(laid)
    try:
        alarm(rig, "not keeping up")
        rig.run_for(3.2)  # With the 2 s before the alarm, a stall of 5 s.
        yield
    finally:
        # The draft becomes the bookmark, and must not be a pipe by then.
        pipe = draft.rename(draft.with_suffix(".pipe"))
        draft.write_bytes(bookmark.read_bytes())
        pipe.read_bytes()
        pipe.unlink()


def paces_through(rig, fault):
    rig.wait(lambda status: status["healthy"])
    pace(rig)
    path = Path(rig.post("recording/start")["path"])
    flushed = wait_for(lambda: len(cardioloop.read(path).samples))
    with fault(rig, path):
        paced = paces_on(rig)
        assert len(cardioloop.read(path).samples) >= flushed
    rig.wait(lambda status: status["services"]["record"]["state"] in ("recording", "fault"))
    wait_for(lambda: rig.send("recording/stop").is_success)
    samples = cardioloop.read(path).samples
    assert len(samples) >= flushed + (5000 if fault is stalled_disk else 0)
    assert np.isfinite(samples).all()
    return paced


@pytest.mark.parametrize("fault", [frozen, full_disk, stalled_disk])
def test_what_was_flushed_opens_there_is_an_alarm_and_acquisition_and_pacing_go_on(rig, fault):
    assert any(paces_through(rig, fault) for _ in range(ATTEMPTS)), rig.status()["stimulator"]


def test_started_10_s_into_a_run_a_stimulus_lies_on_its_artefact(rig):
    rig.wait(lambda status: status["healthy"] and status["time_s"] > 10)
    path = rig.post("recording/start")["path"]
    rig.run_for(0.1)
    assert any(pace(rig) or paces_on(rig) for _ in range(ATTEMPTS))
    rig.post("stimulator/disarm")
    rig.run_for(0.1)
    rig.post("recording/stop")
    recording = cardioloop.read(path)
    jumps = np.abs(np.diff(recording.samples[:, 0], prepend=np.nan))
    stimuli = [event["sample"] for event in recording.events if event["kind"] == "stimulus"]
    for sample in stimuli[-3:]:
        around = jumps[sample - 50 : sample + 50]
        assert np.flatnonzero(around > around.max() / 4)[0] - 50 in (0, 1)
    assert len(stimuli) >= 3
