// Every recording of the lab, newest first.

import { request, url } from "../core/api.js";
import { field, h, setText } from "../core/dom.js";
import { BLANK } from "../core/format.js";
import { onKey } from "../core/keys.js";
import { listRigs } from "../core/lab.js";
import { forOperators } from "../core/session.js";
import { address, duration, moment, size } from "./wording.js";
import { pause, statusLine } from "./work.js";

const REFRESH_MS = 3000;
const MOST_ROWS = 300;
const HEADINGS = ["File", "Rig", "Started", "Duration", "Size", "State"];

export async function showList(element, rig, chooseFiles, signal) {
  const search = h("input", { type: "search", placeholder: "Name, rig or date", oninput: show });
  const [body, note, elsewhere, status] = [h("tbody"), h("p.note"), h("p.note"), statusLine()];
  const head = h(
    "thead",
    h(
      "tr",
      HEADINGS.map((text) => h("th", { scope: "col" }, text)),
    ),
  );
  const invitation = h("p.note", "Drop a file from another system anywhere here to get its report. Up to 8 GB each.");
  const add = forOperators(h("button.primary", { onclick: chooseFiles }, "Add a file…"))[0];
  element.append(
    h("div.card.finder", field("Search recordings", search), invitation, add),
    h("div.card.listing", status.element, h("table.data", head, body), note, elsewhere),
  );
  onKey("/", "Search recordings", () => search.focus(), signal);
  let recordings = [];
  let drawn = new Map();

  function show() {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = recordings.filter((one) => {
      const text = [one.name, one.rig, one.started, moment(one.started), ...states(one)].join(" ").toLowerCase();
      return words.every((word) => text.includes(word));
    });
    // Rows that have not changed stay where they are, and keep the keyboard's focus.
    const keyed = found.slice(0, MOST_ROWS).map((one) => [JSON.stringify(one), one]);
    drawn = new Map(keyed.map(([key, one]) => [key, drawn.get(key) ?? row(one)]));
    const rows = [...drawn.values()];
    for (const old of [...body.children]) if (!rows.includes(old)) old.remove();
    for (const [at, one] of rows.entries()) if (body.children[at] !== one) body.insertBefore(one, body.children[at]);
    const nothing = recordings.length ? "Nothing matches." : "No recordings yet. Record on a rig, or add a file.";
    const more = found.length > MOST_ROWS ? `The newest ${MOST_ROWS} of ${found.length}. Search for the others.` : "";
    setText(note, found.length ? more : nothing);
  }

  status.progress("Listing");
  while (!signal.aborted) {
    try {
      recordings = await request("GET", rig ? url("rigs", rig, "recordings") : url("recordings"));
      status.say("");
      show();
      const rigs = (await listRigs()).filter(({ name }) => !rig || name === rig);
      setText(elsewhere, recordedElsewhere(rigs, recordings).join(" "));
    } catch (error) {
      status.fail(`This list may be out of date. ${error.message}`);
    }
    await pause(REFRESH_MS);
  }
}

/** A sentence for each rig whose recorder is on another computer, unless its newest file shows in the list. */
function recordedElsewhere(rigs, recordings) {
  return rigs.flatMap(({ name, services: { record, api }, recording: { path } }) => {
    const file = path?.split(/[\\/]/).pop();
    const shared = recordings.some((one) => (file ? one.files.includes(file) : one.rig === name));
    if (shared || !record?.host || record.host === api.host) return [];
    return `${name} records on ${record.host}. Its files are listed here only if that folder is shared with ${api.host}.`;
  });
}

const states = (one) =>
  [
    one.in_progress && "● Recording",
    one.analysed && "Analysed",
    one.uploaded && "Added",
    one.files.length > 1 && `${one.files.length} files`,
  ].filter(Boolean);

function row(one) {
  const link = h("a", { href: address(one.listed_by, one.name) }, one.name);
  const cells = [link, one.rig ?? BLANK, moment(one.started), duration(one.duration_s), size(one.bytes)];
  const state = h(one.in_progress ? "td.growing" : "td", states(one).join(" · "));
  const onclick = (event) => event.target === link || link.click();
  return h(
    "tr",
    { onclick },
    cells.map((cell) => h("td", cell)),
    state,
  );
}
