"""The His preset with its basket uncommented, as real processes."""

import json
import os
import re
import signal

import numpy as np
import pytest
from websockets.sync.client import connect as open_socket

import cardioloop
from cardioloop.files import Hints, open_signal
from cardioloop.offline import Choices
from cardioloop.offline.driver import analyze_file
from cardioloop.rig import preset_path
from cardioloop.virtual.his import HisHeart
from tests.support.rigs import Lab
from tests.support.waiting import wait_for

MAP = "activation-map"


def basket_is_healthy(status):
    return status["healthy"] and status["sources"]["basket"]["healthy"]


def pace(rig, remote, heart, amplitude_ma):
    """The maps of the last beats of a run of pulses."""
    since_s = rig.status()["sources"]["basket"]["time_s"]
    rig.post("stimulator/arm")
    protocol = {"protocol": "fixed", "rate_hz": 5, "amplitude_ma": amplitude_ma, "electrode": heart.bundle_channels[0]}
    rig.post("stimulator/start", protocol)
    first, *_ = pulses = wait_for(lambda: (found := remote.events("stimulus", since_s, "basket"))[8:] and found)
    wait_for(lambda: remote.events(MAP, pulses[8]["time_s"], "basket"))
    rig.post("stimulator/stop")
    assert first["main_time_s"] in rig.times("stimulus")
    return remote.events(MAP, pulses[5]["time_s"], "basket")[:4]


def check_samples_come_back(rig, remote, heart):
    """Freeze the basket while the heart is paced, and kill the recorder and the broker."""
    with rig.frozen("basket.acquire"):
        rig.pace(5, electrode=heart.bundle_channels[0])
        status = rig.wait(lambda status: status["sources"]["basket"]["state"] == "down")
        assert (status["healthy"], status["stimulator"]["state"]) == (True, "pacing")
        assert "Source basket: Its acquire service is down." in status["alarms"]
        rig.post("stimulator/disarm")
    os.kill(rig.pid("broker"), signal.SIGKILL)
    rig.restart("record")
    since_s = rig.status()["sources"]["basket"]["time_s"]
    rig.wait(lambda status: status["sources"]["basket"]["time_s"] > since_s + 1)
    assert remote.samples(0.5, source="basket").values.shape == (2048, 64)


def test_his_pacing_activates_the_ventricle_as_sinus_rhythm_does_and_muscle_pacing_does_not(tmp_path):
    (tmp_path / "rig.toml").write_text(re.sub(r"(?m)^# (\[|\w+ = )", r"\1", preset_path("his").read_text()))
    heart = HisHeart()
    with Lab(tmp_path, "up", "rig.toml") as lab, cardioloop.connect(lab.url) as api:
        rig, remote = lab.rig("his"), api.rig("his")
        since_s = rig.wait(basket_is_healthy, 120)["sources"]["basket"]["time_s"]
        path = remote.start_recording()
        sinus = wait_for(lambda: (found := remote.events(MAP, since_s, "basket"))[11:] and found[8:12])
        his = pace(rig, remote, heart, 1.5 * heart.his_threshold_ma)
        muscle = pace(rig, remote, heart, 2 * heart.muscle_threshold_ma)
        with open_socket(
            f"ws{lab.url[4:]}/api/v1/rigs/his/stream?channels=&events={MAP}", proxy=None, max_queue=None
        ) as socket:
            frame = next(frame for frame in map(json.loads, socket) if "kind" in frame)
        assert (frame["type"], frame["source"], rig.events(MAP)) == ("source-event", "basket", [])
        assert remote.adjust_analysis("basket", relearn=1)["settings"]["relearn"] == 1
        assert lab.http.get("/rigs/his/events?source=bucket").status_code == 422
        check_samples_come_back(rig, remote, heart)
        remote.stop_recording()

    for maps, total_ms, paced in (sinus, 25, False), (his, 25, True), (muscle, 42, True):
        assert [each["total_activation_ms"] for each in maps] == pytest.approx([total_ms] * 4, abs=3)
        assert [each["paced"] for each in maps] == [paced] * 4
    assert min(each["likeness"] for each in his) > 0.95
    assert max(each["likeness"] for each in muscle) < 0.6

    main, basket = open_signal(path), open_signal(path, hints=Hints(source="basket"))
    assert (len(main.signal.channels), len(basket.signal.channels), len(basket.parts)) == (96, 64, 2)
    assert main.gaps() == basket.gaps() == []
    pulses = basket.events_of("stimulus")
    own_s = [pulse["time_s"] for pulse in main.events_of("stimulus")]
    assert [pulse["main_time_s"] for pulse in pulses] == pytest.approx(own_s, abs=0.005)

    analyze_file(path, tmp_path / "out", Choices(hints=Hints(source="basket")))
    table = np.genfromtxt(tmp_path / "out" / "beats.csv", delimiter=",", names=True)
    recorded = {tuple(each["times_ms"]): each["time_s"] for each in basket.events_of(MAP)}
    for live in (*sinus, *his, *muscle):
        row = table[np.abs(table["time_s"] - recorded[tuple(live["times_ms"])]).argmin()]
        assert row["total_activation_ms"] == pytest.approx(live["total_activation_ms"], abs=0.05)
        assert row["paced"] == live["paced"]
