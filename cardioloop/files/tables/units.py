"""The units that the header of a table may state."""

import re
from unicodedata import normalize

from cardioloop.stream import millivolts_per

TIME_UNITS_S = {
    **dict.fromkeys(("s", "sec", "secs", "sek", "second", "seconds"), 1.0),
    **dict.fromkeys(("ms", "msec", "millis", "millisec", "millisecond", "milliseconds"), 1e-3),
    **dict.fromkeys(("us", "µs", "μs", "usec", "micros", "microsec", "microsecond", "microseconds"), 1e-6),
    **dict.fromkeys(("ns", "nanoseconds"), 1e-9),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0),
    **dict.fromkeys(("h", "hour", "hours"), 3600.0),
}
TIME = re.compile(
    r"(elapsed|rel(ative)?|date|clock|sample)?[ _]?(t|times?|timestamps?|zeit|temps|tiempo|tempo|tijd|tid|czas|čas"
    r"|aika|idő|zaman|время|час|时间|時間|시간)"
    r"([ _/,(\[].*)?",
    re.IGNORECASE,
)
"""The heading of a column of times."""
PLAIN = str.maketrans("\u00a0\uff08\uff09\uff3b\uff3d", " ()[]")
"""From a no-break space and the brackets of East Asian keyboards."""
TRANSLATED_UNITS = {"с": "s", "сек": "s", "мс": "ms", "мин": "min", "мв": "mV", "мкв": "uV", "秒": "s", "毫秒": "ms"}  # noqa: RUF001
LONGEST_LABEL = 256
VOLTAGES = {1e3: "V", 1.0: "mV", 1e-3: "uV", 1e-6: "nV"}
OTHER_UNITS = {unit.lower(): unit for unit in ("mmHg", "cmH2O", "kPa", "mA", "bpm", "counts", "°C", "ml/min")}
SITE = re.compile(r"[IiVv]{2,3}|I|aV[RLF]|V?\d+|[LR][AV]|raw|filtered|left|right|epi|endo|apex|base|(?i:lead).*")
"""What stands in brackets after a name and is no unit."""


def known_unit(text: str) -> str | None:
    """The usual spelling of a unit that is common in these tables."""
    text = TRANSLATED_UNITS.get(text.lower(), text)
    if text.lower() in TIME_UNITS_S:
        return text.lower()
    return VOLTAGES.get(millivolts_per(normalize("NFKC", text).replace(" ", "")) or 0) or OTHER_UNITS.get(text.lower())


def name_and_unit(label: str) -> tuple[str, str]:
    """`ECG (mV)`, `ECG [mV]`, `ECG/mV` and `ecg_mv` all state a unit. It is empty if there is none."""
    label = normalize("NFC", label[:LONGEST_LABEL].translate(PLAIN))
    if (match := re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", label)) and not SITE.fullmatch(match[2]):
        unit = match[2].strip().removeprefix("in ")
        return match[1], known_unit(unit) or unit
    if (match := re.fullmatch(r"(.+?)(?:\s+in\s+|\s*[_/ ,]\s*)(\w+)", label)) and match[1].lower() != "lead":
        return label, known_unit(match[2]) or ""
    # Alone, V is a chest lead, and H the His bundle.
    return label, (known_unit(label) or "") if len(label) > 1 or label == "s" else ""
