"""Find the signal, and what describes it, among variables that a person named."""

import re
from collections.abc import Mapping
from typing import TypeVar

from cardioloop.files.binary.traces import rate_of
from cardioloop.files.binary.variables import Matrix, Variables
from cardioloop.files.signal_file import BadFile, Comment

RATE = re.compile(r"(fs|sr|sf|srate|sfreq|fsamp(le)?|rate|(samp|sample|sampling)(rate|freq|frequency))(hz)?")
TIME = re.compile(r"(?:t|tm|times?|timestamps?|timevec(?:tor)?|timeaxis)(s|sec|seconds|ms|us|min)?")
NAMES = re.compile(r"(channels?|chan|ch)?(names?|labels?|titles?)|channels")
UNITS = re.compile(r"units?")
POTENTIALS = "potvals"
"""Leads × frames, in the files of PFEIFER and map3d."""
COMMENT_TIMES, COMMENT_TEXTS = "comment_times_s", "comment_texts"
SECONDS = {
    "s": 1.0,
    "sec": 1.0,
    "seconds": 1.0,
    "ms": 1e-3,
    "us": 1e-6,
    "µs": 1e-6,
    "ns": 1e-9,
    "min": 60.0,
    "h": 3600.0,
}

Value = TypeVar("Value")


def plain(name: str) -> str:
    """The last part of a name, without case or underscores."""
    return name.rpartition(".")[2].lower().replace("_", "")


def signal_names(variables: Variables, part: str | None) -> list[str]:
    """The longest arrays, which share a time axis. Much shorter ones are taken for marks or settings."""
    if list(variables.numbers) == [part or ""]:  # An array that is the whole file is the signal, however short.
        return [part or ""]
    arrays = {
        name: matrix
        for name, matrix in variables.numbers.items()
        if matrix.size > 1 and name != COMMENT_TIMES and not RATE.fullmatch(plain(name))
    }
    if part in arrays:
        return [part]
    if part is None and "samples" in arrays and "rate_hz" in variables.numbers:
        return ["samples"]
    if part is None and len(potentials := [name for name in arrays if plain(name) == POTENTIALS]) == 1:
        return potentials
    arrays = {name: matrix for name, matrix in arrays.items() if not TIME.fullmatch(plain(name))}
    if not arrays:
        raise BadFile("it holds no array of real numbers. Save the signal as a matrix of samples × channels.")
    lengths = {name: max(matrix.shape) for name, matrix in arrays.items() if not part or name.startswith(f"{part}.")}
    if not lengths:
        raise BadFile(f"it has no array {part!r}. Give --part one of: {_listed(arrays)}.")
    longest = max(lengths, key=lambda name: lengths[name])
    rates_hz = {name: stated_rate(variables, name) for name in lengths}
    durations = {name: length / (rates_hz[name] or rates_hz[longest] or 1) for name, length in lengths.items()}
    together = [
        name
        for name in lengths
        if lengths[name] == lengths[longest]
        or (rates_hz[name] != rates_hz[longest] and abs(durations[name] / durations[longest] - 1) < 0.01)
    ]
    rivals = [name for name in lengths if name not in together and lengths[name] > lengths[longest] / 2]
    if rivals or sum(min(arrays[name].shape) > 1 for name in together) > 1:
        listed = _listed({name: arrays[name] for name in (*together, *rivals)})
        raise BadFile(f"several of its arrays could be the signal. Choose one with --part NAME: {listed}.")
    return together


def _listed(arrays: dict[str, Matrix]) -> str:
    return ", ".join(f"{name} ({matrix.shape[0]}×{matrix.shape[1]})" for name, matrix in list(arrays.items())[:12])


def _nearest(values: Mapping[str, Value], name: str, pattern: re.Pattern[str]) -> dict[str, Value]:
    """Those that match beside a variable, or else in the nearest struct around it."""
    matching = {key: value for key, value in values.items() if pattern.fullmatch(plain(key))}
    while True:
        found = {key: value for key, value in matching.items() if key.rpartition(".")[0] == name}
        if found or not name:
            return found
        name = name.rpartition(".")[0]


def stated_rate(variables: Variables, name: str) -> float | None:
    scalars = {key: matrix for key, matrix in variables.numbers.items() if matrix.size == 1}
    scope = name[: name.rfind(".") + 1]
    if f"{scope}interval" in scalars and name == f"{scope}values":  # Spike2's export.
        return rate_of(scalars[f"{scope}interval"].whole().item())
    if "isi" in scalars and (unit := "".join(variables.texts.get("isi_units", []))) in SECONDS:  # AcqKnowledge's.
        return rate_of(scalars["isi"].whole().item() * SECONDS[unit])
    own = {key: m for key, m in scalars.items() if key.lower() in (f"{name}_fs".lower(), f"fs_{name}".lower())}
    # Failing those, a struct of settings may hold it.
    found = own or _nearest(scalars, name, RATE) or {key: m for key, m in scalars.items() if RATE.fullmatch(plain(key))}
    rates_hz = {float(matrix.whole().item()) for matrix in found.values()}
    return rates_hz.pop() if len(rates_hz) == 1 else None


def time_vector(variables: Variables, name: str) -> tuple[str, Matrix] | None:
    sides = variables.numbers[name].shape
    vectors = {
        key: matrix.upright()
        for key, matrix in variables.numbers.items()
        if key != name and min(matrix.shape) == 1 and 1 < matrix.size in sides
    }
    return next(iter(_nearest(vectors, name, TIME).items()), None)


def time_unit_of(name: str) -> str | None:
    match = TIME.fullmatch(plain(name))
    return match[1] if match else None


def labels(variables: Variables, name: str, pattern: re.Pattern[str], count: int) -> list[str] | None:
    """Names or units, if the file has `count` of them."""
    return next((texts for texts in _nearest(variables.texts, name, pattern).values() if len(texts) == count), None)


def comments(variables: Variables) -> list[Comment]:
    if COMMENT_TIMES not in variables.numbers:
        return []
    times_s = variables.numbers[COMMENT_TIMES].whole().ravel().tolist()
    texts = variables.texts.get(COMMENT_TEXTS, [])
    if len(texts) != len(times_s):
        raise ValueError(f"it has {len(times_s)} times for {len(texts)} comments")
    return list(map(Comment, times_s, texts))
