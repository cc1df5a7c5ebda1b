// Addresses, sizes, dates and messages, as this view writes them.

import { BLANK, clock } from "../core/format.js";

export const address = (...parts) => `#/${["recordings", ...parts].map(encodeURIComponent).join("/")}`;

export function size(bytes) {
  const power = Math.min(4, Math.floor(Math.log10(Math.max(1, bytes)) / 3));
  const value = bytes / 1000 ** power;
  return `${value.toFixed(power && value < 10 ? 1 : 0)} ${["B", "kB", "MB", "GB", "TB"][power]}`;
}

export const moment = (iso) =>
  iso ? new Date(iso).toLocaleString(undefined, { dateStyle: "medium", timeStyle: "short" }) : BLANK;

export const duration = (seconds) => (seconds == null ? BLANK : clock(Math.round(seconds)));

/** A time as 04:07.25, with as many decimals as tell times `stepS` apart. */
export function preciseClock(seconds, stepS) {
  const decimals = Math.max(0, Math.min(6, Math.ceil(-Math.log10(stepS) - 1e-9)));
  const [whole, fraction] = Math.max(0, seconds).toFixed(decimals).split(".");
  return clock(Number(whole)) + (fraction ? `.${fraction}` : "");
}

/** The caption of the field that stands for each flag of the command line. */
export const CAPTIONS = {
  rate: "Sample rate",
  unit: "Unit",
  "time-unit": "Time unit",
  decimal: "Decimal mark",
  encoding: "Encoding",
  part: "Sheet or part",
  grid: "Grid",
  channel: "Channel",
  species: "Species",
  kind: "Kind",
};

/** The server's messages name flags, where this view has fields. */
export const forFields = (message) =>
  message
    .replace("with --rate HZ (rate_hz in a rig file or in Python)", "in Hz")
    .replace(/--([a-z-]+)(?: (?:HZ|NAME|NUMBER|RxC)\b)?/g, (all, flag) =>
      CAPTIONS[flag] ? `“${CAPTIONS[flag]}”` : all,
    );
