// Limits on the rig's readings. The server judges them.

import { h, setText } from "../core/dom.js";
import { fixed } from "../core/format.js";
import { applyBar } from "./apply-bar.js";
import { Entry } from "./entry.js";

const ENDS = ["low", "high"];

export const alarms = { id: "alarms", title: "Alarms", applies: () => true, mount };

function mount(element, rig) {
  const rows = new Map();
  const body = h("tbody");
  const bar = applyBar(element, rig, {
    route: "alarms",
    what: "Setting the limits",
    entries: () => [...rows.values()].flatMap(({ low, high }) => [low, high]),
    read: () => Object.fromEntries([...rows].flatMap(([name, row]) => change(name, row))),
  });
  const headings = ["Reading", "Now", "Low", "High"].map((text) => h("th", { scope: "col" }, text));
  const table = h("table.data", h("thead", h("tr", headings)), body);
  const note = h("p.note", "VF and asystole always raise an alarm. An empty limit is off.");
  element.append(h("div.scrolling", table, note), bar);

  rig.on("status", (status) => {
    for (const reading of status?.watched ?? []) {
      if (!rows.has(reading.name)) rows.set(reading.name, addRow(body, reading, bar.refresh));
    }
    for (const [name, row] of rows) {
      const reading = status?.watched.find((each) => each.name === name);
      const past = ENDS.find((end) => status?.limit_alarms.some(({ key }) => key === `${name}:${end}`));
      const value = fixed(reading?.value, ["Hz", "°C"].includes(reading?.unit) ? 1 : 0);
      setText(row.now, `${{ low: "▼ ", high: "▲ " }[past] ?? ""}${value}`);
      row.now.classList.toggle("past", Boolean(past));
      if (status) for (const end of ENDS) row[end].show(reading?.[end]);
    }
  });
}

function addRow(body, { label, unit }, onEdit) {
  const [low, high] = ENDS.map((end) => {
    const name = `${label} ${end} limit`;
    const entry = new Entry(name, { type: "number" }, onEdit);
    Object.assign(entry.control, { ariaLabel: name, placeholder: "off" });
    return entry;
  });
  const now = h("td");
  body.append(h("tr", h("td", label, " ", h("small", unit)), now, h("td", low.control), h("td", high.control)));
  return { label, now, low, high };
}

/** Only the edited ends are sent, so that what somebody else has set meanwhile stays. */
function change(name, row) {
  const edited = ENDS.filter((end) => row[end].edited);
  if (!edited.length) return [];
  const ends = { low: row.low.read(), high: row.high.read() };
  if ((ends.low ?? -Infinity) >= (ends.high ?? Infinity)) {
    throw new Error(`${row.label}: the low limit must be under the high one.`);
  }
  return [[name, Object.fromEntries(edited.map((end) => [end, ends[end]]))]];
}
