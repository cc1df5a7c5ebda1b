// The waveform generator.

import { h, setText } from "../core/dom.js";
import { AXIS_PX, foot, stroke } from "./drawing.js";
import { Form } from "./form.js";
import { Preview } from "./preview.js";
import { runBar } from "./run-bar.js";
import { withModels } from "./schema.js";
import { brief, counted } from "./words.js";

const TOP_LEVEL = 255;
const RUNNING = ["connecting", "playing"];

export const wave = {
  id: "wave",
  title: "Wave",
  applies: (status) => Boolean(status.generator),
  mount: (element, rig) => withModels(element, rig, "post", "generator/start", ([model]) => build(element, rig, model)),
};

function build(element, rig, model) {
  const form = new Form(model, {
    common: ["file", "frequency_hz", "amplitude", "duration_s", "channel", "sample_rate_hz"],
    labels: { amplitude: "Amplitude, 0 to 1" },
    options: { file: [] },
    blanks: { frequency_hz: "usual", duration_s: "no end set", channel: "the first", sample_rate_hz: "the file's" },
    onEdit: edited,
  });
  const preview = new Preview(rig, {
    route: "generator",
    label: "The start of the waveform",
    read: () => form.read(),
    draw,
    describe: ({ levels }) => `Levels ${Math.min(...levels)} to ${Math.max(...levels)} of ${TOP_LEVEL}, on pin 11`,
    changed: () => bar.refresh(),
  });
  const bar = runBar(rig, { route: "generator", noun: "generator", running: RUNNING, form, preview });
  const trouble = h("p.note.refusal", { role: "status" });
  element.append(h("div.scrolling", form.element), preview.element, trouble, bar);

  let fromFile = false;
  function edited() {
    const before = fromFile;
    fromFile = form.entries.shape.read() === "file";
    for (const name of ["file", "channel", "sample_rate_hz"]) form.applies(name, fromFile);
    if (fromFile && !before) listFiles();
    preview.update();
  }

  async function listFiles() {
    const recordings = await rig.get("recordings").catch(() => []);
    const prompt = [null, recordings.length ? "Choose…" : "No recordings"];
    form.entries.file.offer([prompt, ...recordings.map(({ name }) => [name, name])]);
  }

  edited();
  rig.on("status", (status) => {
    const { state, detail, gaps } = status?.generator ?? {};
    const gapped = gaps ? `⚠ The computer fell behind, and left ${counted(gaps, "gap")}.` : "";
    setText(trouble, detail ? `⚠ ${detail}` : gapped);
    if (RUNNING.includes(state) && form.show(status.generator)) edited();
  });
}

function draw(context, surface, { levels, rate_hz: rateHz }) {
  const height = surface.height - AXIS_PX - 4;
  const point = (level, index) => [(surface.width * index) / levels.length, 2 + height * (1 - level / TOP_LEVEL)];
  stroke(context, surface.colour("frequency"), levels.map(point));
  foot(context, surface, ["0", 0, "left"], [`${brief(levels.length / rateHz)} s`, surface.width, "right"]);
}
