// Following work that the server does in the background.

import { request } from "../core/api.js";
import { h, setText } from "../core/dom.js";
import { forFields } from "./wording.js";

const POLL_MS = 300;
const RETRY_MS = 2000;

export const busy = (work) => work.state === "waiting" || work.state === "running";

export const pause = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** One line that shows progress, a failure, a remark or nothing. */
export function statusLine() {
  const [bar, text] = [h("progress", { hidden: true }), h("span")];
  const element = h("div.work", { role: "status" }, bar, text);
  function say(words, kind = "") {
    element.dataset.kind = kind;
    element.hidden = !words;
    bar.hidden = kind !== "busy";
    setText(text, words);
  }
  say("");
  return {
    element,
    say,
    fail: (message) => say(`⚠ ${forFields(message)}`, "failed"),
    progress(doing, share) {
      if (share) bar.value = share;
      else bar.removeAttribute("value");
      say(share ? `${doing}: ${Math.floor(share * 100)}%` : `${doing}…`, "busy");
    },
  };
}

/** Asks until the work has ended, through any loss of the connection. It gives nothing if the user leaves first. */
export async function follow(address, doing, status, signal) {
  while (!signal.aborted) {
    try {
      const answer = await request("GET", address);
      const work = answer.index ?? answer;
      if (signal.aborted) return;
      if (!busy(work)) {
        if (work.state === "failed") status.fail(work.error);
        else status.say("");
        return answer;
      }
      status.progress(work.state === "waiting" ? `${doing} (waiting to start)` : doing, work.progress);
      await pause(POLL_MS);
    } catch (error) {
      status.fail(error.message);
      if (error.status) return;
      await pause(RETRY_MS);
    }
  }
}
