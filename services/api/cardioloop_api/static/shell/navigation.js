// A link to each view and each rig. A rig's link has a mark for its state, in a slot that never changes size.

import { h, keyedChildren, setText } from "../core/dom.js";
import { parseAddress, rigAddress } from "./addresses.js";
import { MARKS, rigAlarms } from "./alarms.js";
import { isStimulating } from "./stimulator.js";

export function showNavigation(lab) {
  const [whole, recordings] = [h("a", { href: "#/" }, "Lab"), h("a", { href: "#/recordings" }, "Recordings")];
  const strip = h("div.rig-links");
  document.getElementById("navigation").append(whole, recordings, strip);
  const links = keyedChildren(strip, (name) =>
    h("a", { href: rigAddress(name) }, h("span.mark", { role: "img" }), name),
  );
  let current = null;

  lab.on(() => {
    const { names, shown } = lab;
    const rigs = links(names);
    for (const [index, link] of rigs.entries()) showMark(link.firstChild, lab.status(names[index]));
    const view = parseAddress(location.hash)[0] === "recordings" ? recordings : whole;
    const chosen = shown === null ? view : rigs[names.indexOf(shown)];
    if (chosen === current) return;
    current?.removeAttribute("aria-current");
    current = chosen;
    current?.setAttribute("aria-current", "page");
    current?.scrollIntoView({ block: "nearest", inline: "nearest" });
  });
}

function showMark(mark, status) {
  const [priority, symbol, words] = stateOf(status);
  mark.dataset.priority = priority;
  mark.title = words;
  mark.setAttribute("aria-label", `${words}:`);
  setText(mark, symbol);
}

function stateOf(status) {
  const [alarm] = rigAlarms(status).filter(({ priority }) => priority !== "low");
  if (alarm) return [alarm.priority, MARKS[alarm.priority], alarm.text];
  if (isStimulating(status)) return ["stimulating", "◆", `Stimulator ${status.stimulator.state}`];
  return status?.recording.active ? ["recording", "●", "Being recorded"] : ["none", "✓", "No alarms"];
}
