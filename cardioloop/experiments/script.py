"""From the text of an experiment to its steps, with every repeat unrolled."""

import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path
from typing import Any, get_args

from pydantic import Field

from cardioloop.errors import UserError, suggest
from cardioloop.experiments.mistakes import validated
from cardioloop.experiments.steps import ACTIONS, Action, Gate, Name, Repeat, Stimulate, WaitUntil
from cardioloop.gating.settings import GateSettings
from cardioloop.pacing.protocols import Protocol
from cardioloop.rig.document import decode_text, parse_document
from cardioloop.settings import Request

LARGEST_BYTES = 100_000
MOST_STEPS = 2000
DEEPEST_REPEAT = 4
_PROTOCOLS = {get_args(kind.model_fields["protocol"].annotation)[0]: kind for kind in get_args(get_args(Protocol)[0])}
_JSON_START = re.compile(r'\s*(\{|\[\s*[]{"])')
_PLACEHOLDER = re.compile(r"\{(\w+)\}")


@dataclass(frozen=True, slots=True)
class Step:
    number: str
    """Its place in the script: 3.2 is the second step within the third."""
    passes: tuple[int, ...]
    """Of the repeats around it, outermost first."""
    action: Action

    @property
    def place(self) -> str:
        return _place(self.number, self.passes, self.action.do)


@dataclass(frozen=True, slots=True)
class Script:
    name: str
    rehearse_on: str | None
    steps: tuple[Step, ...]
    text: str

    @property
    def language(self) -> str:
        return "json" if _JSON_START.match(self.text) else "toml"


class _Outline(Request):
    name: Name = "Experiment"
    rehearse_on: Name | None = None
    steps: list[Any] = Field(min_length=1)


def load_script(path: Path) -> Script:
    try:
        with path.open("rb") as file:
            content = file.read(LARGEST_BYTES + 1)
    except OSError as error:
        raise UserError(f"Cannot read {path}: {error.strerror}. Name an experiment's TOML or JSON file.") from error
    return read_script(content, path)


def read_script(content: bytes, source: Path = Path("The script")) -> Script:
    """TOML or JSON, as any editor saves it. The JSON `{"text": "…"}` holds the text of either."""
    if len(content) > LARGEST_BYTES:
        raise UserError(f"{source} is over {LARGEST_BYTES // 1000} kB. Shorten it with a repeat step.")
    text = decode_text(source, content)
    values = _parse(source, text)
    if list(values) == ["text"] and isinstance(values["text"], str):
        text = decode_text(source, values["text"].encode(errors="replace"))
        values = _parse(source, text)
    try:
        if not values.get("steps") and set(values) <= set(_Outline.model_fields):
            raise UserError('There are no steps. Begin each with a line [[steps]], and one such as do = "record".')
        outline = validated(_Outline, values)
        steps = tuple(islice(_unroll(outline.steps, "", (), {}), MOST_STEPS + 1))
        if len(steps) > MOST_STEPS:
            raise UserError(f"With its repeats it has over {MOST_STEPS} steps. Split it, or repeat less often.")
    except UserError as error:
        raise UserError(f"{source}: {error}") from None
    return Script(outline.name, outline.rehearse_on, steps, text)


def _parse(source: Path, text: str) -> dict[str, Any]:
    try:
        if not _JSON_START.match(text):
            return parse_document(source, text, table="[[steps]]").values
        values = json.loads(text, object_pairs_hook=_each_key_once)
        json.dumps(values, ensure_ascii=False).encode()  # Half of a surrogate pair could be neither sent nor saved.
    except json.JSONDecodeError as error:
        raise UserError(
            f"{source}, line {error.lineno}: {error.msg}. JSON has double quotes, no comments and no last comma."
        ) from error
    except UserError:
        raise
    except (RecursionError, ValueError) as error:
        raise UserError(f"{source} is nested too deeply, or holds a broken character or an endless number.") from error
    return values if isinstance(values, dict) else {"steps": values}


