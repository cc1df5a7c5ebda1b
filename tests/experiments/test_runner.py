import asyncio
import csv
import json
from functools import partial
from pathlib import Path

import pytest

from cardioloop.errors import WrongState
from tests.support.experiments import MemoryBench, abilities, script

RECORD = 'do = "record"'
PACE = 'do = "stimulate", protocol = "fixed", rate_hz = 2, amplitude_ma = 2'
PACE_2_S, PACE_ON = f"{PACE}, duration_s = 2", f"{PACE}, background = true"
GATE_ON = 'do = "gate", background = true'
WAIT = 'do = "wait", duration_s = 5'
BY_HAND = {"protocol": "fixed", "rate_hz": 2, "amplitude_ma": 2}


@pytest.fixture
async def bench(tmp_path):
    return MemoryBench(tmp_path)


def outcomes(progress):
    return [step.outcome for step in progress.steps]


def table(progress, name):
    with Path(progress.results, name).open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def saved(progress):
    return json.loads(Path(progress.results, "experiment.json").read_text(encoding="utf-8"))


def assert_safe(bench):
    assert (bench.state("stimulate"), bench.state("gate"), bench.recording) == ("disarmed", "stopped", None)


async def test_it_is_armed_only_while_a_protocol_runs(bench):
    seen = []
    for time_s in (4, 6, 10):
        bench.at(time_s, lambda: seen.append(bench.state("stimulate")))
    progress = await bench.run(RECORD, WAIT, PACE_2_S, WAIT)
    assert seen == ["disarmed", "pacing", "disarmed"]
    assert (progress.state, outcomes(progress)) == ("completed", ["done"] * 4)
    assert progress.steps[1].ended_s - progress.steps[1].started_s == pytest.approx(5, abs=0.06)
    assert progress.steps[2].result["outcome"] == "completed"
    assert [event["outcome"] for event in bench.events("step", 0)] == ["running", "done"] * 4
    assert_safe(bench)


async def test_what_runs_in_the_background_ends_with_the_experiment(bench):
    progress = await bench.run(RECORD, PACE_ON, GATE_ON, WAIT, PACE_ON, GATE_ON, WAIT)
    assert (progress.state, outcomes(progress)) == ("completed", ["done"] * 7)
    assert [progress.steps[index].result["outcome"] for index in (1, 4)] == ["replaced", "stopped"]
    assert_safe(bench)


async def test_steps_can_stop_and_start_each_output(bench):
    seen = []
    bench.at(2, lambda: seen.extend([bench.state("stimulate"), bench.state("gate")]))
    stops = 'do = "stop-stimulating"', 'do = "stop-gating"'
    progress = await bench.run(PACE_ON, GATE_ON, *stops, WAIT, PACE_2_S, 'do = "gate", duration_s = 1')
    assert (seen, outcomes(progress)) == (["disarmed", "stopped"], ["done"] * 7)


def _break(bench):
    raise ZeroDivisionError


ENDINGS = {
    "abort": (lambda bench: bench.runner.abort("Enough."), "aborted", "Enough."),
    "stop": (lambda bench: bench.command("stimulate", "stop", {}), "aborted", "pressed Stop"),
    "disarm": (lambda bench: bench.command("stimulate", "disarm", {}), "aborted", "disarmed the rig"),
    "gate stop": (lambda bench: bench.command("gate", "stop", {}), "aborted", "stopped the gate"),
    "stale data": (lambda bench: setattr(bench, "playing", False), "aborted", "went stale"),
    "restart": (lambda bench: setattr(bench, "time_s", -9.0), "failed", "time began again"),
    "bug": (_break, "failed", "Step 4 (wait): ZeroDivisionError"),
}


@pytest.mark.parametrize(("act", "state", "reason"), ENDINGS.values(), ids=ENDINGS)
async def test_every_ending_leaves_the_rig_safe_and_the_results_saved(bench, act, state, reason):
    bench.at(1, lambda: act(bench))
    progress = await bench.run(RECORD, PACE_ON, GATE_ON, WAIT, PACE_2_S)
    assert progress.state == saved(progress)["state"] == state
    assert reason in progress.reason
    assert outcomes(progress) == ["done", "aborted", "aborted", state, "pending"]
    assert bench.sent.count(("acquire", "output.arm")) == 1
    assert_safe(bench)


async def test_a_stop_during_a_wait_keeps_a_later_step_from_arming(bench):
    bench.at(1, lambda: bench.command("stimulate", "stop", {}))
    assert (await bench.run(WAIT, PACE_2_S)).state == "aborted"
    assert ("acquire", "output.arm") not in bench.sent


async def test_a_stop_wins_the_race_with_a_step_in_flight(bench):
    bench.before["lease.start"] = lambda: bench.command("stimulate", "stop", {})
    assert (await bench.run(PACE_2_S)).state == "aborted"
    assert ("acquire", "output.arm") not in bench.sent


async def test_a_stop_wins_the_race_with_the_start(bench):
    bench.before["lease.take"] = lambda: bench.command("stimulate", "stop", {})
    with pytest.raises(WrongState, match="pressed Stop"):
        await bench.run(PACE_2_S)


async def test_a_stop_wins_the_race_with_a_starting_gate(bench):
    starting = asyncio.create_task(bench.command("gate", "start", {}))
    await asyncio.sleep(0)
    await bench.command("gate", "stop", {})
    with pytest.raises(WrongState):
        await starting
    assert bench.state("gate") == "stopped"


async def test_stopping_the_api_aborts_it(bench):
    task = asyncio.create_task((await bench.begin(script(RECORD, PACE_ON, GATE_ON, WAIT))).run())
    bench.at(1, task.cancel)
    with pytest.raises(asyncio.CancelledError):
        await task
    assert saved(bench.runner.progress)["reason"] == "The API was stopped."
    assert_safe(bench)


