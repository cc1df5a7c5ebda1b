// Stop. For an operator it is never disabled and waits for nothing: a request may get through when the stream does not.

import { request, rigUrl } from "../core/api.js";
import { setText } from "../core/dom.js";
import { shortcuts } from "../core/keys.js";
import { listRigs } from "../core/lab.js";
import { announce, clearFailure, showFailure } from "../core/notices.js";
import { isViewer, session, VIEW_ONLY } from "../core/session.js";
import { isDisarmed, isStimulating } from "./stimulator.js";

const SECOND_WAY_MS = 250;
const PATIENCE_MS = 4000;

export function offerStop(lab) {
  function stop() {
    if (isViewer()) showFailure(`Nothing was stopped. ${VIEW_ONLY}`);
    else if (lab.shown === null) stopAll(lab);
    else stopRig(lab.shown);
  }

  document.getElementById("stop").onclick = stop;
  addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), { capture: true });
  shortcuts.set("Escape", "Stop stimulation, even while typing");
  lab.on(() => setText(document.getElementById("stop-text"), lab.shown === null ? "Stop all" : "Stop"));
}

/** Every rig that is not known to be disarmed, at once, and then any that was armed since the list was made. */
async function stopAll(lab) {
  const suspects = lab.names.filter((name) => !isDisarmed(lab.status(name)));
  suspects.sort((one, other) => isStimulating(lab.status(other)) - isStimulating(lab.status(one)));
  for (const name of suspects) stopRig(name);
  const rigs = await listRigs().catch(() => null);
  const rest = rigs?.filter((rig) => !isDisarmed(rig)).map(({ name }) => name) ?? lab.names;
  for (const name of rest) if (!suspects.includes(name)) stopRig(name);
  if (suspects.length || rest.length) return;
  if (rigs) announce("Every stimulator is disarmed.");
  else {
    const cause = session.ended ?? "The server did not answer.";
    showFailure(`Stop was NOT confirmed. ${cause} Switch the stimulators off by hand.`);
  }
}

async function stopRig(name) {
  const subject = `Stop ${name}`;
  const address = rigUrl(name, "stimulator/stop");
  const over = new AbortController();
  const signal = AbortSignal.any([over.signal, AbortSignal.timeout(PATIENCE_MS)]);
  try {
    const posted = request("POST", address, null, signal);
    // A refusal is an answer too, so only a request that got none leaves it to the socket.
    const answered = posted.catch((error) => (error.status ? { failure: error.message } : Promise.reject(error)));
    const { failure, state, reason } = await Promise.any([answered, stopBySocket(address, signal)]);
    if (failure) showFailure(`Stop was NOT confirmed on ${name}. ${failure}`, subject);
    else if (state === "unknown") showFailure(`${name}: ${reason}`, subject);
    else {
      clearFailure(subject);
      announce(`Stimulation stopped on ${name}.`);
    }
  } catch {
    const cure = "The server did not answer. If pulses go on, switch the stimulator off by hand.";
    showFailure(`Stop was NOT confirmed on ${name}. ${cure}`, subject);
  } finally {
    over.abort(); // A stop that came late would end whatever had been started since.
  }
}

/** A browser holds a request back while six others are pending. It does not count WebSockets among them. */
function stopBySocket(address, signal) {
  return new Promise((resolve, reject) => {
    const timer = setTimeout(() => {
      const socket = new WebSocket(address.replace(/^http/, "ws"));
      socket.onmessage = ({ data }) => resolve(JSON.parse(data));
      socket.onclose = reject;
      signal.addEventListener("abort", () => socket.close());
    }, SECOND_WAY_MS);
    signal.addEventListener("abort", () => {
      clearTimeout(timer);
      reject();
    });
  });
}
