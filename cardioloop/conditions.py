"""Cut a recording into baseline, drug and washout, and compare a measure between them. See docs/conditions.md."""

import re
from collections import Counter
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from cardioloop.stream import Floats

BASELINE = "baseline"
SHORTEST_S = 1.0
"""Comments closer together than this are about one event."""
FEW_COMMENTS = 12
MOST_FROM_COMMENTS = 30

# "Baseline ends" marks the time after the baseline.
_WHOLE_AND_NOT_OVER = r"(?![^\W\d_]|[\W\d]*(end[es]?|ended|stop(s|ped)?|over|done|finished|complete)\b)"
_BASELINE = re.compile(
    r"\W*((start|begin)\w*\W+(of\W+)?)?"
    r"(base[ -]?line|basislinie|grundlinie|ausgangswerte?|li(gn|ne|nh)[ea] (de |di )?base"
    r"|línea (de )?base|基线|ベースライン)" + _WHOLE_AND_NOT_OVER,
    re.IGNORECASE,
)
_CONTROL = re.compile(
    r"\W*([ck]ontr[oô]ll?[aeo]?|ctrl?|basale?|bl|témoin|контроль|对照|(pre|before)[ -]?(drug|dose|treatment)|pre$)"
    + _WHOLE_AND_NOT_OVER,
    re.IGNORECASE,
)
_SETTLING = re.compile(r"\W*(stabili[sz]\w+|equilibr\w+|settl\w+|start$|segment 1$)", re.IGNORECASE)
_TREATMENT = re.compile(
    r"\b(base[ -]?line|control|vehicle|saline|drug|dose|wash\w*|recovery|infus\w+|inject\w*|bolus|ischa?emia"
    r"|reperfusion|hypoxia|\w+(ilide|[ao]lol|amil|caine|cainide|idine|darone|dipine|terenol|aline|ephrine))\b"
    r"|\d ?([pnuµμm]M|[nuµμm]mol|[nuµμm]?g/(kg|ml|l))\b",
    re.IGNORECASE,
)
# Remarks on the signal, what recorders write by themselves, and WFDB's rhythm labels such as "(VT".
_REMARK = re.compile(
    r"^#|^\(\w+$|\b(art[ei]facts?|nois[ey]|electrodes?|leads? off|moved|movement|bubbles?|calibrat\w+"
    r"|recording (start|end|stop|pause|resume)\w*|baseline (wander|drift))\b",
    re.IGNORECASE,
)


class Start(NamedTuple):
    """Where a condition begins. With no end, it lasts until the next one."""

    name: str
    start_s: float
    end_s: float | None = None


@dataclass(frozen=True, slots=True)
class Condition:
    """Its measures are taken from `measured_from_s` up to, but not including, `end_s`."""

    name: str
    start_s: float
    end_s: float
    measured_from_s: float
    is_baseline: bool

    def holds(self, times_s: Floats) -> slice:
        """The part of these ascending times that is measured."""
        return slice(*np.searchsorted(times_s, (self.measured_from_s, self.end_s)).tolist())


def one_line(name: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f]", " ", name).split())


def starts_in(comments: Iterable[tuple[float, str]], duration_s: float) -> tuple[list[Start], list[str]]:
    """The comments (time and text) that start a condition, and a warning if there were too many to take them all."""
    notes = [Start(one_line(text), max(time_s, 0.0)) for time_s, text in sorted(comments, key=lambda c: c[0])]
    notes = [note for note in notes if note.name and note.start_s <= duration_s - SHORTEST_S and not _is_remark(note)]
    if len(starts := _joined(notes)) <= FEW_COMMENTS:
        return starts, []
    cure = "To choose them yourself, give a table of times with --conditions FILE."
    # A comment that comes again and again, but for its figures, counts something: "stimulus 17".
    wordings = [re.sub(r"[\d\W]+", " ", note.name.casefold()) for note in notes]
    counts = Counter(wordings)
    most = [MOST_FROM_COMMENTS if _TREATMENT.search(note.name) else FEW_COMMENTS for note in notes]
    rare = [note for note, wording, limit in zip(notes, wordings, most, strict=True) if counts[wording] <= limit]
    named = [note for note in rare if _TREATMENT.search(note.name)]
    for kept, limit, which in ((rare, FEW_COMMENTS, "do not recur"), (named, MOST_FROM_COMMENTS, "name a treatment")):
        if 0 < len(starts := _joined(kept)) <= limit:
            warning = f"Of {len(notes)} comments, only the {len(kept)} that {which} start a condition. {cure}"
            return starts, [warning] if len(kept) < len(notes) else []
    return [], [f"{len(notes)} comments are too many to be conditions, so the recording is not cut. {cure}"]


