// Measures against time: the mean as a line, its extremes as a band, and the comments.

import { clock, fixed } from "../core/format.js";
import { axisAround, Frame, nearest } from "./frame.js";
import { whyStale } from "./freshness.js";
import { Plot } from "./plot.js";

const LEAST_SPAN_SHARE = 0.15;
const COMMENT_REACH_PX = 6;
const COMMENT_WIDTH_PX = 140;
const COMMENT_HEADROOM = 0.15;

function drawSeries(frame, surface, times, stepS, { colour, values }, byBeat) {
  const width = Math.max(1, frame.x(stepS) - frame.x(0));
  frame.inside((context) => {
    Object.assign(context, { fillStyle: surface.colour(colour), globalAlpha: 0.25 });
    for (const [point, timeS] of times.entries()) {
      if (values.mean[point] === null) continue;
      const [top, bottom] = [frame.y(values.max[point]), frame.y(values.min[point])];
      context.rect(frame.x(timeS) - width / 2, top, width, bottom - top);
    }
    context.fill();
  });
  const means = times.map((timeS, point) => [timeS, values.mean[point]]);
  if (byBeat) frame.dots(means, colour, { radius: 1.4 });
  else frame.line(means, colour);
}

function shortened(context, text, width) {
  const letters = [...text.slice(0, 60)];
  if (letters.length === [...text].length && context.measureText(text).width <= width) return text;
  while (letters.length && context.measureText(`${letters.join("")}…`).width > width) letters.pop();
  return letters.length > 1 ? `${letters.join("")}…` : "";
}

/** Each label lies to the left of its line, as far as the comment before leaves room. */
function drawComments(context, frame, comments) {
  let taken = frame.left;
  for (const { time_s, text } of comments) {
    const x = frame.x(time_s);
    frame.rule(time_s, "muted", [2, 3]);
    const room = Math.min(x - taken - 6, COMMENT_WIDTH_PX);
    if (room > 0) frame.text(shortened(context, text, room), x - 3, frame.top + 6, "right", "text");
    taken = x;
  }
}

/**
 * `describe()` gives `{ title, unit, decimals, byBeat, lines }`, each line `{ name, label, colour }`.
 * What is measured `byBeat` is drawn as dots, since a slow heart leaves seconds without a value.
 */
export function trendChart(rig, source, label, describe) {
  function draw(context, surface, pointer) {
    const { title, unit, decimals, byBeat, lines } = describe();
    plot.caption(`${title}, ${unit}`, lines.length > 1 ? lines : []);
    const { table } = source;
    const shown = lines.map((line) => ({ ...line, values: table?.series[line.name] })).filter(({ values }) => values);
    const extremes = shown.flatMap(({ values }) => [...values.min, ...values.max]);
    const axis = axisAround(extremes, LEAST_SPAN_SHARE * extremes.findLast(Number.isFinite) || 1);
    const message = whyStale(rig.status);
    if (!axis) return { message: message || (table ? "Not measured in this span." : "Loading…") };

    const { time } = source;
    const comments = source.comments.filter(({ time_s }) => time_s >= time.low && time_s <= time.high);
    if (comments.length) axis.high += COMMENT_HEADROOM * (axis.high - axis.low);
    const frame = new Frame(context, surface, time, axis);
    const times = shown[0].values.mean.map((_, point) => table.start_s + (point + 0.5) * table.step_s);
    for (const series of shown) drawSeries(frame, surface, times, table.step_s, series, byBeat);
    drawComments(context, frame, comments);

    const at = frame.under(pointer);
    if (!at) return { message };
    frame.rule(at.across, "text");
    const point = Math.floor((at.across - table.start_s) / table.step_s);
    const values = shown.map(({ label, values }) => `${label} ${fixed(values.mean[point], decimals)}`);
    const distance = ({ time_s }) => Math.abs(frame.x(time_s) - pointer.x);
    const comment = nearest(comments, distance);
    const remark = comment && distance(comment) <= COMMENT_REACH_PX ? ` · ${comment.text}` : "";
    return { message, readout: `${clock(at.across)} · ${values.join(", ")} ${unit}${remark}` };
  }

  const plot = new Plot(label, draw, rig.signal);
  source.serve(plot, () => describe().lines.map(({ name }) => name));
  return plot;
}
