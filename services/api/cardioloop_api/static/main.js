// The console: one rig on show, and an eye on the others.

import { listRigs } from "./api.js";
import { connectControls } from "./controls.js";
import { RigView } from "./rig-view.js";
import { rigInAddress, showRigs } from "./switcher.js";
import { offerThemes } from "./theme.js";

const POLL_MS = 1000;

const view = new RigView();
let rigs = [];

function choose() {
  const named = (name) => rigs.find((rig) => rig.name === name);
  const rig = named(rigInAddress()) ?? named(view.name) ?? rigs[0];
  if (rig && rig.name !== view.name) view.open(rig.name);
  showRigs(rigs, view.name);
}

async function watchRigs() {
  try {
    rigs = await listRigs();
  } catch {
    rigs = rigs.map(({ name }) => ({ name })); // Their states are no longer known.
    if (view.name === null) view.lose();
  }
  setTimeout(watchRigs, POLL_MS);
  choose();
}

offerThemes(() => view.monitor.trace.redraw());
connectControls(view);
addEventListener("hashchange", choose);
watchRigs();
