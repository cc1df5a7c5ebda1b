// The calibrated axes behind a trace. A plot is a box in CSS pixels: `left`, `top`, `width` and `height`.

import { amount, ticks } from "./axes.js";

/** Room for the labels of the time axis. */
export const TIME_AXIS_PX = 20;

/** A sweep is timed from its left edge, and a paused view back from the moment of the pause. */
export function drawTimeAxis(context, screen, { left, top, width, height }) {
  const { sweepS, sweeping } = screen.view;
  const fromS = sweeping ? 0 : screen.fromS - screen.history.endS;
  const x = (seconds) => Math.round(left + ((seconds - fromS) / sweepS) * width);
  const { step, marks } = ticks(fromS, fromS + sweepS, Math.min(6, width / 55));
  context.fillStyle = screen.colour("grid");
  const fine = step / 5;
  for (let line = Math.ceil(fromS / fine); line * fine < fromS + sweepS; line++) {
    context.fillRect(x(line * fine), top, 1, height);
  }
  Object.assign(context, { textAlign: "center", textBaseline: "top" });
  for (const { value, label } of marks) {
    context.fillStyle = screen.colour("line");
    context.fillRect(x(value), top, 1, height);
    context.fillStyle = screen.colour("muted");
    const text = `${label} s`;
    const rightmost = left + width + 6 - context.measureText(text).width / 2;
    context.fillText(text, Math.min(x(value), rightmost), top + height + TIME_AXIS_PX - 12);
  }
}

/** Round values with the unit, to the left of the lane. */
export function drawValueAxis(context, screen, lane, unit) {
  const { box, range } = lane;
  if (!range) return;
  const { marks } = ticks(range.low, range.high, Math.max(3, box.height / 36));
  const inside = marks.filter(({ value }) => Math.abs(lane.y(value) - box.top - box.height / 2) < box.height / 2 - 4);
  Object.assign(context, { textAlign: "right", textBaseline: "middle" });
  for (const mark of inside) {
    const y = Math.round(lane.y(mark.value));
    context.fillStyle = screen.colour("line");
    context.fillRect(box.left, y, box.width, 1);
    context.fillStyle = screen.colour("muted");
    context.fillText(mark === inside.at(-1) ? `${mark.label} ${unit}` : mark.label, box.left - 6, y, 54);
  }
}

/** A lane too low for an axis has its whole height as a scale bar, to its right. */
export function drawScaleBar(context, screen, { box, range }, unit) {
  if (!range) return;
  const right = box.left + box.width;
  Object.assign(context, { fillStyle: screen.colour("muted"), textAlign: "left", textBaseline: "middle" });
  context.fillRect(right + 3, box.top + 1, 1, box.height - 2);
  context.fillText(amount(range.high - range.low, unit), right + 7, box.top + box.height / 2, 52);
}
