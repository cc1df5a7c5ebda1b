// The text of a script: typed, pasted or loaded. This browser remembers it.

import { h } from "../core/dom.js";
import { recall, remember } from "../core/preferences.js";

const LARGEST_BYTES = 100000;
const HINT = 'Load a TOML or JSON file, or paste one:\n\n[[steps]]\ndo = "wait"\nduration_s = 10';

export function editor(rig, { edited, loaded, refused }) {
  const key = `${rig.name}/script`;
  const box = h("textarea", { "aria-label": "Script", placeholder: HINT, spellcheck: "false", oninput: keep });
  const picker = h("input", { type: "file", accept: ".toml,.json,.txt", hidden: true, onchange: load });
  box.value = recall(key, "");

  function keep() {
    remember(key, box.value);
    edited();
  }

  async function load() {
    const [file] = picker.files;
    if (!file) return;
    const text = file.size > LARGEST_BYTES ? null : decode(new Uint8Array(await file.arrayBuffer()));
    picker.value = ""; // So that the same file can be loaded again once it has been edited.
    if (text === null) return refused(`${file.name} is not a script in UTF-8 of under 100 kB. Save it as one.`);
    box.value = text;
    keep();
    loaded();
  }

  const element = h("div.editor", box, picker);
  return { element, text: () => box.value, browse: () => picker.click(), focus: () => box.focus() };
}

/** Null for a legacy code page, in which a guess could turn µM into something else. */
function decode(bytes) {
  const encoding = { 255: "utf-16le", 254: "utf-16be" }[bytes[0]] ?? "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    return null;
  }
}
