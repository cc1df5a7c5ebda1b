// The buttons that command a rig.

import { command } from "./api.js";
import { byId, setText } from "./page.js";

/** `view` gives the shown rig's `name` and latest `status`. */
export function connectControls(view) {
  /** The answer, or null. A failure stays on the page until it is dismissed or the same command succeeds. */
  async function send(failure, route, body, method) {
    const notice = byId("failure");
    const rig = view.name;
    if (rig === null) return null;
    const heading = `${failure} on ${rig}.`;
    try {
      const answer = await command(rig, route, body, method);
      if (byId("failure-text").textContent.startsWith(heading)) notice.hidden = true;
      return answer;
    } catch (error) {
      setText("failure-text", `${heading} ${error.message}`);
      notice.hidden = false;
      return null;
    }
  }

  // Stop is never disabled: the request may get through when the stream does not.
  const stop = () => send("Stop was NOT confirmed", "stimulator/stop");
  byId("stop").onclick = stop;
  addEventListener("keydown", (event) => event.key === "Escape" && !event.repeat && stop(), { capture: true });

  byId("record").onclick = (event) => {
    if (event.detail > 1) return; // A double click must not start a recording and end it.
    if (view.status?.recording?.active) send("Recording did not stop", "recording/stop");
    else send("Recording did not start", "recording/start");
  };
  byId("acknowledge").onclick = () => send("The alarm was not cleared", "recording/stop");

  const box = byId("comment");
  byId("comment-form").onsubmit = async (event) => {
    event.preventDefault();
    const text = box.value.trim();
    if (!text || box.readOnly) return;
    box.readOnly = true;
    const comment = await send("The comment was not added", "comments", { text });
    box.readOnly = false;
    if (!comment) return;
    box.value = "";
    const fate = view.status?.recording.active ? "Added" : "Added, but not saved, since nothing is recording";
    setText("last-comment", `${fate}: ${comment.text}`);
  };

  for (const button of byId("virtual-heart").querySelectorAll("button")) {
    button.onclick = () => send("The rhythm did not change", "virtual-heart", { rhythm: button.value }, "PATCH");
  }
  byId("dismiss").onclick = () => (byId("failure").hidden = true);
}
