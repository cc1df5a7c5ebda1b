// A menu of round values, or automatic, that keys can also step through.

import { h, menu } from "../core/dom.js";
import { amount } from "./axes.js";

export class Dial {
  #name;
  #values = [];
  #changed;

  /** `changed` hears of each value that the user picks. Null is automatic. */
  constructor(name, changed) {
    this.#name = name;
    this.#changed = changed;
    this.element = menu([], { class: "small", "aria-label": name, onchange: () => changed(this.value) });
  }

  get value() {
    return Number(this.element.value) || null;
  }

  /** Offer 1, 2, 5, 10… from `least` to `most`, and select `value` if it is among them. */
  offer(least, most, unit, value) {
    this.#values = [];
    for (let power = Math.floor(Math.log10(least)); 10 ** power <= most; power++) {
      this.#values.push(...[1, 2, 5].map((digit) => Number(`${digit}e${power}`)));
    }
    this.#values = this.#values.filter((round) => round >= least * 0.999 && round <= most * 1.001);
    const option = (round) =>
      h("option", { value: round, selected: round === value }, `${this.#name} ${amount(round, unit)}`);
    this.element.replaceChildren(h("option", { value: "" }, `${this.#name} auto`), ...this.#values.map(option));
  }

  /** Pick the next value above or below the one in effect. */
  step(direction, present) {
    const beyond = (value) => direction * (value - present) > 0.01 * present;
    const next = direction > 0 ? this.#values.find(beyond) : this.#values.findLast(beyond);
    if (!next) return;
    this.element.value = next;
    this.#changed(next);
  }
}
