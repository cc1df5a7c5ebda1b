// The large numbers: two to be read across the room, and a row of those that this rig also has.

import { h, keyedChildren } from "../core/dom.js";
import { HEART_RATE, LESSER_READINGS, leadingReading, RHYTHM, readout } from "./readings.js";

export function numbers(rig) {
  const rows = [h("div.leading"), h("div.lesser")];
  const [leading, lesser] = rows.map((row) => keyedChildren(row, readout));
  // A reading that has been seen keeps its place, as a dash, while it is missing.
  const seen = new Set();
  let second = null;

  function show(status) {
    if (status) {
      second = leadingReading(status);
      for (const reading of LESSER_READINGS) if (reading.applies(status)) seen.add(reading);
    }
    const others = LESSER_READINGS.filter((reading) => seen.has(reading) && reading !== second);
    const readouts = [...leading(second ? [HEART_RATE, second] : [HEART_RATE]), ...lesser([RHYTHM, ...others])];
    for (const element of readouts) element.show(status);
  }

  show(null);
  rig.on("status", show);
  return h("section.card.numbers", { "aria-label": "Readings" }, rows);
}
