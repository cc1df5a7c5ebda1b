// The server's preview of what a form holds, or the reason why it would be refused.

import { request, rigUrl } from "../core/api.js";
import { h, setText } from "../core/dom.js";
import { Surface } from "../core/surface.js";

const TYPING_MS = 150;
const REFRESH_MS = 3000; // The answer depends on the heart, which changes.

export class Preview {
  /** Why the form cannot be started as it is, or null. */
  fault = null;
  #shown = null;
  #asked = 0;
  #timer;
  #rig;
  #plan;
  #surface;
  #caption = h("p.note");
  #refusal = h("p.note.refusal", { role: "status" });

  /** `read()` gives the body. `draw(context, surface, answer, body)` and `describe(answer, body)` show the answer. */
  constructor(rig, plan) {
    this.#rig = rig;
    this.#plan = plan;
    const draw = (context, surface) => this.#shown && plan.draw(context, surface, ...this.#shown);
    this.#surface = new Surface(plan.label, draw, rig.signal);
    this.element = h("div.preview", h("div.screen", this.#surface.element), this.#caption, this.#refusal);
    // A file is read anew for each preview, so a panel that plays files asks only when its form changes.
    const timer = setInterval(() => plan.live && this.element.offsetParent && this.#ask(), REFRESH_MS);
    rig.signal.addEventListener("abort", () => clearInterval(timer));
  }

  /** Call it when the form has changed. */
  update() {
    this.#asked += 1;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#ask(), TYPING_MS);
  }

  /** The body to start with, or undefined once its fault is on show. */
  body() {
    try {
      return this.#plan.read();
    } catch (error) {
      this.#show(null, error);
    }
  }

  async #ask() {
    const asked = ++this.#asked;
    const body = !this.#rig.signal.aborted && this.body();
    if (!body) return;
    const address = rigUrl(this.#rig.name, `${this.#plan.route}/preview?quiet=true`);
    const answer = this.#rig.status && (await request("POST", address, body).catch(() => null));
    if (asked !== this.#asked) return;
    if (answer?.refusal) this.#show(null, new Error(answer.refusal));
    else this.#show(answer && [answer, body], null);
  }

  #show(shown, fault) {
    [this.#shown, this.fault] = [shown, fault];
    const refused = Boolean(fault && !fault.unfinished);
    setText(this.#caption, shown ? this.#plan.describe(...shown) : refused ? "" : (fault?.message ?? "No preview."));
    setText(this.#refusal, refused ? `⚠ ${fault.message}` : "");
    this.element.classList.toggle("refused", refused);
    this.#surface.redraw();
    this.#plan.changed();
  }
}
