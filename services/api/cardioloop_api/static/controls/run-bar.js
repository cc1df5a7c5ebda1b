// Start and stop, for an output that needs no arming.

import { h, setText } from "../core/dom.js";
import { capitalised } from "../core/format.js";

/** `route` names both the output's routes and its part of the status. The bar's `refresh()` looks at the preview. */
export function runBar(rig, { route, noun, running, form, preview }) {
  async function start() {
    const [body, accepted] = [preview.body(), form.sending()];
    if (body && (await rig.command(`Starting the ${noun}`, `${route}/start`, body))) accepted();
  }

  const stop = h("button", { onclick: () => rig.command(`Stopping the ${noun}`, `${route}/stop`) }, "Stop");
  const state = h("span.state", { role: "status" });
  const go = h("button.primary", { onclick: start });
  const bar = h("div.actions", stop, state, go);
  bar.refresh = () => {
    const now = rig.status?.[route]?.state ?? "unknown";
    setText(state, capitalised(now));
    state.classList.toggle("live", running.includes(now));
    setText(go, running.includes(now) ? "Update" : "Start");
    go.disabled = Boolean(preview.fault) || ["unknown", "down"].includes(now);
    stop.disabled = now === "stopped";
  };
  rig.on("status", bar.refresh);
  return bar;
}
