// The scanner gate.

import { h, setText } from "../core/dom.js";
import { BLANK } from "../core/format.js";
import { AXIS_PX, foot, stroke } from "./drawing.js";
import { Form } from "./form.js";
import { Preview } from "./preview.js";
import { runBar } from "./run-bar.js";
import { withModels } from "./schema.js";
import { brief } from "./words.js";

export const gate = {
  id: "gate",
  title: "Gate",
  // It follows the R waves of an ECG or the upstrokes of a MAP. An array need not have either.
  applies: (status) => status.analysis_kind !== "array" || "vf" in status.readings,
  mount: (element, rig) => withModels(element, rig, "post", "gate/start", ([model]) => build(element, rig, model)),
};

function build(element, rig, model) {
  const form = new Form(model, {
    common: ["mode", "width_ms", "fraction", "delay_ms"],
    labels: { respiration: "Only between breaths" },
    blanks: { fraction: "0.7", delay_ms: "none", reject_percent: "off", max_late_ms: "automatic" },
    onEdit: edited,
  });
  const preview = new Preview(rig, {
    route: "gate",
    label: "The gate pulse within one cycle",
    live: true,
    read: () => form.read(),
    draw,
    describe,
    changed: () => bar.refresh(),
  });
  const bar = runBar(rig, { route: "gate", noun: "gate", running: ["running"], form, preview });
  const counts = h("p.note.progress");
  element.append(h("div.scrolling", form.element), preview.element, counts, bar);

  const modes = [...form.entries.mode.control.options];
  let breathing = false;
  function edited() {
    const mode = form.entries.mode.read();
    form.applies("fraction", mode === "prospective");
    form.applies("delay_ms", mode !== "r-wave");
    form.applies("respiration", breathing && mode !== "respiration");
    modes.find((option) => option.value.includes("respiration")).disabled = !breathing;
    preview.update();
  }

  edited();
  rig.on("status", (status) => {
    const { state, sent, dropped, rejected, timed_by: timedBy } = status?.gate ?? {};
    const tally = `Sent ${sent ?? BLANK} · dropped ${dropped ?? BLANK} · rejected ${rejected ?? BLANK}`;
    setText(counts, timedBy ? `${tally} · timed by the ${timedBy}` : tally);
    if (!status) return;
    const before = breathing;
    breathing = "respiration_rate_bpm" in status.readings;
    if ((state === "running" && form.show(status.gate)) || breathing !== before) edited();
  });
}

function draw(context, surface, { cycle_ms: cycleMs, delay_ms: delayMs, width_ms: widthMs, polarity }, { mode }) {
  if (delayMs === null) return;
  const spanMs = Math.max(cycleMs ?? 0, (delayMs + widthMs) * 1.05);
  const [left, right, top, bottom] = [14, surface.width - 14, 4, surface.height - AXIS_PX - 2];
  const x = (ms) => left + ((right - left) * ms) / spanMs;
  for (let ms = 0; ms <= spanMs; ms += cycleMs ?? Infinity) {
    context.fillStyle = surface.colour("trace");
    context.fillRect(x(ms) - 1, 0, 2, bottom + 3);
  }
  const [rest, active] = polarity === "high" ? [bottom, top] : [top, bottom];
  const [from, to] = [x(delayMs), Math.max(x(delayMs + widthMs), x(delayMs) + 2)];
  stroke(context, surface.colour("gate"), [
    [0, rest],
    [from, rest],
    [from, active],
    [to, active],
    [to, rest],
    [surface.width, rest],
  ]);
  const start = [mode === "respiration" ? "Rest" : "R", left, "center"];
  foot(context, surface, start, [`${Math.round(spanMs)} ms`, surface.width, "right"]);
}

function describe({ cycle_ms: cycleMs, delay_ms: delayMs, width_ms: widthMs }, { mode }) {
  if (delayMs === null) return "There is no heart rate from which to predict the cycle.";
  const trigger = mode === "respiration" ? "the breath ends" : "the R wave";
  const when = delayMs ? `${Math.round(delayMs)} ms after ${trigger}` : `at once after ${trigger}`;
  return `${brief(widthMs)} ms pulse, ${when}${cycleMs && delayMs >= cycleMs ? ", in a later cycle" : ""}`;
}
