// The strip that says what most needs attention. It always has words, and is always there, so nothing jumps.

import { byId, setText } from "./page.js";

export function showConnecting(rig) {
  show("quiet", `Connecting to ${rig}…`);
}

export function showLost() {
  show("lost", "⚠ CONNECTION LOST", ["The rig may still be pacing or recording. Reconnecting…"]);
}

export function showAlarms(status, stale) {
  const { why_no_beats, warnings, quality } = status.readings ?? {};
  const alarms = [...(status.alarms ?? []), ...(warnings ?? [])];
  if (status.vf) show("vf", "⚠ VENTRICULAR FIBRILLATION", alarms);
  else if (stale) show("caution", "⚠ NO SIGNAL", alarms);
  else if (status.rhythm === "asystole") show("caution", "⚠ ASYSTOLE", [why_no_beats, ...alarms].filter(Boolean));
  else if (status.rhythm === "vt") show("caution", "⚠ VENTRICULAR TACHYCARDIA", alarms);
  else if (quality && quality !== "good") show("caution", `⚠ POOR SIGNAL: ${quality}`, alarms);
  else if (alarms.length) show("caution", "⚠ Check the rig", alarms);
  else if (!status.healthy) show("caution", "⚠ Check the services");
  else show("quiet", `No alarms on ${status.name}`);
}

function show(level, title, details = []) {
  byId("banner").dataset.level = level;
  document.body.classList.toggle("vf", level === "vf");
  setText("banner-title", title);
  setText("banner-detail", details.join(" · "));
  document.title = level === "quiet" ? "cardioloop" : `${title} · cardioloop`;
}
