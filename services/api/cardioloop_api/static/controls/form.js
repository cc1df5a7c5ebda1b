// The settings of one of the server's models. It is no <form>, so Enter in a field can start nothing.

import { field, h } from "../core/dom.js";
import { Entry } from "./entry.js";
import { plain } from "./schema.js";
import { captionOf, labelOf } from "./words.js";

export class Form {
  entries = {};
  #fields = {};
  #required;

  /**
   * The settings named in `common` are in view, in that order, and so are the required ones. The rest are folded away.
   * `options`, `labels` and `blanks` (what an empty field means) are by the setting's name.
   */
  constructor(model, { common, omit = [], options = {}, labels = {}, blanks = {}, onEdit }) {
    this.#required = (model.required ?? []).filter((name) => !omit.includes(name));
    for (const [name, schema] of Object.entries(model.properties)) {
      if (omit.includes(name)) continue;
      const entry = new Entry(labels[name] ?? labelOf(name), schema, onEdit, options[name]);
      entry.control.name = name;
      entry.control.title = plain(schema.description);
      if (!entry.control.options) entry.control.placeholder = schema.default ?? blanks[name] ?? "";
      this.entries[name] = entry;
      this.#fields[name] = field(captionOf(name, labels[name]), entry.control);
    }
    const inView = [...new Set([...this.#required, ...common])].filter((name) => name in this.entries);
    const folded = Object.keys(this.entries).filter((name) => !inView.includes(name));
    const grid = (names) =>
      h(
        "div.fields",
        names.map((name) => this.#fields[name]),
      );
    const more = folded.length > 0 && h("details", h("summary", "More settings"), grid(folded));
    this.element = h("div.settings", grid(inView), more);
  }

  /** The settings that apply and are not empty. It throws an Error that is fit to show. */
  read() {
    const names = Object.keys(this.entries).filter((name) => !this.#fields[name].hidden);
    const pairs = names.map((name) => [name, this.entries[name].read()]);
    const values = Object.fromEntries(pairs.filter(([, value]) => value !== null));
    const missing = this.#required.filter((name) => !(name in values));
    if (!missing.length) return values;
    throw Object.assign(new Error(`To fill in: ${missing.map(labelOf).join(", ")}.`), { unfinished: true });
  }

  /** True if anything on screen changed. */
  show(values) {
    return Object.entries(this.entries).filter(([name, entry]) => entry.show(values[name])).length > 0;
  }

  /** A setting that does not apply is neither shown nor read. */
  applies(name, applies) {
    if (this.#fields[name]) this.#fields[name].hidden = !applies;
  }

  /** Put the rig's limit beside a setting's caption. */
  limit(name, text) {
    if (this.#fields[name]) this.#fields[name].firstChild.dataset.limit = text;
  }

  /** Gives a function to call once the server has accepted what is on screen now. */
  sending() {
    const accept = Object.values(this.entries).map((entry) => entry.sending());
    return () => {
      for (const each of accept) each();
    };
  }
}
