// Analysing a recording, and reading its report.

import { request } from "../core/api.js";
import { field, h, menu } from "../core/dom.js";
import { capitalised } from "../core/format.js";
import { forOperators, isViewer } from "../core/session.js";
import { fileLinks } from "./downloads.js";
import { filledIn } from "./reading.js";
import { CAPTIONS } from "./wording.js";
import { follow, statusLine } from "./work.js";

const KINDS = [
  ["ecg", "ECG"],
  ["map", "Action potentials"],
  ["array", "His array"],
  ["activation", "Activation maps"],
];
const SPECIES = ["auto", "mouse", "rat", "guinea-pig", "rabbit", "dog", "pig", "human"];
const REPORT = "report.html";

/** If `unasked`, a recording with no report, or an outdated one, is analysed at once. */
export function analysisPage(route, recording, unasked, signal) {
  const named = (name, pairs) => menu(pairs, { name });
  const controls = {
    kind: named("kind", KINDS),
    species: named(
      "species",
      SPECIES.map((name) => [name, capitalised(name.replace("-", " "))]),
    ),
    channel: named("channel", [["", "Default"], ...recording.channels.map(({ name }) => [name, name])]),
    grid: h("input", { name: "grid", placeholder: "8x8", autocomplete: "off" }),
  };
  const fields = Object.fromEntries(Object.entries(controls).map(([key, one]) => [key, field(CAPTIONS[key], one)]));
  const start = h("button.primary", "Analyse");
  const onclick = () => request("DELETE", `${route}/analysis`).catch((error) => status.fail(error.message));
  const cancel = h("button", { type: "button", hidden: true, onclick }, "Cancel");
  const form = h("form.options", { onsubmit: analyse, onchange: showGrid }, Object.values(fields), start, cancel);
  const [status, results] = [statusLine(), h("div.results")];

  function showGrid() {
    fields.grid.hidden = controls.grid.disabled = !["array", "activation"].includes(controls.kind.value);
  }

  function fill(chosen) {
    const own = { kind: recording.analysis_kind ?? "ecg", species: recording.species ?? "auto" };
    for (const [key, control] of Object.entries(controls)) control.value = chosen[key] ?? own[key] ?? "";
    showGrid();
  }

  async function analyse(event) {
    event?.preventDefault();
    try {
      await request("POST", `${route}/analysis`, filledIn(form));
    } catch (error) {
      return status.fail(error.message);
    }
    await watch();
  }

  async function watch() {
    [start.disabled, cancel.hidden] = [true, false];
    const state = await follow(`${route}/analysis?summary=false`, "Analysing", status, signal);
    [start.disabled, cancel.hidden] = [false, true];
    results.replaceChildren(...(state?.files.length ? report(route, state) : []));
    return state;
  }

  async function begin() {
    fill({});
    const state = await watch();
    if (!state) return;
    fill(state.choices);
    if (isViewer() && state.state === "none") status.say("It has no report yet. An operator can analyse it.");
    if (unasked && !isViewer() && (state.state !== "done" || state.outdated) && !recording.in_progress) await analyse();
  }

  // Keys pressed in the report would not reach the console, and Escape must always stop.
  const takeKeysBack = () =>
    results.contains(document.activeElement) &&
    document.activeElement.matches("iframe") &&
    document.activeElement.blur();
  addEventListener("blur", () => setTimeout(takeKeysBack), { signal });
  begin();
  return h("div.analysis", h("div.card", forOperators(form), status.element), results);
}

function report(route, { files, state, outdated }) {
  const address = `${route}/results/${REPORT}`;
  const ordered = files.toSorted((a, b) => a.includes("/") - b.includes("/"));
  const warning =
    state === "failed"
      ? "This report is of an earlier analysis."
      : outdated && "The file has changed since this report. Analyse it again.";
  const tab = h("a.button", { href: address, target: "_blank" }, "Open in a new tab");
  return [
    h("iframe", { title: "Report", sandbox: "", tabindex: -1, src: address }),
    h(
      "div.card.side",
      warning && h("p.warning", `⚠ ${warning}`),
      tab,
      fileLinks("Download", `${route}/results`, ordered),
    ),
  ];
}
