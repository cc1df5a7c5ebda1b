"""Find the bundle on a grid, and keep hold of it."""

import numpy as np

from cardioloop.array.choice import Choice, score_electrodes
from cardioloop.array.derivatives import BLANKED, Derivatives, Flags, Indices, Slopes
from cardioloop.array.electrodes import Electrodes, find_working
from cardioloop.array.families import around
from cardioloop.array.layout import Layout
from cardioloop.array.matching import Matcher
from cardioloop.array.rates import Deflection
from cardioloop.array.search import find_bundle, noise_floor
from cardioloop.stream import Floats

FIRST_SEARCH_S = 3
SEARCH_S = 5
RETRY_S = 8
LOST_S = 4.0
RECOVERY_S = 2.0
CHAMBER_REACH_MS = 8.0
FEWEST_ELECTRODES = 4


class GridSensor:
    """Searches until it has a template of the His deflection; from then on, matches it and averages into it."""

    def __init__(self, derivatives: Derivatives, shape: tuple[int, int], layout: Layout) -> None:
        self._derivatives, self._layout, self._count = derivatives, layout, layout.electrodes
        self._electrodes = self._listening = Electrodes(shape, np.ones(self._count, bool))
        self._faults = np.zeros(self._count, int)
        self._paced_until = np.full(self._count, -1)
        self._matchers: dict[str, Matcher] = {}
        self._rest = np.zeros((self._count, self._count))
        self._noise = self._power = 0.0
        self._reviewed = self._found = self._seconds = 0
        self._search_at = FIRST_SEARCH_S
        self._threshold: float | None = None
        self._height, self._lag = 0.0, 0
        self.learning = True
        self.scores = np.zeros(self._count)
        self.choice = Choice()

    @property
    def broken(self) -> list[int]:
        return [int(at) for at in np.flatnonzero(~self._electrodes.working)]

    @property
    def senses(self) -> bool:
        """Whether the sensing electrode is one that sees the bundle."""
        at = self.choice.sensing
        return at is not None and at < self._count and self.scores[at] > 0.2 * self.scores.max()

    @property
    def threshold(self) -> float | None:
        return self._threshold or (self._matchers["his"].threshold * self._height if self.senses else None)

    @property
    def height(self) -> float | None:
        """Of the averaged His deflection on the sensing electrode, on the scale of the threshold."""
        return self._height if self.senses else None

    @property
    def lost(self) -> bool:
        """Whether a bundle that was found has been silent for some seconds, with no pulse to explain it."""
        if "his" not in self._matchers:
            return False
        derivatives, rows = self._derivatives, self._matchers["his"].rows
        since = derivatives.end - int(LOST_S * derivatives.rate_hz)
        return (
            max(self._found, rows[-1] if rows else 0) < since and not derivatives.hidden(since, derivatives.end).any()
        )

    def overrule(self, layout: Layout, threshold: float | None) -> None:
        if self._layout.his != layout.his:
            self.choice.sensing = None
        if self._layout.pacing != layout.pacing:
            self.choice.pacing = None
        self._layout, self._threshold = layout, threshold
        self._choose()

    def pace(self, electrode: int) -> None:
        """An electrode cannot record while it paces, or for a while afterwards."""
        already = self._paced[electrode]
        self._paced_until[electrode] = self._derivatives.end + RECOVERY_S * self._derivatives.rate_hz
        if not already:
            self._choose()

    def advance(self, final: bool = False) -> list[Deflection]:
        found = [(site, *hit) for site, matcher in self._matchers.items() for hit in matcher.advance(final)]
        if (channel := self.choice.sensing) is None or not self.senses:
            return []
        return [
            Deflection(known, row + (self._lag if site == "his" else 0), site, channel) for site, row, known in found
        ]

    def review(self, swings: Floats, final: bool = False) -> None:
        """Once a second: check the electrodes, and search or learn."""
        derivatives = self._derivatives
        start, self._reviewed = self._reviewed, derivatives.end
        hidden = derivatives.hidden(start, derivatives.end)
        slopes, paced = self._between(start), bool((hidden == BLANKED).any())
        if usable := (hidden == 0).sum() > 0.25 * derivatives.rate_hz:
            self._seconds += 1
            if not paced and not self._paced.any():
                self._check(slopes[hidden == 0] if hidden.any() else slopes, swings[: self._count])
        if self._electrodes.working.sum() < FEWEST_ELECTRODES:
            self.learning = self.learning and self._seconds < SEARCH_S and not final
            self._matchers, self.scores = {}, np.zeros(self._count)
        elif (final and self.learning) or (self._seconds >= self._search_at and (not self._matchers or self.lost)):
            self._search(final)
        elif not self._matchers or not usable or self._settled(slopes):
            return
        else:
            his = self._matchers["his"]
            beating = bool(his.rows) and his.rows[-1] >= start
            self._rest += 0.5 * (
                self._rest_of(slopes, np.array(his.rows, int) - start, his.reach, hidden == 0) - self._rest
            )
            self._noise = noise_floor(slopes[::8][hidden[::8] == 0], self._electrodes)
            for matcher in self._matchers.values():
                matcher.review(learn=not paced and not self._paced.any())
            if beating and not paced and not self._paced.any():
                self.scores += 0.3 * (score_electrodes(his.template, self._rest, self._electrodes) - self.scores)
            self.scores *= self._electrodes.working
        self._choose()

    def _settled(self, slopes: Slopes) -> bool:
        """While the signal's power and the electrodes stay as they were, learning every other second is enough.

        Its cost rises with the cube of the electrodes, so a grid of hundreds learns less often still.
        """
        before, self._power = self._power, float(np.vdot(slopes, slopes))
        unchanged = 0.6 * before < self._power < 1.6 * before and not ((self._faults == 3) & (self.scores > 0)).any()
        return unchanged and self._seconds % min(max(self._count // 64, 2), 8) != 0

    @property
    def _paced(self) -> Flags:
        return np.asarray(self._paced_until > self._derivatives.end)

    def _between(self, start: int) -> Slopes:
        return np.ascontiguousarray(self._derivatives.between(start, self._derivatives.end)[:, : self._count])

    def _check(self, slopes: Slopes, swings: Floats) -> None:
        """A fault counts at once, and is forgiven after three good seconds."""
        shape = self._electrodes.shape
        self._faults = np.where(find_working(shape, slopes, swings), np.maximum(self._faults - 1, 0), 3)
        if self._seconds > FIRST_SEARCH_S and self.choice.pacing is not None and self.choice.pacing < self._count:
            self._faults[self.choice.pacing] *= not self._matchers or self._faults.all()  # Its relay may be closed.
        if not np.array_equal(self._faults == 0, self._electrodes.working):
            self._electrodes = Electrodes(shape, self._faults == 0)

    def _search(self, final: bool) -> None:
        derivatives, per_ms = self._derivatives, self._derivatives.rate_hz / 1000
        start = max(derivatives.end - int(SEARCH_S * derivatives.rate_hz), 0)
        slopes, seen = self._between(start), derivatives.hidden(start, derivatives.end) == 0
        electrodes = Electrodes(self._electrodes.shape, self._electrodes.working & (self._paced_until < start))
        enough = seen.sum() > 0.5 * derivatives.rate_hz and electrodes.working.sum() >= FEWEST_ELECTRODES
        finding = find_bundle(slopes, electrodes, per_ms) if enough else None
        self._search_at = (
            SEARCH_S if self._seconds < SEARCH_S else self._seconds + (SEARCH_S if self._matchers else RETRY_S)
        )
        self.learning = self.learning and finding is None and self._seconds < SEARCH_S and not final
        # A bundle that has only fallen silent is not given up for less than the full sequence.
        if finding is None or (self._matchers and not finding.between):
            return
        family, sequence = finding.family, finding.sequence
        sites = {"his": (family.rows, family.reach)}
        for site, lag in (("atrial", sequence.before), ("ventricular", sequence.after)):
            if lag is not None and site not in self._layout.wires:
                sites[site] = family.rows + lag, derivatives.rows(CHAMBER_REACH_MS)
        examples = {
            site: around(slopes, rows[(rows >= reach) & (rows < len(slopes) - reach)], reach)
            for site, (rows, reach) in sites.items()
        }
        since = derivatives.oldest + derivatives.rows(50) * (derivatives.oldest > 0)
        self._matchers = {site: Matcher(derivatives, seen.mean(axis=0), since) for site, seen in examples.items()}
        self._rest, self._noise = (
            self._rest_of(slopes, family.rows, family.reach, seen),
            noise_floor(slopes, electrodes),
        )
        self.scores = score_electrodes(self._matchers["his"].template, self._rest, electrodes)
        self._found, self.choice = derivatives.end, Choice()
        self._choose()
        for site, matcher in self._matchers.items():
            matcher.expect(examples[site])

    @staticmethod
    def _rest_of(slopes: Slopes, rows: Indices, reach: int, seen: Flags) -> Floats:
        """The covariance of all but the His deflections."""
        rest = seen.copy()
        for row in rows[rows >= -reach]:
            rest[max(row - reach, 0) : row + reach + 1] = False
        kept = slopes[rest]
        return np.asarray((kept.T @ kept).astype(np.float64) / max(len(kept), 1))

    def _choose(self) -> None:
        choice = self.choice
        paced = np.append(self._paced, np.zeros(max((self._layout.pacing or 0) + 1 - self._count, 0), bool))
        if choice.pacing is not None and choice.pacing >= len(paced):
            choice.pacing = None
        choice.update(self.scores, paced, self._layout.his, self._layout.pacing)
        if "his" not in self._matchers:
            return
        his = self._matchers["his"]
        # The pacing electrode is left out even before its first pulse, for its relay closes earlier.
        listening = self._electrodes.working & ~self._paced & (np.arange(self._count) != choice.pacing)
        if listening.any() and not np.array_equal(listening, self._listening.working):
            self._listening = Electrodes(self._electrodes.shape, listening)
        wave = his.template[:, choice.sensing if self.senses else int(self.scores.argmax())]
        self._height = float(abs(wave).max()) + 1e-30
        self._lag = round(float(np.arange(len(wave)) @ wave**2 / ((wave**2).sum() + 1e-30))) - his.reach
        his.fixed = self._threshold and self._threshold / self._height
        noise = max(self._noise, 0.02 * self._height)
        his.tune(self._listening.whitener(self._rest, noise, max(0.1 * noise, 0.02 * self._height)))
        for site, matcher in self._matchers.items():
            if site != "his":
                matcher.tune((self._listening.working / noise).astype(np.float32))
