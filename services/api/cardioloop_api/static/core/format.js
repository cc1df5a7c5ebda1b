// Numbers as text. What was not measured is a dash, never 0.

export const BLANK = "—";

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const fixed = (value, decimals) =>
  Number.isFinite(value)
    ? value
        .toFixed(decimals)
        .replace(/^-(?![0.]*$)/, "−")
        .replace("-", "")
    : BLANK;

/** Seconds as 04:07, or 1:04:07. */
export function clock(seconds) {
  const [hours, ...rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  return (hours ? `${hours}:` : "") + rest.map((part) => String(part).padStart(2, "0")).join(":");
}
