// One channel's trace in a box of its own. Only the strip that the pen has crossed since the last frame is drawn.

import { outline } from "./outline.js";

/** The share of a sweep that is wiped ahead of the pen. */
export const ERASED = 0.025;
const TIP_PX = 3.5;

export class Lane {
  /** In CSS pixels: `left`, `top`, `width` and `height`. */
  box = null;
  /** The values at the bottom and the top, as `low` and `high`. Replace it, or the box, and the lane is drawn anew. */
  range = null;
  colour = "trace";
  #drawn = { box: null, range: null, colour: null, column: 0, endS: 0 };
  #context;
  #shift = 0;
  #top = 0;
  #bottom = 0;
  #x = 0;
  #y = 0;

  constructor(source, channel) {
    this.source = source;
    this.channel = channel;
  }

  /** Values beyond the range stay at its edge, where they can be seen. */
  y(value) {
    return this.box.top + this.box.height * this.#depth(value);
  }

  value(y) {
    const { low, high } = this.range;
    return high - ((y - this.box.top) / this.box.height) * (high - low);
  }

  /** Bring the lane up to `view.endS`, on a context that works in device pixels. */
  draw(context, view, style, afresh) {
    const { box, range, colour } = this;
    if (!box || !range) return;
    const drawn = this.#drawn;
    const left = Math.round(box.left * devicePixelRatio);
    const columns = Math.round(box.width * devicePixelRatio);
    const top = Math.round(box.top * devicePixelRatio);
    const height = Math.round((box.top + box.height) * devicePixelRatio) - top;
    if (columns < 2 || height < 1) return;
    const samplesPerColumn = (view.sweepS * view.rateHz) / columns;
    const end = Math.ceil((view.endS / view.sweepS) * columns);
    const erased = view.sweeping ? Math.ceil(ERASED * columns) : 0;
    const overlap = Math.ceil(TIP_PX * devicePixelRatio + 1 + 1 / samplesPerColumn);
    const kept = !afresh && drawn.box === box && drawn.range === range && drawn.colour === colour;
    if (kept && view.endS === drawn.endS) return;
    const oldest = end + erased - columns;
    const resumes = kept && view.sweeping && end >= drawn.column;
    const from = resumes ? Math.max(drawn.column - overlap, oldest) : oldest;
    const origin = view.sweeping ? 0 : oldest;

    context.fillStyle = context.strokeStyle = style.colour(colour);
    // A hairline is many times faster to draw, and a crowd of lanes has no room for more.
    context.lineWidth = box.height < 40 || box.width < 120 ? 1 : 1.6 * devicePixelRatio;
    this.#context = context;
    this.#top = top + context.lineWidth / 2;
    this.#bottom = top + height - context.lineWidth / 2;
    for (let start = from; start < end + erased; ) {
      const across = (((start - origin) % columns) + columns) % columns;
      const count = Math.min(end + erased - start, columns - across);
      context.save();
      context.beginPath();
      context.rect(left + across, top, count, height);
      context.clip();
      context.clearRect(left + across, top, count, height);
      context.beginPath();
      this.#shift = left + across - start + 0.5;
      this.#x = -Infinity;
      const last = Math.min(start + count + overlap, end);
      outline(this.source, this.channel, start - overlap, last, samplesPerColumn, this.#point);
      context.stroke();
      if (view.sweeping && context.lineWidth > 1 && this.#x > end + this.#shift - 1 - 1 / samplesPerColumn) this.#tip();
      context.restore();
      start += count;
    }
    drawn.box = box;
    drawn.range = range;
    drawn.colour = colour;
    drawn.column = end;
    drawn.endS = view.endS;
  }

  /** The pen's tip tells the wiped stretch ahead of it from a gap in the signal. */
  #tip() {
    this.#context.beginPath();
    this.#context.arc(this.#x, this.#y, TIP_PX * devicePixelRatio, 0, 2 * Math.PI);
    this.#context.fill();
  }

  #depth(value) {
    const { low, high } = this.range;
    return Math.min(1, Math.max(0, (high - value) / (high - low)));
  }

  #point = (column, value, joined) => {
    const { top, height } = this.box;
    const y = Math.min(this.#bottom, Math.max(this.#top, (top + height * this.#depth(value)) * devicePixelRatio));
    if (!joined) this.#context.moveTo(column + this.#shift - 0.5, y); // So that a lone sample leaves a dot.
    this.#x = column + this.#shift;
    this.#y = y;
    this.#context.lineTo(this.#x, y);
  };
}