def _is_remark(note: Start) -> bool:
    return bool(_REMARK.search(note.name)) and (
        note.name[0] == "#" or not _TREATMENT.search(_REMARK.sub("", note.name))
    )


def _joined(notes: Iterable[Start]) -> list[Start]:
    """A comment that follows another at once adds to its name, unless it only repeats it."""
    starts: list[Start] = []
    for note in notes:
        if not starts or note.start_s - starts[-1].start_s >= SHORTEST_S:
            starts.append(note)
        elif note.name not in starts[-1].name.split("; "):
            starts[-1] = starts[-1]._replace(name=f"{starts[-1].name}; {note.name}")
    return starts


def cut(starts: Iterable[Start], duration_s: float, last_s: float | None = None) -> list[Condition]:
    """The conditions in order of time, with names that differ. With `last_s`, only the end of each is measured."""
    ordered = sorted((start for start in starts if start.start_s < duration_s), key=lambda start: start.start_s)
    if not ordered:
        return []
    named = [start for start in ordered if _BASELINE.match(start.name)]
    settled = next((start for start in ordered if not _SETTLING.match(start.name)), ordered[0])
    baseline = settled if _CONTROL.match(settled.name) else next(iter(named), None)
    if baseline is not ordered[0] and ordered[0].start_s >= SHORTEST_S:
        ordered.insert(0, Start("start" if baseline else BASELINE, 0.0))
    baseline = baseline or ordered[0]
    conditions = []
    for start, name in zip(ordered, _distinct([start.name for start in ordered]), strict=True):
        following_s = next((other.start_s for other in ordered if other.start_s > start.start_s), duration_s)
        end_s = following_s if start.end_s is None else min(start.end_s, duration_s)
        from_s = start.start_s if last_s is None else max(start.start_s, end_s - last_s)
        conditions.append(Condition(name, start.start_s, end_s, from_s, start is baseline))
    return conditions


def _distinct(wanted: Sequence[str]) -> list[str]:
    names: list[str] = []
    for label in wanted:
        name, copy = label, 1
        while name in names or (copy > 1 and name in wanted):
            copy += 1
            name = f"{label} ({copy})"
        names.append(name)
    return names


def describe(times_s: Floats, values: Floats) -> dict[str, float | None]:
    """`n`, `mean`, `sd` and the least-squares `slope_per_min` of the values that are not NaN."""
    known = np.isfinite(values)
    minutes, values = times_s[known] / 60, values[known]
    slope = None
    if len(values) > 2 and np.ptp(minutes):
        minutes -= minutes.mean()
        slope = float((minutes * (values - values.mean())).sum() / (minutes**2).sum())
    return {
        "n": len(values),
        "mean": float(values.mean()) if len(values) else None,
        "sd": float(values.std(ddof=1)) if len(values) > 1 else None,
        "slope_per_min": slope,
    }


def change(mean: float | None, baseline: float | None) -> dict[str, float | None]:
    """The percentage has the sign of the change, even from a negative baseline."""
    if mean is None or baseline is None:
        return {"change": None, "change_percent": None}
    return {"change": mean - baseline, "change_percent": 100 * (mean - baseline) / abs(baseline) if baseline else None}
