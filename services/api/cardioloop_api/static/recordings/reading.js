// The fields that say what a file does not say itself.

import { field, h, menu } from "../core/dom.js";
import { CAPTIONS } from "./wording.js";

const either = (...values) => menu([["", "From the file"], ...values.map((value) => [value, value])]);
const text = (placeholder) => h("input", { placeholder, autocomplete: "off" });

const FIELDS = {
  rate_hz: [`${CAPTIONS.rate}, Hz`, () => h("input", { type: "number", step: "any", min: 0.001 })],
  unit: [CAPTIONS.unit, () => text("V, mV, uV…")],
  time_unit: [CAPTIONS["time-unit"], () => either("s", "ms", "us", "ns", "min", "h", "none")],
  decimal: [CAPTIONS.decimal, () => either("point", "comma")],
  encoding: [CAPTIONS.encoding, () => text("utf-8, cp1250…")],
  part: [CAPTIONS.part, () => text("Its name or number")],
};

/** With `needs`, only those fields and the ones that are filled in. */
export function readingForm(reading, needs, submit) {
  const shown = Object.entries(FIELDS).filter(([key]) => !needs.length || needs.includes(key) || reading[key] != null);
  const fields = shown.map(([name, [caption, make]]) =>
    field(caption, Object.assign(make(), { name, value: reading[name] ?? "" })),
  );
  function onsubmit(event) {
    event.preventDefault();
    submit(filledIn(event.target));
  }
  return h("form.options", { onsubmit }, fields, h("button.primary", "Read it"));
}

export const filledIn = (form) => Object.fromEntries([...new FormData(form)].filter(([, value]) => value.trim()));
