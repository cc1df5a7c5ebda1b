// An experiment's steps, with the current one marked and what each has found.

import { h } from "../core/dom.js";
import { BLANK, fixed } from "../core/format.js";

const MARKS = { pending: "", running: "▶", done: "✓", skipped: "–", "timed out": "!", aborted: "■", failed: "✕" };
const ROUTINE = ["protocol", "outcome", "electrode", "started_s", "ended_s", "reason", "note"];

export function stepList() {
  const element = h("div.steps", { tabindex: 0, role: "group", "aria-label": "Steps" });
  let shown;

  function show(progress) {
    element.hidden = !progress;
    if (!progress || progress === shown) return;
    const moved = progress.step !== shown?.step || progress.state !== shown?.state;
    shown = progress;
    const rows = progress.steps.map((step, index) =>
      row(step, progress.state === "running" && index + 1 === progress.step),
    );
    const notes = progress.notes.map((note) => h("p.note", note));
    const saved = progress.results && progress.state !== "running" && h("p.note", `Results: ${progress.results}`);
    element.replaceChildren(...notes, h("ol", rows), saved || "");
    if (moved) element.scrollTop = (rows[progress.step - 1]?.offsetTop ?? 0) - element.clientHeight / 3;
  }

  return { element, show };
}

function row({ number, text, outcome, note, result, measures }, current) {
  const findings = Object.entries(result ?? {})
    .filter(([key, value]) => !ROUTINE.includes(key) && typeof value !== "object")
    .map(([key, value]) => `${key} ${typeof value === "number" ? Number(value.toPrecision(5)) : value}`);
  const details = [note, findings.join(", ")].filter(Boolean).map((line) => h("p.note", line));
  return h(
    "li",
    { "data-outcome": outcome, "aria-current": current && "step" },
    h("span.mark", { role: "img", "aria-label": outcome, title: outcome }, MARKS[outcome]),
    h("span.number", number),
    h("div", text, details, measures.length > 0 && table(measures)),
  );
}

function table(measures) {
  const digits = (value, mean) => (value === null ? BLANK : fixed(value, Math.abs(mean) < 10 ? 2 : 1));
  const rows = measures.map(({ reading, channel, per, n, mean, sd }) =>
    h(
      "tr",
      h("td", channel ? `${reading}, ${channel}` : reading),
      h("td", digits(mean, mean)),
      h("td", digits(sd, mean)),
      h("td", { title: `One value a ${per}` }, String(n)),
    ),
  );
  const heads = ["Reading", "Mean", "SD", "n"].map((head) => h("th", head));
  return h("table.data", h("thead", h("tr", heads)), h("tbody", rows));
}
