// Whether a rig's readings can be believed just now.

/** Why there are no live values, or "" if there are. */
export function whyStale(status) {
  if (!status) return "No connection.";
  return Object.values(status.readings).some((value) => value !== null) ? "" : "No live readings.";
}

/** Calls `redraw` when the readings go stale or come back, and once for each second of signal. */
export function onEachSecond(rig, redraw) {
  let shown;
  rig.on("status", (status) => {
    const state = whyStale(status) || Math.floor(status.time_s);
    if (state !== shown) redraw();
    shown = state;
  });
}
