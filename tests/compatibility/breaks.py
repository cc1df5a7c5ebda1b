"""What a change to an interface would break. Every interface is described in JSON Schema, so one comparison serves all.

A surface is `{"entries": {name: {"takes": schema, "gives": schema}}, "$defs": {name: schema}}`. What an entry takes may
only widen, and what it gives may only gain keys and choices. Beyond JSON Schema, a `type` may name a Python class,
and a property may have a `position`.
"""

import math

WIDER = {
    "integer": {"number"},
    "list": {"Sequence", "Collection", "Iterable"},
    "tuple": {"Sequence", "Collection", "Iterable"},
    "Sequence": {"Collection", "Iterable"},
    "Generator": {"Iterator", "Iterable"},
    "Iterator": {"Iterable"},
    "dict": {"Mapping"},
    "ndarray": {"ArrayLike"},
    "Path": {"PathLike"},
}
"""The other types that every value of a type is also of."""
JSON_TYPES = {str: "string", bool: "boolean", int: "integer", float: "number", type(None): "null"}


def breaks(old, new):
    """A line for each way in which a program written for `old` could fail on `new`."""
    found = []
    for name, entry in old["entries"].items():
        if name not in new["entries"]:
            found.append(f"{name}: was removed")
            continue
        for side, schema in entry.items():
            comparison = _Comparison(old.get("$defs", {}), new.get("$defs", {}), taken=side == "takes")
            found += comparison.of(schema, new["entries"][name].get(side, {}), f"{name} {side}")
    return found


class _Comparison:
    def __init__(self, old_defs, new_defs, taken):
        self._old_defs, self._new_defs, self._taken = old_defs, new_defs, taken

    def of(self, old, new, place):
        """Each form that could be sent must fit one that can be received."""
        olds, news = _forms(old, self._old_defs), _forms(new, self._new_defs)
        if not self._taken and olds != [{}]:  # A new choice is an addition, but a program may wait for any old one.
            known = {_type(form) for form in olds}
            news = [form for form in news if "const" not in form or form in olds or _type(form) not in known]
            if lost := [form for form in olds if "const" in form and not any(_fits(form, other) for other in news)]:
                return [f"{place}: is no longer ever {_words(form)}" for form in lost]
        found = []
        for sent in olds if self._taken else news:
            pairs = [
                (sent, received) if self._taken else (received, sent)
                for received in (news if self._taken else olds)
                if _fits(sent, received)
            ]
            if pairs:
                found += min((list(self._within(*pair, place)) for pair in pairs), key=len)
            else:
                found.append(f"{place}: {'no longer accepts' if self._taken else 'may now be'} {_words(sent)}")
        return found

    def _within(self, old, new, place):
        if self._taken:
            yield from (f"{place}: {limit} is tighter" for limit in _tightened(old, new))
        for key in ("items", "additionalProperties"):
            if isinstance(old.get(key), dict) or isinstance(new.get(key), dict):
                yield from self.of(_schema(old.get(key)), _schema(new.get(key)), f"{place}[]")
        before, after = old.get("prefixItems", []), new.get("prefixItems", [])
        if before and after and len(before) != len(after):
            yield f"{place}: has {len(after)} parts, not {len(before)}"
        for at, pair in enumerate(zip(before, after, strict=False)):
            yield from self.of(*pair, f"{place}[{at}]")
        was, now = set(old.get("required", ())), set(new.get("required", ()))
        for key in sorted(now - was if self._taken else (was - now) & new.get("properties", {}).keys()):
            yield f"{place}.{key}: {'is now required' if self._taken else 'may now be missing'}"
        for key, before in old.get("properties", {}).items():
            if (after := new.get("properties", {}).get(key)) is None:
                yield f"{place}.{key}: was removed"
                continue
            yield from self.of(before, after, f"{place}.{key}")
            if "position" in before and before["position"] != after.get("position"):
                yield f"{place}.{key}: its position changed from {before['position']} to {after.get('position')}"
            default = before.get("default")
            if self._taken and key not in was | now and not _keeps(default, after.get("default")):
                yield f"{place}.{key}: its default changed from {default!r} to {after.get('default')!r}"


def _forms(schema, defs):
    """The alternatives, with no reference, union or enum left at the top. Libraries differ in how they write those."""
    rest = {key: value for key, value in schema.items() if key not in ("default", "position")}
    if reference := rest.pop("$ref", None):
        return _forms(defs[reference.rpartition("/")[2]] | rest, defs)
    for key in ("anyOf", "oneOf", "allOf"):  # pydantic uses the last only to wrap a single reference.
        if choices := rest.pop(key, None):
            return [form for choice in choices for form in _forms(choice | rest, defs)]
    if "const" in rest or "enum" in rest:
        return [{"const": value} for value in rest.get("enum") or [rest["const"]]]
    if isinstance(rest.get("type"), list):
        return [rest | {"type": each} for each in rest["type"]]
    return [rest]


def _schema(value):
    return value if isinstance(value, dict) else {}


def _type(form):
    return JSON_TYPES[type(form["const"])] if "const" in form else form.get("type")


def _fits(sent, received):
    if "const" in received:
        return sent == received
    kind = _type(sent)
    return _type(received) in (None, kind, *WIDER.get(kind, ()))


def _words(form):
    return repr(form["const"]) if "const" in form else form.get("type", "anything")


def _tightened(old, new):
    if "const" in old:
        if "const" in new or _type(old) not in ("integer", "number"):
            return
        old = {"minimum": old["const"], "maximum": old["const"]}
    for sign, closed, opened in ((1, "minimum", "exclusiveMinimum"), (-1, "maximum", "exclusiveMaximum")):
        before, after = (
            max(((sign * form[key], key == opened) for key in (closed, opened) if key in form), default=(-math.inf, 0))
            for form in (old, new)
        )
        if after > before:
            yield f"its {closed}"
    for key in ("minLength", "minItems"):
        if new.get(key, 0) > old.get(key, 0):
            yield f"its {key}"
    for key in ("maxLength", "maxItems"):
        if new.get(key, math.inf) < old.get(key, math.inf):
            yield f"its {key}"
    if new.get("pattern") not in (None, old.get("pattern")):
        yield "its pattern"
    if new.get("additionalProperties") is False and old.get("additionalProperties") is not False:
        yield "its set of keys"


def _keeps(old, new):
    """A default that is a table may gain keys."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and _keeps(value, new[key]) for key, value in old.items())
    return old == new
