// Spectra side by side in time, with power as colour.

import { clock, fixed } from "../core/format.js";
import { Frame, nearest } from "./frame.js";

export const SPECTROGRAM_S = 120;
export const FLOOR_DB = -60;
const COLUMN_S = 1;
const DARKEST_DB = -40;
const BAR = { margin: 62, gap: 8, width: 8 };
// Stops of matplotlib's inferno. Its lightness rises steadily, so it reads without colour vision too.
const STOPS = [
  [0, 0, 4],
  [66, 10, 104],
  [147, 38, 103],
  [221, 81, 58],
  [252, 165, 10],
  [252, 255, 164],
];

function colourOf(db) {
  const place = Math.min(1, Math.max(0, 1 - db / DARKEST_DB)) * (STOPS.length - 1);
  const [below, above] = [STOPS[Math.floor(place)], STOPS[Math.ceil(place)]];
  return `rgb(${below.map((part, index) => Math.round(part + (above[index] - part) * (place % 1))).join(" ")})`;
}

const COLOURS = Array.from({ length: 1 - DARKEST_DB }, (_, down) => colourOf(-down));

function drawColourBar(context, frame) {
  const x = frame.right + BAR.gap;
  const gradient = context.createLinearGradient(0, frame.top, 0, frame.bottom);
  for (const [down, colour] of COLOURS.entries()) gradient.addColorStop(down / -DARKEST_DB, colour);
  context.fillStyle = gradient;
  context.fillRect(x, frame.top, BAR.width, frame.height);
  for (const share of [0, 0.5, 1]) {
    const y = frame.top + 3 + share * (frame.height - 6);
    frame.text(`${fixed(share * DARKEST_DB, 0)} dB`, x + BAR.width + 4, y, "left");
  }
}

/** Answers with the values under the pointer. A second without a spectrum stays empty. */
export function drawSpectrogram(context, surface, pointer, columns, nowS, highHz) {
  const time = { low: nowS - SPECTROGRAM_S, high: nowS };
  const frame = new Frame(context, surface, time, { low: 0, high: highHz }, BAR.margin);
  frame.inside(() => {
    for (const { time_s, step_hz, power_db } of columns) {
      // Whole pixels, with each cell laid over the edge of the last, leave no seams.
      const [left, right] = [Math.floor(frame.x(time_s - COLUMN_S)), Math.ceil(frame.x(time_s))];
      for (const [bin, db] of power_db.slice(0, highHz / step_hz + 1).entries()) {
        const [top, bottom] = [0.5, -0.5].map((half) => Math.round(frame.y((bin + half) * step_hz)));
        context.fillStyle = COLOURS[-db] ?? COLOURS.at(-1);
        context.fillRect(left, top, right - left, bottom - top);
      }
    }
  });
  drawColourBar(context, frame);
  const at = frame.under(pointer);
  if (!at) return "";
  frame.rule(at.across, "frequency");
  const distance = ({ time_s }) => Math.abs(time_s - COLUMN_S / 2 - at.across);
  const column = nearest(columns, distance);
  if (distance(column) > COLUMN_S) return "No spectrum";
  const bin = Math.round((at.up ?? column.df_hz ?? 0) / column.step_hz);
  const cell = `${fixed(bin * column.step_hz, 1)} Hz: ${fixed(column.power_db[bin], 0)} dB`;
  return `${clock(column.time_s)} · ${cell} · DF ${fixed(column.df_hz, 2)} Hz`;
}
