// The server's names as a physiologist reads them. A name that is not listed is spelt out from its parts.

import { BLANK, capitalised } from "../core/format.js";

const UNITS = { ma: "mA", ms: "ms", hz: "Hz", s: "s", mv: "mV", bpm: "bpm", percent: "%", uc: "µC" };
const TERMS = { s1: "S1", s2: "S2", s3: "S3", av: "AV", his: "His", vf: "VF", vt: "VT", qt: "QT", ecg: "ECG" };
const NAMES = {
  s1s2: "S1–S2",
  "r-sync": "On the R wave",
  "r-wave": "R wave",
  ramp: "Ramp to VF",
  induction: "VF induction",
  fixed: "Fixed rate",
  apd90_ms: "APD90",
  hum_hz: "Mains",
  wash_s: "Wash-in",
  gap_ms: "Phase gap",
  every: "Every nth",
  reject_percent: "Reject RR off by",
  fraction: "Fraction of RR",
  max_late_ms: "Drop if late by",
};

const unitOf = (name) => (name.includes("_") && UNITS[name.split("_").pop()]) || "";

export function labelOf(name) {
  const words = name.split("_").slice(0, unitOf(name) ? -1 : undefined);
  return NAMES[name] ?? capitalised(words.map((word) => TERMS[word] ?? word).join(" "));
}

export const captionOf = (name, label = labelOf(name)) => (unitOf(name) ? `${label} (${unitOf(name)})` : label);

/** A measured number, to four figures at most. */
export const brief = (value) => (Number.isFinite(value) ? String(Number(value.toPrecision(4))) : BLANK);

export function valueText(name, value) {
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (typeof value === "number") return `${Number.isInteger(value) ? value : brief(value)} ${unitOf(name)}`.trim();
  return value ?? BLANK;
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
