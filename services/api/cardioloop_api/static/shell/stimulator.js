// The stimulator's state, beside Stop. With no rig open, it is that of all of them.

import { setText } from "../core/dom.js";
import { BLANK, capitalised, fixed } from "../core/format.js";

const CAPTURES = { none: "No capture", his: "His capture", muscle: "Muscle capture" };

export const isStimulating = (status) => ["armed", "pacing"].includes(status?.stimulator.state);

export function stimulatorWords(status) {
  const { state, rate_hz, phase } = status?.stimulator ?? {};
  if (state !== "pacing") return capitalised(state ?? "unknown");
  if (phase && phase !== "pacing") return `Pacing: ${phase}`;
  return rate_hz ? `Pacing ${fixed(rate_hz, 2)} Hz` : "Pacing";
}

export function showStimulator(lab) {
  const [box, note, state] = ["", "-note", "-state"].map((part) => document.getElementById(`stimulator${part}`));
  lab.on(() => {
    const statuses = (lab.shown === null ? lab.names : [lab.shown]).map((name) => lab.status(name));
    const [caption, words] = lab.shown === null ? ["Stimulators", ofAll(statuses)] : ofOne(statuses[0]);
    setText(note, caption);
    setText(state, words);
    box.title = caption;
    box.classList.toggle("live", statuses.some(isStimulating));
  });
}

function ofOne(status) {
  const capture = status?.stimulator.state === "pacing" ? CAPTURES[status.readings.capture] : null;
  return [capture ?? status?.stimulator.reason ?? "Stimulator", stimulatorWords(status)];
}

function ofAll(statuses) {
  const states = statuses.map((status) =>
    isStimulating(status) || isDisarmed(status) ? status.stimulator.state : "unknown",
  );
  const counts = ["pacing", "armed", "unknown"]
    .map((state) => [states.filter((each) => each === state).length, state])
    .filter(([count]) => count);
  if (!counts.length) return states.length ? "All disarmed" : BLANK;
  return counts.map((pair) => pair.join(" ")).join(", ");
}

export const isDisarmed = (status) => status?.stimulator.state === "disarmed";
