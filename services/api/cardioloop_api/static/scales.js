// Choosing the time base and the gain. Both hold still until they no longer fit.

// A beat is confirmed some time after its R wave. On a faster sweep its mark would hardly show.
const SWEEPS_S = [1, 2, 5, 10];
const BEATS_PER_SWEEP = { fewest: 4, best: 7, most: 14 };
// Unlimited gain would blow the noise of a still heart up until it looked like fibrillation.
const LEAST_SPAN = { V: 0.0005, mV: 0.5, uV: 500, µV: 500 };

export function sweepFor(rateBpm, currentS) {
  if (!rateBpm) return currentS;
  const beats = (seconds) => (seconds * rateBpm) / 60;
  if (beats(currentS) >= BEATS_PER_SWEEP.fewest && beats(currentS) <= BEATS_PER_SWEEP.most) return currentS;
  const misfit = (seconds) => Math.abs(Math.log(beats(seconds) / BEATS_PER_SWEEP.best));
  return SWEEPS_S.reduce((best, seconds) => (misfit(seconds) < misfit(best) ? seconds : best));
}

/** An axis {low, high} that holds the values from `least` to `greatest`. */
export function rangeFor(least, greatest, unit, current) {
  if (least > greatest) return current;
  const span = Math.max(greatest - least, LEAST_SPAN[unit] ?? 0) || 1;
  const holds = current && least >= current.low && greatest <= current.high;
  if (holds && span > 0.45 * (current.high - current.low)) return current;
  const middle = (least + greatest) / 2;
  return { low: middle - 0.68 * span, high: middle + 0.68 * span };
}

/** About `most` round values from `low` to `high`, each with its label, and the step between them. */
export function ticks(low, high, most) {
  const rough = (high - low) / Math.max(most, 2);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough * 0.999);
  const decimals = Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  const first = Math.ceil(low / step);
  const marks = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => {
    const value = (first + index) * step;
    return { value, label: value.toFixed(decimals).replace("-", "−") };
  });
  return { step, marks };
}
