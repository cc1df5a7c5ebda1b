// What happened, marked on the traces. Each kind has a shape of its own, so that colour is never the only difference.

/** Room for the marks above a plot. */
export const MARKS_PX = 30;
export const LEGEND = { beat: "▼ Beat", stimulus: "◆ Stimulus", gate: "▬ Gate", comment: "⚑ Comment" };

const SHAPES = {
  down: [-5, -4, 5, -4, 0, 5],
  up: [-4, 4, 4, 4, 0, -4],
  diamond: [0, -6, 4.5, 0, 0, 6, -4.5, 0],
  flag: [0, -6, 9, -2, 1.5, 1, 1.5, 7, 0, 7],
};
const BEAT_LABELS = { normal: "N", premature: "Early", ventricular: "V", paced: "Paced" };
const SITE_LETTERS = { his: "H", atrial: "A", ventricular: "V" };
const WAVE_LETTERS = { p_peak_ms: "P", t_peak_ms: "T" };
const WAVE_EDGES = ["p_onset_ms", "p_end_ms", "qrs_onset_ms", "qrs_offset_ms", "t_end_ms"];
// A beat that is off the screen can have waves that are on it.
const REACH_S = 1;
const LOWEST_LANE_PX = 40;
const NARROWEST_BEAT_PX = 50;
const SHORTEST_HV_MS = 20;
const one = new Float32Array(1);

/** The value of the sample nearest to a time. */
export function valueAt(lane, rateHz, timeS) {
  const index = Math.round(timeS * rateHz);
  lane.source.read(lane.channel, index, index + 1, one);
  return one[0];
}

/** One drawing of the marks over a plot, on those of its `lanes` that they concern. `lead` is the analysed channel. */
export class Marks {
  constructor(context, screen, plot, lanes, lead) {
    Object.assign(this, { context, screen, plot, lanes, lead });
  }

  /** Draws them, and gives the kinds that are in sight. */
  draw() {
    const { history, view, fromS } = this.screen;
    const kinds = new Set();
    Object.assign(this.context, { textBaseline: "middle", lineWidth: 1.5 });
    for (const event of history.eventsBetween(fromS - REACH_S, view.endS + REACH_S)) {
      const x = this.#x(event.time_s);
      const lane = this.#lane(event.kind === "beat" ? this.lead : event.channel);
      if (event.kind === "beat" && lane) this.#waves(event, lane);
      if (event.kind === "action_potential" && lane) this.#actionPotential(event, lane);
      if (x === null) continue;
      kinds.add(event.kind);
      if (event.kind === "beat") this.#beat(event, x);
      if (event.kind === "stimulus") this.#shape("diamond", x, this.plot.top - 22, "stimulus");
      if (event.kind === "gate") this.#gate(event, x);
      if (event.kind === "comment") this.#comment(event, x);
      if (event.kind === "activation" && lane) this.#activation(event, lane, x);
    }
    return kinds;
  }

  #beat({ label, usable, rr_ms }, x) {
    const y = this.plot.top - 8;
    const doubtful = usable === false;
    this.#shape("down", x, y, label === "ventricular" ? "fault" : "beat", doubtful);
    const text = doubtful ? "?" : (BEAT_LABELS[label] ?? "");
    if (!rr_ms || this.#pixels(rr_ms) > 14 + 7 * text.length) this.#text(text, x + 7, y, "left");
  }

  #waves(beat, lane) {
    if (lane.box.height < LOWEST_LANE_PX || this.#pixels(beat.rr_ms ?? Infinity) < NARROWEST_BEAT_PX) return;
    const point = (key) => (Number.isFinite(beat[key]) ? this.#point(lane, beat.time_s + beat[key] / 1000) : null);
    this.context.fillStyle = this.screen.colour("frequency");
    for (const edge of WAVE_EDGES.map(point)) if (edge) this.context.fillRect(edge.x - 0.75, edge.y - 7, 1.5, 14);
    for (const [key, letter] of Object.entries(WAVE_LETTERS)) {
      const peak = point(key);
      if (peak) this.#text(letter, peak.x, Math.max(peak.y - 13, lane.box.top + 6), "center", "frequency");
    }
  }

  #actionPotential({ time_s, upstroke_ms = 0, apd90_ms, accepted }, lane) {
    if (lane.box.height < LOWEST_LANE_PX) return;
    const { context } = this;
    const upstrokeS = time_s + upstroke_ms / 1000;
    const x = this.#x(upstrokeS);
    const y = lane.box.top + lane.box.height - 5;
    if (x !== null) this.#shape("up", x, y, "frequency", accepted === false);
    const end = Number.isFinite(apd90_ms) && accepted !== false && this.#point(lane, upstrokeS + apd90_ms / 1000);
    if (!end) return;
    context.strokeStyle = this.screen.colour("frequency");
    context.beginPath();
    context.arc(end.x, end.y, 4, 0, 2 * Math.PI);
    context.stroke();
    if (x !== null && end.x - x > 34) this.#text(apd90_ms.toFixed(0), (x + end.x) / 2, y - 1, "center", "frequency");
  }

  #activation({ site }, { box }, x) {
    const colour = site === "his" ? "frequency" : "muted";
    this.context.fillStyle = this.screen.colour(colour);
    this.context.fillRect(x - 0.75, box.top, 1.5, Math.min(12, box.height));
    const lettered = box.height >= LOWEST_LANE_PX && (site === "his" || this.#pixels(SHORTEST_HV_MS) > 11);
    if (lettered) this.#text(SITE_LETTERS[site] ?? "", x + 3, box.top + 7, "left", colour);
  }

  #gate({ width_ms = 0 }, x) {
    const { left, top, width, height } = this.plot;
    this.context.fillStyle = this.screen.colour("gate");
    this.context.fillRect(x, top + height + 1, Math.min(Math.max(7, this.#pixels(width_ms)), left + width - x), 5);
  }

  #comment({ text }, x) {
    const { left, top, width, height } = this.plot;
    this.#shape("flag", x, top - 22, "text");
    for (let y = top; y < top + height; y += 8) this.context.fillRect(x, y, 1, 4);
    const letters = [...String(text)];
    const brief = letters.length > 32 ? `${letters.slice(0, 31).join("")}…` : text;
    const fits = x + 12 + this.context.measureText(brief).width < left + width;
    this.#text(brief, fits ? x + 12 : x - 4, top - 22, fits ? "left" : "right", "text");
  }

  #shape(name, x, y, colour, hollow = false) {
    const { context } = this;
    const corners = SHAPES[name];
    context.fillStyle = context.strokeStyle = this.screen.colour(colour);
    context.beginPath();
    for (let at = 0; at < corners.length; at += 2) context.lineTo(x + corners[at], y + corners[at + 1]);
    context.closePath();
    if (hollow) context.stroke();
    else context.fill();
  }

  #text(text, x, y, textAlign, colour = "muted") {
    Object.assign(this.context, { textAlign, fillStyle: this.screen.colour(colour) }).fillText(text, x, y);
  }

  #lane(channel) {
    return this.lanes.find((lane) => lane.channel === channel && lane.range);
  }

  #x(timeS) {
    const { screen } = this;
    return timeS >= Math.max(0, screen.fromS) && timeS <= screen.view.endS ? screen.x(timeS, this.plot) : null;
  }

  #point(lane, timeS) {
    const [x, value] = [this.#x(timeS), valueAt(lane, this.screen.view.rateHz, timeS)];
    return x === null || Number.isNaN(value) ? null : { x, y: lane.y(value) };
  }

  #pixels(ms) {
    return (ms / 1000 / this.screen.view.sweepS) * this.plot.width;
  }
}
