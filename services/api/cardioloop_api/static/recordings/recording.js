// One recording: its signal, its report, and the ways to take it away.

import { request, url } from "../core/api.js";
import { choices, h, setText } from "../core/dom.js";
import { attempt } from "../core/notices.js";
import { isViewer } from "../core/session.js";
import { analysisPage } from "./analysis.js";
import { downloads } from "./downloads.js";
import { readingForm } from "./reading.js";
import { signalPage } from "./signal.js";
import { address, duration, forFields, moment, size } from "./wording.js";
import { follow, statusLine } from "./work.js";

const PAGES = [
  ["signal", "Signal"],
  ["report", "Report"],
];

export function showRecording(element, rig, name, firstPage, signal) {
  const route = url("rigs", rig, "recordings", name);
  const [facts, body, actions, status] = [h("p.note"), h("div.pages"), h("div.toolbar"), statusLine()];
  const back = h("a.button", { href: address(), "aria-label": "All recordings" }, "‹ All");
  element.append(h("div.heading", back, h("div.title", h("h2", name), facts), actions), status.element, body);
  let page = firstPage === "report" ? "report" : "signal";
  let shown = new AbortController();
  signal.addEventListener("abort", () => shown.abort());

  async function open() {
    shown.abort();
    shown = new AbortController();
    body.replaceChildren();
    actions.replaceChildren();
    status.progress("Opening");
    const recording = await follow(`${route}?wait=false`, "Indexing", status, shown.signal);
    if (!recording) return;
    setText(facts, describe(recording));
    const remove = recording.uploaded && !isViewer() && h("button", { onclick: removeUpload }, "Remove");
    const exports = downloads(route, recording, status, signal);
    const form = readingForm(recording.reading, recording.index.needs, readAgain);
    if (recording.index.state !== "done") {
      actions.append(...[exports, remove].filter(Boolean));
      if (recording.index.needs.length || Object.values(recording.reading).some(Boolean))
        body.append(h("div.card", form));
      return form.elements[0].focus();
    }
    const pages = {
      signal: signalPage(route, recording, shown.signal),
      report: analysisPage(route, recording, page === "report", shown.signal),
    };
    const switcher = choices("Page", PAGES, turn);
    function turn(chosen) {
      page = chosen;
      switcher.show(page);
      for (const [id, one] of Object.entries(pages)) one.hidden = id !== page;
    }
    turn(page);
    const newest =
      recording.in_progress && !isViewer() && h("button", { onclick: () => readAgain() }, "Load the newest");
    actions.append(...[switcher, newest, exports, remove].filter(Boolean));
    body.append(...[remarks(recording, form), pages.signal, pages.report].filter(Boolean));
  }

  async function readAgain(reading) {
    await request("POST", `${route}/index`, reading).then(open, (error) => status.fail(error.message));
  }

  async function removeUpload() {
    // A dialog of the browser's would freeze the page, and its Stop with it.
    if (this.textContent === "Remove")
      return Object.assign(this, { textContent: "Remove it and its results", className: "danger" });
    if (await attempt("Removing", () => request("DELETE", route))) location.hash = address();
  }

  open();
}

function describe(recording) {
  const { channels, rate_hz: rateHz } = recording;
  return [
    recording.in_progress && "● Still recording",
    recording.rig ?? recording.format?.toUpperCase(),
    recording.started && moment(recording.started),
    recording.duration_s != null && duration(recording.duration_s),
    rateHz && `${channels.length} channel${channels.length > 1 ? "s" : ""} at ${Number(rateHz.toPrecision(6))} Hz`,
    size(recording.bytes),
  ]
    .filter(Boolean)
    .join(" · ");
}

/** What the reader assumed, with the fields that overrule it. */
function remarks({ warnings, format, in_progress: growing }, form) {
  const lines = growing ? [] : warnings.map((text) => h("p.warning", `⚠ ${forFields(text)}`));
  if (format !== "mcap") lines.push(h("details", h("summary", "How the file is read"), form));
  return lines.length > 0 && h("div.remarks", lines);
}
