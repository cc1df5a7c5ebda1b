// Apply and Undo, for settings that mirror the server's until the user changes them.

import { h, setText } from "../core/dom.js";

/** `entries()` lists the fields, and `read()` gives the PATCH of the edited ones. Enter in `element` applies too. */
export function applyBar(element, rig, { route, what, entries, read }) {
  const refusal = h("p.note.refusal", { role: "status" });
  const undo = h("button", { onclick: discard }, "Undo");
  const go = h("button.primary", { onclick: apply }, "Apply");
  const bar = h("div.applying", refusal, h("div.actions", undo, go));

  async function apply() {
    let body;
    try {
      body = read();
    } catch (error) {
      setText(refusal, `⚠ ${error.message}`);
      return;
    }
    setText(refusal, "");
    const accepted = entries().map((entry) => entry.sending());
    if (await rig.command(what, route, body, "PATCH")) for (const accept of accepted) accept();
    bar.refresh();
  }

  function discard() {
    for (const entry of entries()) entry.discard();
    setText(refusal, "");
    bar.refresh();
  }

  bar.refresh = () => {
    undo.disabled = !entries().some((entry) => entry.edited);
    go.disabled = undo.disabled || !rig.status;
  };
  element.addEventListener("keydown", ({ key, target }) => key === "Enter" && target.matches("input") && go.click());
  rig.on("status", bar.refresh);
  return bar;
}
