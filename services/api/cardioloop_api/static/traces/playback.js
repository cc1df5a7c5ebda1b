// Pausing a screen, and scrolling back through what it had then.

import { h, setText } from "../core/dom.js";
import { clock } from "../core/format.js";

export class Playback {
  /** Called on each pause and return. */
  onchange = () => {};
  #screen;
  #live;
  #pausedMs = 0;
  #age = h("span.age");
  #slider = h("input", { type: "range", step: "any", "aria-label": "Scroll back" });

  constructor(screen, rig) {
    this.#screen = screen;
    this.#live = screen.history;
    this.element = h("div.paused-bar", { hidden: true }, h("strong", "Paused, not live"), this.#age, this.#slider);
    this.#slider.oninput = () => this.#scrollTo(this.#slider.valueAsNumber);
    screen.element.addEventListener("wheel", (event) => this.#wheel(event), { passive: false });
    // A beat is confirmed only some time after its samples.
    rig.on("event", (event) => {
      if (
        !this.paused ||
        event.time_s > screen.history.endS ||
        rig.stream.timeline !== screen.history.stream.timeline
      ) {
        return;
      }
      screen.history.addEvent(event);
      screen.redecorate();
    });
    const timer = setInterval(() => this.#showAge(), 500);
    rig.signal.addEventListener("abort", () => clearInterval(timer));
  }

  get paused() {
    return this.#screen.history !== this.#live;
  }

  pause(paused = true) {
    const screen = this.#screen;
    if (paused === this.paused || !this.#live.stream) return;
    screen.history = paused ? this.#live.frozen() : this.#live;
    screen.look({ sweeping: !paused, endS: this.#live.endS });
    screen.rearrange();
    screen.element.classList.toggle("paused", paused);
    this.element.hidden = !paused;
    this.#pausedMs = this.#live.heardMs;
    this.scroll(0);
    this.onchange();
  }

  /** Move by a share of the screen's width. */
  scroll(sweeps) {
    const { endS, sweepS } = this.#screen.view;
    if (this.paused) this.#scrollTo(endS + sweeps * sweepS);
  }

  #scrollTo(wantedS) {
    const { history, view } = this.#screen;
    const earliestS = Math.min(history.endS, history.startS + view.sweepS);
    const endS = Math.max(earliestS, Math.min(history.endS, wantedS));
    this.#screen.look({ endS });
    Object.assign(this.#slider, { min: earliestS, max: history.endS, value: endS });
    this.#showAge();
  }

  #wheel(event) {
    if (!this.paused || event.ctrlKey) return;
    event.preventDefault();
    this.scroll((event.deltaX + event.deltaY) / 1000);
  }

  #showAge() {
    const { history, view } = this.#screen;
    const ageS = (performance.now() - this.#pausedMs) / 1000 + history.endS - view.endS;
    if (this.paused) setText(this.#age, `${clock(ageS)} ago`);
  }
}
