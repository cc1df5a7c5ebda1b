// The list of the keys that work in the present view.

import { h } from "../core/dom.js";
import { onKey, shortcuts } from "../core/keys.js";
import { popover } from "../core/popover.js";

const CAPS = { " ": "Space", Escape: "Esc", ArrowLeft: "←", ArrowRight: "→", ArrowUp: "↑", ArrowDown: "↓" };

export function offerHelp() {
  const list = h("dl.key-list");
  const sheet = popover(
    document.getElementById("help"),
    "Keys",
    list,
    h("p.note", "For research, never for patients."),
  );
  sheet.addEventListener("beforetoggle", () => list.replaceChildren(...rows()));
  document.body.append(sheet);
  onKey("?", "List the keys", () => sheet.togglePopover());
}

function rows() {
  const byMeaning = Map.groupBy(shortcuts.keys(), (key) => shortcuts.get(key));
  const cap = (key) => h("kbd", CAPS[key] ?? key);
  return [...byMeaning].map(([meaning, keys]) => h("div", h("dt", keys.map(cap)), h("dd", meaning)));
}
