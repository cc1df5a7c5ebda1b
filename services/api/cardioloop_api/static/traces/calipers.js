// Two cursors on one channel of a paused stack. They stand on samples, and measure the signal there.

import { h, setText } from "../core/dom.js";
import { BLANK, fixed } from "../core/format.js";
import { amount } from "./axes.js";
import { valueAt } from "./marks.js";

export class Calipers {
  readout = h("output.measurement", { hidden: true, "aria-label": "Calipers" });
  #stack;
  #screen;
  #playback;
  #channel = null;
  #timesS = null;
  #drag = null;
  #cursors = ["First", "Second"].map((name, index) => {
    const attributes = { role: "slider", tabindex: 0, hidden: true, "aria-label": `${name} caliper` };
    return h("div.caliper", { ...attributes, onkeydown: (event) => this.#key(event, index) }, h("i"));
  });

  /** It takes the pointer for both: a drag measures while the calipers are out, and otherwise scrolls. */
  constructor(stack, playback) {
    [this.#stack, this.#screen, this.#playback] = [stack, stack.screen, playback];
    const { element } = stack.screen;
    element.append(...this.#cursors);
    element.onpointerdown = (event) => this.#press(event);
    element.onpointermove = (event) => this.#drag?.(event);
    element.onlostpointercapture = () => {
      this.#drag = null;
    };
  }

  get open() {
    return this.#timesS !== null;
  }

  toggle(open) {
    const { fromS, view } = this.#screen;
    this.#timesS = open ? [0.4, 0.6].map((share) => this.#onSample(fromS + share * view.sweepS)) : null;
    this.readout.hidden = !open;
    for (const cursor of this.#cursors) cursor.hidden = !open;
    this.show();
    if (open) this.#cursors[0].focus({ preventScroll: true });
  }

  show() {
    const lane = this.#lane;
    if (!this.open || !lane) return;
    const screen = this.#screen;
    const values = this.#timesS.map((timeS) => valueAt(lane, screen.view.rateHz, timeS));
    for (const [index, timeS] of this.#timesS.entries()) {
      const cursor = this.#cursors[index];
      cursor.hidden = timeS < screen.fromS || timeS > screen.view.endS;
      cursor.style.left = `${screen.x(timeS, lane.box)}px`;
      cursor.firstChild.hidden = !lane.range || Number.isNaN(values[index]);
      if (!cursor.firstChild.hidden) cursor.firstChild.style.top = `${lane.y(values[index])}px`;
      cursor.ariaValueNow = (timeS - screen.history.endS).toFixed(4);
      cursor.ariaValueText = `${cursor.ariaValueNow} s`;
    }
    const { name, unit } = this.#stack.describe(lane);
    const ms = 1000 * (this.#timesS[1] - this.#timesS[0]);
    const rise = (values[1] - values[0]) * (ms < 0 ? -1 : 1);
    const time = `Δt ${fixed(Math.abs(ms), 1)} ms · ${fixed(60000 / Math.abs(ms), 1)} bpm`;
    setText(this.readout, `${time} · Δ${name} ${Number.isFinite(rise) ? amount(rise, unit) : BLANK}`);
  }

  get #lane() {
    const { lanes } = this.#stack;
    return lanes.find(({ channel }) => channel === this.#channel) ?? lanes[0];
  }

  #onSample(timeS) {
    const { rateHz, end } = this.#screen.history;
    return Math.min(Math.round(timeS * rateHz), end - 1) / rateHz;
  }

  #move(index, timeS) {
    const { fromS, view } = this.#screen;
    const halfS = 0.5 / view.rateHz;
    this.#timesS[index] = this.#onSample(Math.max(fromS + halfS, Math.min(view.endS - halfS, timeS)));
    this.show();
  }

  #press(event) {
    const screen = this.#screen;
    if (!this.#playback.paused || event.button || !this.#lane) return;
    screen.element.setPointerCapture(event.pointerId);
    if (!this.open) {
      let lastX = event.clientX;
      this.#drag = ({ clientX }) => {
        this.#playback.scroll((lastX - clientX) / this.#lane.box.width);
        lastX = clientX;
      };
      return;
    }
    const origin = screen.element.getBoundingClientRect();
    const timeAt = ({ clientX }) => {
      const { left, width } = this.#lane.box;
      return screen.fromS + ((clientX - origin.left - left) / width) * screen.view.sweepS;
    };
    const held = this.#cursors.findIndex((cursor) => cursor.contains(event.target));
    if (held < 0) {
      const [x, y] = [event.clientX - origin.left, event.clientY - origin.top];
      const under = ({ box }) => x <= box.left + box.width && y <= box.top + box.height;
      this.#channel = (this.#stack.lanes.find(under) ?? this.#lane).channel;
      for (const index of [0, 1]) this.#move(index, timeAt(event));
    }
    this.#drag = (moved) => this.#move(held < 0 ? 1 : held, timeAt(moved));
  }

  #key(event, index) {
    const across = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    const down = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!(across || down) || !this.#lane) return;
    event.preventDefault();
    const { lanes } = this.#stack;
    const { rateHz, sweepS } = this.#screen.view;
    if (down) this.#channel = (lanes[lanes.indexOf(this.#lane) + down] ?? this.#lane).channel;
    const stepS = event.shiftKey ? Math.max(sweepS / 100, 1 / rateHz) : 1 / rateHz;
    this.#move(index, this.#timesS[index] + (across ?? 0) * stepS);
  }
}
