"""The beat detector on public recordings, against their annotations."""

import re

import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import resample_poly

from cardioloop.ecg.beats import BeatDetector

wfdb = pytest.importorskip("wfdb")


def annotated(path, seconds):
    rate = wfdb.rdheader(str(path)).fs
    marks = wfdb.rdann(str(path), "qrs" if "physiozoo" in path.parts else "atr", sampto=int(seconds * rate))
    beats = [at for at, symbol in zip(marks.sample, marks.symbol, strict=True) if symbol in "NLRAaJSVFejE/fQ"]
    return wfdb.rdrecord(str(path), sampto=int(seconds * rate)).p_signal[:, 0], rate, np.array(beats) / rate


def detect(lead, rate):
    detector = BeatDetector(rate)
    return detector.push(lead) + detector.flush()


def f1(beats, rate, truth_s, tolerance_s=0.15):
    apart = np.abs(np.array([beat.sample / rate for beat in beats])[None] - truth_s[:, None])
    return 2 * len(set(apart.argmin(axis=1)[apart.min(axis=1) <= tolerance_s])) / (len(beats) + len(truth_s))


def olimex(path):
    packets = re.findall(rb"\xa5\x5a\x02.([\x00-\x03].).{11}(?=\xa5\x5a)", path.read_bytes(), re.DOTALL)
    return np.frombuffer(b"".join(packets), ">u2").astype(float)


@pytest.mark.parametrize("record", ["104", "106", "108", "109", "119", "208", "215"])
def test_paced_ectopic_and_noisy_beats_are_found_also_at_141_hz_in_ten_bits(data, record):
    lead, rate, truth_s = annotated(data / "mitdb" / record, 300)
    assert f1(detect(lead, rate), rate, truth_s) > 0.99
    assert f1(detect(np.round(512 + 100 * resample_poly(lead, 47, 120, padtype="line")), 141), 141, truth_s) > 0.99


@pytest.mark.parametrize(
    ("record", "tolerance_s"), [("Dog_01", 0.05), ("Dog_05", 0.05), ("Rabbit_02_part_2", 0.03), ("Mouse_24", 0.015)]
)
def test_animals_need_no_species(data, record, tolerance_s):
    lead, rate, truth_s = annotated(data / "physiozoo" / record, 120)
    beats = detect(lead, rate)
    assert f1(beats, rate, truth_s, tolerance_s) > 0.997
    assert {beat.species.name for beat in beats} == {record.split("_")[0].lower()}


TIPPED = pytest.mark.xfail(
    strict=True, reason="the working samples fall elsewhere, which tips a beat with two equal peaks or in heavy noise"
)


@pytest.mark.parametrize(
    "record",
    [
        *(pytest.param(f"mitdb/{name}", marks=TIPPED) for name in ("104", "109")),
        *("mitdb/119", "mitdb/208", "physiozoo/Dog_01", "physiozoo/Mouse_24"),
    ],
)
def test_a_late_start_gives_the_same_samples_each_within_two_cycles(data, record):
    lead, rate, truth_s = annotated(data / record, 90)
    whole = detect(lead, rate)
    assert max(b.confirmed - b.sample for b in whole if b.sample > 4 * rate) < 2 * rate * np.median(np.diff(truth_s))
    for start in (1000, 2501, 7334):
        settled = start + 8 * rate
        late = [beat.sample + start for beat in detect(lead[start:], rate)]
        assert [at for at in late if at > settled] == [beat.sample for beat in whole if beat.sample > settled]


@pytest.mark.parametrize("percent", [25, 50, 100])
@pytest.mark.parametrize("kind", ["hum", "wander", "respiration", "muscle"])
@pytest.mark.parametrize(("record", "tolerance_s"), [("mitdb/119", 0.15), ("physiozoo/Mouse_24", 0.015)])
def test_beats_survive_interference(data, request, record, tolerance_s, kind, percent):
    if (record, kind, percent) == ("mitdb/119", "muscle", 100):
        request.applymarker(pytest.mark.xfail(strict=True, reason="F1 is 95.6% on this stretch"))
    lead, rate, truth_s = annotated(data / record, 120)
    time_s, cycle_s = np.arange(len(lead)) / rate, np.median(np.diff(truth_s))
    if kind in ("wander", "muscle"):
        recorded = wfdb.rdrecord(str(data / "nstdb" / {"wander": "bw", "muscle": "ma"}[kind]), sampto=43_200)
        noise = np.interp(time_s * 360, np.arange(43_200), recorded.p_signal[:, 0])
    else:
        noise = np.sin(2 * np.pi * time_s * (50.1 if kind == "hum" else 1 / (4.3 * cycle_s)))
    amplitude = np.median([np.ptp(lead[np.abs(time_s - at) < cycle_s / 10]) for at in truth_s[:50]])
    noisy = lead + noise * percent / 100 * amplitude / np.ptp(np.percentile(noise, [0.5, 99.5]))
    assert f1(detect(noisy, rate), rate, truth_s, tolerance_s) > 0.98


def test_no_stretch_before_vf_is_lost(data):
    lead, rate, truth_s = annotated(data / "cudb" / "cu03", 460)
    assert f1(detect(lead, rate), rate, truth_s) > 0.99


@pytest.mark.parametrize("record", ["cudb/cu05", "cudb/cu07", "vfdb/426", "vfdb/430"])
def test_a_human_stays_human_through_vt_vf_and_shocks(data, record):
    beats = detect(wfdb.rdrecord(str(data / record)).p_signal[:, 0], 250)
    assert {beat.species.name for beat in beats} == {"human"}


def test_a_slow_mouse_is_a_mouse(data):
    export = loadmat(data / "formats" / "mouse-breathing.mat")
    beats = detect(export["data"].ravel()[: int(export["dataend"][0, 0])], 2000)
    assert (len(beats), beats[-1].species.name) == (349, "mouse")


def test_an_awake_mouse_is_found_between_its_movements(data):
    lead = np.loadtxt(data / "formats" / "labchart-mouse.txt", skiprows=6, usecols=1)
    beats = detect(lead, 2000)
    calm = [beat.rr_ms for beat in beats if 29_800 < beat.sample < 32_400]
    assert beats[-1].species.name == "mouse"
    assert len(calm) >= 16
    assert np.ptp(calm) < 4


def test_the_olimex_captures_give_their_rhythms(data):
    rr_ms = {
        name: np.array([beat.rr_ms for beat in detect(olimex(data / "olimex" / f"{name}.bin"), 125)[3:]])
        for name in ("asys", "nsr", "sinus-pvc", "vt-fast")
    }
    assert len(rr_ms["asys"]) == 0
    assert np.ptp(rr_ms["nsr"]) <= 16
    assert np.ptp(rr_ms["vt-fast"]) <= 48
    # A missed ectopic would leave an interval of two cycles.
    cycle_ms = np.median(rr_ms["nsr"])
    assert (rr_ms["sinus-pvc"] < 0.7 * cycle_ms).sum() > 10
    assert rr_ms["sinus-pvc"].max() < 1.5 * cycle_ms
