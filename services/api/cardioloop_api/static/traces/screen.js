// Lanes of ink over a backdrop of axes and marks, with a pen that moves smoothly though samples come in batches.

import { h } from "../core/dom.js";
import { Surface } from "../core/surface.js";
import { ERASED } from "./lane.js";

const LAG_S = { usual: 0.07, most: 0.5 };
const BACKDROP_MS = 100;
const FIT_MS = 400;

export class Screen {
  /** What is shown: `sweepS` seconds up to `endS`. While `sweeping` they wrap around; otherwise they run in order. */
  view = { sweepS: 5, endS: 0, rateHz: 1, sweeping: true };
  #lanes = [];
  #ink = h("canvas.surface.ink", { "aria-hidden": "true" });
  #notice = h("p.no-signal", { hidden: true }, "No signal");
  #scene;
  #backdrop;
  #edition = 0;
  #size = "";
  #afresh = true;
  #frameMs = 0;
  #backdropMs = 0;
  #fitMs = -Infinity;

  /** The scene has `arrange(width, height)`, which gives the lanes, `fit(fromS, toS)`, and maybe `decorate(context)`. */
  constructor(label, history, scene, signal) {
    this.history = history;
    this.#scene = scene;
    this.#backdrop = new Surface(label, (context) => this.#decorate(context), signal);
    this.element = h("div.screen.sweep", this.#backdrop.element, this.#ink, this.#notice);
    addEventListener("themechange", () => this.rearrange(), { signal });
    const frame = (nowMs) => {
      if (signal.aborted) return;
      requestAnimationFrame(frame);
      this.#draw(nowMs);
    };
    requestAnimationFrame(frame);
  }

  /** The oldest time that is on screen. */
  get fromS() {
    const { endS, sweepS, sweeping } = this.view;
    return endS - sweepS * (sweeping ? 1 - ERASED : 1);
  }

  colour(name) {
    return this.#backdrop.colour(name);
  }

  x(timeS, { left, width }) {
    const { sweepS, sweeping } = this.view;
    return left + (width * (sweeping ? timeS % sweepS : timeS - this.fromS)) / sweepS;
  }

  /** Ask the scene for its lanes again. */
  rearrange() {
    this.#size = "";
  }

  redecorate() {
    this.#backdrop.redraw();
  }

  /** Change some of the view. */
  look(change) {
    if (Object.entries(change).every(([key, value]) => this.view[key] === value)) return;
    Object.assign(this.view, change);
    this.#afresh = true;
  }

  #draw(nowMs) {
    const { history, view } = this;
    const { width, height } = this.#backdrop;
    const elapsedS = (nowMs - this.#frameMs) / 1000;
    this.#frameMs = nowMs;
    const stale = view.sweeping && history.stale;
    if (this.#notice.hidden === stale) this.#notice.hidden = !this.element.classList.toggle("stale", stale);
    if (!width || !height || !history.stream) return;

    const size = `${width} ${height} ${devicePixelRatio}`;
    if (size !== this.#size || history.edition !== this.#edition) {
      [this.#size, this.#edition, this.#afresh, view.rateHz] = [size, history.edition, true, history.rateHz];
      this.#ink.width = Math.round(width * devicePixelRatio);
      this.#ink.height = Math.round(height * devicePixelRatio);
      this.#lanes = this.#scene.arrange(width, height);
    }
    const moved = view.sweeping && this.#advance(elapsedS);
    if (!moved && !this.#afresh && (stale || !view.sweeping)) return;
    if (this.#afresh || nowMs - this.#fitMs > FIT_MS) {
      this.#fitMs = nowMs;
      this.#scene.fit(this.fromS, view.endS);
      this.#backdropMs = -Infinity;
    }
    if (this.#scene.decorate && nowMs - this.#backdropMs > BACKDROP_MS) {
      this.#backdropMs = nowMs;
      this.#backdrop.redraw();
    }
    const context = this.#ink.getContext("2d");
    context.lineJoin = context.lineCap = "round";
    for (const lane of this.#lanes) lane.draw(context, view, this, this.#afresh);
    this.#afresh = false;
  }

  /** The pen runs a little behind the newest sample, and hurries or dawdles to stay there. */
  #advance(elapsedS) {
    const { view, history } = this;
    const before = view.endS;
    const lagS = history.endS - before;
    const smooth = lagS >= 0 && lagS < LAG_S.most;
    const stepS = elapsedS * (1 + 4 * (lagS - LAG_S.usual));
    view.endS = smooth ? Math.min(history.endS, before + stepS) : history.endS;
    if (!smooth) this.#fitMs = -Infinity;
    return view.endS !== before;
  }

  #decorate(context) {
    // Lanes that are about to be rearranged may be those of another stream.
    const current = this.#size && this.history.edition === this.#edition;
    if (current && this.#lanes.length) this.#scene.decorate?.(context);
  }
}