async def test_the_outputs_stop_by_themselves_when_the_runner_falls_silent(bench):
    seen = []

    async def freeze():
        for _ in range(2):
            for _ in range(30):
                await bench.tick()
            seen.append((bench.state("stimulate"), bench.state("gate"), saved(bench.runner.progress)["state"]))

    bench.at(1, freeze)
    progress = await bench.run(PACE_ON, GATE_ON, WAIT, PACE_2_S)
    assert seen == [("pacing", "running", "interrupted"), ("disarmed", "stopped", "interrupted")]
    assert (progress.state, progress.steps[-1].outcome) == ("aborted", "pending")


async def test_the_device_is_told_to_stop_when_stimulate_is_gone(bench):
    bench.at(1, bench.handlers.clear)
    assert (await bench.run(PACE_ON, WAIT)).state == "failed"
    assert bench.sent[-1] == ("acquire", "output.stop")


async def test_a_person_and_a_script_never_share_the_stimulator(bench):
    await bench.command("stimulate", "arm", {})
    await bench.command("stimulate", "start", BY_HAND)
    with pytest.raises(WrongState, match="Stop the pacing first"):
        await bench.run(WAIT)
    await bench.command("stimulate", "stop", {})
    await bench.begin(script(WAIT))
    with pytest.raises(WrongState, match="Abort it first"):
        await bench.command("stimulate", "arm", {})
    for _ in range(50):  # Its runner has died.
        await bench.tick()
    assert (await bench.command("stimulate", "arm", {}))["state"] == "armed"


async def test_a_stumble_before_it_arms_is_waited_out(bench):
    for time_s, playing in ((4.9, False), (5.6, True)):
        bench.at(time_s, partial(setattr, bench, "playing", playing))
    bench.at(5.5, partial(setattr, bench, "time_s", 5.5))
    assert (await bench.run(WAIT, PACE_2_S)).state == "completed"


async def test_a_condition_must_hold_without_a_break(bench):
    for time_s, vf in ((1, True), (2, None), (3, True)):
        bench.at(time_s, lambda vf=vf: bench.readings.update(vf=vf))
    progress = await bench.run('do = "wait-until", condition = "vf", for_s = 2, timeout_s = 9')
    assert progress.steps[0].ended_s == pytest.approx(5, abs=0.15)


@pytest.mark.parametrize(("then", "state", "last"), [("fail", "failed", "pending"), ("continue", "completed", "done")])
async def test_a_time_out(bench, then, state, last):
    progress = await bench.run(
        PACE_ON, f'do = "wait-until", condition = "vf", timeout_s = 2, on_timeout = "{then}"', WAIT
    )
    assert (progress.state, outcomes(progress)[1:]) == (state, ["timed out", last])
    assert_safe(bench)


async def test_waits_count_stream_time_and_give_up_on_a_dead_source(bench):
    bench.at(1, lambda: setattr(bench, "playing", False))
    progress = await bench.run(WAIT)
    assert "No samples have come" in progress.reason
    assert progress.steps[0].ended_s < 1.1


async def test_measures_count_beats_or_seconds_and_leave_out_the_unmeasured(bench):
    for time_s, rr_ms, usable in (
        (0.5, 600, True),
        (1, 700, True),
        (2, 90, False),
        (2.5, 800, True),
        (2.7, None, True),
    ):
        bench.at(time_s, partial(bench.publish, "beat", {"rr_ms": rr_ms, "usable": usable}))
    for time_s, bpm in ((1.5, None), (2.5, 100)):
        bench.at(time_s, lambda bpm=bpm: bench.readings.update(heart_rate_bpm=bpm))
    step = 'do = "measure", label = "=1+1", readings = ["rr_ms", "heart_rate_bpm", "qt_ms"], duration_s = 3'
    rows = table(await bench.run(step), "measures.csv")
    assert [[row[key] for key in ("per", "n", "mean", "sd")] for row in rows] == [
        ["beat", "3", "700.0", "100.0"],
        ["second", "2", "95.0", "7.071068"],
        ["beat", "0", "", ""],
    ]
    assert rows[0]["label"] == "'=1+1"


async def test_action_potentials_are_measured_on_each_channel(bench):
    bench.at(0.5, lambda: [bench.publish("action_potential", {"channel": c, "apd90_ms": 200 + c}) for c in (1, 0)])
    progress = await bench.run('do = "measure", readings = "apd90_ms", duration_s = 1', rig=abilities(analysis="map"))
    assert [(row.channel, row.mean) for row in progress.steps[0].measures] == [("LV", 200), ("RV", 201)]


async def test_results_never_overwrite_and_a_persons_recording_stays_open(bench):
    bench.recording = str(bench.folder / "mine.mcap")
    first, second = await bench.run(RECORD, PACE_2_S), await bench.run(RECORD)
    assert [Path(each.results).name for each in (first, second)] == ["mine_experiment", "mine_experiment_2"]
    assert {"finding": "outcome", "value": "completed"}.items() <= table(first, "findings.csv")[1].items()
    assert Path(second.results, "script.toml").read_text() == script(RECORD).text
    assert bench.recording


async def test_results_that_cannot_be_saved_are_a_failure(bench):
    bench.folder = bench.folder / "file"
    bench.folder.touch()
    assert (await bench.run(PACE_2_S)).state == "failed"
    assert_safe(bench)


async def test_a_real_rig_skips_changes_to_the_virtual_heart(bench):
    progress = await bench.run('do = "virtual-heart", rate_bpm = 100', rig=abilities(source="serial"))
    assert (progress.state, outcomes(progress)) == ("completed", ["skipped"])
    assert ("acquire", "virtual-heart") not in bench.sent
