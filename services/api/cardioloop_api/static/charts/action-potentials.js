// One channel's action potentials: overlaid, as a trend and in numbers, beside a reference that the user froze.

import { h, menu } from "../core/dom.js";
import { clock } from "../core/format.js";
import { recall, remember } from "../core/preferences.js";
import { historyOf } from "../traces/history.js";
import { beatMeasures } from "./beat-measures.js";
import { EventTail } from "./event-tail.js";
import { onEachSecond, whyStale } from "./freshness.js";
import { drawOverlay } from "./overlay.js";
import { Plot } from "./plot.js";
import { trendChart } from "./trend-chart.js";
import { TrendSource } from "./trend-source.js";
import { average, cutOut, levelUnit, windowFor } from "./waveforms.js";

const RECENT_S = 30;
const OVERLAID = 10;
// A beat is reported once the next has begun, so it is a cycle old when it comes, and two when it is replaced.
const FRESH = { cycles: 3, leastS: 3 };
const FREEZE_HINT = "Freeze the mean of these beats, on every channel, to compare later beats with";
const DURATIONS = [
  [90, "trace"],
  [50, "frequency"],
  [30, "stimulus"],
];

class ActionPotentials {
  #rig;
  #tail;
  #overlay;
  #measures = beatMeasures();
  #channels;
  #freeze = h(
    "button.small",
    { type: "button", title: FREEZE_HINT, onclick: () => this.#toggleReference() },
    "Reference",
  );
  /** `{ timeline, timeS, channels }`. It is remembered, so that a reload does not cost the baseline. */
  #frozen;

  constructor(element, rig) {
    this.#rig = rig;
    historyOf(rig);
    this.#frozen = recall(`${rig.name}/reference`, null);
    this.#tail = new EventTail(rig, "action_potential", RECENT_S, () => this.#overlay.redraw());
    this.#overlay = new Plot("Overlaid action potentials", (...canvas) => this.#draw(canvas), rig.signal);
    const source = new TrendSource(rig, "apd");
    const trend = trendChart(rig, source, "APD trend", () => this.#describeTrend());

    const names = rig.status.channels.map(({ name }) => name);
    const key = `${rig.name}/action-potential-channel`;
    this.#channels = menu([...names.entries()], { class: "small", "aria-label": "Channel of the action potentials" });
    const preferred = [recall(key), rig.status.readings.channel].find((name) => names.includes(name));
    this.#channels.value = Math.max(0, names.indexOf(preferred));
    this.#channels.onchange = () => {
      remember(key, names[this.#channel]);
      source.refresh();
      this.#update();
    };

    onEachSecond(rig, () => this.#update());
    rig.on("stream", () => this.#update());
    element.append(
      h("div.chart-tools", this.#channels, this.#freeze, source.spanMenu),
      h("div.chart-row.of-action-potentials", this.#overlay.element, trend.element, this.#measures),
    );
  }

  get #channel() {
    return Number(this.#channels.value);
  }

  get #reference() {
    return this.#frozen && this.#frozen.timeline === this.#rig.stream?.timeline ? this.#frozen : null;
  }

  #describeTrend() {
    const channel = this.#channels.selectedOptions[0].textContent;
    const lines = DURATIONS.map(([level, colour]) => ({
      name: `apd${level}_ms/${channel}`,
      label: `APD${level}`,
      short: `${level}`,
      colour,
    }));
    return { title: "APD", unit: "ms", decimals: 0, byBeat: true, lines };
  }

  /** A channel's recent beats, the good ones to overlay, and the latest of those if it is fresh. */
  #recent(channel) {
    const { status } = this.#rig;
    const beats = whyStale(status) ? [] : this.#tail.until(status.time_s).filter((beat) => beat.channel === channel);
    const good = beats.filter((beat) => beat.accepted).slice(-OVERLAID);
    const last = good.at(-1);
    const freshS = Math.max(FRESH.leastS, (FRESH.cycles * (last?.cycle_ms ?? 0)) / 1000);
    const fresh = last && !status.vf && status.time_s - last.time_s <= freshS;
    return { beats, good, latest: fresh ? last : null };
  }

  #shapes({ beats, good }, window) {
    const nextS = (beat) => beats[beats.indexOf(beat) + 1]?.time_s ?? beat.time_s + (beat.cycle_ms ?? Infinity) / 1000;
    return good.map((beat) => cutOut(historyOf(this.#rig), this.#rig.stream, beat, window, nextS(beat)));
  }

  #toggleReference() {
    this.#frozen = this.#reference ? null : this.#averageEveryChannel();
    remember(`${this.#rig.name}/reference`, this.#frozen);
    this.#update();
  }

  #averageEveryChannel() {
    const { stream, status } = this.#rig;
    const channels = stream.channels.map((_, channel) => {
      const recent = this.#recent(channel);
      return recent.latest && average(recent.good, this.#shapes(recent, windowFor(recent.good)));
    });
    return { timeline: stream.timeline, timeS: status.time_s, channels };
  }

  #update() {
    this.#showNumbers();
    this.#overlay.redraw();
  }

  #showNumbers() {
    const recent = this.#recent(this.#channel);
    const reference = this.#reference?.channels[this.#channel];
    const unit = levelUnit(this.#rig.stream?.channels[this.#channel] ?? { unit: "mV" });
    this.#measures.show({ ...recent, reference, unit });
    this.#freeze.setAttribute("aria-pressed", this.#reference !== null);
    this.#freeze.disabled = !this.#reference && !recent.latest;
    return { recent, reference, unit };
  }

  #draw(canvas) {
    const { recent, reference, unit } = this.#showNumbers();
    const { good, latest } = recent;
    const frozen = reference ? [{ label: `ref. ${clock(this.#reference.timeS)}`, colour: "gate" }] : [];
    this.#overlay.caption(`Beats, ${unit}`, frozen);
    if (!latest) return { message: whyStale(this.#rig.status) || this.#whyNone(recent) };
    const window = windowFor(reference ? [...good, reference] : good);
    const shapes = this.#shapes(recent, window);
    return { readout: drawOverlay(...canvas, { window, shapes, latest, reference, unit }) };
  }

  #whyNone({ beats }) {
    const { vf, readings } = this.#rig.status;
    if (vf) return "The heart is fibrillating.";
    if (beats.at(-1)?.accepted === false) return "The latest beats were rejected.";
    return readings.why_no_beats ?? "No action potential has been measured on this channel lately.";
  }
}

export const actionPotentials = {
  id: "action-potentials",
  title: "Action potentials",
  applies: (status) => status.analysis_kind === "map",
  mount: (element, rig) => new ActionPotentials(element, rig),
};
