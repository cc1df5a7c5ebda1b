// The latest spectrum with its dominant frequency, beside the spectrogram.

import { h } from "../core/dom.js";
import { fixed } from "../core/format.js";
import { EventTail } from "./event-tail.js";
import { Frame } from "./frame.js";
import { onEachSecond, whyStale } from "./freshness.js";
import { Plot } from "./plot.js";
import { drawSpectrogram, FLOOR_DB, SPECTROGRAM_S } from "./spectrogram.js";

// A column comes each second.
const FRESH_S = 2.5;
const RODENTS = ["mouse", "rat", "guinea-pig"];

/** A large heart's fibrillation lies below 20 Hz, and a rodent's above. */
function topHz(species, columns) {
  return RODENTS.includes(species) || columns.some(({ df_hz }) => df_hz > 20) ? 50 : 25;
}

function describe({ df_hz, harmonic }) {
  if (df_hz === null) return "No dominant frequency";
  const relation = harmonic > 1 ? `, ${harmonic} × rate` : harmonic ? ", the rate" : "";
  return `DF ${fixed(df_hz, 2)} Hz${relation}`;
}

function drawSpectrum(context, surface, pointer, column, highHz) {
  const frame = new Frame(context, surface, { low: 0, high: highHz, unit: "Hz" }, { low: FLOOR_DB, high: 6 });
  const bins = column.power_db.map((db, bin) => [bin * column.step_hz, db]);
  frame.line(bins, "frequency");
  if (column.df_hz !== null) {
    frame.rule(column.df_hz, "text", [4, 3]);
    const label = column.harmonic > 1 ? `DF, harmonic ${column.harmonic}` : "DF";
    const onRight = column.df_hz < highHz / 2;
    frame.text(label, frame.x(column.df_hz) + (onRight ? 5 : -5), frame.top + 1, onRight ? "left" : "right", "text");
  }
  const at = frame.under(pointer);
  const bin = at && bins[Math.round(at.across / column.step_hz)];
  if (!bin) return {};
  frame.dots([bin], "text", { radius: 3 });
  return { readout: `${fixed(bin[0], 1)} Hz: ${fixed(bin[1], 0)} dB` };
}

export const spectrum = {
  id: "spectrum",
  title: "Spectrum",
  applies: (status) => status.analysis_kind !== "array" || "df_hz" in status.readings,
  mount(element, rig) {
    const columns = new EventTail(rig, "spectrum", SPECTROGRAM_S, redraw);
    let { species, time_s: nowS } = rig.status ?? {};
    rig.on("status", (status) => {
      if (status) ({ species, time_s: nowS } = status);
    });

    function drawLatest(...canvas) {
      const stale = whyStale(rig.status);
      const column = columns.events.at(-1);
      const fresh = !stale && column?.time_s >= nowS - FRESH_S;
      latest.caption(fresh ? `Power, dB · ${describe(column)}` : "Power, dB");
      if (!fresh) return { message: stale || "No spectrum. It needs 3 s of unbroken signal that is not flat." };
      return drawSpectrum(...canvas, column, topHz(species, columns.events));
    }

    function drawPast(...canvas) {
      const shown = columns.until(nowS);
      const message = whyStale(rig.status);
      if (!shown.length) return { message: message || "No spectra in the last 2 minutes." };
      return { message, readout: drawSpectrogram(...canvas, shown, nowS, topHz(species, columns.events)) };
    }

    function redraw() {
      latest.redraw();
      past.redraw();
    }

    const latest = new Plot("Spectrum", drawLatest, rig.signal);
    const past = new Plot("Spectrogram", drawPast, rig.signal);
    past.caption("Spectrogram, Hz");
    onEachSecond(rig, redraw);
    element.append(h("div.chart-row.of-spectra", latest.element, past.element));
  },
};
