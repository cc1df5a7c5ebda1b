// A canvas that is sharp on any screen, follows its box and the theme, and is drawn at most once a frame.

import { h } from "./dom.js";

export class Surface {
  width = 0;
  height = 0;
  #draw;
  #due = false;
  #colours = new Map();

  /** `draw(context, surface)` works in CSS pixels, on a cleared canvas. `element` fills its positioned parent. */
  constructor(label, draw, signal) {
    this.element = h("canvas.surface", { role: "img", "aria-label": label });
    this.#draw = draw;
    const observer = new ResizeObserver(([{ contentRect }]) => {
      [this.width, this.height] = [contentRect.width, contentRect.height];
      this.redraw();
    });
    observer.observe(this.element);
    signal.addEventListener("abort", () => observer.disconnect());
    const recolour = () => {
      this.#colours.clear();
      this.redraw();
    };
    addEventListener("themechange", recolour, { signal });
  }

  /** A colour of the theme, such as `trace`. */
  colour(name) {
    if (!this.#colours.has(name)) {
      this.#colours.set(name, getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
    }
    return this.#colours.get(name);
  }

  redraw() {
    if (this.#due || !this.width || !this.height) return;
    this.#due = true;
    requestAnimationFrame(() => this.#paint());
  }

  #paint() {
    this.#due = false;
    const { element } = this;
    const [width, height] = [this.width, this.height].map((size) => Math.round(size * devicePixelRatio));
    if (!width || !height) return;
    if (element.width !== width || element.height !== height) Object.assign(element, { width, height });
    const context = element.getContext("2d");
    context.reset();
    context.scale(devicePixelRatio, devicePixelRatio);
    context.font = "12px system-ui, sans-serif";
    this.#draw(context, this);
  }
}
