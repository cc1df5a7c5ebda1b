// The Activation panel: the latest beat's map beside the sinus map, for any source that is analysed so.

import { choices, h, setText } from "../core/dom.js";
import { BLANK, fixed } from "../core/format.js";
import { forOperators } from "../core/session.js";
import { scaleFor } from "./field.js";
import { ActivationMap } from "./map.js";

const NUMBERS = [
  ["total_activation_ms", "Total activation", "ms", 0],
  ["likeness", "Like sinus", "", 2],
  ["latency_ms", "After stimulus", "ms", 0],
];

/** `[name, status]` of each source that is mapped. */
const mapped = (status) =>
  Object.entries(status ? { main: status, ...status.sources } : {}).filter(
    ([, source]) => source.analysis_kind === "activation",
  );

export const activation = {
  id: "activation",
  title: "Activation",
  applies: (status) => mapped(status).length > 0,
  mount,
};

function mount(element, rig) {
  const sources = mapped(rig.status).map(([name]) => [name, name]);
  let chosen;
  let [source, readings, settings, names] = [null, {}, {}, []];
  let scale = scaleFor(20);
  const adjust = (changes) =>
    rig.command("Changing the activation map", `sources/${chosen}/analysis`, changes, "PATCH");

  function toggleBroken(electrode) {
    const isIt = (named) => named === names[electrode] || (!names.includes(named) && Number(named) === electrode);
    const named = settings.broken ?? [];
    adjust({ broken: named.some(isIt) ? named.filter((one) => !isIt(one)) : [...named, names[electrode]] });
  }
  const [latest, sinus] = [new ActivationMap("Latest beat", toggleBroken), new ActivationMap("Sinus map")];
  const button = (text, change) => h("button.small", { type: "button", onclick: () => adjust(change()) }, text);
  const choose = button("Use this beat as sinus", () => ({ reference_ms: readings.times_ms }));
  const relearn = button("Learn sinus again", () => ({ reference_ms: null, relearn: (settings.relearn ?? 0) + 1 }));
  const pick = choices("Source", sources, (name) => {
    chosen = name;
    follow(rig.status);
  });
  pick.hidden = sources.length < 2;

  const figures = NUMBERS.map(() => h("strong"));
  const numbers = NUMBERS.map(([key, title, unit], at) =>
    h("div", { "data-measure": key }, h("span.label", title), h("p", figures[at], h("span.note", ` ${unit}`))),
  );
  const [bar, ticks, note] = [h("div.bar"), h("div.ticks"), h("p.note")];
  const key = h("p.note", "★ earliest · ✕ broken. A click on an electrode leaves it out, or takes it back.");
  element.append(
    h("div.toolbar.map-numbers", numbers, h("div.toolbar.actions", pick, forOperators(choose, relearn))),
    h("div.maps", latest.element, sinus.element),
    h("div.legend", h("div.colour-bar", bar, ticks), h("div", key, note)),
  );

  function showScale() {
    const bands = scale.colours.map((rgb) => Object.assign(h("span"), { style: `background: rgb(${rgb})` }));
    bar.replaceChildren(...bands);
    ticks.replaceChildren(...["0", `${scale.topMs / 2}`, `${scale.topMs} ms`].map((text) => h("span", text)));
  }

  function follow(status) {
    chosen ??= mapped(status)[0]?.[0];
    source = mapped(status).find(([name]) => name === chosen)?.[1];
    readings = source?.readings ?? {};
    settings = source?.analysis?.settings ?? {};
    names = source?.channels.map(({ name }) => name) ?? names;
    const { times_ms: timesMs, sinus_ms: sinusMs, sinus_total_ms: sinusTotalMs } = readings;
    // Both maps share a scale, which changes only when it has come to fit badly.
    const longestMs = Math.max(readings.total_activation_ms ?? 0, sinusTotalMs ?? 0);
    if (longestMs > scale.topMs || (timesMs && longestMs < 0.65 * scale.topMs)) {
      scale = scaleFor(longestMs);
      showScale();
    }
    const faults = new Map((readings.broken_channels ?? []).map((electrode, at) => [electrode, readings.faults[at]]));
    const beat = `${readings.paced ? "Paced" : "Unpaced"}, from ${names[readings.earliest_channel]}`;
    const learnt = `${readings.sinus_chosen ? "Chosen" : "Learnt"}, ${fixed(sinusTotalMs, 0)} ms`;
    const live = Object.values(readings).some((value) => value !== null);
    const why = !source ? "No connection" : live ? "No beat to map" : "No live readings";
    for (const map of [latest, sinus]) map.layOut(readings.layout, readings.points);
    latest.show({ timesMs, scale, names, faults, caption: timesMs ? beat : why });
    sinus.show({ timesMs: sinusMs, scale, names, caption: sinusMs ? learnt : live ? "Awaits unpaced beats" : BLANK });
    for (const [at, [key, , , decimals]] of NUMBERS.entries()) setText(figures[at], fixed(readings[key], decimals));
    const broken = [...faults].map(([electrode, fault]) => `${names[electrode]} ${fault}`);
    const lacking = live && !readings.points && "To see a map, give layout, grid or positions in the rig file.";
    const listed = broken.length > 8 ? `${broken.length} electrodes` : broken.join(", ");
    setText(note, lacking || (listed && `Broken: ${listed}.`));
    [choose.disabled, relearn.disabled] = [!timesMs, !live];
    pick.show(chosen);
  }
  showScale();
  rig.on("status", follow);
}
