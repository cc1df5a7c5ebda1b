// The latest action potentials over one another.

import { fixed } from "../core/format.js";
import { axisAround, Frame, nearest } from "./frame.js";

/** `shapes` are oldest first, and `latest` is the newest one's beat. Answers with the values under the pointer. */
export function drawOverlay(context, surface, pointer, { window, shapes, latest, reference, unit }) {
  const levels = [...shapes, reference?.points ?? []].flatMap((shape) => shape.map(([, level]) => level));
  const frame = new Frame(context, surface, window, axisAround([0, ...levels], latest.amplitude_mv, -Infinity));
  for (const [index, shape] of shapes.slice(0, -1).entries()) {
    frame.line(shape, "trace", { width: 1, alpha: 0.1 + (0.4 * index) / shapes.length });
  }
  if (reference) frame.line(reference.points, "gate", { width: 2, dash: [5, 3] });
  frame.line(shapes.at(-1), "trace", { width: 2.5 });
  const repolarised = [latest.apd90_ms, 0.1 * latest.amplitude_mv * latest.polarity];
  frame.dots([repolarised], "text", { radius: 3 });
  frame.text("APD90", frame.x(repolarised[0]) + 2, frame.y(repolarised[1]) - 11, "left", "text");

  const at = frame.under(pointer);
  if (!at) return "";
  frame.rule(at.across, "text");
  const levelOf = (shape) => {
    const [, level] = at.across <= shape.at(-1)[0] ? nearest(shape, ([ms]) => Math.abs(ms - at.across)) : [];
    return `${fixed(level, 2)} ${unit}`;
  };
  const compared = reference ? `, reference ${levelOf(reference.points)}` : "";
  return `${fixed(at.across, 0)} ms: ${levelOf(shapes.at(-1))}${compared}`;
}
