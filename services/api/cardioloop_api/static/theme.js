// Dark or light: the system's choice, until the user makes their own.

import { byId, setText } from "./page.js";

const KEY = "cardioloop-theme";

export function offerThemes(onChange) {
  const system = matchMedia("(prefers-color-scheme: light)");
  const current = () => localStorage.getItem(KEY) ?? (system.matches ? "light" : "dark");
  const apply = () => {
    document.documentElement.dataset.theme = current();
    setText("theme", current() === "dark" ? "Light theme" : "Dark theme");
    onChange();
  };
  system.onchange = apply;
  byId("theme").onclick = () => {
    localStorage.setItem(KEY, current() === "dark" ? "light" : "dark");
    apply();
  };
  apply();
}
