// A button that opens a small sheet beneath it.

import { h } from "../core/dom.js";

/** The button and the sheet. `opening` is called before the sheet shows. */
export function popover(title, opening, ...content) {
  const sheet = h("div.card.trace-sheet", { popover: true, role: "group", "aria-label": title }, content);
  const button = h("button.small", { type: "button" }, title);
  button.popoverTargetElement = sheet;
  sheet.addEventListener("beforetoggle", ({ newState }) => {
    if (newState !== "open") return;
    opening();
    const { left, bottom } = button.getBoundingClientRect();
    sheet.style.setProperty("--left", `${left}px`);
    sheet.style.setProperty("--top", `${bottom + 4}px`);
  });
  return [button, sheet];
}
