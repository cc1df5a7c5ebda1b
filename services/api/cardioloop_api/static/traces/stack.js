// Channels stacked over one time axis. Too many for the height go side by side, in several plots.

import { drawScaleBar, drawTimeAxis, drawValueAxis, TIME_AXIS_PX } from "./graticule.js";
import { Lane } from "./lane.js";
import { MARKS_PX, Marks } from "./marks.js";
import { clearStretches, extremes, leastSpan, rangeFor, rangeOf } from "./scales.js";
import { Screen } from "./screen.js";

const GUTTER_PX = 60;
const LOWEST_PX = { lane: 12, axis: 54 };
const NARROWEST_PLOT_PX = 200;

export class Stack {
  lanes = [];
  /** The name of the analysed channel. */
  lead = null;
  /** Called after each drawing of the backdrop, with the kinds of event that are in sight. */
  ondrawn = () => {};
  #plots = [];
  #chosen = [];
  #span = null;

  constructor(history, signal) {
    this.screen = new Screen("Traces", history, this, signal);
  }

  /** Show the channels with these indices. */
  choose(channels) {
    if (String(channels) === String(this.#chosen)) return;
    this.#chosen = channels;
    this.screen.rearrange();
  }

  /** Give each lane in the first one's unit this height. Null leaves it to each lane's signal. */
  setSpan(span) {
    this.#span = span;
    for (const lane of this.lanes) if (span === null) lane.range = null;
    this.screen.rearrange();
  }

  /** A lane's `name` and `unit`. */
  describe(lane) {
    return this.screen.history.stream.channels[lane.channel];
  }

  arrange(width, height) {
    const { history } = this.screen;
    const known = new Map(this.lanes.map((lane) => [lane.channel, lane]));
    const chosen = this.#chosen.filter((channel) => channel < history.stream.channels.length);
    this.lanes = chosen.map((channel) => known.get(channel) ?? new Lane(history, channel));
    const plotHeight = height - MARKS_PX - TIME_AXIS_PX;
    const needed = Math.ceil(chosen.length / Math.max(1, Math.floor(plotHeight / LOWEST_PX.lane)));
    const count = Math.max(1, Math.min(needed, Math.floor(width / NARROWEST_PLOT_PX)));
    const rows = Math.ceil(chosen.length / count);
    const laneHeight = plotHeight / rows;
    const plotWidth = Math.floor(width / count) - GUTTER_PX - (laneHeight < LOWEST_PX.axis ? GUTTER_PX : 10);
    this.#plots = Array.from({ length: count }, (_, column) => {
      const left = Math.floor(width / count) * column + GUTTER_PX;
      const lanes = this.lanes.slice(column * rows, (column + 1) * rows);
      for (const [row, lane] of lanes.entries()) {
        lane.source = history;
        lane.box = { left, top: MARKS_PX + row * laneHeight, width: plotWidth, height: laneHeight };
      }
      return { left, top: MARKS_PX, width: plotWidth, height: plotHeight, lanes };
    });
    return this.lanes;
  }

  fit(fromS, toS) {
    const { history } = this.screen;
    const stretches = clearStretches(history, fromS, toS);
    for (const lane of this.lanes) {
      const { unit } = this.describe(lane);
      const seen = extremes(history, lane.channel, stretches);
      const manual = this.#span !== null && unit === this.describe(this.lanes[0]).unit;
      lane.range = manual ? rangeOf(seen, this.#span, lane.range) : rangeFor(seen, leastSpan(unit), lane.range);
    }
  }

  decorate(context) {
    const { screen } = this;
    const { channels } = screen.history.stream;
    const lead = channels.length === 1 ? 0 : channels.findIndex(({ name }) => name === this.lead);
    let kinds;
    for (const plot of this.#plots) {
      drawTimeAxis(context, screen, plot);
      for (const [row, lane] of plot.lanes.entries()) this.#label(context, lane, row);
      kinds = new Marks(context, screen, plot, plot.lanes, lead).draw();
    }
    this.ondrawn(kinds);
  }

  #label(context, lane, row) {
    const { screen } = this;
    const { name, unit } = this.describe(lane);
    const { left, top, width, height } = lane.box;
    if (row % Math.ceil(LOWEST_PX.lane / height)) return;
    const roomy = height >= LOWEST_PX.axis;
    (roomy ? drawValueAxis : drawScaleBar)(context, screen, lane, unit);
    context.fillStyle = screen.colour("muted");
    if (roomy && row) context.fillRect(left, Math.round(top), width, 1);
    Object.assign(context, { fillStyle: screen.colour("text"), textAlign: roomy ? "left" : "right" });
    context.textBaseline = "middle";
    if (roomy) context.fillText(name, left + 5, top + 10);
    else context.fillText(name, left - 6, top + height / 2, GUTTER_PX - 8);
  }
}
