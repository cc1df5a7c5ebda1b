"""The default method: of the candidates, the sequence that best fits the recent beats in size and in timing."""

from typing import Any

import numpy as np

from cardioloop.ecg.beats.candidates import AT, FLOOR, HEIGHT, KNOWN, SHARPNESS, Records, find_candidates, front_end
from cardioloop.ecg.beats.peaks import Reach, deflections, reach_of
from cardioloop.ecg.beats.survey import lesson
from cardioloop.ecg.filters import HUMAN
from cardioloop.ecg.kernel import kernel
from cardioloop.species import Species
from cardioloop.stream import Floats

# Evidence is in natural logarithms of a size or of an interval. Sizes are shares of the level of recent beats.
THRESHOLD = 0.28
QUIET_THRESHOLD = 0.1
HIGHEST_THRESHOLD = 0.6
ABOVE_FLOOR = 2.5
QUIET_CONTRAST = 5.0
MOST_GAIN = 1.3
SURE_GAIN = 0.7
EARLY_COST = 0.5
EARLY_COST_IF_ALIKE = 0.3
LATE_COST = 0.9
MOST_LATENESS = 0.7
"""Being late costs no more than one missed beat does, so a pause is not filled with noise."""
WAVE_COST = 1.0
ON_TIME_CYCLES = 0.75
WAIT_CYCLES = 1.2
RECENT = 8
MOST_WAITING = 24
LONGEST_WAIT_S = 2.5
USUAL_SIGN_BONUS = 1.3
SIGN_LOYALTY = 0.03
GAIN = 5
"""The column that the queue adds to a candidate."""

PATH = np.dtype(
    [(name, "i8") for name in ("beats", "waiting", "last_r", "found")]
    + [(name, "f8") for name in ("refractory", "t_wave", "longest", "level", "sharpness", "cycle", "deadline")]
    + [(name, "f8", (RECENT,)) for name in ("heights", "sharpnesses", "cycles", "signs", "ranked")]
    + [("last", "f8", (6,)), ("queue", "f8", (MOST_WAITING, 6))]
    + [("scores", "f8", (MOST_WAITING,)), ("firsts", "i8", (MOST_WAITING,))],
    align=True,
)


@kernel
def _sort(values: Floats, into: Floats) -> None:
    """Each value goes straight to its rank. With so few, that is quicker than any sort that branches."""
    for i in range(RECENT):
        rank = 0
        for k in range(RECENT):
            rank += (values[k] < values[i]) | ((values[k] == values[i]) & (k < i))
        into[rank] = values[i]


@kernel
def _gain(path: Any, height: float, sharpness: float, floor: float) -> float:
    """The evidence of a candidate's size alone: positive for a beat."""
    share = THRESHOLD
    if sharpness > 0.85 * path.sharpness and height > QUIET_CONTRAST * floor:
        # As sharp as a QRS and alone on a quiet baseline: the lead has shrunk.
        share = QUIET_THRESHOLD
    threshold = max(share * path.level, min(ABOVE_FLOOR * floor, HIGHEST_THRESHOLD * path.level))
    return float(min(np.log(height / threshold), MOST_GAIN))


@kernel
def _link(path: Any, before: int, after: int) -> float:
    """The evidence for one candidate as the beat after another. Index -1 is the last beat."""
    queue = path.queue
    if before < 0:
        at, height, sharpness = path.last[AT], path.last[HEIGHT], path.last[SHARPNESS]
    else:
        at, height, sharpness = queue[before, AT], queue[before, HEIGHT], queue[before, SHARPNESS]
    interval, score = queue[after, AT] - at, queue[after, GAIN]
    if interval >= path.cycle:
        score -= _lateness(path, interval)
    size, sharp = queue[after, HEIGHT] / height, queue[after, SHARPNESS] / sharpness
    alike = 0.75 < size < 1.33 and 0.87 < sharp < 1.15
    if interval < path.cycle:
        score -= (EARLY_COST_IF_ALIKE if alike else EARLY_COST) * np.log(path.cycle / interval)
    if interval < path.refractory:
        score -= WAVE_COST
    if interval < max(path.t_wave, min(0.5 * path.cycle, 1.4 * path.t_wave)):
        t_wave = size < 0.5 or (sharp < 0.75 and size < 0.9) or (sharp < 0.62 and size < 1.5)
        p_wave = size > 2 and interval < path.t_wave
        if t_wave or (p_wave and before >= 0):
            score -= WAVE_COST
    return float(score)


@kernel
def _lateness(path: Any, interval: float) -> float:
    return float(LATE_COST * min(np.log(max(interval / path.cycle, 1.0)), MOST_LATENESS))


@kernel
def _first_of_best(path: Any, now: float, sure: bool) -> int:
    """The first candidate of the best sequence, or -1 if none is best. With `sure` it must end on the newest."""
    for after in range(path.waiting):
        for before in range(-1, after):
            score = _link(path, before, after)
            if before < 0:
                path.scores[after], path.firsts[after] = score, after
            elif path.scores[before] + score > path.scores[after]:
                path.scores[after], path.firsts[after] = path.scores[before] + score, path.firsts[before]
    if sure:
        return int(path.firsts[path.waiting - 1])
    first, best = -1, -_lateness(path, now - path.last[AT])
    for end in range(path.waiting):
        score = path.scores[end] - _lateness(path, now - path.queue[end, AT])
        if score > best:
            first, best = path.firsts[end], score
    return first


