// Comments: typed, or one key for each of the user's own.

import { h } from "../core/dom.js";
import { onKey } from "../core/keys.js";
import { announce } from "../core/notices.js";
import { popover } from "../core/popover.js";
import { recall, remember } from "../core/preferences.js";

const USUAL = ["Baseline", "Drug", "Washout"];
const MOST_PRESETS = 9;
const MOST_CHARACTERS = 2000;

export function comments(rig) {
  async function add(text) {
    const comment = await rig.command("Adding the comment", "comments", { text });
    const fate = rig.status?.recording.active ? "Added" : "Added, but not saved, since nothing is recording";
    if (comment) announce(`${fate}: ${comment.text}`);
    return comment;
  }
  return [commentBox(add, rig.signal), ...presets(add, rig)];
}

function commentBox(add, signal) {
  const words = { "aria-label": "Comment", placeholder: "Comment" };
  const box = h("input", { ...words, autocomplete: "off", enterkeyhint: "send", maxlength: MOST_CHARACTERS });
  let cameByKey = false;

  async function submit(event) {
    event.preventDefault();
    if (box.readOnly) return;
    const text = box.value.trim();
    box.readOnly = true;
    const done = !text || (await add(text));
    box.readOnly = false;
    if (!done) return;
    box.value = "";
    if (cameByKey) box.blur(); // Hand the keys back.
  }

  function enter() {
    box.focus();
    cameByKey = true;
  }

  box.onblur = () => {
    cameByKey = false;
  };
  onKey("c", "Type a comment. Enter adds it", enter, signal);
  return h("form.comment-box", { onsubmit: submit }, box, h("button", "Add"));
}

function presets(add, rig) {
  const key = `${rig.name}/comments`;
  const strip = h("div.presets", { role: "group", "aria-label": "One-key comments" });
  const lines = h("textarea", { rows: MOST_PRESETS, "aria-label": "One on each line", oninput: change });
  let keys = new AbortController();

  function offer(texts) {
    keys.abort();
    keys = new AbortController();
    const signal = AbortSignal.any([keys.signal, rig.signal]);
    const buttons = texts.map((text, index) => {
      const digit = String(index + 1);
      const act = (event) => event.repeat || event.detail > 1 || add(text);
      onKey(digit, `Comment “${text}”`, act, signal);
      const cap = h("kbd", { "aria-hidden": "true" }, digit);
      return h("button", { onclick: act, title: text, "aria-keyshortcuts": digit }, cap, h("span", text));
    });
    strip.replaceChildren(...buttons);
  }

  function change() {
    const texts = lines.value.split("\n").map((line) => line.trim());
    const kept = texts.filter(Boolean).slice(0, MOST_PRESETS);
    remember(key, kept);
    offer(kept);
  }

  const texts = recall(key, USUAL);
  lines.value = texts.join("\n");
  offer(texts);
  const edit = h("button.quiet", { "aria-label": "Edit the one-key comments" }, "Edit");
  const advice =
    "One on each line, for the keys 1 to 9. Each starts a condition in the report, unless it begins with #.";
  return [strip, edit, popover(edit, "One-key comments", lines, h("p.note", advice))];
}
