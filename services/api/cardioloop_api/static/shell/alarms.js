// What needs attention, in words. Each alarm is `{ key, priority, text, detail }`.

import { session } from "../core/session.js";

/** Most urgent first. The marks are those of a bedside monitor, so that colour is never the only sign. */
export const MARKS = { high: "!!!", lost: "✕", medium: "!!", low: "!" };

const LOST = {
  key: "lost",
  priority: "lost",
  text: "Connection lost",
  detail: "Pacing and recording may still be going on. Reconnecting…",
};

const rank = ({ priority }) => Object.keys(MARKS).indexOf(priority);
const byUrgency = (alarms) => alarms.sort((one, other) => rank(one) - rank(other));
const plain = (priority) => (text) => ({ key: text, priority, text });

export const hasSignal = (status) => status?.sample_rate_hz != null;

/** The alarms of a status, which is null once contact is lost and undefined before there is any. */
export function rigAlarms(status) {
  if (!status) return status === null ? [LOST] : [];
  const { paced, quality, warnings, why_no_beats } = status.readings;
  const alarms = [
    ...(hasSignal(status) ? [] : [plain("medium")("No signal")]),
    ...status.limit_alarms.map((alarm) => ({ ...alarm, detail: why_no_beats })),
    ...(status.rhythm === "vt" && !paced ? [{ ...plain("medium")("Ventricular tachycardia"), key: "vt" }] : []),
    ...status.alarms.map(plain("medium")),
    ...(quality && quality !== "good" ? [plain("low")(`Poor signal: ${quality}`)] : []),
    ...(warnings ?? []).map(plain("low")),
  ];
  return alarms.length || status.healthy ? byUrgency(alarms) : [notReady(status)];
}

function notReady({ services }) {
  if (services.analyze?.state !== "starting") return plain("low")("The rig is not ready");
  return { ...plain("low")("The analyser is starting"), detail: "The first time, it compiles for up to a minute." };
}

/** The alarms of every rig, each with its `rig`. Advice is given only for the rig that is open, which comes first. */
export function labAlarms(lab) {
  if (session.ended) return [{ ...LOST, key: "logged-out", text: "Logged out", detail: session.ended }];
  const { shown, names, reached } = lab;
  const of = (rig) => rigAlarms(lab.status(rig)).map((alarm) => ({ ...alarm, rig, key: `${rig}/${alarm.key}` }));
  const missing = reached && !names.includes(shown);
  const own = shown === null || missing ? [] : of(shown);
  const others = names.filter((name) => name !== shown);
  if (reached !== false) {
    return byUrgency([...own, ...others.flatMap(of).filter(({ priority }) => priority !== "low")]);
  }
  if (!lab.status(shown)) return [LOST];
  return byUrgency([...own, ...(others.length ? [plain("medium")("No contact with the other rigs")] : [])]);
}
