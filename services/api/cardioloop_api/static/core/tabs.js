// Panels behind tabs. Each is mounted once, and keeps following its rig while it is hidden.

import { h } from "./dom.js";
import { recall, remember } from "./preferences.js";
import { isViewer } from "./session.js";

export function tabs(label, panels, rig) {
  const key = `${rig.name}/${label}`;
  const locked = label === "controls" && isViewer();
  const pages = panels.map(({ id, title }) =>
    h(`${locked ? "fieldset" : "section"}.panel.${id}`, { role: "tabpanel", "aria-label": title, disabled: locked }),
  );
  const buttons = panels.map(({ title }, index) => h("button", { role: "tab", onclick: () => show(index) }, title));

  function show(chosen) {
    for (const [index, button] of buttons.entries()) {
      button.setAttribute("aria-selected", index === chosen);
      button.tabIndex = index === chosen ? 0 : -1;
      pages[index].hidden = index !== chosen;
    }
    remember(key, panels[chosen].id);
  }

  function step(event) {
    const move = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (!move) return;
    event.preventDefault();
    const next = buttons.at((buttons.indexOf(event.target) + move) % buttons.length);
    next.click();
    next.focus();
  }

  if (!panels.length) return null;
  const remembered = panels.findIndex(({ id }) => id === recall(key));
  show(Math.max(0, remembered));
  for (const [index, panel] of panels.entries()) {
    try {
      panel.mount(pages[index], rig);
    } catch (error) {
      reportError(error); // One broken panel must not take its neighbours with it.
      pages[index].replaceChildren(h("p.note", `This panel could not be shown: ${error.message}`));
    }
  }
  const list = h(
    "div.tabs",
    { role: "tablist", "aria-label": label, hidden: panels.length < 2, onkeydown: step },
    buttons,
  );
  const why = locked && h("p.view-only-note", "View only. These need an operator.");
  return h("div.card.tabbed", list, why, pages);
}
