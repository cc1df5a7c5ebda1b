// A rig's status as numbers and words.

import { BLANK, byId, capitalised, clock, element, fixed, setText } from "./page.js";

const RHYTHMS = {
  sinus: "Sinus",
  bradycardia: "Brady",
  tachycardia: "Tachy",
  vt: "VT",
  vf: "VF",
  asystole: "Asystole",
  noise: "Noise",
};
const CAPTURES = { none: "No capture", his: "His capture", muscle: "Muscle capture" };
const READY = ["running", "stopped", "disarmed", "armed", "pacing", "idle", "recording"];

export const isStimulating = (status) => ["armed", "pacing"].includes(status?.stimulator?.state);

/** A null status blanks everything. */
export function showStatus(status) {
  showReading("heart-rate", fixed(status?.heart_rate_bpm, 0));
  byId("heart-rate").classList.toggle("long", status?.heart_rate_bpm >= 999.5);
  showReading("df", fixed(status?.df_hz, 1));
  const { paced, df_harmonic } = status?.readings ?? {};
  showReading("rhythm", paced && !status.vf ? "Paced" : (RHYTHMS[status?.rhythm] ?? BLANK));
  setText("harmonic", df_harmonic > 1 ? `a harmonic: ${df_harmonic} × the heart rate` : "");
  showFilters(status);
  showHis(status);
  showStimulator(status);
  showRecording(status?.recording);
  showVirtualHeart(status);
  showServices(status?.services ?? {});
  showSource(status);
}

function showReading(id, text) {
  setText(id, text);
  byId(id).classList.toggle("blank", text === BLANK);
}

function showStimulator(status) {
  const { state, rate_hz, reason, phase } = status?.stimulator ?? {};
  const rate = phase && phase !== "pacing" ? `: ${phase}` : rate_hz ? ` ${fixed(rate_hz, 2)} Hz` : "";
  const capture = state === "pacing" ? CAPTURES[status.readings?.capture] : null;
  setText("stimulator-state", state ? capitalised(state) + rate : BLANK);
  setText("stimulator-reason", reason ?? capture ?? "");
  byId("stimulator").classList.toggle("live", isStimulating(status));
}

function showRecording(recording) {
  const active = Boolean(recording?.active);
  byId("record").disabled = !recording || recording.state === "down";
  byId("acknowledge").hidden = recording?.state !== "fault";
  byId("record").classList.toggle("active", active);
  setText("record", active ? "■ End recording" : "● Record");
  setText("elapsed", active ? clock(recording.duration_s ?? 0) : "");
  setText("recording-path", recording?.path ? `${active ? "Writing" : "Last file:"} ${recording.path}` : "");
}

function showVirtualHeart(status) {
  const panel = byId("virtual-heart");
  if (status) panel.hidden = !status.virtual_heart;
  for (const button of panel.querySelectorAll("button")) {
    button.disabled = !status;
    button.setAttribute("aria-pressed", button.value === status?.virtual_heart?.rhythm);
  }
}

function showHis(status) {
  const readings = status?.readings ?? {};
  if (status) byId("his-card").hidden = !("his_channels" in readings);
  showReading("his-rate", fixed(status?.activation_rate_hz, 2));
  const { his_channels, sensing_channel, hv_ms } = readings;
  const sensed = status?.channels?.[sensing_channel]?.name;
  const none = his_channels?.length === 0 ? "No electrode sees the bundle" : "";
  setText("his-note", sensed ? `On ${sensed}${hv_ms ? ` · HV ${fixed(hv_ms, 0)} ms` : ""}` : none);
}

function showFilters(status) {
  const { notch, low_pass_hz, high_pass_hz, smoothing_ms } = status?.analysis?.settings?.filters ?? {};
  const mains = status?.readings?.mains_hz;
  const parts = [
    notch && notch !== "off" && `notch ${mains ? `${mains} Hz` : notch}`,
    high_pass_hz && `high-pass ${high_pass_hz} Hz`,
    low_pass_hz && `low-pass ${low_pass_hz} Hz`,
    smoothing_ms && `smoothing ${smoothing_ms} ms`,
  ].filter(Boolean);
  setText("filters", parts.length ? `Filtered: ${parts.join(", ")}` : "");
}

function showServices(services) {
  const items = Object.entries(services).map(([name, { state, detail }]) => {
    const ready = READY.includes(state);
    return ready ? element("li", name) : element("li", `${name}: ${detail || state}`, "down");
  });
  byId("services").replaceChildren(...items);
}

function showSource(status) {
  const { species, sample_rate_hz, samples_lost, gate } = status ?? {};
  const line = (...parts) => parts.filter(Boolean).join(" · ");
  setText("about", line(species !== "auto" && species, sample_rate_hz && `${fixed(sample_rate_hz, 0)} S/s`));
  const lost = Number.isFinite(samples_lost) && `Samples lost: ${samples_lost}`;
  setText("counters", line(lost, gate && `Gate: ${gate.state}`));
}
