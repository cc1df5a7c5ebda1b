// An experiment as a script: load it, check it, start it deliberately, and follow it.

import { request, rigUrl } from "../core/api.js";
import { h, setText } from "../core/dom.js";
import { capitalised, clock } from "../core/format.js";
import { editor } from "./editor.js";
import { stepList } from "./steps.js";

const CONFIRM_MS = 5000;

export const script = { id: "script", title: "Script", applies: () => true, mount };

function mount(element, rig) {
  /** The script as the server checked it, with the text that was checked. Any edit discards it. */
  let checked = null;
  /** The experiment on show, which anybody may have started. */
  let progress = null;
  let wanted = null;
  let confirming = null;

  const source = editor(rig, { edited: () => setText(message, ""), loaded: check, refused: refuse });
  const list = stepList();
  const heading = h("p.heading");
  const message = h("p.note.refusal", { role: "alert" });
  const buttons = {
    load: h("button", { onclick: source.browse }, "Load…"),
    edit: h("button", { onclick: edit }, "Edit"),
    confirm: h("button.caution", { onclick: start }, "Confirm"),
    cancel: h("button", { onclick: () => ask(false) }, "Cancel"),
    check: h("button", { onclick: check }, "Check"),
    start: h("button.primary", { onclick: () => ask(true) }, "Start…"),
    abort: h("button.danger", { onclick: () => rig.command("Aborting", "experiment/abort") }, "■ Abort"),
  };
  element.append(heading, source.element, list.element, message, h("div.actions", Object.values(buttons)));

  function refuse(text) {
    setText(message, text);
  }

  async function send(route, text) {
    refuse("");
    return request("POST", rigUrl(rig.name, `experiment/${route}`), { text }).catch((error) => refuse(error.message));
  }

  async function check() {
    const text = source.text();
    const plan = await send("check", text);
    if (plan && text === source.text() && progress?.state !== "running") [checked, progress] = [{ text, plan }, null];
    render();
  }

  function edit() {
    checked = progress = null;
    refuse("");
    render();
    source.focus();
  }

  function ask(asking) {
    clearTimeout(confirming);
    confirming = asking ? setTimeout(() => ask(false), CONFIRM_MS) : null;
    render();
  }

  async function start() {
    ask(false);
    await send("start", checked.text);
  }

  async function follow({ id, revision, state }) {
    const key = `${id}/${revision}`;
    if (key === wanted) return;
    wanted = key;
    if (state === "idle") {
      if (progress?.state === "running") refuse("The API was restarted, which ended the experiment.");
      progress = null;
      return;
    }
    const fresh = await rig.get("experiment").catch(() => null);
    if (wanted !== key) return;
    if (fresh) [progress, checked] = [fresh, null];
    else wanted = null;
    render();
  }

  function render() {
    const shown = progress ?? checked?.plan;
    const running = progress?.state === "running";
    const ready = checked ? ["edit", "start"] : shown ? ["edit"] : ["load", "check"];
    // Confirm lies where Start did not, so that a double tap starts nothing.
    const offered = running ? ["abort"] : confirming && checked ? ["confirm", "cancel"] : ready;
    const focused = document.activeElement;
    for (const [name, button] of Object.entries(buttons)) button.hidden = !offered.includes(name);
    if (!running && focused?.hidden && element.contains(focused)) buttons[offered.at(-1)].focus();
    buttons.check.disabled = buttons.start.disabled = !rig.status;
    source.element.hidden = Boolean(shown);
    list.show(shown);
    setText(heading, shown ? headline(shown) : "");
    heading.dataset.state = confirming ? "asking" : (shown?.state ?? "");
  }

  function headline({ name, state, step, step_count: count, steps, reason }) {
    const pulses = steps.some((each) => each.do === "stimulate") ? " It will arm and pace by itself." : "";
    if (state === "idle") return confirming ? `Start on ${rig.name}?${pulses}` : `${name}: ${count} steps, checked`;
    if (state !== "running") return `${capitalised(state)}: ${name}${reason ? `. ${reason}` : ""}`;
    if (!rig.status) return `${name}: progress unknown`;
    const now = rig.status.time_s;
    return `${name}: step ${step ?? 1} of ${count} · ${clock(Math.max(0, now - (steps[step - 1]?.started_s ?? now)))}`;
  }

  rig.on("status", (status) => {
    if (status) follow(status.experiment);
    render();
  });
}