def _each_key_once(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for key, value in pairs:
        if key in values:
            raise UserError(f"{key!r} is set twice in one object of the script. Remove one of the two.")
        values[key] = value
    return values


def _unroll(tables: list[Any], within: str, passes: tuple[int, ...], names: Mapping[str, Any]) -> Iterator[Step]:
    for position, table in enumerate(tables, 1):
        number, do = f"{within}{position}", None
        try:
            do = _kind(table)
            keys = {key: _filled(value, names) for key, value in table.items() if key != "do"}
            step = _repeat(keys, len(passes)) if do == "repeat" else _action(ACTIONS[do], keys)
        except UserError as error:
            raise UserError(f"{_place(number, passes, do)}: {error}") from None
        if isinstance(step, Action):
            yield Step(number, passes, step)
            continue
        rows = [dict(zip(step.each, row, strict=True)) for row in zip(*step.each.values(), strict=True)] or [{}]
        for done in range(step.times * len(rows)):
            yield from _unroll(step.steps, f"{number}.", (*passes, done + 1), {**names, **rows[done % len(rows)]})


def _place(number: str, passes: tuple[int, ...], do: str | None) -> str:
    about = [part for part in (do, passes and f"pass {'.'.join(map(str, passes))}") if part]
    return f"Step {number} ({', '.join(about)})" if about else f"Step {number}"


def _kind(table: Any) -> str:
    kinds = [*ACTIONS, "repeat"]
    if not isinstance(table, dict) or "do" not in table:
        raise UserError(f'It does not say what to do. Add a line such as do = "wait". {suggest("", kinds)}')
    if table["do"] not in kinds:
        raise UserError(f"There is no step {table['do']!r:.60}. {suggest(str(table['do']), kinds)}")
    return str(table["do"])


def _filled(value: Any, names: Mapping[str, Any]) -> Any:
    """`"{rate}"` becomes the value itself, and within longer text its digits or words."""
    if not isinstance(value, str):
        return value
    if (whole := _PLACEHOLDER.fullmatch(value)) and whole[1] in names:
        return names[whole[1]]
    return _PLACEHOLDER.sub(lambda found: str(names.get(found[1], found[0]))[:200], value)


def _repeat(keys: dict[str, Any], depth: int) -> Repeat:
    if depth >= DEEPEST_REPEAT:
        raise UserError(f"Repeats lie at most {DEEPEST_REPEAT} deep. Write one of them out.")
    if "steps" not in keys:
        raise UserError("It has no steps. Begin each step within it with a line [[steps.steps]].")
    repeat = validated(Repeat, keys)
    if "times" not in keys and not repeat.each:
        raise UserError("It does not say how often. Add times = 3, or values such as each.rate = [2, 3, 4].")
    if len({len(values) for values in repeat.each.values()}) > 1:
        raise UserError("The lists under `each` differ in length. Give each one value for every pass.")
    return repeat


def _action(kind: type[Action], keys: dict[str, Any]) -> Action:
    if kind.gathers:
        own = [key for key in kind.model_fields if key != "settings"]
        settings: Any = {key: value for key, value in keys.items() if key not in own}
        if kind is Stimulate:
            if (protocol := str(settings.get("protocol", ""))) not in _PROTOCOLS:
                raise UserError(f"It needs the name of a protocol. {suggest(protocol, _PROTOCOLS)}")
            settings = validated(_PROTOCOLS[protocol], settings, own)
        elif kind is Gate:
            settings = validated(GateSettings, settings, own)
        keys = {key: keys[key] for key in own if key in keys} | {"settings": settings}
    action = validated(kind, keys)
    if isinstance(action, Gate) and action.background == (action.duration_s is not None):
        raise UserError("Give either a duration_s, or background = true to gate while the next steps run.")
    if isinstance(action, WaitUntil) and action.for_s >= action.timeout_s:
        raise UserError("It could only time out. Give a timeout_s that is longer than for_s.")
    return action
