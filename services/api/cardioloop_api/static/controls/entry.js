// One setting on screen. What the user has touched is theirs until it has been sent.

import { h, menu } from "../core/dom.js";
import { labelOf } from "./words.js";

const YES_NO = [
  [true, "Yes"],
  [false, "No"],
];

export class Entry {
  edited = false;
  #label;
  #kind;

  /** `schema` is the setting's JSON schema. `options`, as `[value, text]` pairs, narrow it to a menu. */
  constructor(label, schema, onEdit, options) {
    this.#label = label;
    this.#kind = schema.anyOf?.[0] ?? schema;
    const pairs = options ?? (this.#kind.type === "boolean" ? YES_NO : this.#kind.enum?.map((v) => [v, labelOf(v)]));
    const inputmode = this.#kind.type === "string" ? "text" : "decimal";
    this.control = pairs ? menu([]) : h("input", { inputmode, autocomplete: "off", spellcheck: "false" });
    if (pairs) this.offer(pairs);
    this.control.addEventListener("input", () => {
      this.#mark(true);
      onEdit();
    });
    if (schema.default != null) this.show(schema.default);
  }

  /** Change a menu's options, keeping the choice if it is still among them. */
  offer(pairs) {
    const { value } = this.control;
    this.control.replaceChildren(...pairs.map(([each, text]) => h("option", { value: JSON.stringify(each) }, text)));
    if (pairs.some(([each]) => JSON.stringify(each) === value)) this.control.value = value;
  }

  /** The value, or null if it is empty. What is not a fit number throws an Error that is fit to show. */
  read() {
    const text = this.control.value.trim();
    this.control.removeAttribute("aria-invalid");
    if (!text) return null;
    if (this.control.options) return JSON.parse(text);
    if (this.#kind.type === "string") return text;
    const value = Number(text.replace(",", ".").replace("−", "-"));
    const fault = numberFault(text, value, this.#kind);
    if (!fault) return value;
    this.control.setAttribute("aria-invalid", true);
    throw new Error(`${this.#label} ${fault}.`);
  }

  /** Show the server's value, unless the user is at work here. True if that changed it. */
  show(value) {
    if (this.edited || document.activeElement === this.control) return false;
    const rounded = typeof value === "number" ? Number(value.toPrecision(6)) : value;
    const text = this.control.options ? JSON.stringify(value) : String(rounded ?? "");
    const before = this.control.value;
    if (before !== text) this.control.value = text;
    return before !== this.control.value;
  }

  /** Gives a function to call once the present text has been accepted. An edit made meanwhile stays an edit. */
  sending() {
    const { value } = this.control;
    return () => this.#mark(this.control.value !== value);
  }

  discard() {
    this.#mark(false);
    this.control.removeAttribute("aria-invalid");
  }

  #mark(edited) {
    this.edited = edited;
    this.control.classList.toggle("edited", edited);
  }
}

function numberFault(text, value, { type, minimum, maximum, exclusiveMinimum, exclusiveMaximum }) {
  if (!/^[-−+]?(\d+[.,]?\d*|[.,]\d+)$/.test(text)) return "must be a number";
  if (/^[1-9]\d{0,2},\d{3}$/.test(text)) return `is unclear. Write ${text.replace(",", "")} or ${value}`;
  if (type === "integer" && !Number.isInteger(value)) return "must be a whole number";
  if (value < minimum) return `must be at least ${minimum}`;
  if (value > maximum) return `must be at most ${maximum}`;
  if (value <= exclusiveMinimum) return `must be above ${exclusiveMinimum}`;
  if (value >= exclusiveMaximum) return `must be under ${exclusiveMaximum}`;
}
