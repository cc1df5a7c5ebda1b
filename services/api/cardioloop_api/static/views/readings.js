// The main readings of a rig. Each has a `text` for any status, which is a dash if that is null or lacks the value.

import { h, setText } from "../core/dom.js";
import { BLANK, capitalised, fixed } from "../core/format.js";
import { hasSignal } from "../shell/alarms.js";

const RHYTHMS = { bradycardia: "Brady", tachycardia: "Tachy", vt: "VT", vf: "VF" };

const word = (text) => (text && text !== "unknown" ? capitalised(text) : BLANK);

const number = (key, label, unit, decimals) => ({
  id: key,
  label,
  unit,
  applies: ({ readings }) => key in readings,
  text: (status) => fixed(status?.readings[key], decimals),
});

export const HEART_RATE = number("heart_rate_bpm", "Heart rate", "bpm", 0);

export const RHYTHM = {
  id: "rhythm",
  label: "Rhythm",
  text(status) {
    if (status?.readings.paced && !status.vf) return "Paced";
    // Action potentials from one site can tell no other rhythm.
    if (status?.analysis_kind === "map" && status.vf === false) return "No VF";
    return word(RHYTHMS[status?.rhythm] ?? status?.rhythm);
  },
};

const FREQUENCY = {
  ...number("df_hz", "DF", "Hz", 1),
  name: "Dominant frequency",
  note: ({ readings }) => (readings.df_harmonic > 1 ? `${readings.df_harmonic} × the heart rate` : ""),
};

const HIS_RATE = {
  ...number("activation_rate_hz", "His rate", "Hz", 2),
  note: ({ readings, channels }) => {
    const sensed = channels[readings.sensing_channel]?.name;
    return sensed ? `on ${sensed}` : readings.his_channels?.length === 0 ? "no electrode sees it" : "";
  },
};

const APD = {
  ...number("apd90_ms", "APD90", "ms", 0),
  note: ({ readings }) => (readings.channel ? `on ${readings.channel}` : ""),
};

const TEMPERATURE = {
  id: "temperature_c",
  label: "Temp",
  name: "Temperature",
  unit: "°C",
  applies: ({ board }) => board?.temperature_c != null,
  text: (status) => fixed(hasSignal(status) ? status.board?.temperature_c : null, 1),
};

const QUALITY = {
  id: "quality",
  label: "Signal",
  applies: ({ readings, analysis_kind }) => "quality" in readings && analysis_kind !== "array",
  text: (status) => word(status?.readings.quality),
};

/** What a rig of this kind is run for, after its rate. */
export const leadingReading = (status) => ({ array: HIS_RATE, map: APD })[status?.analysis_kind] ?? FREQUENCY;

/** Those that only some rigs have. */
export const LESSER_READINGS = [
  number("ah_ms", "AH", "ms", 0),
  number("hv_ms", "HV", "ms", 0),
  FREQUENCY,
  { ...number("respiration_rate_bpm", "Resp", "/min", 0), name: "Respiration" },
  TEMPERATURE,
  QUALITY,
];

/** A caption over a number. Its `show(status)` keeps it current, and marks it while it is past a limit. */
export function readout({ id, label, name = label, unit, text, note }) {
  const [value, remark] = [h("strong"), h("small")];
  const caption = h("span.caption", h("span.label", label), unit && h("span.unit", unit));
  const attributes = { role: "group", "aria-label": name, title: name, "data-reading": id };
  const element = h("div.readout", attributes, caption, value, note && remark);
  element.show = (status) => {
    const shown = text(status);
    setText(value, shown);
    setText(remark, (status && note?.(status)) ?? "");
    value.dataset.length = shown === BLANK ? "blank" : shown.length;
    const concerns = ({ key }) => (id === "rhythm" ? key === status.rhythm : key.startsWith(id));
    element.dataset.alarm = status?.limit_alarms.find(concerns)?.priority ?? "none";
  };
  return element;
}
