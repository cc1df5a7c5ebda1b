// A bare trace of a rig's analysed lead, or else of the first channel that it streams.

import { historyOf } from "./history.js";
import { Lane } from "./lane.js";
import { clearStretches, extremes, leastSpan, rangeFor, rateOf, sweepFor } from "./scales.js";
import { Screen } from "./screen.js";

/** The element is a `.screen`: give it a height, or put it in a flexbox that has one. */
export function smallTrace(rig) {
  const history = historyOf(rig);
  const lane = new Lane(history, 0);
  let lead = null;
  const scene = {
    arrange(width, height) {
      lane.channel = Math.max(0, history.stream.channels.map(({ name }) => name).indexOf(lead));
      lane.box = { left: 0, top: 0, width, height };
      return [lane];
    },
    fit(fromS, toS) {
      const seen = extremes(history, lane.channel, clearStretches(history, fromS, toS));
      lane.range = rangeFor(seen, leastSpan(history.stream.channels[lane.channel].unit), lane.range);
    },
  };
  const screen = new Screen(`Live trace of ${rig.name}`, history, scene, rig.signal);
  rig.on("status", (status) => {
    screen.look({ sweepS: sweepFor(rateOf(status), screen.view.sweepS) });
    const analysed = status?.readings?.channel ?? lead;
    if (analysed !== lead) screen.rearrange();
    lead = analysed;
  });
  return screen.element;
}
