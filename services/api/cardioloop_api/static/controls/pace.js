// The stimulator: every protocol, its preview, arming, and what came of it.

import { field, h, menu, setText } from "../core/dom.js";
import { recall, remember } from "../core/preferences.js";
import { armingBar } from "./arming.js";
import { Form } from "./form.js";
import { pacingReport } from "./pacing-report.js";
import { Preview } from "./preview.js";
import { describeTrain, drawTrain } from "./pulse-train.js";
import { plain, withModels } from "./schema.js";
import { labelOf } from "./words.js";

// In view beside the settings that have no default.
const COMMON = {
  fixed: ["duration_s"],
  overdrive: ["ratio", "duration_s"],
  burst: ["count"],
  demand: ["duration_s"],
  "r-sync": ["delay_ms", "every"],
  ramp: ["from_hz", "to_hz"],
  induction: ["rate_hz", "burst_s"],
  threshold: ["rate_hz", "resolution_ma"],
};
const BLANKS = { duration_s: "no end set", fallback_rate_hz: "none", s3_ms: "none" };
const INDUCING = ["ramp", "induction"];

export const pace = {
  id: "pace",
  title: "Pace",
  applies: () => true,
  mount: (element, rig) => withModels(element, rig, "post", "stimulator/start", (all) => build(element, rig, all)),
};

function build(element, rig, all) {
  const models = Object.fromEntries(all.map((model) => [model.properties.protocol.const, model]));
  const names = Object.keys(models).map((name) => [name, labelOf(name)]);
  const chooser = menu(names, { name: "protocol", onchange: choose });
  const lead = field("Protocol", chooser);
  const [holder, about] = [h("div"), h("p.note")];
  const forms = {};
  let form;

  const preview = new Preview(rig, {
    route: "stimulator",
    label: "The pulses that this protocol would give",
    live: true,
    read: () => ({ protocol: chooser.value, ...form.read() }),
    draw: drawTrain,
    describe: describeTrain,
    changed: () => bar.refresh(),
  });
  const bar = armingBar(rig, {
    // While it paces, the preview takes the paced rate for the heart's own, so the stimulator alone decides.
    startable: () => !preview.fault || rig.status.stimulator.state === "pacing",
    start() {
      const body = preview.body();
      if (body) rig.command("Pacing", "stimulator/start", body);
    },
  });

  function choose() {
    const name = chooser.value;
    const focused = document.activeElement === chooser;
    forms[name] ??= protocolForm(name, models[name], rig.status, () => preview.update());
    form = forms[name];
    form.element.firstChild.prepend(lead);
    holder.replaceChildren(form.element);
    if (focused) chooser.focus();
    about.textContent = plain(models[name].description);
    remember(`${rig.name}/protocol`, name);
    showLimits(form, name, rig.status?.stimulator.limits);
    preview.update();
  }

  const remembered = recall(`${rig.name}/protocol`);
  if (remembered in models) chooser.value = remembered;
  choose();
  const { line, result } = pacingReport(rig);
  const controller = h("p.note.controller", { hidden: true });
  element.append(h("div.scrolling", holder, about, result), preview.element, line, controller, bar);
  rig.on("status", (status) => {
    controller.hidden = !status?.stimulator.operator;
    setText(controller, `Controlled by ${status?.stimulator.operator}. Any operator can stop or disarm.`);
  });
  rig.on("status", (status) => showLimits(form, chooser.value, status?.stimulator.limits));
}

function protocolForm(name, model, status, onEdit) {
  const places = ["auto", "his", "ventricle"].map((place) => [place, labelOf(place)]);
  const electrodes = (status?.channels ?? []).slice(0, status?.routed_electrodes).map((each, at) => [at, each.name]);
  const sites = ["auto", "heart", ...Object.keys(status?.readings.rates_hz ?? {})];
  return new Form(model, {
    common: COMMON[name] ?? [],
    omit: status?.routed_electrodes === 0 ? ["protocol", "electrode"] : ["protocol"],
    options: { electrode: [...places, ...electrodes], reference: sites.map((site) => [site, labelOf(site)]) },
    blanks: name === "threshold" ? { ...BLANKS, rate_hz: "heart + 20%" } : BLANKS,
    onEdit,
  });
}

function showLimits(form, protocol, limits) {
  if (!limits) return;
  const fast = INDUCING.includes(protocol) || (protocol === "burst" && limits.allow_vf_induction);
  const rateHz = fast ? limits.max_induction_rate_hz : limits.max_rate_hz;
  for (const name of ["amplitude_ma", "width_ms", "duration_s"]) form.limit(name, `≤ ${limits[`max_${name}`]}`);
  for (const name of ["rate_hz", "fallback_rate_hz", "to_hz"]) form.limit(name, `≤ ${rateHz}`);
  for (const name of ["s1_ms", "to_ms"]) form.limit(name, `≥ ${Math.ceil(1000 / rateHz)}`);
  for (const name of ["s2_ms", "s3_ms"]) form.limit(name, `≥ ${limits.min_coupling_ms}`);
}
