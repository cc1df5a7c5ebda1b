// The electrodes' traces, laid out as they lie on the heart. All have the same gain, so that they can be compared.

import { h, setText } from "../core/dom.js";
import { amount } from "../traces/axes.js";
import { Lane } from "../traces/lane.js";
import { clearStretches, extremes, leastSpan, rangeFor, rangeOf } from "../traces/scales.js";
import { Screen } from "../traces/screen.js";
import { SpatialDerivative, TimeDerivative } from "./derived.js";
import { Electrodes } from "./electrodes.js";

export const SIGNALS = [
  ["raw", "Raw"],
  ["spatial", "Spatial"],
  ["slope", "Spatial + time"],
];
const INSET_PX = { side: 4, top: 13, bottom: 3 };

export class Grid {
  scale = h("p.note");
  #history;
  #sources;
  #signal = "raw";
  #electrodes;
  #lanes = [];
  #layout = "";
  #shape = [0, 0];
  #broken = [];
  #pacing = null;
  #common = null;

  constructor(history, pick, signal) {
    const spatial = new SpatialDerivative(history);
    this.#history = history;
    this.#sources = { raw: history, spatial, slope: new TimeDerivative(spatial, history) };
    this.#electrodes = new Electrodes(pick);
    this.screen = new Screen("The electrodes' traces", history, this, signal);
    this.screen.element.append(this.#electrodes.element);
  }

  /** One of `SIGNALS`. */
  use(signal) {
    this.#signal = signal;
    this.#common = null;
    this.screen.rearrange();
  }

  follow(status) {
    const readings = status?.readings ?? {};
    const { grid_shape, broken_channels } = readings;
    const layout = grid_shape && JSON.stringify([grid_shape, status.channels]);
    if (layout && layout !== this.#layout) this.#electrodes.layOut(grid_shape, status.channels);
    if (layout && (layout !== this.#layout || String(broken_channels) !== String(this.#broken))) {
      [this.#layout, this.#shape, this.#broken] = [layout, grid_shape, broken_channels];
      this.#sources.spatial.layOut(grid_shape, broken_channels);
      this.screen.rearrange();
    }
    this.#pacing = readings.pacing_channel;
    this.#electrodes.show(readings);
  }

  arrange(width, height) {
    const [rows, columns] = this.#shape;
    const { side, top, bottom } = INSET_PX;
    this.#lanes = Array.from({ length: rows * columns }, (_, channel) => {
      const lane = new Lane(this.#sources[this.#signal], channel);
      lane.colour = this.#broken.includes(channel) ? "muted" : "trace";
      lane.box = {
        left: ((channel % columns) * width) / columns + side,
        top: (Math.floor(channel / columns) * height) / rows + top,
        width: width / columns - 2 * side,
        height: height / rows - top - bottom,
      };
      return lane;
    });
    return this.#lanes;
  }

  fit(fromS, toS) {
    // More than one short sweep is looked at, or the gain would change with each beat that entered or left it.
    const stretches = clearStretches(this.#history, Math.min(fromS, toS - 1.5), toS);
    const seen = this.#lanes.map(({ source, channel }) => extremes(source, channel, stretches));
    const counts = (channel) => channel !== this.#pacing && !this.#broken.includes(channel);
    const widest = Math.max(...seen.map(([least, greatest], channel) => (counts(channel) ? greatest - least : -1)));
    const { unit } = this.#history.stream.channels[0];
    this.#common = rangeFor([0, widest], leastSpan(unit) / (this.#signal === "raw" ? 1 : 10), this.#common);
    if (!this.#common) return;
    const span = Number(((this.#common.high - this.#common.low) * 0.85).toPrecision(2));
    for (const lane of this.#lanes) lane.range = rangeOf(seen[lane.channel], span, lane.range);
    setText(this.scale, `Each box is ${amount(this.screen.view.sweepS, "s")} by ${amount(span, unit)}.`);
  }
}
