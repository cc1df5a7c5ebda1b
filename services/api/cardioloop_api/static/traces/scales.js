// Choosing the time base and the gain. Both hold still until they no longer fit.

import { Scratch } from "./scratch.js";

// A beat is confirmed some time after its R wave. On a faster sweep its mark would hardly show.
const SWEEPS_S = [1, 2, 5, 10];
const BEATS_PER_SWEEP = { fewest: 4, best: 7, most: 14 };
// Unlimited gain would blow the noise of a still heart up until it looked like fibrillation.
const LEAST_SPAN = { V: 0.0005, mV: 0.5, uV: 500, µV: 500 };
const ARTEFACT_S = { before: 0.002, after: 0.012 };
const scratch = new Scratch();

/** The rate to choose a time base by. An array without an ECG has only its electrodes to go on. */
export const rateOf = (status) =>
  status?.heart_rate_bpm ?? 60 * (status?.readings.ventricular_rate_hz ?? status?.activation_rate_hz ?? 0);

export function sweepFor(rateBpm, currentS) {
  if (!rateBpm) return currentS;
  const beats = (seconds) => (seconds * rateBpm) / 60;
  if (beats(currentS) >= BEATS_PER_SWEEP.fewest && beats(currentS) <= BEATS_PER_SWEEP.most) return currentS;
  const misfit = (seconds) => Math.abs(Math.log(beats(seconds) / BEATS_PER_SWEEP.best));
  return SWEEPS_S.reduce((best, seconds) => (misfit(seconds) < misfit(best) ? seconds : best));
}

export const leastSpan = (unit) => (Object.hasOwn(LEAST_SPAN, unit) ? LEAST_SPAN[unit] : 0);

/** An axis {low, high} that holds the values from `least` to `greatest`. It is `current` for as long as that does. */
export function rangeFor([least, greatest], narrowest, current) {
  if (least > greatest) return current;
  const span = Math.max(greatest - least, narrowest) || 1;
  const holds = current && least >= current.low && greatest <= current.high;
  if (holds && span > 0.45 * (current.high - current.low)) return current;
  const middle = (least + greatest) / 2;
  return { low: middle - 0.65 * span, high: middle + 0.65 * span };
}

/** An axis of a fixed `span`, which moves only when the signal has drifted out of it. */
export function rangeOf([least, greatest], span, current) {
  const sized = current && Math.abs(current.high - current.low - span) < 1e-6 * span;
  if (least > greatest && (sized || !current)) return current;
  const middle = least > greatest ? (current.low + current.high) / 2 : (least + greatest) / 2;
  const slack = Math.max(Math.abs(span - (greatest - least)) / 2, 0.1 * span);
  if (sized && Math.abs(middle - (current.low + current.high) / 2) <= slack) return current;
  return { low: middle - span / 2, high: middle + span / 2 };
}

/** The stretches of a history, as [first, end], that pacing artefacts leave clear. They alone set the gain. */
export function clearStretches(history, fromS, toS) {
  const edges = [fromS];
  for (const { kind, time_s, width_ms = 0 } of history.eventsBetween(fromS - ARTEFACT_S.after, toS)) {
    if (kind === "stimulus") edges.push(time_s - ARTEFACT_S.before, time_s + width_ms / 500 + ARTEFACT_S.after);
  }
  edges.push(toS);
  const samples = edges.map((timeS) => Math.round(timeS * history.rateHz));
  const stretches = samples.flatMap((first, at) =>
    at % 2 || samples[at + 1] <= first ? [] : [[first, samples[at + 1]]],
  );
  const clear = stretches.reduce((sum, [first, end]) => sum + end - first, 0);
  return clear > 0.2 * (samples.at(-1) - samples[0]) ? stretches : [[samples[0], samples.at(-1)]];
}

/** [least, greatest] of a channel over some stretches. */
export function extremes(source, channel, stretches) {
  let least = Infinity;
  let greatest = -Infinity;
  for (const [first, end] of stretches) {
    const values = scratch.read(source, channel, first, end);
    for (let at = 0; at < end - first; at++) {
      const value = values[at];
      if (value < least && value > -Infinity) least = value;
      if (value > greatest && value < Infinity) greatest = value;
    }
  }
  return [least, greatest];
}
