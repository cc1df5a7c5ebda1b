// Action potentials cut out of the signal, each aligned on its upstroke and its baseline.

const MILLIVOLTS = { V: 1000, mV: 1, uV: 0.001, µV: 0.001, μV: 0.001 };
const POINTS = 400;
const BEFORE_SHARE = 0.12;
const DURATIONS = ["apd30_ms", "apd50_ms", "apd90_ms", "amplitude_mv"];

/** The analyser leaves a channel that is no voltage in its own unit. */
export const levelUnit = ({ unit }) => (unit in MILLIVOLTS ? "mV" : unit);

/** From a little before the upstroke until the longest of the beats is over. */
export function windowFor(beats) {
  const longest = Math.max(...beats.map((beat) => beat.apd90_ms));
  const grain = 10 ** Math.floor(Math.log10(longest)) / 2;
  const high = grain * Math.ceil((1.25 * longest) / grain);
  return { low: -BEFORE_SHARE * high, high, unit: "ms" };
}

/** `[ms, level]` points, which stop short of the next upstroke. What the history lacks is NaN. */
export function cutOut(history, stream, beat, { low, high }, nextS = Infinity) {
  const perMs = stream.rate_hz / 1000;
  const scale = MILLIVOLTS[stream.channels[beat.channel].unit] ?? 1;
  const upstroke = Math.round(beat.time_s * stream.rate_hz);
  const endMs = Math.min(high, 0.97 * 1000 * (nextS - beat.time_s));
  const stride = Math.ceil(((high - low) * perMs) / POINTS);
  const first = Math.floor(low * perMs);
  const samples = new Float32Array(Math.floor(endMs * perMs) + 1 - first);
  history.read(beat.channel, upstroke + first, upstroke + first + samples.length, samples);
  const points = [];
  for (let index = 0; index < samples.length; index += stride) {
    points.push([(first + index) / perMs - beat.upstroke_ms, samples[index] * scale - beat.baseline_mv]);
  }
  return points;
}

function mean(values) {
  const measured = values.filter(Number.isFinite);
  return measured.length ? measured.reduce((sum, value) => sum + value) / measured.length : null;
}

/** The mean measures of the beats, with their mean shape as `points`. */
export function average(beats, shapes) {
  const longest = shapes.reduce((a, b) => (b.length > a.length ? b : a));
  const points = longest.map((_, index) => [0, 1].map((part) => mean(shapes.map((shape) => shape[index]?.[part]))));
  return { ...Object.fromEntries(DURATIONS.map((name) => [name, mean(beats.map((beat) => beat[name]))])), points };
}
