// The record button, with the time, the file and how long the disk will last.

import { h, setText } from "../core/dom.js";
import { BLANK, clock } from "../core/format.js";
import { onKey } from "../core/keys.js";
import { announce } from "../core/notices.js";
import { size } from "../recordings/wording.js";

// A gloved finger bounces, and must not end the recording that it has just started.
const BOUNCE_MS = 500;
const CONFIRM_MS = 3000;

function roughly(seconds) {
  if (seconds < 60) return "<1 min";
  if (seconds < 3 * 3600) return `${Math.floor(seconds / 60)} min`;
  return seconds < 72 * 3600 ? `${Math.floor(seconds / 3600)} h` : `${Math.floor(seconds / 86400)} days`;
}

function diskWords({ disk_free_bytes: free, disk_left_s: leftS }) {
  if (leftS != null) return `Disk: ${roughly(leftS)} left`;
  return free == null ? "" : `Disk: ${size(free)} free`;
}

export function recorder(rig) {
  const button = h("button", { id: "record", "aria-keyshortcuts": "r" });
  const [elapsed, file] = [h("strong", { id: "elapsed" }), h("a", { id: "recording-file" })];
  const disk = h("span", { id: "disk-left" });
  let [pressedMs, askedMs] = [-Infinity, -Infinity];
  const begun = () => ["recording", "fault"].includes(rig.status?.recording.state);

  function toggle({ timeStamp }) {
    if (button.disabled || timeStamp - pressedMs < BOUNCE_MS) return;
    pressedMs = timeStamp;
    if (begun()) rig.command("Ending the recording", "recording/stop");
    else rig.command("Recording", "recording/start");
  }

  function toggleByKey(event) {
    if (event.repeat) return;
    if (!begun() || event.timeStamp - askedMs < CONFIRM_MS) return toggle(event);
    askedMs = event.timeStamp;
    announce("Press r again to end the recording.");
  }

  function show(status) {
    const { state = "down", active, duration_s, path, disk_low: low } = status?.recording ?? {};
    button.disabled = state === "down";
    button.classList.toggle("active", Boolean(active));
    setText(button, { recording: "End recording", fault: "Clear the fault" }[state] ?? "Record");
    setText(elapsed, active ? clock(duration_s ?? 0) : ({ idle: "Not recording", fault: "Failed" }[state] ?? BLANK));
    const name = path?.split(/[\\/]/).at(-1) ?? "";
    setText(file, name);
    // The bar has room for two lines, and a disk that is filling matters more than the file's name.
    file.hidden = !name || Boolean(low);
    disk.hidden = !low;
    elapsed.title = diskWords(status?.recording ?? {});
    setText(disk, elapsed.title);
    file.title = path ?? "";
    file.href = `#/recordings/${encodeURIComponent(rig.name)}/${encodeURIComponent(name)}`;
  }

  button.onclick = toggle;
  onKey("r", "Start recording. Twice ends it", toggleByKey, rig.signal);
  show(null);
  rig.on("status", show);
  return h("div.recorder", button, h("p", elapsed, file, disk));
}
