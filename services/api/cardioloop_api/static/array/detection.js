// The sensing electrode's time derivative against the threshold, which a click moves.

import { drawTimeAxis, drawValueAxis, TIME_AXIS_PX } from "../traces/graticule.js";
import { Lane } from "../traces/lane.js";
import { MARKS_PX, Marks } from "../traces/marks.js";
import { clearStretches, extremes } from "../traces/scales.js";
import { Screen } from "../traces/screen.js";
import { TimeDerivative } from "./derived.js";

const GUTTER_PX = 60;

export class Detection {
  #lane;
  #sensing = null;
  #threshold = null;
  #height = null;

  /** `pick` hears the height that is clicked. */
  constructor(history, pick, signal) {
    this.#lane = new Lane(new TimeDerivative(history, history), 0);
    this.screen = new Screen("Detection trace and threshold", history, this, signal);
    this.screen.element.classList.add("detection");
    this.screen.element.onclick = ({ offsetY }) => {
      const { box, range } = this.#lane;
      if (this.#sensing === null || !range || offsetY < box.top || offsetY > box.top + box.height) return;
      const height = Number(Math.abs(this.#lane.value(offsetY)).toPrecision(3));
      if (height) pick(height);
    };
  }

  follow({ sensing_channel = null, threshold = null, his_height = null }) {
    if (sensing_channel !== this.#sensing) this.screen.rearrange();
    [this.#sensing, this.#threshold, this.#height] = [sensing_channel, threshold, his_height];
  }

  arrange(width, height) {
    const box = {
      left: GUTTER_PX,
      top: MARKS_PX,
      width: width - GUTTER_PX - 8,
      height: height - MARKS_PX - TIME_AXIS_PX,
    };
    Object.assign(this.#lane, { box, channel: this.#sensing });
    return this.#sensing === null ? [] : [this.#lane];
  }

  /** The His deflection sets the gain. The ventricle's is often far taller, and is cut off. */
  fit(fromS, toS) {
    const lane = this.#lane;
    if (this.#sensing === null) return;
    const seen = extremes(lane.source, lane.channel, clearStretches(this.screen.history, fromS, toS));
    const tallest = this.#height ? 1.5 * this.#height : Math.max(-seen[0], seen[1]);
    const needed = Math.max(tallest, 1.1 * this.#threshold);
    const holds = lane.range && needed <= lane.range.high && needed > 0.5 * lane.range.high;
    if (needed > 0 && !holds) lane.range = { low: -1.25 * needed, high: 1.25 * needed };
  }

  decorate(context) {
    const { screen } = this;
    const lane = this.#lane;
    drawTimeAxis(context, screen, lane.box);
    drawValueAxis(context, screen, lane, screen.history.stream.channels[lane.channel]?.unit ?? "");
    new Marks(context, screen, lane.box, [lane], null).draw();
    if (!this.#threshold || !lane.range) return;
    Object.assign(context, { strokeStyle: screen.colour("stimulus"), lineWidth: 2 }).setLineDash([7, 4]);
    context.beginPath();
    for (const level of [this.#threshold, -this.#threshold]) {
      context.moveTo(lane.box.left, lane.y(level));
      context.lineTo(lane.box.left + lane.box.width, lane.y(level));
    }
    context.stroke();
  }
}
