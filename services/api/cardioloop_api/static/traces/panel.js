// The Traces panel: the stack, its toolbar and its keys.

import { h } from "../core/dom.js";
import { onKey } from "../core/keys.js";
import { recall, remember } from "../core/preferences.js";
import { Calipers } from "./calipers.js";
import { ChannelChoice } from "./channels.js";
import { Dial } from "./dial.js";
import { filterChoice } from "./filters.js";
import { historyOf } from "./history.js";
import { LEGEND } from "./marks.js";
import { Playback } from "./playback.js";
import { leastSpan, rateOf, sweepFor } from "./scales.js";
import { Stack } from "./stack.js";

export const traces = { id: "traces", title: "Traces", applies: () => true, mount };

function mount(element, rig) {
  const stack = new Stack(historyOf(rig), rig.signal);
  const playback = new Playback(stack.screen, rig);
  const calipers = new Calipers(stack, playback);
  const { channels, gain, sweep } = viewChoices(rig, stack, playback);

  const pause = h("button.small.pause", { onclick: () => playback.pause(!playback.paused) }, "Pause");
  const measure = h(
    "button.small",
    { "aria-pressed": "false", onclick: () => useCalipers(!calipers.open) },
    "Calipers",
  );
  function useCalipers(open) {
    if (open) playback.pause();
    calipers.toggle(open && playback.paused);
    measure.ariaPressed = calipers.open;
  }
  playback.onchange = () => {
    pause.textContent = playback.paused ? "Go live" : "Pause";
    pause.classList.toggle("caution", playback.paused);
    if (!playback.paused) useCalipers(false);
  };

  const entries = Object.entries(LEGEND).map(([kind, text]) => [kind, h(`span.mark-${kind}`, { hidden: true }, text)]);
  stack.ondrawn = (kinds) => {
    for (const [kind, entry] of entries) if (entry.hidden && kinds.has(kind)) entry.hidden = false;
    calipers.show();
  };

  const legend = h(
    "div.mark-legend",
    entries.map(([, entry]) => entry),
  );
  const choosers = [channels.elements, gain.element, sweep.element, filterChoice(rig)].flat();
  playback.element.append(calipers.readout);
  element.append(h("div.toolbar", choosers, legend, measure, pause), stack.screen.element, playback.element);

  function scroll(sweeps) {
    if (sweeps < 0) playback.pause();
    playback.scroll(sweeps);
  }
  const span = () => stack.lanes[0]?.range && stack.lanes[0].range.high - stack.lanes[0].range.low;
  const keys = [
    [" ", "Pause the traces, or go live", () => pause.click()],
    ["ArrowLeft", "Scroll back", () => scroll(-0.25)],
    ["ArrowRight", "Scroll forward", () => scroll(0.25)],
    ["ArrowUp", "More gain", () => gain.step(-1, gain.value ?? span())],
    ["ArrowDown", "Less gain", () => gain.step(1, gain.value ?? span())],
    ["+", "Faster sweep", () => sweep.step(-1, stack.screen.view.sweepS)],
    ["-", "Slower sweep", () => sweep.step(1, stack.screen.view.sweepS)],
    ["k", "Calipers", () => measure.click()],
  ];
  for (const [key, meaning, act] of keys) onKey(key, meaning, () => element.hidden || act(), rig.signal);
}

/** Channels, gain and time base. Each follows the rig until the user picks one, which is then remembered. */
function viewChoices(rig, stack, playback) {
  const { screen } = stack;
  const key = (name) => `${rig.name}/traces/${name}`;
  const keeping = (name, apply) => (value) => {
    remember(key(name), value);
    apply();
  };
  let rateBpm = null;
  let unit = null;

  function showSweep() {
    screen.look({ sweepS: sweep.value ?? sweepFor(rateBpm, Math.min(10, Math.max(1, screen.view.sweepS))) });
    playback.scroll(0);
  }

  function showChannels() {
    stack.choose(channels.indices);
    const first = screen.history.stream?.channels[channels.indices[0]];
    if (!first || first.unit === unit) return;
    unit = first.unit;
    const least = leastSpan(unit);
    gain.offer(least / 10 || 0.01, least * 20000 || 100000, unit, recall(key(`span/${unit}`), null));
    stack.setSpan(gain.value);
  }

  const channels = new ChannelChoice(recall(key("channels"), null), keeping("channels", showChannels));
  const gain = new Dial("Range", (span) => keeping(`span/${unit}`, () => stack.setSpan(span))(span));
  const sweep = new Dial("Sweep", keeping("sweep", showSweep));
  sweep.offer(0.05, 20, "s", recall(key("sweep"), null));
  rig.on("status", (status) => {
    if (!status || playback.paused) return;
    rateBpm = rateOf(status);
    stack.lead = status.readings.channel ?? stack.lead;
    channels.follow(status);
    showChannels();
    showSweep();
  });
  return { channels, gain, sweep };
}
