// A link to each rig, with a word on any that needs attention.

import { byId, element } from "./page.js";
import { isStimulating } from "./readouts.js";

export const rigInAddress = () => new URLSearchParams(location.hash.slice(1)).get("rig");

export function showRigs(rigs, current) {
  const nav = byId("rigs");
  // The links stay in place, so that the keyboard's focus does too.
  while (nav.children.length > rigs.length) nav.lastChild.remove();
  rigs.forEach((rig, index) => {
    const link = nav.children[index] ?? nav.appendChild(element("a", ""));
    link.href = `#${new URLSearchParams({ rig: rig.name })}`;
    link.setAttribute("aria-current", rig.name === current ? "page" : "false");
    link.replaceChildren(rig.name, ...(rig.name === current ? [] : badges(rig)));
  });
}

function badges(rig) {
  return [
    rig.vf && element("span", "VF", "badge vf"),
    isStimulating(rig) && element("span", rig.stimulator.state, "badge"),
    (rig.healthy === false || rig.alarms?.length > 0) && element("span", "check", "badge"),
  ].filter(Boolean);
}
