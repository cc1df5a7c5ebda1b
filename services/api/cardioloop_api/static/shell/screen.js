// The screen itself: dark or light, and awake.

import { recall, remember } from "../core/preferences.js";

/** The system's choice, until the user makes their own. */
export function offerThemes() {
  const button = document.getElementById("theme");
  const system = matchMedia("(prefers-color-scheme: light)");
  let chosen = recall("theme", null);
  const current = () => chosen ?? (system.matches ? "light" : "dark");
  const other = () => (current() === "dark" ? "light" : "dark");

  function apply() {
    document.documentElement.dataset.theme = current();
    button.ariaLabel = button.title = `Use the ${other()} theme`;
    dispatchEvent(new Event("themechange"));
  }

  system.onchange = apply;
  button.onclick = () => {
    chosen = other();
    remember("theme", chosen);
    apply();
  };
  apply();
}

/** A monitor is watched for hours without a touch. A browser may refuse, and drops the lock with a hidden tab. */
export function stayAwake() {
  const ask = () => document.hidden || navigator.wakeLock?.request().catch(() => {});
  document.addEventListener("visibilitychange", ask);
  ask();
}
