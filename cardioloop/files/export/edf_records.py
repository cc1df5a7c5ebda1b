"""Cut a signal into EDF's records, which are all of one size and last a time of eight characters."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction

ADVISED_BYTES = 61440
"""For one record, in the EDF specification."""
MAX_BYTES = 8 << 20
"""EDFlib, which most viewers use, refuses a record of over 10 MB."""
MAX_RECORDS = 99_999_999
MAX_DRIFT_SAMPLES = 0.1
"""Over the whole file, from a duration that had to be rounded."""
SPARE_BYTES = 32 << 20
"""What short records may cost, each having room for annotations, beyond doubling the size of the file."""


@dataclass(frozen=True, slots=True)
class Records:
    count: int
    samples: int
    """Of each channel in each."""
    duration_s: Decimal
    annotation_bytes: int

    @property
    def rate_hz(self) -> float:
        return float(self.samples / self.duration_s)

    def timekeeping(self, index: int) -> bytes:
        """The annotation that begins a record."""
        return f"+{index * self.duration_s:f}\x14\x14\0".encode()


def choose_records(length: int, rate_hz: float, row_bytes: int, annotations: Sequence[bytes]) -> Records:
    """Records that keep both the length and the rate if there are any. If not, the last is padded."""
    longest, total = max(map(len, annotations), default=0), sum(map(len, annotations))

    def records(samples: int) -> Records:
        count, duration_s = math.ceil(length / samples), _duration_s(samples / rate_hz)
        # Filled in order, a record wastes less than the longest annotation. 6 suits samples of both 2 and 3 bytes.
        room = len(f"+{count * duration_s:f}") + 4 + min(total, longest + math.ceil(total / count))
        return Records(count, samples, duration_s, 6 * math.ceil(room / 6))

    def faults(option: Records) -> tuple[bool, float, bool, bool, bool, float]:
        size = option.samples * row_bytes + option.annotation_bytes
        waste = option.count * size - length * row_bytes - total
        drift = abs(option.rate_hz / rate_hz - 1) * length
        return (
            size > MAX_BYTES or option.count > MAX_RECORDS or waste > length * row_bytes + SPARE_BYTES,
            max(drift, MAX_DRIFT_SAMPLES),
            length % option.samples > 0,
            not math.isclose(option.rate_hz, rate_hz, rel_tol=1e-12),
            size > ADVISED_BYTES,
            abs(math.log(option.duration_s)) if math.isclose(option.rate_hz, rate_hz, rel_tol=1e-12) else drift,
        )

    return min(map(records, sorted({*_divisors(length), *_fitting(rate_hz, row_bytes)})), key=faults)


def _divisors(number: int) -> Iterator[int]:
    for divisor in range(1, math.isqrt(number) + 1):
        if number % divisor == 0:
            yield from (divisor, number // divisor)


def _fitting(rate_hz: float, row_bytes: int) -> Iterator[int]:
    """Sizes of record whose duration is close to a whole number of seconds, or of some decimal part of one."""
    for per_s in (1, 10, 100, 1000, 10_000, 100_000, 1_000_000):
        for limit in (ADVISED_BYTES, MAX_BYTES // 2):
            yield (per_s / Fraction(rate_hz)).limit_denominator(max(1, limit // row_bytes)).denominator


def _duration_s(exact_s: float) -> Decimal:
    decimals = max(0, 7 - len(str(round(exact_s))))
    return max(Decimal(f"{exact_s:.{decimals}f}"), Decimal("0.000001")).normalize()
