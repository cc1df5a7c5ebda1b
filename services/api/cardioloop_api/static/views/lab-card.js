// One rig in the lab view. The whole card opens it.

import { h, keyedChildren, setText } from "../core/dom.js";
import { clock } from "../core/format.js";
import { LiveRig } from "../core/live-rig.js";
import { rigAddress } from "../shell/addresses.js";
import { MARKS, rigAlarms } from "../shell/alarms.js";
import { isStimulating, stimulatorWords } from "../shell/stimulator.js";
import { smallTrace } from "../traces/small-trace.js";
import { HEART_RATE, leadingReading, RHYTHM, readout } from "./readings.js";

const KINDS = { ecg: "ECG", map: "action potentials", array: "array", activation: "activation maps" };

/** It streams only the channel with the index `lead`. */
export function rigCard(name, lead, signal) {
  const rig = new LiveRig(name, signal, `?channels=${lead}&events=beat,stimulus`);
  const [about, doings, values] = [h("span.about"), h("span.doings"), h("div.values")];
  const [mark, words] = [h("span.mark", { "aria-hidden": "true" }), h("span", "Connecting…")];
  const alarm = h("p.card-alarm", mark, words);
  const head = h("div.card-head", h("h2", name), about, doings);
  const card = h("a.card.rig-card", { href: rigAddress(name) }, h("div", head, smallTrace(rig), values, alarm));
  const readouts = keyedChildren(values, readout);
  const chips = keyedChildren(doings, (kind) => h(`span.chip.chip-${kind}`));
  let leading = leadingReading(null);

  rig.on("status", (status) => {
    if (status) {
      leading = leadingReading(status);
      setText(
        about,
        [status.species !== "auto" && status.species, KINDS[status.analysis_kind]].filter(Boolean).join(" · "),
      );
    }
    for (const element of readouts([HEART_RATE, RHYTHM, leading])) element.show(status);
    const doing = status ? activities(status) : [];
    for (const [index, chip] of chips(doing.map(([kind]) => kind)).entries()) setText(chip, doing[index][1]);
    const [first, ...rest] = rigAlarms(status);
    card.dataset.alarm = alarm.dataset.priority = first?.priority ?? "none";
    setText(mark, MARKS[first?.priority] ?? "✓");
    setText(words, first ? first.text + (rest.length ? ` (+${rest.length})` : "") : "No alarms");
  });
  return card;
}

const activities = (status) =>
  [
    isStimulating(status) && ["stimulating", `◆ ${stimulatorWords(status)}`],
    status.recording.active && ["recording", `● REC ${clock(status.recording.duration_s ?? 0)}`],
    status.gate.state === "running" && ["gating", "■ Gating"],
    status.experiment?.state === "running" && ["script", "▶\uFE0E Script"],
  ].filter(Boolean);
