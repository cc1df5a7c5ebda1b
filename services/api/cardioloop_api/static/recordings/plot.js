// Drawing a window of a recording: each column runs from its lowest sample to its highest.

import { amount, roundUp, ticks } from "../traces/axes.js";
import { preciseClock } from "./wording.js";

const [LEFT, RIGHT, TOP, BOTTOM] = [58, 10, 34, 20];
const CLOCK_STEPS_S = [1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10800, 21600, 43200, 86400];
const ROOMY_LANE = 56;

/** The kinds of event that are marked: a sign, a name and a colour. */
export const MARKS = {
  beat: ["▾", "beat", "beat"],
  action_potential: ["▾", "action potential", "beat"],
  activation: ["▾", "activation", "beat"],
  annotation: ["▪", "annotation", "muted"],
  stimulus: ["▴", "stimulus", "stimulus"],
  gate: ["◆", "gate", "gate"],
};

/** How far along the time axis a point of the screen is, given the canvas's box. */
export const shareAt = (clientX, box) => (clientX - box.left - LEFT) / (box.width - LEFT - RIGHT);

/** `window` is an answer of the samples route, of any stretch. */
export function drawTraces(context, surface, { span, window, recording, magnification }) {
  const axis = timeAxis(surface, span.startS, span.lengthS);
  const bottom = surface.height - BOTTOM;
  drawTimes(context, surface, axis, TOP);
  if (!window) return;
  const height = (bottom - TOP) / window.channels.length;
  const captionPx = height >= ROOMY_LANE ? 12 : 0;
  for (const [row, channel] of window.channels.entries()) {
    const lane = {
      top: TOP + row * height + captionPx,
      height: height - captionPx,
      ...limits(window, row, axis, magnification),
    };
    const { name, unit } = recording.channels[channel];
    if (height >= ROOMY_LANE) drawValues(context, surface, lane);
    drawColumns(context, surface, axis, lane, window, row);
    if (height >= ROOMY_LANE) tag(context, surface, `${name}, ${unit}`, LEFT + 4, lane.top - 3, "text");
    else if (row % Math.ceil(13 / height) === 0) {
      const middle = lane.top + height / 2;
      write(context, name, LEFT - 6, middle, "right", surface.colour("muted"), LEFT - 8);
      if (height >= 13) tag(context, surface, `↕ ${amount(lane.high - lane.low, unit)}`, LEFT + 4, middle, "muted");
    }
  }
  for (const [kind, [sign, , colour]] of Object.entries(MARKS)) {
    let last = -Infinity;
    for (const x of (window.marks[kind] ?? []).map(axis.x)) {
      if (x < Math.max(LEFT, last + 2) || x > axis.right) continue;
      write(context, sign, x, TOP - (colour === "beat" ? 12 : 4), "center", surface.colour(colour));
      last = x;
    }
  }
  const comments = recording.comments.filter(({ time_s: timeS }) => timeS >= span.startS && timeS <= span.endS);
  for (const [index, { time_s: timeS, text }] of comments.entries()) {
    const [x, next] = [axis.x(timeS), axis.x(comments[index + 1]?.time_s ?? span.endS)];
    context.fillStyle = surface.colour("frequency");
    context.fillRect(x - 0.5, 0, 1, bottom);
    if (next - x > 24) clipped(context, [x, 0, next - x - 4, TOP], () => write(context, text, x + 5, 8, "left"));
  }
}

export function drawOverview(context, surface, { span, window, recording }) {
  const axis = timeAxis(surface, 0, span.durationS);
  const lane = { top: 0, height: surface.height - BOTTOM };
  drawTimes(context, surface, axis, 0);
  context.globalAlpha = 0.55;
  if (window) drawColumns(context, surface, axis, { ...lane, ...limits(window, 0, axis, 1) }, window, 0);
  context.globalAlpha = 1;
  context.fillStyle = surface.colour("stimulus");
  for (const timeS of window?.marks.stimulus ?? []) context.fillRect(axis.x(timeS), lane.height - 3, 1.5, 3);
  context.fillStyle = surface.colour("frequency");
  for (const comment of recording.comments) context.fillRect(axis.x(comment.time_s) - 1, 0, 2, lane.height);
  const box = [axis.x(span.startS), 1, Math.max(3, axis.x(span.endS) - axis.x(span.startS)), lane.height - 2];
  context.fillStyle = context.strokeStyle = surface.colour("text");
  context.lineWidth = 2;
  context.strokeRect(...box);
  context.globalAlpha = 0.12;
  context.fillRect(...box);
}

