// Which channels are shown.

import { h, setText } from "../core/dom.js";
import { popover } from "./popover.js";

const WIRES = ["atrium", "ventricle", "ecg"];

/** What is being analysed, as indices. There are none while there are no readings to tell by. */
function analysed({ analysis_kind, channels, readings }) {
  const indices = (names) => channels.flatMap(({ name }, index) => (names.includes(name) ? [index] : []));
  // A site that has not beaten yet, or has stopped, is as much worth seeing as the others.
  if (analysis_kind === "map") return channels.map((_, index) => index);
  if (analysis_kind !== "array") return indices([readings.channel]);
  if (!readings.rates_hz) return [];
  const wires = channels.map(({ name }) => name).filter((name) => WIRES.includes(name.toLowerCase()));
  const others = indices([...wires, ...Object.keys(readings.rates_hz), readings.channel]);
  return [readings.sensing_channel ?? [], others].flat();
}

export class ChannelChoice {
  #names = [];
  #automatic = [0];
  #manual;
  #changed;
  #boxes = h("div.channel-boxes", { onchange: () => this.#take() });
  #follow = h("button.small", { onclick: () => this.#choose(null) }, "Automatic");

  /** `manual` is a list of names, or null to follow the analyser. `changed` hears of the user's choices. */
  constructor(manual, changed) {
    this.#manual = Array.isArray(manual) ? manual : null;
    this.#changed = changed;
    const all = h("button.small", { onclick: () => this.#choose(this.#names) }, "All");
    const first = h("button.small", { onclick: () => this.#choose(this.#names.slice(0, 1)) }, "First only");
    this.elements = popover("Channels", () => this.#list(), h("div.toolbar", this.#follow, all, first), this.#boxes);
  }

  get indices() {
    const chosen = this.#names.flatMap((name, index) => (this.#manual?.includes(name) ? [index] : []));
    return chosen.length ? chosen : this.#automatic;
  }

  follow(status) {
    if (!status.channels.length) return;
    this.#names = status.channels.map(({ name }) => name);
    const found = [...new Set(analysed(status))];
    if (found.length) this.#automatic = found;
    this.elements[0].hidden = this.#names.length < 2;
    this.#count();
  }

  #list() {
    const box = (name) => h("label", h("input", { type: "checkbox" }), name);
    this.#boxes.replaceChildren(...this.#names.map(box));
    this.#tick();
  }

  #tick() {
    const { indices } = this;
    for (const [index, label] of [...this.#boxes.children].entries()) label.control.checked = indices.includes(index);
    this.#follow.ariaPressed = this.#manual === null;
  }

  #count() {
    setText(this.elements[0], `Channels ${this.indices.length}/${this.#names.length}`);
  }

  #take() {
    const ticked = this.#names.filter((_, index) => this.#boxes.children[index]?.control.checked);
    this.#choose(ticked.length ? ticked : this.#manual);
  }

  #choose(names) {
    this.#manual = names;
    this.#tick();
    this.#count();
    this.#changed(names);
  }
}