@kernel
def _accept(path: Any, index: int, raw: Floats, base: int, sizes: Reach, now: float, out: Floats) -> None:
    beat = path.queue[index]
    up, rise, down, fall = deflections(raw[: int(now) - base], int(beat[AT]) - base, sizes)
    if rise + fall == 0:
        return
    # A complex with R and S of one size must not be marked now on one, now on the other.
    usual = 0.0
    for k in range(RECENT):
        usual += path.signs[k]
    bonus = USUAL_SIGN_BONUS if usual > 0 else 1 / USUAL_SIGN_BONUS if usual < 0 else 1.0
    r = base + (up if bonus * rise > fall else down)
    if r - path.last_r < 0.9 * path.refractory:
        return
    slot = path.beats % RECENT
    path.heights[slot], path.sharpnesses[slot] = beat[HEIGHT], beat[SHARPNESS]
    path.signs[slot] = (rise - fall) / (rise + fall) + (SIGN_LOYALTY if r == base + up else -SIGN_LOYALTY)
    if path.last[AT] > -np.inf:
        path.cycles[slot] = min(r - path.last_r, path.longest)
    # Below the median, so that large ectopic beats do not hide the normal ones between them.
    # Yet not far below the tallest, or noise once taken for beats would keep the level down for ever.
    _sort(path.heights, path.ranked)
    path.level = max(path.ranked[2], 0.4 * path.ranked[6])
    _sort(path.sharpnesses, path.ranked)
    path.sharpness = path.ranked[4]
    _sort(path.cycles, path.ranked)
    path.cycle = 0.5 * (path.ranked[3] + path.ranked[4])
    path.beats, path.last_r = path.beats + 1, r
    for column in range(6):
        path.last[column] = beat[column]
    out[path.found, 0], out[path.found, 1], out[path.found, 2] = r, now, beat[HEIGHT] / beat[FLOOR]
    path.found += 1


@kernel
def _choose(paths: Records, candidates: Floats, raw: Floats, base: int, sizes: Reach, last: bool) -> Floats:
    path = paths[0]
    end = float(base + len(raw))
    out = np.empty((len(candidates) + path.waiting, 3))
    path.found, taken, sure, now = 0, 0, False, 0.0
    while True:
        arrival = candidates[taken, KNOWN] if taken < len(candidates) else np.inf
        deadline = np.inf
        if path.waiting:
            deadline = max(
                path.deadline, path.queue[0, KNOWN], path.queue[0, AT] + min(WAIT_CYCLES * path.cycle, path.longest)
            )
        if path.waiting and (
            sure or path.waiting == MOST_WAITING or (deadline < arrival and (last or deadline <= end))
        ):
            if not sure:
                now = path.deadline = min(deadline, arrival, end)
            first = _first_of_best(path, now - path.refractory, sure)
            if sure or first == 0:
                _accept(path, first, raw, base, sizes, now, out)
            gone = first + 1 if sure else 1
            path.waiting -= gone
            for row in range(path.waiting):
                for column in range(6):
                    path.queue[row, column] = path.queue[row + gone, column]
        elif taken < len(candidates):
            new, now, sure = path.waiting, min(arrival, end), False
            path.deadline = now
            gain = _gain(path, candidates[taken, HEIGHT], candidates[taken, SHARPNESS], candidates[taken, FLOOR])
            if gain > -LATE_COST * MOST_LATENESS:
                for column in range(5):
                    path.queue[new, column] = candidates[taken, column]
                path.queue[new, GAIN] = gain
                path.waiting += 1
                on_time = path.queue[new, AT] - path.last[AT] > ON_TIME_CYCLES * path.cycle
                sure = on_time and gain > SURE_GAIN and path.queue[new, HEIGHT] > HIGHEST_THRESHOLD * path.level
            taken += 1
        else:
            return out[: path.found]


class BestPath:
    """A clear beat on time is confirmed at once. A doubtful one waits a cycle, to see what follows it."""

    def __init__(self, rate_hz: float, species: Species, learning: Floats) -> None:
        self._rest = front_end(rate_hz, species)
        self._sizes = reach_of(rate_hz, species)
        self._path = path = np.zeros(1, PATH)
        path["refractory"] = species.refractory_ms * rate_hz / 1000
        path["t_wave"] = 0.36 * rate_hz * species.refractory_ms / HUMAN.refractory_ms
        path["longest"] = LONGEST_WAIT_S * rate_hz
        train = lesson(learning, rate_hz, species)
        path["level"] = path["heights"] = train.height or 1.0
        path["sharpness"] = path["sharpnesses"] = train.sharpness or 1.0
        path["cycle"] = path["cycles"] = train.cycle or 60 * rate_hz / species.rate_bpm
        path["signs"] = train.sign
        self.restart(0)

    def restart(self, sample: int) -> None:
        self._front = self._rest.copy()
        self._front["first"] = self._front["next"] = sample
        self._path["last"] = (-np.inf, 0, 1, 1, 1, 0)
        self._path["waiting"], self._path["last_r"] = 0, -(2**60)

    def advance(self, raw: Floats, base: int, last: bool) -> Floats:
        candidates = find_candidates(self._front, raw, base, last)
        return _choose(self._path, candidates, raw, base, self._sizes, last)
