// Each RR interval against the one before it.

import { fixed } from "../core/format.js";
import { EventTail } from "./event-tail.js";
import { axisAround, Frame, nearest } from "./frame.js";
import { onEachSecond, whyStale } from "./freshness.js";
import { Plot } from "./plot.js";

const WINDOW_S = 300;
const KEY = [
  { label: "normal", colour: "trace" },
  { label: "other", colour: "stimulus" },
];

/** `[RR, next RR, normal]` wherever three beats follow one another unbroken. */
function rrPairs(beats) {
  return beats.flatMap((beat, index) => {
    const before = beats[index - 1];
    if (!(before?.usable && beat.usable && before.rr_ms && beat.rr_ms)) return [];
    const follows = Math.abs(1000 * (beat.time_s - before.time_s) - beat.rr_ms) < beat.rr_ms / 4;
    const normal = [beats[index - 2] ?? before, before, beat].every(({ label }) => label === "normal");
    return follows ? [[before.rr_ms, beat.rr_ms, normal]] : [];
  });
}

export function poincare(rig) {
  const beats = new EventTail(rig, "beat", WINDOW_S, () => plot.redraw());

  function draw(context, surface, pointer) {
    const stale = whyStale(rig.status);
    const pairs = stale ? [] : rrPairs(beats.until(rig.status.time_s));
    if (!pairs.length) return { message: stale || "No run of three clean beats in the last 5 minutes." };
    const latest = pairs.at(-1);
    const intervals = pairs.flatMap((pair) => pair.slice(0, 2));
    const axis = axisAround(intervals, latest[1] / 20);
    // Equal scales keep the line of identity at 45°, and the cloud's shape true.
    const spare = Math.max(10, surface.width - surface.height - 12);
    const frame = new Frame(context, surface, { ...axis, unit: "RR, ms" }, axis, spare);
    const identity = [axis.low, axis.high].map((ms) => [ms, ms]);
    frame.line(identity, "muted", { width: 1, dash: [3, 3] });
    for (const [index, { colour }] of KEY.entries()) {
      const cloud = pairs.filter(([, , normal]) => normal === (index === 0));
      frame.dots(cloud, colour, { radius: 1.6, alpha: 0.75 });
    }
    const at = frame.under(pointer);
    const marked = at ? nearest(pairs, ([x, y]) => Math.hypot(x - at.across, y - (at.up ?? y))) : latest;
    frame.dots([marked], "text", { radius: 3 });
    return { readout: at ? `RR ${fixed(marked[0], 1)} ms, then ${fixed(marked[1], 1)} ms` : "" };
  }

  const plot = new Plot("Poincaré plot", draw, rig.signal);
  plot.caption("Next RR, ms", KEY);
  onEachSecond(rig, () => plot.redraw());
  return plot.element;
}
