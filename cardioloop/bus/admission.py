"""What a message must be like to reach a service. Handlers rely on these fields, and check none of them again."""

from collections.abc import Iterable
from typing import Any

from cardioloop import wire
from cardioloop.bus.fields import (
    Rules,
    a,
    having,
    is_count,
    is_name,
    is_time,
    list_of,
    map_of,
    number,
    one_of,
    optional,
    require,
    whole,
)
from cardioloop.wire import BadMessage, Body, Message

MAX_BODY_BYTES = 8 << 20
MAX_COMMAND_BYTES = 1 << 20
MAX_DEPTH = 16
MAX_CHANNELS = 4096

_is_channel = whole(0, MAX_CHANNELS)
_is_value = number(-1e30, 1e30)
_ENVELOPE: Rules = {"service": is_name, "run": is_name, "seq": is_count, "sent_s": number(-1e9, 1e9)}
_PLACED: Rules = {"stream": is_name, "sample": whole(-(1 << 53), 1 << 53), "time_s": is_time}
READINGS: Rules = {
    **_PLACED,
    "timeline": is_name,
    "acquired_s": is_time,
    "newest_s": optional(map_of(is_time)),
    "settings": optional(a(dict)),
    "values": having(
        {
            "species": optional(is_name),
            "rates_hz": optional(a(dict)),
            "pacing_channel": optional(_is_channel),
            "sensing_channel": optional(_is_channel),
        }
    ),
}
_TIE: Rules = {"stream": is_name, "time_s": is_time, "at_s": is_time, "pace": number(1e-9, 1e9)}
_KINDS: dict[str, Rules] = {
    "clock": {**_TIE, "main": optional(having(_TIE))},
    "samples": {"stream": is_name, "first": is_count, "count": is_count, "data": a(bytes)},
    "stream": {
        "stream": is_name,
        "timeline": is_name,
        "start_s": number(0, 1e10),
        "start_unix_s": is_time,
        "rate_hz": number(1e-3, 1e7),
        "dtype": one_of(*wire.DTYPES),
        "channels": list_of(having({"name": a(str), "unit": a(str), "gain": _is_value, "offset": _is_value})),
    },
    "event": _PLACED,
    "readings": READINGS,
    "state": {
        "state": is_name,
        "detail": optional(a(str)),
        "next_seq": optional(map_of(is_count)),
        "host": optional(is_name),
        "lines": optional(having({"port": whole(1, 65535), "open": list_of(is_name)})),
        "clock_offset_s": optional(is_time),
        "clock_uncertainty_s": optional(is_time),
    },
}
_PREVIEW: Rules = {**_KINDS["samples"], "sent_s": _ENVELOPE["sent_s"]}
_ACQUIRE: Rules = {
    "output": optional(is_name),
    "gates_dropped": optional(is_count),
    "route": optional(having({"electrode": optional(_is_channel), "ready": a(bool), "electrodes": _is_channel})),
}
_EVENTS: dict[str, Rules] = {
    "stimulus": {
        "width_ms": number(0, 1e4),
        "gap_ms": number(0, 1e4),
        "shape": is_name,
        "electrode": optional(_is_channel),
    },
    "activation": {"site": is_name},
    "capture": {"capture": is_name},
    "breath": {"phase": is_name},
    "action_potential": {"accepted": a(bool)},
}
_MEASURES = {
    "beat": ("rr_ms",),
    "activation": ("interval_ms",),
    "capture": ("lag_ms", "qrs_ms", "qt_ms"),
    "breath": ("rest_ms",),
    "action_potential": ("apd90_ms",),
}


def admit(topic: str, packed: bytes) -> Message:
    """The publication, or BadMessage with the reason. Kinds that no service reads need only their envelope."""
    if len(packed) > MAX_BODY_BYTES or not is_name(topic):
        raise BadMessage(f"the body is over {MAX_BODY_BYTES >> 20} MiB, or the topic over 255 characters")
    try:
        message = wire.parse(topic, packed)
        _check(message.kind.partition(".")[0], message.name, message.body)
    except BadMessage as error:
        raise BadMessage(f"{topic!r}: {error}") from error
    return message


def admit_preview(packed: bytes) -> Body:
    require(body := wire.unpack(packed), _PREVIEW)
    return body


def check_plain(body: Body, binary: bool = False) -> None:
    """Refuse what could not be sent on as msgpack or JSON."""
    level = [*body, *body.values()]
    for _ in range(MAX_DEPTH):
        kinds = set(map(type, level))
        if bytes in kinds and not binary:
            raise BadMessage("it holds bytes")
        if dict not in kinds and list not in kinds:
            return
        parents, level = level, []
        for parent in parents:
            if type(parent) is list:
                level += parent
            elif type(parent) is dict:
                level += parent
                level += parent.values()
    raise BadMessage(f"it is nested over {MAX_DEPTH} deep")


def _check(kind: str, name: str, body: Body) -> None:
    require(body, _ENVELOPE)
    require(body, _KINDS.get(kind, {}))
    if kind == "samples":
        return
    check_plain(body, binary=kind not in ("stream", "state", "readings"))
    if kind == "truth" and name == "true-front":  # A virtual basket draws these.
        require(body, {**_PLACED, "kind": one_of(name)})
    elif kind == "event":
        if body.get("kind") != name:
            raise BadMessage("`kind` is not the one in the topic")
        if name in _EVENTS:
            require(body, _EVENTS[name])
        if name in _MEASURES:
            _settle(body, _MEASURES[name])
        if name == "action_potential" and not is_time(body.setdefault("upstroke_ms", 0.0)):
            raise BadMessage("`upstroke_ms` is not a number")
    elif kind == "readings":
        _settle(body["values"], ["heart_rate_bpm"])
        _settle(rates_hz := body["values"].get("rates_hz") or {}, rates_hz)
    elif kind == "state" and name.startswith("acquire"):
        require(body, _ACQUIRE)
    elif kind == "stream" and len(wire.decode_stream(body).signal.channels) > MAX_CHANNELS:
        raise BadMessage(f"it has over {MAX_CHANNELS} channels")


def _settle(body: Body, keys: Iterable[str]) -> None:
    """Pulses are timed from these. One that no heart could give, such as NaN, counts as not measured."""
    for key in keys:
        value: Any = body.setdefault(key, None)
        if not (type(value) in (int, float) and (1e-3 <= abs(value) <= 1e7 or value == 0)):
            body[key] = None
