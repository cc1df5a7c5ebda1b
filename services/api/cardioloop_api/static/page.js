// Writing to the page. Everything goes in as text, never as markup.

export const BLANK = "—";

export const byId = (id) => document.getElementById(id);

/** Unchanged text is left alone, so that a selection survives and a screen reader does not repeat it. */
export function setText(id, text) {
  const node = byId(id);
  if (node.textContent !== text) node.textContent = text;
}

export function element(tag, text, className = "") {
  return Object.assign(document.createElement(tag), { textContent: text, className });
}

export const capitalised = (text) => text.charAt(0).toUpperCase() + text.slice(1);

export const fixed = (value, decimals) => (Number.isFinite(value) ? value.toFixed(decimals) : BLANK);

/** Seconds as 04:07, or 1:04:07. */
export function clock(seconds) {
  const [hours, ...rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  return (hours ? `${hours}:` : "") + rest.map((part) => String(part).padStart(2, "0")).join(":");
}
