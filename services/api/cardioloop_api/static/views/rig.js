// One rig, with the panels that apply to it.

import { h } from "../core/dom.js";
import { tabs } from "../core/tabs.js";
import { PANELS } from "../panels.js";

export function mountRig(element, rig) {
  const areas = Object.keys(PANELS).map((name) => h(`div.area.area-${name}`));
  element.classList.add("rig-view");
  element.append(...areas, h("div.area.area-numbers.card"), h("div.record-bar"));
  let mounted = false;
  rig.on("status", (status) => {
    if (mounted || !status?.channels.length) return;
    mounted = true;
    element.dataset.kind = status.analysis_kind;
    for (const [index, [name, panels]] of Object.entries(PANELS).entries()) {
      const applying = panels.filter((panel) => panel.applies(status));
      areas[index].replaceChildren(tabs(name, applying, rig) ?? "");
    }
  });
}
