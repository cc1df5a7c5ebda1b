// Every rig at a glance.

import { h, keyedChildren } from "../core/dom.js";
import { rigCard } from "./lab-card.js";

const MOST_IN_ONE_COLUMN = 3;

export function mountLab(element, lab, signal) {
  const grid = h("div.lab-grid");
  const empty = h("p.card.waiting");
  const cards = keyedChildren(grid, ({ name, lead }, gone) => rigCard(name, lead, AbortSignal.any([gone, signal])));
  const notices = h("ul.lab-notices", { "aria-label": "Rig files that are not in force", "aria-live": "polite" });
  const showNotices = keyedChildren(notices, (text) => h("li", text));
  const subjects = new Map();

  /** The same object for as long as the same lead is analysed, and through an outage. */
  function subject(name) {
    const { channels = [], readings } = lab.status(name) ?? {};
    const lead = channels.findIndex((channel) => channel.name === readings.channel);
    const changed = lead >= 0 && lead !== subjects.get(name)?.lead;
    if (changed || !subjects.has(name)) subjects.set(name, { name, lead: Math.max(0, lead) });
    return subjects.get(name);
  }

  element.classList.add("lab-view");
  element.append(grid, empty, notices);
  lab.on(() => {
    const { length } = cards(lab.names.map(subject));
    grid.style.setProperty("--landscape-columns", length > MOST_IN_ONE_COLUMN ? Math.ceil(Math.sqrt(length)) : 1);
    grid.style.setProperty("--portrait-columns", Math.ceil(Math.sqrt(length) / 2));
    notices.hidden = !showNotices(lab.notices.map(({ text }) => text).filter(Boolean)).length;
    grid.hidden = !length;
    empty.hidden = length > 0;
    empty.textContent = lab.reached
      ? "No rigs yet. Put a rig file in the server’s folder."
      : "Connecting to the server…";
  }, signal);
}
