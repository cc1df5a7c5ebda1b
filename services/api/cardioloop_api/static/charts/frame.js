// The calibrated box that a chart is drawn in.

import { clock } from "../core/format.js";
import { ticks } from "../traces/axes.js";

const MARGIN = { left: 36, right: 10, top: 6, bottom: 18 };
const LABEL_OVERHANG_PX = 16;
const TICK_SPACING_PX = { x: 52, y: 22, time: 72 };
const TIME_STEPS_S = [5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];

/** An axis that holds the values with some room, and is wide enough that noise does not look like a change. */
export function axisAround(values, leastSpan, floor = 0) {
  const measured = values.filter(Number.isFinite);
  if (!measured.length) return null;
  const least = measured.reduce((a, b) => Math.min(a, b));
  const greatest = measured.reduce((a, b) => Math.max(a, b));
  const span = Math.max(1.2 * (greatest - least), leastSpan);
  // Round ends keep the axis still while the values wobble.
  const grain = 10 ** Math.floor(Math.log10(span / 2)) / 2;
  const low = Math.max(floor, grain * Math.floor((least + greatest - span) / 2 / grain));
  return { low, high: grain * Math.ceil(Math.max((least + greatest + span) / 2, low + span) / grain) };
}

/** The item whose `distance` is least. */
export const nearest = (items, distance) =>
  items.reduce((best, item) => (best === undefined || distance(item) < distance(best) ? item : best), undefined);

function timeMarks({ low, high }, most) {
  const rough = (high - low) / Math.max(most, 2);
  const step = TIME_STEPS_S.find((seconds) => seconds >= rough) ?? 86400 * Math.ceil(rough / 86400);
  const marks = [];
  for (let value = step * Math.ceil(Math.max(low, 0) / step); value <= high; value += step) {
    marks.push({ value, label: clock(value) });
  }
  return marks;
}

export class Frame {
  #context;
  #surface;

  /** Draws the axes, each `{ low, high }`. The one `across` has a `unit`, or else it is stream time. */
  constructor(context, surface, across, up, marginRight = MARGIN.right) {
    this.#context = context;
    this.#surface = surface;
    Object.assign(this, { across, up, left: MARGIN.left, top: MARGIN.top });
    this.right = surface.width - marginRight;
    this.bottom = surface.height - MARGIN.bottom;
    this.width = this.right - this.left;
    this.height = this.bottom - this.top;
    this.#drawAxes();
  }

  x(value) {
    return this.left + (this.width * (value - this.across.low)) / (this.across.high - this.across.low);
  }

  y(value) {
    return this.bottom - (this.height * (value - this.up.low)) / (this.up.high - this.up.low);
  }

  /** The pointer's place on the axes, or null if it is outside. */
  under(pointer) {
    if (!pointer || pointer.x < this.left || pointer.x > this.right) return null;
    const between = ({ low, high }, share) => low + (high - low) * Math.min(1, Math.max(0, share));
    return {
      across: between(this.across, (pointer.x - this.left) / this.width),
      up: pointer.y === undefined ? null : between(this.up, (this.bottom - pointer.y) / this.height),
    };
  }

  /** Runs `paint` with nothing allowed outside the box. */
  inside(paint) {
    const context = this.#context;
    context.save();
    context.beginPath();
    context.rect(this.left, this.top, this.width + 2, this.height);
    context.clip();
    context.beginPath();
    paint(context);
    context.restore();
  }

  /** Joins `[across, up]` points. One that is not a number breaks the line, and one that stands alone is a dot. */
  line(points, colour, { width = 1.5, alpha = 1, dash = [] } = {}) {
    this.inside((context) => {
      const strokeStyle = this.#surface.colour(colour);
      Object.assign(context, { strokeStyle, lineWidth: width, globalAlpha: alpha, lineJoin: "round" });
      context.lineCap = dash.length ? "butt" : "round";
      context.setLineDash(dash);
      let joined = false;
      for (const [across, up] of points) {
        const measured = Number.isFinite(up);
        if (measured && !joined) context.moveTo(this.x(across) - 0.01, this.y(up));
        if (measured) context.lineTo(this.x(across), this.y(up));
        joined = measured;
      }
      context.stroke();
    });
  }

  dots(points, colour, { radius = 2, alpha = 1 } = {}) {
    this.inside((context) => {
      Object.assign(context, { fillStyle: this.#surface.colour(colour), globalAlpha: alpha });
      for (const [across, up] of points.filter(([, value]) => Number.isFinite(value))) {
        context.moveTo(this.x(across), this.y(up));
        context.arc(this.x(across), this.y(up), radius, 0, 2 * Math.PI);
      }
      context.fill();
    });
  }

  /** A vertical line. */
  rule(across, colour, dash = []) {
    const ends = [this.up.low, this.up.high].map((up) => [across, up]);
    this.line(ends, colour, { width: 1, dash });
  }

  text(text, x, y, align, colour = "muted") {
    Object.assign(this.#context, { fillStyle: this.#surface.colour(colour), textAlign: align, textBaseline: "middle" });
    this.#context.fillText(text, x, y);
  }

  #drawAxes() {
    const { across, up } = this;
    const context = this.#context;
    const grid = (...box) => {
      context.fillStyle = this.#surface.colour("line");
      context.globalAlpha = 0.6;
      context.fillRect(...box.map(Math.round));
      context.globalAlpha = 1;
    };
    context.font = "11px system-ui, sans-serif";
    for (const { value, label } of ticks(up.low, up.high, this.height / TICK_SPACING_PX.y + 1).marks) {
      grid(this.left, this.y(value), this.width, 1);
      this.text(label, this.left - 5, this.y(value), "right");
    }
    const marks = across.unit
      ? ticks(across.low, across.high, this.width / TICK_SPACING_PX.x + 1).marks
      : timeMarks(across, this.width / TICK_SPACING_PX.time + 1);
    const labelsY = this.bottom + 11;
    const unitWidth = across.unit ? context.measureText(across.unit).width + 4 : 0;
    // The unit stays beside its axis when the box is narrower than the canvas.
    const room = Math.min(this.#surface.width - unitWidth, this.right + LABEL_OVERHANG_PX);
    for (const { value, label } of marks) {
      grid(this.x(value), this.top, 1, this.height + 3);
      if (this.x(value) + context.measureText(label).width / 2 <= room)
        this.text(label, this.x(value), labelsY, "center");
    }
    if (across.unit) this.text(across.unit, room + unitWidth, labelsY, "right");
    grid(this.left, this.bottom, this.width, 1);
  }
}
