// One activation map: the colours, with the electrodes over them.

import { h, setText } from "../core/dom.js";
import { BLANK, fixed } from "../core/format.js";
import { paint, place } from "./field.js";

const at = ([x, y]) => `left: ${100 * x}%; top: ${100 * y}%`;

export class ActivationMap {
  #canvas = h("canvas");
  #marks = h("div.marks");
  #caption = h("span.note");
  #electrodes = [];
  #placed = null;
  #laidOut = "";
  #painted = "";
  #choose;

  /** With `choose(electrode)` the electrodes are buttons. */
  constructor(title, choose) {
    this.#choose = choose;
    const square = h("div.square", { role: "group", "aria-label": title }, this.#canvas, this.#marks);
    this.element = h("figure", h("figcaption", h("span.label", title), this.#caption), h("div.room", square));
  }

  layOut(layout, points) {
    const key = JSON.stringify([layout, points]);
    if (!points || key === this.#laidOut) return;
    [this.#laidOut, this.#painted, this.#placed] = [key, "", place(layout, points)];
    const { spots, spacing } = this.#placed;
    this.#electrodes = spots.map((spot, electrode) => {
      const button = this.#choose && h("button.electrode", { type: "button", onclick: () => this.#choose(electrode) });
      return Object.assign(button || h("span.electrode"), { style: at(spot) });
    });
    const splines = [..."ABCDEFGH"].map((name, spline) => [name, spots[8 * spline + 7]?.map((v) => 1.12 * v - 0.06)]);
    const names = layout === "basket" ? [...splines, ["apex", [0.5, 0.5]]] : [];
    this.#marks.style.setProperty("--spacing", `${Math.min(100 * spacing, 5)}%`);
    this.#marks.replaceChildren(
      ...names.map(([name, spot]) => Object.assign(h(name === "apex" ? "i.apex" : "i", name), { style: at(spot) })),
      ...this.#electrodes,
    );
  }

  /** `faults` is a Map from electrode to what is wrong with it. With no `timesMs` the map is blank. */
  show({ timesMs, scale, caption, names, faults = new Map() }) {
    setText(this.#caption, caption);
    const key = JSON.stringify([timesMs, scale.topMs, [...faults], names.length]);
    if (!this.#placed || key === this.#painted) return;
    this.#painted = key;
    paint(this.#canvas, this.#placed, timesMs, scale);
    const earliest = timesMs?.indexOf(0);
    for (const [electrode, mark] of this.#electrodes.entries()) {
      const [timeMs, fault] = [timesMs?.[electrode], faults.get(electrode)];
      const state = fault ? `broken, ${fault}` : timeMs == null ? BLANK : `${fixed(timeMs, 1)} ms`;
      mark.title = `${names[electrode] ?? electrode}: ${state}`;
      mark.dataset.state = fault ? "broken" : electrode === earliest ? "earliest" : timeMs == null ? "none" : "timed";
      if (this.#choose) mark.setAttribute("aria-label", mark.title);
    }
  }
}
