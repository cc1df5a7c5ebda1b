// A chart with its caption. It says in words why it is empty, and gives the values under the pointer.

import { h, setText } from "../core/dom.js";
import { Surface } from "../core/surface.js";

const KEY_STEP_PX = 4;

export class Plot {
  #surface;
  #pointer = null;
  #inSight = false;
  #caption = h("span.caption");
  #message = h("p.message");
  #readout = h("output.readout");

  /**
   * `draw(context, surface, pointer)` answers `{ message, readout }`, both optional. A message dims the drawing.
   * The pointer is `{ x, y }` in CSS pixels, or null. It has no `y` when the keyboard moves it.
   */
  constructor(label, draw, signal) {
    const paint = (context, surface) => {
      const { message = "", readout = "" } = draw(context, surface, this.#pointer);
      setText(this.#message, message);
      setText(this.#readout, readout);
    };
    this.#surface = new Surface(label, paint, signal);
    const screen = h("div.screen", this.#surface.element, this.#message);
    this.element = h("figure.plot", { "aria-label": label }, h("figcaption", this.#caption, this.#readout), screen);
    this.#followPointer(this.#surface.element);
    const observer = new IntersectionObserver((entries) => {
      this.#inSight = entries.at(-1).isIntersecting;
      this.redraw();
    });
    observer.observe(this.element);
    signal.addEventListener("abort", () => observer.disconnect());
  }

  get inSight() {
    return this.#inSight && !document.hidden;
  }

  /** The key is a list of `{ label, colour }`, where a `short` label takes the place of the full one. */
  caption(title, key = []) {
    const entries = key.map(({ label, short, colour }) => h(`span.key.in-${colour}`, short ?? label));
    this.#caption.replaceChildren(h("b", title), ...entries);
  }

  redraw() {
    if (this.#inSight) this.#surface.redraw();
  }

  #followPointer(canvas) {
    const point = (pointer) => {
      this.#pointer = pointer;
      this.redraw();
    };
    canvas.tabIndex = 0;
    canvas.onpointermove = canvas.onpointerdown = ({ offsetX, offsetY }) => point({ x: offsetX, y: offsetY });
    // A lifted finger leaves its values on show, since it hid them.
    canvas.onpointerleave = ({ pointerType }) => pointerType === "touch" || point(null);
    canvas.onblur = () => point(null);
    canvas.onkeydown = (event) => {
      const move = { ArrowLeft: -KEY_STEP_PX, ArrowRight: KEY_STEP_PX }[event.key];
      if (!move) return;
      event.preventDefault();
      const { width } = this.#surface;
      point({ x: Math.min(width, Math.max(0, (this.#pointer?.x ?? width / 2) + move)) });
    };
  }
}
