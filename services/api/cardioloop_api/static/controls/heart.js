// The virtual heart. It shows the settings that this kind of heart has.

import { choices, h, setText } from "../core/dom.js";
import { fixed } from "../core/format.js";
import { applyBar } from "./apply-bar.js";
import { Form } from "./form.js";
import { withModels } from "./schema.js";
import { labelOf } from "./words.js";

export const heart = {
  id: "heart",
  title: "Heart",
  applies: (status) => status.source.startsWith("virtual"),
  mount: (element, rig) => withModels(element, rig, "patch", "virtual-heart", ([model]) => build(element, rig, model)),
};

function build(element, rig, model) {
  const pairs = model.properties.rhythm.anyOf[0].enum.map((rhythm) => [rhythm, labelOf(rhythm)]);
  const change = (rhythm) => rig.command("Changing the rhythm", "virtual-heart", { rhythm }, "PATCH");
  const rhythms = choices("Rhythm", pairs, change);
  const form = new Form(model, {
    common: ["rate_bpm", "drug", "av_block", "threshold_ma", "his_threshold_ma", "noise_mv", "hum_mv", "wander_mv"],
    omit: ["rhythm"],
    labels: { drug: "Drug dose, 0 to 1" },
    blanks: { escape_rate_bpm: "typical" },
    onEdit: () => bar.refresh(),
  });
  const bar = applyBar(element, rig, {
    route: "virtual-heart",
    what: "Changing the heart",
    entries: () => Object.values(form.entries),
    read: () => Object.fromEntries(Object.entries(form.read()).filter(([name]) => form.entries[name].edited)),
  });
  const about = h("p.note");
  element.append(rhythms, h("div.scrolling", form.element), about, bar);

  rig.on("status", (status) => {
    const now = status?.virtual_heart;
    rhythms.show(now?.rhythm);
    form.show(now ?? {});
    if (now) for (const name of Object.keys(form.entries)) form.applies(name, name in now);
    const drug = now && "drug_level" in now ? ` Drug in the muscle: ${fixed(now.drug_level, 2)}.` : "";
    setText(about, now ? `A virtual ${now.species} heart.${drug}` : "");
  });
}
