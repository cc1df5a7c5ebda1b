// The Array panel: the grid, the detection trace, and overruling the analyser's choices.

import { choices, h, setText } from "../core/dom.js";
import { BLANK } from "../core/format.js";
import { recall, remember } from "../core/preferences.js";
import { amount } from "../traces/axes.js";
import { Dial } from "../traces/dial.js";
import { anyOn, filtersOf } from "../traces/filters.js";
import { historyOf } from "../traces/history.js";
import { rateOf } from "../traces/scales.js";
import { Detection } from "./detection.js";
import { Grid, SIGNALS } from "./grid.js";

const PARTS = [
  ["channel", "Sensing"],
  ["pacing_channel", "Pacing"],
];
const AUTOMATIC = { channel: null, pacing_channel: null, threshold: null };

export const array = {
  id: "array",
  title: "Array",
  // Readings keep their keys while they are stale. Before the first of them, a grid is the likelier.
  applies: ({ analysis_kind, readings }) =>
    analysis_kind === "array" && ("grid_shape" in readings || !("scores" in readings)),
  mount,
};

function mount(element, rig) {
  const history = historyOf(rig);
  const overrule = (choice) => rig.command("Overruling the His sensing", "his", choice, "PATCH");
  let part = "channel";
  const grid = new Grid(history, (electrode) => overrule({ [part]: electrode }), rig.signal);
  const detection = new Detection(history, (threshold) => overrule({ threshold }), rig.signal);

  const parts = choices("A click on an electrode sets", PARTS, (chosen) => {
    part = chosen;
    parts.show(part);
  });
  parts.show(part);

  const filtered = h("p.note", { hidden: true }, "Filters are on here, but the analyser reads the grid unfiltered.");
  const toolbar = h(
    "div.toolbar",
    viewChoices(rig, grid, detection),
    h("div.row.prompt", h("span.note", "A click sets"), parts),
  );
  const footer = h("div.row", grid.scale, h("p.note", "Shade and figure: His score, 0 to 1."));
  const side = [
    h("p.note", "Sensing electrode, change in 1 ms"),
    detection.screen.element,
    filtered,
    inUse(rig, overrule),
  ];
  element.append(toolbar, h("div.array-halves", h("div", grid.screen.element, footer), h("div", side)));
  rig.on("status", (status) => {
    grid.follow(status);
    detection.follow(status?.readings ?? {});
    filtered.hidden = !anyOn(filtersOf(status));
  });
}

/** The choice of signal and of time base, both remembered. */
function viewChoices(rig, grid, detection) {
  const key = (name) => `${rig.name}/array/${name}`;
  function use(signal) {
    remember(key("signal"), signal);
    signals.show(signal);
    grid.use(signal);
  }
  const signals = choices("Signal", SIGNALS, use);
  use(SIGNALS.find(([signal]) => signal === recall(key("signal")))?.[0] ?? "raw");

  // A box has room for one beat or two.
  let automaticS = 0.5;
  function showSweep() {
    const beatS = 60 / (rateOf(rig.status) || NaN);
    if (automaticS < beatS || automaticS > 3 * beatS) automaticS = [0.2, 0.5, 1].find((s) => s > 1.15 * beatS) ?? 2;
    const sweepS = sweep.value ?? automaticS;
    grid.screen.look({ sweepS });
    detection.screen.look({ sweepS });
  }
  const sweep = new Dial("Sweep", (sweepS) => {
    remember(key("sweep"), sweepS);
    showSweep();
  });
  sweep.offer(0.1, 5, "s", recall(key("sweep"), null));
  rig.on("status", showSweep);
  return [signals, sweep.element];
}

/** The electrodes and the threshold in use, and who chose each. */
function inUse(rig, overrule) {
  const row = (name) => h("tr", h("th", { scope: "row" }, name), h("td"), h("td"));
  const rows = { channel: row("Sensing"), pacing_channel: row("Pacing"), threshold: row("Threshold") };
  const input = h("input.small", { type: "number", min: 0, step: "any", required: true, "aria-label": "Threshold" });
  const automatic = h("button.small", { type: "button", onclick: () => overrule(AUTOMATIC) }, "All automatic");
  const onsubmit = async (event) => {
    event.preventDefault();
    if (await overrule({ threshold: input.valueAsNumber })) input.value = "";
  };
  rig.on("status", (status) => {
    const { channels = [], readings = {}, analysis } = status ?? {};
    const sensing = channels[readings.sensing_channel];
    const values = {
      channel: sensing?.name,
      pacing_channel: channels[readings.pacing_channel]?.name,
      threshold: readings.threshold && amount(readings.threshold, sensing?.unit ?? ""),
    };
    const overruled = (setting) => analysis?.settings?.[setting] != null;
    for (const [setting, { cells, classList }] of Object.entries(rows)) {
      setText(cells[1], values[setting] ?? BLANK);
      setText(cells[2], !status ? "" : overruled(setting) ? "Overruled" : "Auto");
      classList.toggle("overruled", overruled(setting));
    }
    input.placeholder = sensing ? `Threshold, ${sensing.unit}` : "Threshold";
    automatic.disabled = !Object.keys(rows).some(overruled);
  });
  const form = h("form.toolbar", { onsubmit }, input, h("button.small", "Set"), automatic);
  return h("div.in-use", h("table.data", h("tbody", Object.values(rows))), form);
}
