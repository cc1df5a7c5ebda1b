// The interval table and heart rate variability, beside the Poincaré plot.

import { h } from "../core/dom.js";
import { fixed } from "../core/format.js";
import { poincare } from "./poincare.js";
import { valueTable } from "./value-table.js";

const INTERVALS = { rr_ms: "RR", pr_ms: "PR", qrs_ms: "QRS", qt_ms: "QT", qtc_ms: "QTc", st_ms: "ST", tt_ms: "TT" };

function intervalRows(intervals) {
  // A mouse's QRS lasts 10 ms, so whole milliseconds would hide a tenth of it.
  const decimals = intervals?.rr_ms?.mean < 200 ? 1 : 0;
  return Object.entries(INTERVALS).map(([key, name]) => {
    const { mean, sd, min, max, formula } = intervals?.[key] ?? {};
    const heading = formula ? `${name} (${formula})` : name;
    return [heading, fixed(mean, decimals), fixed(sd, 1), fixed(min, decimals), fixed(max, decimals)];
  });
}

const variabilityRows = (hrv) => [
  ["SDNN, ms", fixed(hrv.sdnn_ms, 1)],
  ["RMSSD, ms", fixed(hrv.rmssd_ms, 1)],
  [`pNN${hrv.pnn_threshold_ms ?? ""}, %`, fixed(hrv.pnn_percent, 1)],
  ["SD1, ms", fixed(hrv.sd1_ms, 1)],
  ["SD2, ms", fixed(hrv.sd2_ms, 1)],
  ["LF/HF", fixed(hrv.lf_hf, 2)],
  ["NN intervals", fixed(hrv.nn_count, 0)],
];

export const intervals = {
  id: "intervals",
  title: "Intervals",
  applies: (status) => status.analysis_kind === "ecg" || "intervals" in status.readings,
  mount(element, rig) {
    const spreads = valueTable("Intervals", ["Last 5 min, ms", "Mean", "SD", "Min", "Max"], intervalRows().length);
    const variability = valueTable("Heart rate variability", ["Variability", "5 min"], variabilityRows({}).length);
    const show = (status) => {
      spreads.show(intervalRows(status?.readings.intervals));
      variability.show(variabilityRows(status?.readings.hrv ?? {}));
    };
    show(null);
    rig.on("status", show);
    element.append(h("div.chart-row.of-intervals", spreads, variability, poincare(rig)));
  },
};
