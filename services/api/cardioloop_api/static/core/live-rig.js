// One rig as the page knows it. Panels listen to it, and send their commands through it.

import { request, rigUrl } from "./api.js";
import { Connection } from "./connection.js";
import { attempt } from "./notices.js";

export class LiveRig {
  /** Null while the connection is lost. */
  status = null;
  stream = null;
  #listeners = new EventTarget();

  /** It is followed until `signal` aborts. Panels tie their own listeners and timers to that signal too. */
  constructor(name, signal, query = "") {
    this.name = name;
    this.signal = signal;
    const connection = new Connection(rigUrl(name, `stream${query}`), {
      stream: (stream) => this.#keep("stream", stream),
      status: (status) => this.#keep("status", status),
      lost: () => this.#keep("status", null),
      samples: (block) => this.#tell("samples", block),
      event: (event) => this.#tell("event", event),
      sourceEvent: (event) => this.#tell("source-event", event),
    });
    signal.addEventListener("abort", () => connection.close());
  }

  /** Hear each `status`, `stream`, `samples`, `event` or `source-event`. The first two begin with the present one. */
  on(type, listener) {
    this.#listeners.addEventListener(type, ({ detail }) => listener(detail), { signal: this.signal });
    if (this[type]) listener(this[type]);
  }

  get(route) {
    return request("GET", rigUrl(this.name, route));
  }

  /** The answer, or undefined once the user has been told that `what` failed. */
  command(what, route, body, method = "POST") {
    return attempt(what, () => request(method, rigUrl(this.name, route), body));
  }

  #keep(type, value) {
    this[type] = value;
    this.#tell(type, value);
  }

  #tell(type, detail) {
    this.#listeners.dispatchEvent(new CustomEvent(type, { detail }));
  }
}
