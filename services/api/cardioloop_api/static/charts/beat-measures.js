// The latest action potential in numbers, and the beats that were not fit to measure.

import { h, setText } from "../core/dom.js";
import { fixed } from "../core/format.js";
import { valueTable } from "./value-table.js";

const MEASURES = [
  ["apd90_ms", "APD90", 1],
  ["apd50_ms", "APD50", 1],
  ["apd30_ms", "APD30", 1],
  ["alternans_ms", "Alternans", 1],
  ["stv_ms", "STV", 1],
  ["amplitude_mv", "Amplitude", 1],
];

function change(value, reference, decimals) {
  if (!Number.isFinite(value) || !Number.isFinite(reference)) return "";
  return (value > reference ? "+" : "") + fixed(value - reference, decimals);
}

function tally(beats) {
  if (!beats.length) return "";
  const rejected = beats.filter((beat) => !beat.accepted);
  const eads = beats.filter((beat) => beat.eads).length;
  const reason = rejected.length ? ` (${rejected.at(-1).reason.replaceAll("-", " ")})` : "";
  return `${rejected.length} of ${beats.length} rejected${reason}${eads ? `, ${eads} with EAD` : ""}`;
}

/** Its `show` takes the latest good beat if it is fresh, the reference if there is one, and all recent beats. */
export function beatMeasures() {
  const table = valueTable("Latest action potential", ["ms", "Latest", "Change"], MEASURES.length);
  const note = h("p.tally");
  const element = h("div.measures", table, note);
  element.show = ({ latest, reference, beats, unit }) => {
    table.show(
      MEASURES.map(([key, name, decimals]) => [
        key.endsWith("_mv") ? `${name}, ${unit}` : name,
        fixed(latest?.[key], decimals),
        change(latest?.[key], reference?.[key], decimals),
      ]),
    );
    table.classList.toggle("without-last-column", !reference);
    setText(note, tally(beats));
  };
  return element;
}
