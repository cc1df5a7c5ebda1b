// Scrolling through a recording: the traces, an overview of the whole, its channels and its comments.

import { request } from "../core/api.js";
import { h, setText } from "../core/dom.js";
import { Surface } from "../core/surface.js";
import { fileLinks } from "./downloads.js";
import { steerByKeys, steerByPointer } from "./gestures.js";
import { drawOverview, drawTraces, MARKS } from "./plot.js";
import { Span } from "./span.js";
import { preciseClock } from "./wording.js";
import { pause, statusLine } from "./work.js";

const FIRST_SPAN_S = { mouse: 2, rat: 3 };
const FIRST_CHANNELS = 4;
const MANY_CHANNELS = 32;
const MOST_COMMENTS = 2000;
const RETRY_MS = 2000;

export function signalPage(route, recording, signal) {
  if (!recording.samples) return h("div.card", "This recording holds no samples.");
  const span = new Span(recording.duration_s, recording.rate_hz);
  const view = { span, recording, window: null, magnification: 1 };
  const whole = { span, recording, window: null };
  const trace = new Surface("Recorded traces", (context, surface) => drawTraces(context, surface, view), signal);
  const strip = new Surface("The whole recording", (context, surface) => drawOverview(context, surface, whole), signal);
  const [position, status] = [h("output.position", { "aria-live": "off" }), statusLine()];
  let channels = recording.channels.map((_, index) => index).slice(0, FIRST_CHANNELS);
  let [wanted, loading] = [false, false];

  function samples(startS, endS, points, chosen) {
    return request("GET", `${route}/samples?start_s=${startS}&end_s=${endS}&points=${points}&channels=${chosen}`);
  }

  /** One request at a time, always for the newest view. What is already here is drawn meanwhile. */
  async function load() {
    wanted = true;
    if (loading) return;
    loading = true;
    trace.element.setAttribute("aria-busy", true);
    while (wanted && !signal.aborted) {
      wanted = false;
      // Many channels get fewer columns each, so none are spent off the screen.
      const marginS = channels.length > MANY_CHANNELS ? 0 : span.lengthS / 2;
      const points = Math.min(8000, Math.round(innerWidth * 3));
      try {
        view.window = await samples(span.startS - marginS, span.endS + marginS, points, channels);
        trace.redraw();
        if (whole.window?.channels[0] !== channels[0])
          whole.window = await samples(0, span.durationS, 2000, channels[0]);
        strip.redraw();
        status.say("");
      } catch (error) {
        view.window = null;
        trace.redraw();
        status.fail(error.message);
        wanted ||= !error.status;
        await pause(RETRY_MS);
      }
    }
    loading = false;
    trace.element.setAttribute("aria-busy", false);
  }

  span.addEventListener("change", () => {
    setText(position, [span.startS, span.endS].map((timeS) => preciseClock(timeS, span.lengthS / 100)).join(" – "));
    trace.redraw();
    strip.redraw();
    load();
  });

  function magnify(factor) {
    view.magnification = Math.min(1024, Math.max(1, view.magnification * factor));
    trace.redraw();
  }

  const tool = (sign, label, onclick) => h("button", { "aria-label": label, title: label, onclick }, sign);
  const legend = Object.entries(MARKS).filter(([kind]) => recording.events[kind]);
  const toolbar = h(
    "div.toolbar",
    tool("‹", "Earlier", () => span.pan(-0.8)),
    tool("›", "Later", () => span.pan(0.8)),
    tool("−", "Zoom out", () => span.zoom(2)),
    tool("+", "Zoom in", () => span.zoom(0.5)),
    h("button", { onclick: () => span.set(0, Infinity) }, "Whole"),
    tool("↑", "Taller traces", () => magnify(2)),
    tool("↓", "Shorter traces", () => magnify(0.5)),
    position,
    legend.map(([, [sign, name, colour]]) => h(`span.legend.of-${colour}`, `${sign} ${name}`)),
  );
  const picker = channelPicker(recording.channels, channels, (chosen) => {
    channels = chosen;
    load();
  });
  const experiments = fileLinks("Experiment", `${route}/experiments`, recording.experiment_files);
  steerByPointer(trace.element, strip.element, span);
  steerByKeys(span, magnify, signal);
  span.set(recording.in_progress ? Infinity : 0, FIRST_SPAN_S[recording.species] ?? 10);
  return h(
    "div.signal",
    h("div.card.plots", toolbar, status.element, h("div.screen", trace.element), h("div.screen.strip", strip.element)),
    h("div.card.side", h("h3.label", "Comments"), commentList(recording.comments, span), picker, experiments),
  );
}

function commentList(comments, span) {
  if (!comments.length) return h("p.note", "None.");
  const item = ({ time_s: timeS, text }) =>
    h("li", h("button.comment", { onclick: () => span.centre(timeS) }, h("time", preciseClock(timeS, 1)), text));
  const more = comments.length > MOST_COMMENTS && h("li.note", `The first ${MOST_COMMENTS} of ${comments.length}.`);
  return h("ul", comments.slice(0, MOST_COMMENTS).map(item), more);
}

function channelPicker(channels, first, choose) {
  if (channels.length < 2) return null;
  const all = channels.map((_, index) => index);
  const buttons = channels.map(({ name }, index) =>
    h("button.small", { title: name, onclick: () => toggle(index) }, name),
  );
  let chosen = first;
  const mark = () => {
    for (const index of all) buttons[index].setAttribute("aria-pressed", chosen.includes(index));
  };
  function set(indices) {
    if (!indices.length) return;
    chosen = indices;
    mark();
    choose(chosen);
  }
  const toggle = (index) => set(all.filter((other) => chosen.includes(other) !== (other === index)));
  const every = h("button.small", { onclick: () => set(chosen.length < all.length ? all : first) }, "All");
  mark();
  return [h("h3.label", "Channels"), h("div.channels", channels.length > FIRST_CHANNELS && every, buttons)];
}
