"""Pacing that measures the heart: its refractory period, its restitution and its thresholds."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from statistics import fmean
from typing import Any

from cardioloop.errors import UserError, WrongState
from cardioloop.pacing.protocols import ExtraStimulus, Restitution, Threshold
from cardioloop.pacing.pulses import Train
from cardioloop.pacing.run import Run, Steps
from cardioloop.pacing.senses import HEART

_CAPTURED = ("his", "muscle")
_JUDGED_BEATS = 4
_PULSES_IN_TRIAL = 7
_TRIAL_RATIO = 1.2
_TRIES = 3


def _check_it_can_judge(run: Run) -> None:
    if "capture" not in run.senses.values:
        raise WrongState("This rig has no ECG from which to judge capture. Name one under [analysis].")
    if run.senses.vf:
        raise WrongState("The heart is fibrillating, so capture cannot be judged.")


def _play_and_judge(run: Run, trains: Callable[[float], list[Train]], count: int, pause_s: float) -> Steps[list[str]]:
    """The verdicts on the last `count` pulses. A trial that cannot be judged is repeated."""
    for _ in range(_TRIES):
        yield (played := trains((yield from run.pause(pause_s))))
        times_s = [train.time_s(index) for train in played for index in range(train.count)][-count:]
        verdicts = [verdict["capture"] for verdict in (yield from run.verdicts(times_s))]
        if "unknown" not in verdicts:
            return verdicts
    raise WrongState("Capture could not be judged. Check the ECG.")


def _narrow(
    fails: float, works: float, resolution: float, trial: Callable[[float], Steps[bool]]
) -> Steps[tuple[float, float]]:
    """Bisect between a value that fails and a higher one that works."""
    while works - fails > resolution:
        middle = (works + fails) / 2
        fails, works = (fails, middle) if (yield from trial(middle)) else (middle, works)
    return fails, works


def extra_stimulus(protocol: ExtraStimulus, run: Run) -> Steps[None]:
    """The effective refractory period is the longest coupling that fails to capture."""
    *held_ms, coupling_ms = [protocol.s2_ms, *([protocol.s3_ms] if protocol.s3_ms else [])]
    run.limits.check("rate_hz", 1e3 / protocol.s1_ms)
    run.limits.check_coupling(min([*held_ms, coupling_ms]))
    run.limits.check("duration_s", protocol.pause_s)
    run.shortest_s = min(run.shortest_s, run.limits.min_coupling_ms / 1e3)
    _check_it_can_judge(run)
    trials: list[dict[str, Any]] = []
    run.findings |= {"refractory_ms": None, "trials": trials, "note": None}

    def trial(last_ms: float) -> Steps[bool]:
        def trains(start_s: float) -> list[Train]:
            sequence = [Train(protocol.pulse, start_s, protocol.s1_ms / 1e3, protocol.s1_count)]
            for each_ms in (*held_ms, last_ms):
                sequence.append(Train(protocol.pulse, sequence[-1].last_s + each_ms / 1e3))
            return sequence

        *before, last = yield from _play_and_judge(run, trains, len(held_ms) + 2, protocol.pause_s)
        if not all(verdict in _CAPTURED for verdict in before):
            raise WrongState(
                "The pulses before the last did not capture. Raise the amplitude, or change s1_ms or s2_ms."
            )
        trials.append({"coupling_ms": last_ms, "capture": last})
        return last in _CAPTURED

    yield from run.connect()
    captured_ms = None
    while (yield from trial(coupling_ms)) and protocol.search:
        if coupling_ms <= run.limits.min_coupling_ms:
            run.findings["note"] = "It still captured at min_coupling_ms."
            return
        captured_ms, coupling_ms = coupling_ms, max(coupling_ms - protocol.step_ms, run.limits.min_coupling_ms)
    if captured_ms is not None:
        run.findings["refractory_ms"], _ = yield from _narrow(coupling_ms, captured_ms, protocol.resolution_ms, trial)
    elif protocol.search:
        run.findings["note"] = "The first coupling did not capture. Start from a longer one."


def restitution(protocol: Restitution, run: Run) -> Steps[None]:
    """The steps follow each other with no pause. Each is judged by its last beats, while the next is playing."""
    if protocol.to_ms > protocol.from_ms:
        raise UserError("Restitution goes from long cycles to short. Give a to_ms under from_ms.")
    run.limits.check("rate_hz", 1e3 / protocol.to_ms)
    count = int((protocol.from_ms - protocol.to_ms) / protocol.step_ms + 1e-9) + 1
    cycles_ms = [protocol.from_ms - step * protocol.step_ms for step in range(count)]
    run.limits.check("duration_s", protocol.beats * sum(cycles_ms) / 1e3)
    _check_it_can_judge(run)
    run.findings |= {"curve": [], "capture_lost_ms": None}
    yield from run.connect()
    trains: list[Train] = []
    for cycle_ms in cycles_ms:
        start_s = trains[-1].last_s + cycle_ms / 1e3 if trains else run.safe_start_s()
        trains.append(Train(protocol.pulse, start_s, cycle_ms / 1e3, protocol.beats))
    yield trains
    for cycle_ms, train in zip(cycles_ms, trains, strict=True):
        verdicts = yield from run.verdicts(
            [train.time_s(index) for index in range(train.count)][-_JUDGED_BEATS - 1 : -1]
        )
        if all(verdict["capture"] == "unknown" for verdict in verdicts):
            raise WrongState("Capture could not be judged. Check the ECG.")
        if any(verdict["capture"] == "none" for verdict in verdicts):
            run.findings["capture_lost_ms"] = cycle_ms
            return
        run.findings["curve"].append(_point(cycle_ms, verdicts, run))


def _point(cycle_ms: float, verdicts: list[Mapping[str, Any]], run: Run) -> dict[str, float | None]:
    if apds_ms := [apd_ms for verdict in verdicts if (apd_ms := run.senses.apd90_of(verdict))]:
        apd_ms = fmean(apds_ms)
        return {"cycle_ms": cycle_ms, "qt_ms": None, "apd90_ms": apd_ms, "diastolic_ms": cycle_ms - apd_ms}
    measured = [verdict["qt_ms"] for verdict in verdicts if verdict.get("qt_ms")]
    qt_ms = fmean(measured) if measured else None
    return {"cycle_ms": cycle_ms, "qt_ms": qt_ms, "diastolic_ms": qt_ms and cycle_ms - qt_ms}


def threshold(protocol: Threshold, run: Run) -> Steps[None]:
    """Where the bundle is captured below the muscle, both thresholds are found."""
    run.limits.check("rate_hz", protocol.rate_hz or 0)
    if protocol.rate_hz and protocol.rate_hz <= (heart_hz := run.senses.own_rate_hz(HEART) or 0):
        raise UserError(
            f"Pulses no faster than the heart's own {heart_hz:.2f} Hz would fall in its refractory period and on its "
            "T waves. Give a higher rate_hz, or leave it out."
        )
    _check_it_can_judge(run)
    trials: list[dict[str, Any]] = []
    run.findings |= {"threshold_ma": None, "his_threshold_ma": None, "muscle_threshold_ma": None, "trials": trials}
    yield from run.connect()
    own_hz = None if protocol.rate_hz else (yield from run.measure(HEART))
    rate_hz = protocol.rate_hz or (own_hz and _TRIAL_RATIO * own_hz)
    if not rate_hz:
        raise WrongState("There is no heart rate to pace above. Give a rate_hz.")

    def trial(amplitude_ma: float, tissues: tuple[str, ...] = _CAPTURED) -> Steps[bool]:
        def trains(start_s: float) -> list[Train]:
            pulse = replace(protocol.pulse, amplitude_ma=amplitude_ma)
            return [Train(pulse, start_s, 1 / rate_hz, _PULSES_IN_TRIAL)]

        verdicts = yield from _play_and_judge(run, trains, _JUDGED_BEATS - 1, 1 / rate_hz)
        capture = "none" if "none" in verdicts else max(verdicts, key=verdicts.count)
        trials.append({"amplitude_ma": amplitude_ma, "capture": capture})
        return capture in tissues

    def amplitudes_ma(*captures: str) -> list[float]:
        return [each["amplitude_ma"] for each in trials if each["capture"] in captures]

    if not (yield from trial(protocol.amplitude_ma)):
        return
    _, least_ma = yield from _narrow(0.0, protocol.amplitude_ma, protocol.resolution_ma, trial)
    his_first = least_ma in amplitudes_ma("his")
    run.findings |= {"threshold_ma": least_ma, "his_threshold_ma" if his_first else "muscle_threshold_ma": least_ma}
    if his_first and (muscle_ma := amplitudes_ma("muscle")):
        bounds = max(amplitudes_ma("his")), min(muscle_ma), protocol.resolution_ma
        _, run.findings["muscle_threshold_ma"] = yield from _narrow(*bounds, lambda ma: trial(ma, ("muscle",)))
