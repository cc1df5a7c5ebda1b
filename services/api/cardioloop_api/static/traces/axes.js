// Round numbers for axes.

/** The least of 1, 2, 5, 10, 20… that is not below `rough`. */
export function roundUp(rough) {
  const decade = 10 ** Math.floor(Math.log10(rough));
  return decade * [1, 2, 5, 10].find((multiple) => multiple * decade >= rough * 0.999);
}

/** About `most` round values from `low` to `high`, as `marks` with a `value` and a `label`, and their `step`. */
export function ticks(low, high, most) {
  if (!(high > low && Number.isFinite(high - low))) return { step: 0, marks: [] };
  const step = roundUp((high - low) / Math.max(most, 2));
  const decimals = Math.min(20, Math.max(0, -Math.floor(Math.log10(step) + 1e-9)));
  const first = Math.ceil(low / step - 1e-9);
  const marks = Array.from({ length: Math.floor(high / step + 1e-9) - first + 1 }, (_, index) => {
    const value = (first + index) * step;
    return { value, label: value.toFixed(decimals).replace("-", "−") };
  });
  return { step, marks };
}

/** A value to three significant figures, with its unit. */
export const amount = (value, unit) => `${Number(value.toPrecision(3))} ${unit}`.replace(/^-/, "−").trim();
