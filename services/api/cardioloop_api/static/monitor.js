// The trace with its channel chooser, and whether samples are still coming.

import { History } from "./history.js";
import { byId, setText } from "./page.js";
import { Trace, isMarked } from "./trace.js";

const STALE_MS = 2500;

export class Monitor {
  trace = new Trace(byId("trace"));
  #chooser = byId("channel");
  #history = null;
  #heardMs = 0;

  constructor() {
    this.#chooser.onchange = () => this.trace.show(this.#history, this.#chooser.selectedIndex);
  }

  get stale() {
    return performance.now() - this.#heardMs > STALE_MS;
  }

  clear() {
    this.#history = null;
    this.#heardMs = performance.now();
    this.#offer([]);
    this.trace.show(null);
  }

  begin(stream) {
    if (this.#history?.continuesInto(stream)) return;
    this.#history = new History(stream);
    this.#offer(stream.channels.map(({ name }) => name));
    this.trace.show(this.#history, this.#chooser.selectedIndex);
  }

  addSamples(block) {
    this.#heardMs = performance.now();
    this.#history?.addSamples(block);
    this.trace.redraw();
  }

  addEvent(event) {
    if (isMarked(event)) this.#history?.addEvent(event);
  }

  #offer(names) {
    const chosen = this.#chooser.value;
    this.#chooser.replaceChildren(...names.map((name) => new Option(name, name, false, name === chosen)));
    this.#chooser.hidden = names.length < 2;
    byId("channel-name").hidden = names.length !== 1;
    setText("channel-name", names[0] ?? "");
  }
}
