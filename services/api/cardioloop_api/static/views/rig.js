// One rig, with the panels that apply to it.

import { h } from "../core/dom.js";
import { forOperators } from "../core/session.js";
import { tabs } from "../core/tabs.js";
import { PANELS } from "../panels.js";
import { comments } from "./rig-comments.js";
import { numbers } from "./rig-numbers.js";
import { recorder } from "./rig-recorder.js";
import { services } from "./rig-services.js";

/** `reopen` builds the view afresh, for a rig that has come to need other panels. */
export function mountRig(element, rig, lab, reopen) {
  const areas = Object.fromEntries(Object.keys(PANELS).map((name) => [name, h(`div.area.area-${name}`)]));
  const waiting = h("p.card.waiting");
  const controls = forOperators(recorder(rig), comments(rig));
  const bar = h("section.record-bar", { "aria-label": "Record bar" }, controls, services(rig));
  areas.monitor.append(waiting);
  element.classList.add("rig-view");
  element.append(numbers(rig), areas.monitor, areas.controls, areas.charts, bar);
  let mounted = null;

  rig.on("status", (status) => {
    element.classList.toggle("lost", !status);
    if (!status?.channels.length) return;
    const applying = Object.values(PANELS).flatMap((panels) => panels.filter((panel) => panel.applies(status)));
    if (mounted) {
      // A panel stays through an outage of the service behind it.
      const gone = status.healthy && applying.length < mounted.length;
      if (gone || applying.some((panel) => !mounted.includes(panel))) reopen();
      return;
    }
    mounted = applying;
    element.dataset.kind = status.analysis_kind;
    for (const [name, panels] of Object.entries(PANELS)) {
      const own = panels.filter((panel) => applying.includes(panel));
      areas[name].replaceChildren(tabs(name, own, rig) ?? "");
    }
  });

  const absent = h("p.card.waiting.absent", `There is no rig named “${rig.name}” on this server.`);
  element.append(absent);
  lab.on(() => {
    absent.hidden = !lab.reached || lab.names.includes(rig.name) || rig.status !== null;
    waiting.textContent = rig.status ? "Waiting for the source to start…" : `Connecting to ${rig.name}…`;
  }, rig.signal);
}
