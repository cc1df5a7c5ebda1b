// A protocol's preview: its pulses in time, and one of them close up.

import { AXIS_PX, foot, stroke } from "./drawing.js";
import { brief, counted } from "./words.js";

const CLOSE_UP_PX = 64;
const MOST_PULSES = 32; // More would merge into a block.
const QUIET_S = 6;

export function drawTrain(context, surface, { pulse, pulses, beats_s: beatsS, duration_s: durationS }) {
  const [right, base] = [surface.width - CLOSE_UP_PX - 16, surface.height - AXIS_PX - 7];
  const spanS = Math.min(durationS, pulses.length ? (pulses[MOST_PULSES]?.time_s ?? durationS) : QUIET_S);
  const x = (timeS) => 2 + ((right - 4) * timeS) / spanS;
  stroke(context, surface.colour("line"), [
    [0, base],
    [right, base],
  ]);
  const tick = (colour, timeS, from, to) =>
    timeS <= spanS &&
    stroke(context, surface.colour(colour), [
      [x(timeS), from],
      [x(timeS), to],
    ]);
  for (const timeS of beatsS) tick("trace", timeS, base + 1, base + 7);
  for (const each of pulses) {
    tick("stimulus", each.time_s, base, base - Math.max(2, ((base - 3) * each.amplitude_ma) / pulse.amplitude_ma));
  }
  const ownBeats = beatsS[0] <= spanS ? "own beats below the line" : "";
  foot(
    context,
    surface,
    ["0", 0, "left"],
    [ownBeats, right / 2 - 8, "center"],
    [`${spanS.toFixed(1)} s`, right, "right"],
  );
  drawPulse(context, surface, pulse);
}

function drawPulse(context, surface, { width_ms: width, gap_ms: gap, shape }) {
  const [left, top, bottom] = [surface.width - CLOSE_UP_PX, 3, surface.height - AXIS_PX - 1];
  const biphasic = shape === "biphasic";
  const rest = biphasic ? (top + bottom) / 2 : bottom;
  const lengthMs = biphasic ? 2 * width + gap : width;
  const x = (ms) => left + 10 + ((CLOSE_UP_PX - 20) * ms) / lengthMs;
  const phase = (fromMs, y) => [
    [x(fromMs), rest],
    [x(fromMs), y],
    [x(fromMs + width), y],
    [x(fromMs + width), rest],
  ];
  const phases = [...phase(0, top), ...(biphasic ? phase(width + gap, bottom) : [])];
  stroke(context, surface.colour("stimulus"), [[left, rest], ...phases, [surface.width, rest]]);
  foot(context, surface, [`${brief(lengthMs)} ms`, left + CLOSE_UP_PX / 2, "center"]);
}

export function describeTrain({ pulse, pulses, duration_s: durationS, outcome, reason }) {
  if (reason) return `It would end early. ${reason}`;
  const charge = `${brief(pulse.amplitude_ma * pulse.width_ms)} µC a phase`;
  if (!pulses.length) return `No pulses while the heart goes on as now · ${charge}`;
  const intervals = pulses.slice(1).map((each, index) => each.time_s - pulses[index].time_s);
  const [shortest, longest] = [Math.min(...intervals), Math.max(...intervals)];
  const rate = `${longest - shortest > 1e-4 ? "up to " : ""}${Number((1 / shortest).toFixed(2))} Hz`;
  const length = outcome
    ? `${counted(pulses.length, "pulse")} in ${Number(durationS.toFixed(1))} s`
    : `Goes on past ${durationS} s`;
  return [length, intervals.length && rate, charge].filter(Boolean).join(" · ");
}
