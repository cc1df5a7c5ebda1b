// Whether the rig's services are up, and whether samples were lost. The button sums up what its sheet lists.

import { h, keyedChildren, setText } from "../core/dom.js";
import { BLANK, fixed } from "../core/format.js";
import { popover } from "../core/popover.js";

const READY = ["running", "stopped", "disarmed", "armed", "pacing", "idle", "recording"];

export function services(rig) {
  const [summary, losses] = [h("strong"), h("span")];
  const button = h("button", { id: "services" }, summary, losses);
  const list = h("dl.facts");
  const rows = keyedChildren(list, (term) => h("div", h("dt", term), h("dd", h("span"), h("span.whereabouts"))));

  function show(status) {
    const all = Object.entries(status?.services ?? {});
    const down = all.filter(([, { state }]) => !READY.includes(state)).map(([name]) => name);
    const sources = Object.entries(status?.sources ?? {});
    const faulty = sources.filter(([, { healthy }]) => !healthy).map(([name]) => name);
    const trouble = down.length ? `${down.length} not ready` : faulty.length && `${faulty[0]} not ready`;
    const starting = down.length > 0 && down.every((name) => status.services[name].state === "starting");
    const lost = status?.samples_lost;
    const verdict = starting ? "Starting…" : trouble ? `✕ ${trouble}` : "✓ Services";
    setText(summary, status ? verdict : `Services ${BLANK}`);
    setText(losses, `${fixed(lost, 0)} ${lost === 1 ? "sample" : "samples"} lost`);
    summary.classList.toggle("fault", Boolean(trouble) && !starting);
    losses.classList.toggle("fault", lost > 0);
    const states = all.map(([name, service]) => {
      const { state, detail, host } = service;
      const words = [down.includes(name) ? "✕" : "✓", state, detail && `(${detail})`];
      const where = [host && `on ${host}`, Number.isFinite(service.clock_offset_s) && `clock ${offset(service)}`];
      return [name, words.filter(Boolean).join(" "), where.filter(Boolean).join(" · ")];
    });
    const facts = status
      ? [...states, ...sourceFacts(status), ...sources.map(furtherFacts)]
      : [["Services", "Unknown without a connection"]];
    const marked = [...down, ...faulty.map((name) => `Source ${name}`)];
    for (const [index, row] of rows(facts.map(([term]) => term)).entries()) {
      setText(row.lastChild.firstChild, facts[index][1]);
      setText(row.lastChild.lastChild, facts[index][2] ?? "");
      row.classList.toggle("fault", marked.includes(facts[index][0]));
    }
  }

  show(null);
  rig.on("status", show);
  return [button, popover(button, `Services of ${rig.name}`, list)];
}

/** From the broker's clock, with the bound on the measurement. */
function offset({ clock_offset_s: offsetS, clock_uncertainty_s: uncertaintyS }) {
  const size = Math.abs(offsetS) < 1 ? fixed(offsetS * 1000, 1) : `${fixed(offsetS, 3)} s`;
  return `${size} ± ${fixed(uncertaintyS * 1000, 1)} ms`;
}

const delivery = ({ channels: { length }, sample_rate_hz: rateHz }) =>
  rateHz ? `${length} ${length === 1 ? "channel" : "channels"} at ${fixed(rateHz, 0)} Hz` : "no samples";

const furtherFacts = ([name, source]) => [
  `Source ${name}`,
  `${source.healthy ? "✓" : "✕"} ${source.kind}, ${delivery(source)}`,
  `${fixed(source.samples_received, 0)} received · ${fixed(source.samples_lost, 0)} lost`,
];

const sourceFacts = (status) => [
  ...(status.notice ? [["Rig file", status.notice]] : []),
  ["Source", status.source],
  ["Species", status.species],
  ["Channels", `${status.channels.length} at ${fixed(status.sample_rate_hz, 0)} Hz`],
  ["Samples received", fixed(status.samples_received, 0)],
  ["Samples lost", fixed(status.samples_lost, 0)],
  ["Pulses go to", status.output ?? BLANK],
];
