// The console: a frame that is always there, and the view that the address names.

import { h } from "./core/dom.js";
import { Lab } from "./core/lab.js";
import { LiveRig } from "./core/live-rig.js";
import { attempt } from "./core/notices.js";
import { parseAddress, rigAddress } from "./shell/addresses.js";
import { showBanner } from "./shell/banner.js";
import { offerHelp } from "./shell/help.js";
import { logIn } from "./shell/login.js";
import { showNavigation } from "./shell/navigation.js";
import { offerThemes, stayAwake } from "./shell/screen.js";
import { showStimulator } from "./shell/stimulator.js";
import { offerStop } from "./shell/stop.js";
import { mountLab } from "./views/lab.js";
import { mountRig } from "./views/rig.js";

offerThemes();
await logIn();

const lab = new Lab();
let visit = new AbortController();

function open() {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  const [view, ...parts] = parseAddress(location.hash);
  const element = h("div.view");
  document.getElementById("view").replaceChildren(element);
  const rig = view === "rigs" && parts[0] ? new LiveRig(parts[0], signal) : null;
  lab.show(rig);
  if (rig) mountRig(element, rig, lab, open);
  else if (view === "recordings") attempt("Opening the recordings", () => openRecordings(element, parts, signal));
  else mountLab(element, lab, signal);
}

async function openRecordings(element, parts, signal) {
  const { mount } = await import("./recordings/view.js");
  if (!signal.aborted) mount(element, parts, signal);
}

offerStop(lab);
offerHelp();
stayAwake();
showNavigation(lab);
showStimulator(lab);
showBanner(lab);

if (!location.hash) {
  await lab.ready;
  if (!location.hash && lab.names.length === 1) history.replaceState(null, "", rigAddress(lab.names[0]));
}
addEventListener("hashchange", open);
open();
