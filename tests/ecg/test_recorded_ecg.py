"""The analyser on public recordings, against their annotations."""

import re

import numpy as np
import pytest
from scipy.signal import resample_poly

from cardioloop.ecg import BeatDetector, EcgSettings
from cardioloop.stream import Channel, Signal


def annotated(path, extension, seconds):
    wfdb = pytest.importorskip("wfdb")
    rate = wfdb.rdheader(str(path)).fs
    marks = wfdb.rdann(str(path), extension, sampto=int(seconds * rate))
    beats = [at for at, symbol in zip(marks.sample, marks.symbol, strict=True) if symbol in "NLRAaJSVFejE/fQ"]
    return wfdb.rdrecord(str(path), sampto=int(seconds * rate)).p_signal[:, 0], rate, np.array(beats) / rate


def analyse(lead, rate, species="auto"):
    analyser = EcgSettings().build(Signal(rate, (Channel("ecg"),)), species)
    return analyser.push(lead[:, None]) + analyser.flush()


def f1(events, kind, rate, truth_s, tolerance_s, after_s=0):
    found_s = np.array([event.sample / rate for event in events if event.kind == kind])
    found_s, truth_s = found_s[found_s > after_s], truth_s[truth_s > after_s]
    apart = np.abs(found_s[None] - truth_s[:, None])
    return 2 * len(set(apart.argmin(axis=1)[apart.min(axis=1) <= tolerance_s])) / (len(found_s) + len(truth_s))


def olimex(path):
    packets = re.findall(rb"\xa5\x5a\x02.([\x00-\x03].).{11}(?=\xa5\x5a)", path.read_bytes(), re.DOTALL)
    return np.frombuffer(b"".join(packets), ">u2").astype(float)


@pytest.mark.parametrize("record", ["101", "106", "109", "119", "208", "215"])
def test_a_ten_bit_board_at_141_hz_gives_the_annotated_beats(data, record):
    lead, _, truth_s = annotated(data / "mitdb" / record, "atr", 100)
    events = analyse(np.round(512 + 100 * resample_poly(lead, 47, 120, padtype="line")), 141)
    rr_ms = [event.rr_ms for event in events if event.kind == "beat" and event.rr_ms]
    assert np.mean(rr_ms) == pytest.approx(1000 * np.diff(truth_s).mean(), rel=0.02)
    assert f1(events, "trigger", 141, truth_s, 0.15, after_s=6) > 0.98
    assert not any(event.vf for event in events if event.kind == "rhythm")


@pytest.mark.parametrize(("record", "tolerance_s"), [("Dog_01", 0.05), ("Rabbit_02_part_2", 0.03), ("Mouse_24", 0.015)])
def test_animals_need_no_species(data, record, tolerance_s):
    lead, rate, truth_s = annotated(data / "physiozoo" / record, "qrs", 60)
    events = analyse(lead, rate)
    assert f1(events, "beat", rate, truth_s, tolerance_s) > 0.99
    assert f1(events, "trigger", rate, truth_s, tolerance_s, after_s=6) > 0.99
    assert not any(event.vf for event in events if event.kind == "rhythm")


@pytest.mark.parametrize(("record", "extension"), [("mitdb/119", "atr"), ("physiozoo/Dog_01", "qrs")])
@pytest.mark.parametrize("late", [1234, 7777])
def test_a_late_start_gives_the_same_beats(data, record, extension, late):
    lead, rate, _ = annotated(data / record, extension, 60)

    def beats(start):
        detector = BeatDetector(rate=rate)
        found = [start + beat.sample for beat in detector.push(lead[start:]) + detector.flush()]
        return [sample for sample in found if sample > late + rate]

    assert len(beats(0)) > 30
    assert beats(late) == beats(0)


@pytest.mark.parametrize("species", ["auto", "human", "pig"])
def test_only_the_olimex_capture_of_vf_raises_the_alarm(data, species):
    def alarms(name):
        return [e.vf for e in analyse(olimex(data / "olimex" / name), 125, species) if e.kind == "rhythm"]

    assert np.mean(alarms("vf.bin")[12:]) == 1
    assert np.mean(alarms("nsr.bin")) == np.mean(alarms("asys.bin")) == 0


def test_a_lost_packet_does_not_silence_the_alarm(data):
    lead = olimex(data / "olimex" / "vf.bin")
    lead[3000] = np.nan
    assert np.mean([event.vf for event in analyse(lead, 125) if event.kind == "rhythm"][12:]) == 1


@pytest.mark.parametrize("every", [1, 2])
def test_a_real_mouses_trigger_is_prompt_and_steady(data, every):
    lead, rate, truth_s = annotated(data / "physiozoo" / "Mouse_24", "qrs", 150)
    events = analyse(resample_poly(lead, 1, every), rate / every)
    fired_s = np.array([event.sample for event in events if event.kind == "trigger"]) * every / rate
    lags_ms = 1e3 * (fired_s - truth_s[np.abs(fired_s[:, None] - truth_s).argmin(axis=1)])
    on_beat = np.abs(lags_ms) <= 15
    assert on_beat.sum() >= 0.998 * max(np.sum(truth_s > 2), len(fired_s))
    assert lags_ms[on_beat].max() <= 5
    assert lags_ms[on_beat].std() < 1


def test_the_averaged_beat_holds_nothing_from_vf(data):
    lead, rate, sinus_s = annotated(data / "cudb" / "cu01", "atr", 500)
    analyser = EcgSettings().build(Signal(rate, (Channel("ecg"),)), "human")
    analyser.push(lead[:, None])
    assert 0.9 * len(sinus_s) < analyser.average_beat().count <= len(sinus_s)
