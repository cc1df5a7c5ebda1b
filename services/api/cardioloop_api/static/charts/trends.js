// The trends of whatever the rig measures.

import { h, menu } from "../core/dom.js";
import { trendChart } from "./trend-chart.js";
import { TrendSource } from "./trend-source.js";

const MOST_SIDE_BY_SIDE = 4;

const chart = (title, unit, decimals, ...lines) => ({
  title,
  unit,
  decimals,
  lines: lines.map(([name, label, colour]) => ({ name, label, colour })),
});

const CHARTS = [
  chart(
    "Rates",
    "Hz",
    2,
    ["activation_rate_hz", "His", "trace"],
    ["atrial_rate_hz", "A", "frequency"],
    ["ventricular_rate_hz", "V", "stimulus"],
  ),
  chart("Conduction", "ms", 1, ["ah_ms", "AH", "frequency"], ["hv_ms", "HV", "stimulus"]),
  chart("Heart rate", "bpm", 0, ["heart_rate_bpm", "Rate", "trace"]),
  chart("DF", "Hz", 2, ["df_hz", "DF", "frequency"]),
  chart("QT", "ms", 1, ["qt_ms", "QT", "gate"], ["qtc_ms", "QTc", "stimulus"]),
  chart("Respiration", "/min", 0, ["respiration_rate_bpm", "Breaths", "frequency"]),
];

export const trends = {
  id: "trends",
  title: "Trends",
  applies: () => true,
  mount(element, rig) {
    const source = new TrendSource(rig, "trends");
    const plots = CHARTS.map((described) => trendChart(rig, source, `${described.title} trend`, () => described));
    const options = [["", "Overview"], ...CHARTS.map(({ title }, index) => [index, title])];
    const chooser = menu(options, { class: "small", "aria-label": "Trend to show", onchange: arrange });
    const waiting = h("p.note", "The analysis has not begun.");
    let measured = [];

    function arrange() {
      const shown = chooser.value ? [Number(chooser.value)] : measured.slice(0, MOST_SIDE_BY_SIDE);
      for (const [index, plot] of plots.entries()) {
        plot.element.hidden = !shown.includes(index);
        chooser.options[index + 1].hidden = chooser.options[index + 1].disabled = !measured.includes(index);
      }
      waiting.hidden = shown.length > 0;
    }

    arrange();
    rig.on("status", (status) => {
      const found = [...CHARTS.keys()].filter((index) => CHARTS[index].lines[0].name in (status?.readings ?? {}));
      if (!found.length || String(found) === String(measured)) return;
      measured = found;
      arrange();
    });
    const figures = plots.map((plot) => plot.element);
    element.append(h("div.chart-tools", chooser, source.spanMenu), h("div.chart-row", waiting, figures));
  },
};
