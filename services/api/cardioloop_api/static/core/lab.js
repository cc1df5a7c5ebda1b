// Every rig that the server watches, so that the frame can keep an eye on those not on show.

import { request, url } from "./api.js";

const POLL_MS = 1000;
const PATIENCE_MS = 3000;

export const listRigs = () => request("GET", url("rigs"), null, AbortSignal.timeout(PATIENCE_MS));
const listNotices = () => request("GET", url("notices"), null, AbortSignal.timeout(PATIENCE_MS));

export class Lab {
  /** Whether the server answered when last asked. Undefined until it has been asked. */
  reached;
  /** The name of the rig that is open, or null. */
  shown = null;
  /** Of each rig file that is not in force: `{ file, rig, text }`. Kept fresh while no rig is open. */
  notices = [];
  #listed = new Map();
  #streamed;
  #listeners = new EventTarget();

  constructor() {
    this.ready = this.#poll();
  }

  get names() {
    return [...this.#listed.keys()];
  }

  /** Null if contact is lost, and undefined if there has been none. */
  status(name) {
    return name === this.shown && this.#streamed !== undefined ? this.#streamed : this.#listed.get(name);
  }

  /** Open a `LiveRig`, whose own stream is more recent than the list, or with null none. */
  show(rig) {
    this.shown = rig?.name ?? null;
    this.#streamed = undefined;
    rig?.on("status", (status) => {
      this.#streamed = status;
      this.#tell();
    });
    this.#tell();
  }

  /** Hear of each change, beginning now. */
  on(listener, signal) {
    this.#listeners.addEventListener("change", () => listener(), { signal });
    listener();
  }

  async #poll() {
    const asked = [listRigs(), ...(this.shown === null ? [listNotices()] : [])];
    const [rigs, notices] = await Promise.all(asked.map((answer) => answer.catch(() => null)));
    this.notices = notices ?? this.notices;
    this.reached = rigs !== null;
    this.#listed = new Map(rigs?.map((rig) => [rig.name, rig]) ?? this.names.map((name) => [name, null]));
    setTimeout(() => this.#poll(), POLL_MS);
    this.#tell();
  }

  #tell() {
    this.#listeners.dispatchEvent(new Event("change"));
  }
}
