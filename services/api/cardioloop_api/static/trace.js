// A sweeping trace: the pen runs left to right over the last sweep, as on a bedside monitor.

import { rangeFor, sweepFor, ticks } from "./scales.js";

const MARGIN = { left: 52, right: 14, top: 34, bottom: 42 };
const ERASED_FRACTION = 0.025;
const MARK_PX = 6;

// Each kind has a shape and a lane of its own, so that colour is never the only difference.
const MARKS = {
  beat: { lane: (plot) => plot.top - 10, corners: [[-1, -0.8], [1, -0.8], [0, 1]] },
  stimulus: { lane: (plot) => plot.top - 25, corners: [[0, -1.1], [0.9, 0], [0, 1.1], [-0.9, 0]] },
  gate: { lane: (plot) => plot.bottom + 10, corners: [[-0.7, -0.7], [0.7, -0.7], [0.7, 0.7], [-0.7, 0.7]] },
};

export const isMarked = (event) => Object.hasOwn(MARKS, event.kind);

export class Trace {
  #canvas;
  #pen;
  #history = null;
  #channel = 0;
  #sweepS = 5;
  #range = null;
  #due = false;

  constructor(canvas) {
    this.#canvas = canvas;
    this.#pen = canvas.getContext("2d");
    new ResizeObserver(() => this.redraw()).observe(canvas);
  }

  show(history, channel = 0) {
    this.#history = history;
    this.#channel = channel;
    this.#range = null;
    this.redraw();
  }

  suitRate(rateBpm) {
    this.#sweepS = sweepFor(rateBpm, this.#sweepS);
    this.redraw();
  }

  /** Draw once, at the next frame, however often this is called. */
  redraw() {
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      this.#draw();
    });
  }

  #draw() {
    const plot = this.#clear();
    const history = this.#history;
    if (!history || plot.width <= 0) return;
    const { rateHz, endS } = history;
    const { unit } = history.stream.channels[this.#channel];
    const sweepS = this.#sweepS;
    const fromS = endS - sweepS * (1 - ERASED_FRACTION);
    const stride = Math.max(1, Math.floor((sweepS * rateHz) / plot.width));
    const runs = history.outline(this.#channel, Math.ceil(fromS * rateHz), history.end, stride);
    this.#range = rangeFor(...extremes(runs), unit, this.#range);
    if (!this.#range) return;

    const { low, high } = this.#range;
    const style = getComputedStyle(this.#canvas);
    const view = {
      plot,
      colour: (name) => style.getPropertyValue(`--${name}`),
      x: (timeS) => plot.left + ((timeS % sweepS) / sweepS) * plot.width,
      y: (value) => plot.bottom - ((value - low) / (high - low)) * plot.height,
    };
    this.#pen.font = `13px ${style.fontFamily}`;
    this.#drawAxes(view, unit);
    this.#drawMarks(view, history.events.filter(({ time_s }) => time_s >= Math.max(0, fromS) && time_s <= endS));
    this.#drawSignal(view, runs, rateHz);
  }

  #clear() {
    const canvas = this.#canvas;
    const { clientWidth, clientHeight } = canvas;
    const [width, height] = [clientWidth, clientHeight].map((size) => Math.round(size * devicePixelRatio));
    if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
    this.#pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
    this.#pen.clearRect(0, 0, clientWidth, clientHeight);
    const { left, top } = MARGIN;
    const [right, bottom] = [clientWidth - MARGIN.right, clientHeight - MARGIN.bottom];
    return { left, top, right, bottom, width: right - left, height: bottom - top };
  }

  #drawAxes({ plot, colour, y }, unit) {
    const pen = this.#pen;
    const { low, high } = this.#range;
    const times = ticks(0, this.#sweepS, Math.min(5, plot.width / 70));
    const levels = ticks(low, high, plot.height / 45);
    const x = (seconds) => plot.left + (seconds / this.#sweepS) * plot.width;
    const upright = (seconds) => pen.fillRect(Math.round(x(seconds)), plot.top, 1, plot.height);

    pen.fillStyle = colour("grid");
    for (let seconds = 0; seconds < this.#sweepS; seconds += times.step / 5) upright(seconds);
    pen.fillStyle = colour("line");
    for (const { value } of times.marks) upright(value);
    for (const { value } of levels.marks) pen.fillRect(plot.left, Math.round(y(value)), plot.width, 1);

    Object.assign(pen, { fillStyle: colour("muted"), textBaseline: "middle", textAlign: "right" });
    const labelPx = plot.left - 10;
    pen.fillText(unit, labelPx, plot.top - 20, labelPx);
    for (const { value, label } of levels.marks) pen.fillText(label, labelPx, y(value), labelPx);
    pen.textAlign = "center";
    for (const { value, label } of times.marks) {
      const text = `${label} s`;
      const rightmost = plot.right + MARGIN.right - pen.measureText(text).width / 2;
      pen.fillText(text, Math.min(x(value), rightmost), plot.bottom + 32);
    }
  }

  #drawMarks({ plot, colour, x }, events) {
    const pen = this.#pen;
    for (const { kind, time_s } of events) {
      const { lane, corners } = MARKS[kind];
      pen.fillStyle = colour(kind);
      pen.beginPath();
      for (const [across, down] of corners) pen.lineTo(x(time_s) + across * MARK_PX, lane(plot) + down * MARK_PX);
      pen.fill();
    }
  }

  #drawSignal({ colour, x, y }, runs, rateHz) {
    const pen = this.#pen;
    Object.assign(pen, { strokeStyle: colour("trace"), lineWidth: 2.2, lineJoin: "round", lineCap: "round" });
    pen.beginPath();
    for (const run of runs) {
      let last = Infinity;
      for (const [index, value] of run) {
        const across = x(index / rateHz);
        if (across < last) pen.moveTo(across - 0.01, y(value)); // The offset leaves a dot for a lone sample.
        pen.lineTo(across, y(value));
        last = across;
      }
    }
    pen.stroke();

    // The pen's tip tells the erased stretch ahead of it from a gap in the signal.
    if (!runs.length) return;
    const [index, value] = runs.at(-1).at(-1);
    pen.fillStyle = colour("trace");
    pen.beginPath();
    pen.arc(x(index / rateHz), y(value), 4.5, 0, 2 * Math.PI);
    pen.fill();
  }
}

function extremes(runs) {
  let [least, greatest] = [Infinity, -Infinity];
  for (const run of runs) {
    for (const [, value] of run) {
      least = Math.min(least, value);
      greatest = Math.max(greatest, value);
    }
  }
  return [least, greatest];
}