function timeAxis(surface, startS, lengthS) {
  const right = surface.width - RIGHT;
  return { startS, lengthS, right, x: (timeS) => LEFT + ((timeS - startS) / lengthS) * (right - LEFT) };
}

function drawTimes(context, surface, axis, top) {
  const roughS = (axis.lengthS * 100) / Math.max(100, axis.right - LEFT);
  const stepS = (roughS > 0.5 && CLOCK_STEPS_S.find((step) => step >= roughS)) || roundUp(roughS);
  for (let n = Math.ceil(axis.startS / stepS); n * stepS <= axis.startS + axis.lengthS; n++) {
    const x = Math.round(axis.x(n * stepS));
    context.fillStyle = surface.colour("line");
    context.fillRect(x, top, 1, surface.height - BOTTOM - top + 3);
    if (x > axis.right - 20) continue;
    write(context, preciseClock(n * stepS, stepS), x, surface.height - 8, "center", surface.colour("muted"));
  }
}

const yOf = (lane, value) => lane.top + ((lane.high - value) / (lane.high - lane.low)) * lane.height;

function drawValues(context, surface, lane) {
  for (const { value, label } of ticks(lane.low, lane.high, lane.height / 28).marks) {
    const y = Math.round(yOf(lane, value));
    if (y < lane.top + 6 || y > lane.top + lane.height - 6) continue;
    context.fillStyle = surface.colour("grid");
    context.fillRect(LEFT, y, surface.width - LEFT - RIGHT, 1);
    write(context, label, LEFT - 6, y, "right", surface.colour("muted"), LEFT - 8);
  }
  context.fillStyle = surface.colour("line");
  context.fillRect(LEFT, Math.round(lane.top + lane.height), surface.width - LEFT - RIGHT, 1);
}

/** The columns that are on screen, and one more at each end. */
function visible(window, axis) {
  const first = (axis.startS - window.start_s) / window.step_s;
  const end = Math.ceil(first + axis.lengthS / window.step_s) + 1;
  return [Math.max(0, Math.floor(first)), Math.max(0, Math.min(window.min[0].length, end))];
}

/** All that is on screen fits, until it is magnified about its median. */
function limits(window, row, axis, magnification) {
  const range = visible(window, axis);
  const present = [window.min[row], window.max[row]].flatMap((all) =>
    all.slice(...range).filter((one) => one !== null),
  );
  const values = Float64Array.from(present.length ? present : [0]).sort();
  const [low, middle, high] = [values[0], values[values.length >> 1], values.at(-1)];
  const margin = (high - low) * 0.08 || Math.abs(high) * 0.1 || 1;
  return {
    low: middle - (middle - low + margin) / magnification,
    high: middle + (high + margin - middle) / magnification,
  };
}

function drawColumns(context, surface, axis, lane, window, row) {
  const [first, end] = visible(window, axis);
  const [lows, highs] = [window.min[row], window.max[row]];
  const middle = (1 - 1 / window.samples_per_column) / 2;
  clipped(context, [LEFT, lane.top, axis.right - LEFT, lane.height], () => {
    context.beginPath();
    let last = null;
    for (let column = first; column < end; column++) {
      const x = axis.x(window.start_s + (column + middle) * window.step_s);
      const [low, high] = [lows[column], highs[column]];
      if (low === null) {
        last = null;
        continue;
      }
      const [near, far] = last !== null && last > (low + high) / 2 ? [high, low] : [low, high];
      if (last === null) context.moveTo(x - 0.5, yOf(lane, near));
      context.lineTo(x, yOf(lane, near));
      context.lineTo(x, yOf(lane, far));
      last = far;
    }
    Object.assign(context, { strokeStyle: surface.colour("trace"), lineWidth: 1.25, lineJoin: "bevel" });
    context.stroke();
  });
}

function clipped(context, box, draw) {
  context.save();
  context.beginPath();
  context.rect(...box);
  context.clip();
  draw();
  context.restore();
}

function write(context, text, x, y, textAlign, fillStyle = context.fillStyle, widest = undefined) {
  Object.assign(context, { textAlign, fillStyle, textBaseline: "middle" });
  context.fillText(text, x, y, widest);
}

/** Text that stays legible over a trace. */
function tag(context, surface, text, x, y, colour) {
  context.fillStyle = surface.colour("card");
  context.fillRect(x - 3, y - 7, context.measureText(text).width + 6, 14);
  write(context, text, x, y, "left", surface.colour(colour));
}
