// The panels of the rig view, by area and in the order of their tabs.
// Each is `{ id, title, applies(status), mount(element, rig) }`.

import { activation } from "./activation/panel.js";
import { array } from "./array/panel.js";
import { actionPotentials } from "./charts/action-potentials.js";
import { intervals } from "./charts/intervals.js";
import { spectrum } from "./charts/spectrum.js";
import { trends } from "./charts/trends.js";
import { alarms } from "./controls/alarms.js";
import { gate } from "./controls/gate.js";
import { heart } from "./controls/heart.js";
import { pace } from "./controls/pace.js";
import { wave } from "./controls/wave.js";
import { script } from "./experiments/panel.js";
import { traces } from "./traces/panel.js";

export const PANELS = {
  monitor: [array, activation, traces],
  charts: [actionPotentials, intervals, spectrum, trends],
  controls: [pace, gate, script, alarms, heart, wave],
};
