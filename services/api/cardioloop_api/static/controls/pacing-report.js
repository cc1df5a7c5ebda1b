// What the stimulator is doing, or else what its last protocol found.

import { h, setText } from "../core/dom.js";
import { capitalised, clock } from "../core/format.js";
import { brief, captionOf, counted, labelOf, valueText } from "./words.js";

const NOT_FINDINGS = [
  "protocol",
  "outcome",
  "reason",
  "started_s",
  "ended_s",
  "pulses",
  "captures",
  "electrode",
  "note",
];

/** `line` is always in view. `result` holds the details. */
export function pacingReport(rig) {
  const line = h("p.note.progress");
  const result = h("div.result");
  let run = null;
  let idleS = null;
  let shown;

  rig.on("event", (event) => {
    if (!run || event.time_s < run.sinceS) return;
    if (event.kind === "result") run = { sinceS: event.time_s, whole: true };
    if (event.kind === "capture") run.capture = event.capture;
  });
  rig.on("status", (status) => {
    const stimulator = status?.stimulator;
    const pacing = stimulator?.state === "pacing";
    // A run that began before this page was watching has no known start.
    if (pacing) run ??= { sinceS: idleS ?? status.time_s, whole: idleS !== null };
    else run = null;
    idleS = status && !pacing ? status.time_s : null;
    setText(line, pacing ? progress(status, run) : stimulator ? atRest(stimulator) : "");
    line.classList.toggle("refusal", Boolean(stimulator?.reason));
    const text = JSON.stringify(stimulator?.result ?? null);
    if (text !== shown) result.replaceChildren(...(stimulator?.result ? details(stimulator.result) : []));
    shown = text;
  });
  return { line, result };
}

function progress({ stimulator, time_s: timeS, channels }, { sinceS, whole, capture }) {
  const { protocol, phase, rate_hz: rateHz, electrode } = stimulator;
  return [
    `${labelOf(protocol ?? "")}: ${phase}${rateHz && phase === "pacing" ? ` at ${brief(rateHz)} Hz` : ""}`,
    channels[electrode]?.name,
    whole && clock(Math.max(timeS - sinceS, 0)),
    capture && { none: "no capture", unknown: "capture unknown", his: "His capture", muscle: "capture" }[capture],
  ]
    .filter(Boolean)
    .join(" · ");
}

function atRest({ state, ready, reason, result, output }) {
  if (reason) return `⚠ ${state === "disarmed" ? "It disarmed itself. " : ""}${reason}`;
  if (state === "disarmed" && !ready) return "It cannot be armed without live data.";
  if (output === "dry-run") return "Dry run: this rig has no output, so pulses go nowhere.";
  if (!result) return "";
  const [name, value] = findings(result).find(([key, found]) => found !== null && key !== "reference") ?? [];
  const finding = name ? `${labelOf(name)} ${valueText(name, value)}` : counted(result.pulses, "pulse");
  return `Last: ${labelOf(result.protocol)}, ${result.outcome} · ${finding}`;
}

const findings = (result) =>
  Object.entries(result).filter(([name, value]) => !NOT_FINDINGS.includes(name) && !Array.isArray(value));

function details(result) {
  const { his, muscle, none } = result.captures;
  const rows = [
    ["Outcome", capitalised(result.outcome)],
    ["Pulses", String(result.pulses)],
    ["Captured", `${his + muscle} of ${his + muscle + none} judged`],
    ...findings(result).map(([name, value]) => [labelOf(name), valueText(name, value)]),
  ];
  const note = result.note && h("p.note", result.note);
  const lists = Object.values(result).filter((value) => Array.isArray(value) && value.length);
  const heading = h("h3.label", `Last result: ${labelOf(result.protocol)}`);
  return [heading, table(null, rows), note, ...lists.map(listTable)].filter(Boolean);
}

function listTable(items) {
  const names = Object.keys(items[0]).filter((name) => items.some((item) => item[name] !== null));
  const rows = items.map((item) => names.map((name) => valueText("", item[name])));
  const headings = names.map((name) => captionOf(name));
  return table(headings, rows);
}

function table(headings, rows) {
  const row = (tag, cells) =>
    h(
      "tr",
      cells.map((cell) => h(tag, cell)),
    );
  return h(
    "table.data",
    headings && h("thead", row("th", headings)),
    h(
      "tbody",
      rows.map((cells) => row("td", cells)),
    ),
  );
}
