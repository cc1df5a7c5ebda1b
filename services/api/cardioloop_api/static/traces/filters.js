// The rig's filters. They shape what is analysed and shown, for every viewer.

import { field, h, menu, setText } from "../core/dom.js";
import { forOperators } from "../core/session.js";
import { popover } from "./popover.js";

const NOTCHES = [
  ["off", "Off"],
  ["auto", "Automatic"],
  ["50", "50 Hz"],
  ["60", "60 Hz"],
];
const NUMBERS = { high_pass_hz: "High-pass, Hz", low_pass_hz: "Low-pass, Hz", smoothing_ms: "Smoothing, ms" };
const ALL_OFF = { notch: "off", high_pass_hz: null, low_pass_hz: null, smoothing_ms: null };

export const filtersOf = (status) => status?.analysis.settings?.filters ?? ALL_OFF;

export const anyOn = (filters) => Object.entries(ALL_OFF).some(([key, off]) => (filters[key] ?? off) !== off);

/** The button and its sheet. */
export function filterChoice(rig) {
  const notch = menu(NOTCHES, { onchange: () => change({ notch: Number(notch.value) || notch.value }) });
  const numbers = Object.entries(NUMBERS).map(([key, caption]) => {
    const input = h("input", { type: "number", min: 0, step: "any", placeholder: "Off" });
    input.onchange = () => input.reportValidity() && change({ [key]: input.valueAsNumber || null });
    return { key, input, label: field(caption, input) };
  });

  function show(filters) {
    notch.value = filters.notch;
    for (const { key, input } of numbers) input.value = filters[key] ?? "";
  }

  async function change(wanted) {
    const filters = (await rig.command("Changing the filters", "filters", wanted, "PATCH")) ?? filtersOf(rig.status);
    // Only what was sent is put right, for the user may be typing in the next box already.
    if ("notch" in wanted) notch.value = filters.notch;
    for (const { key, input } of numbers) if (key in wanted) input.value = filters[key] ?? "";
  }

  const [button, sheet] = popover(
    "Filters",
    () => show(filtersOf(rig.status)),
    h("div.fields", forOperators(field("Mains notch", notch), ...numbers.map(({ label }) => label))),
    h("p.note", "They apply to the analysis and to every viewer. Recordings stay raw."),
    ...forOperators(h("button.small", { onclick: () => change(ALL_OFF) }, "All off")),
  );
  rig.on("status", (status) => {
    button.disabled = !status;
    if (status) setText(button, anyOn(filtersOf(status)) ? "Filters on" : "Filters off");
  });
  return [button, sheet];
}
