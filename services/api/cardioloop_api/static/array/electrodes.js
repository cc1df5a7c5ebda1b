// A button over each electrode's trace, with its name, score and part. Arrow keys move between them.

import { h, setText } from "../core/dom.js";
import { fixed } from "../core/format.js";

export class Electrodes {
  element = h("div.electrodes", { role: "group", "aria-label": "Electrodes", onkeydown: (event) => this.#key(event) });
  #buttons = [];
  #columns = 0;
  #pick;

  /** `pick` hears the index of the electrode that is pressed. */
  constructor(pick) {
    this.#pick = pick;
  }

  layOut([rows, columns], channels) {
    this.#columns = columns;
    this.#buttons = channels.slice(0, rows * columns).map(({ name }, index) => {
      const attributes = { tabindex: index ? -1 : 0, onclick: () => this.#pick(index) };
      return h("button", attributes, h("span.name", name), " ", h("span.score"), " ", h("span.part"));
    });
    this.element.style.setProperty("--rows", rows);
    this.element.style.setProperty("--columns", columns);
    this.element.replaceChildren(...this.#buttons);
  }

  show({ scores, broken_channels, sensing_channel, pacing_channel }) {
    for (const [index, button] of this.#buttons.entries()) {
      const [, score, part] = button.children;
      const broken = Boolean(broken_channels?.includes(index));
      const role = index === sensing_channel ? "Sense" : index === pacing_channel ? "Pace" : "";
      const figures = broken || !scores ? "" : fixed(scores[index], 2);
      if (score.textContent !== figures) button.style.setProperty("--score", Number(figures));
      setText(score, figures);
      setText(part, broken ? `✕ ${role || "Broken"}` : role);
      const look = [role.toLowerCase(), broken ? "broken" : ""].join(" ").trim();
      if (button.className !== look) button.className = look;
    }
  }

  #key(event) {
    const step = { ArrowLeft: -1, ArrowRight: 1, ArrowUp: -this.#columns, ArrowDown: this.#columns }[event.key];
    if (!step) return;
    event.preventDefault();
    const next = this.#buttons[this.#buttons.indexOf(event.target) + step];
    if (!next) return;
    for (const button of this.#buttons) button.tabIndex = button === next ? 0 : -1;
    next.focus();
  }
}
