// Arm, confirm and start, each in a place of its own, so that no repeated tap or key takes the next step.

import { h, setText } from "../core/dom.js";
import { capitalised } from "../core/format.js";

const CONFIRM_MS = 5000;
const ARMED = ["armed", "pacing"];

/** The bar's `refresh()` looks again at `startable()`. */
export function armingBar(rig, { start, startable }) {
  let confirming = null;
  const first = h("button", { onclick: pressFirst });
  const confirm = h("button.caution", { onclick: arm }, "Confirm");
  const stop = h("button.danger", { onclick: () => rig.command("Stop", "stimulator/stop") }, "■ Stop");
  const state = h("span.state", { role: "status" });
  const go = h("button.primary", { onclick: start });
  const bar = h("div.actions.arming", first, confirm, stop, state, go);

  // When it is not known to be disarmed, Disarm is what is offered.
  const disarmed = () => rig.status?.stimulator.state === "disarmed";

  function pressFirst() {
    if (!disarmed()) rig.command("Disarming", "stimulator/disarm");
    else ask(!confirming);
  }

  function ask(asking) {
    clearTimeout(confirming);
    confirming = asking ? setTimeout(() => ask(false), CONFIRM_MS) : null;
    bar.refresh();
  }

  function arm() {
    ask(false);
    rig.command("Arming", "stimulator/arm");
  }

  bar.refresh = () => {
    const stimulator = rig.status?.stimulator;
    const pacing = stimulator?.state === "pacing";
    const focused = document.activeElement;
    setText(first, confirming ? "Cancel" : disarmed() ? "Arm…" : "Disarm");
    first.disabled = disarmed() && !stimulator.ready;
    confirm.hidden = !confirming;
    stop.hidden = !pacing;
    state.hidden = Boolean(confirming) || pacing;
    setText(state, capitalised(stimulator?.state ?? "unknown"));
    state.classList.toggle("live", ARMED.includes(stimulator?.state));
    setText(go, pacing ? "Update" : "Start");
    go.disabled = !(ARMED.includes(stimulator?.state) && startable());
    if (bar.contains(focused) && focused.hidden) first.focus();
  };
  rig.on("status", (status) => (confirming && !(disarmed() && status.stimulator.ready) ? ask(false) : bar.refresh()));
  return bar;
}
