// A sheet over the page. Unlike a modal dialog, it leaves Stop within reach.

import { h } from "./dom.js";

/** The sheet that `button` opens and closes. The caller puts it in the page. */
export function popover(button, title, ...content) {
  const close = h("button", { type: "button", onclick: () => sheet.hidePopover() }, "Close");
  const head = h("div.sheet-head", h("h2", title), close);
  const sheet = h("section.sheet", { popover: true, role: "dialog", "aria-label": title }, head, ...content);
  button.popoverTargetElement = sheet;
  return sheet;
}
