"""Figures beside their targets, in one form that `python -m benchmarks` can gather."""

import sys

MET, MISSED = "met    ", "MISSED "


class Verdicts:
    def __init__(self) -> None:
        self.misses = 0

    def at_most(self, label: str, value: float, limit: float, unit: str = "") -> None:
        self._say(value <= limit, label, value, f"at most {limit:g}", unit)

    def at_least(self, label: str, value: float, limit: float, unit: str = "") -> None:
        self._say(value >= limit, label, value, f"at least {limit:g}", unit)

    def exit(self) -> None:
        sys.exit(1 if self.misses else 0)

    def _say(self, met: bool, label: str, value: float, target: str, unit: str) -> None:
        self.misses += not met
        figure = f"{value:.3g}" if abs(value) < 1000 else f"{value:,.0f}"
        print(f"{MET if met else MISSED} {label}: {f'{figure} {unit}'.strip()} (target: {target})", flush=True)
