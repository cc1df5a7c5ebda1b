// Files from other systems, dropped or chosen. Each is sent, and its report follows with no more clicks.

import { request, url } from "../core/api.js";
import { h } from "../core/dom.js";
import { isViewer, VIEW_ONLY } from "../core/session.js";
import { address, size } from "./wording.js";
import { statusLine } from "./work.js";

const MAX_BYTES = 8 * 2 ** 30;

export function acceptFiles(chosenRig, signal) {
  const status = statusLine();
  const picker = h("input", { type: "file", multiple: true, hidden: true, onchange: () => take([...picker.files]) });
  const veil = h("div.veil", { hidden: true }, "Drop to get its report");
  let sending = false;

  async function take(files) {
    picker.value = "";
    if (sending || !files.length) return;
    if (isViewer()) return status.fail(VIEW_ONLY);
    sending = true;
    try {
      const rig = chosenRig || (await request("GET", url("rigs")))[0].name;
      const added = await sendAll(rig, files, status);
      status.say("");
      if (added.length > 1) {
        // They are analysed in turn, and the list shows each as it is done.
        for (const name of added) await request("POST", url("rigs", rig, "recordings", name, "analysis"));
        status.say(`${added.length} recordings were added, and are analysed one after another.`);
      } else if (added.length && !signal.aborted) location.hash = address(rig, added[0], "report");
    } catch (error) {
      status.fail(error.message);
    }
    sending = false;
  }

  function hover(event) {
    if (!event.dataTransfer?.types.includes("Files")) return;
    event.preventDefault();
    veil.hidden = event.type === "drop" || (event.type === "dragleave" && !event.relatedTarget);
    if (event.type === "drop") take([...event.dataTransfer.files]);
  }

  for (const type of ["dragover", "dragleave", "drop"]) addEventListener(type, hover, { signal });
  return { element: h("div.uploads", status.element, picker, veil), choose: () => picker.click() };
}

/** The names of the recordings that they make. If one file fails, those before it are taken back. */
async function sendAll(rig, files, status) {
  const large = files.find((file) => file.size > MAX_BYTES);
  if (large) throw new Error(`${large.name} is over 8 GB. Copy it into the rig's recordings folder.`);
  const taken = new Set((await request("GET", url("recordings"))).flatMap((one) => one.files));
  // A WFDB header names its other files, so none of them can be renamed. It goes last, when they are all there.
  const isHeader = (file) => file.name.endsWith(".hea");
  const linked = files.some((file) => isHeader(file) || /\.part\d+\.mcap$/.test(file.name));
  const clash = linked && files.find((file) => taken.has(file.name));
  if (clash) throw new Error(`${clash.name} is there already, and is never overwritten. Open it from the list.`);
  const sent = [];
  try {
    for (const file of files.toSorted((a, b) => isHeader(a) - isHeader(b))) {
      const name = linked ? file.name : freeName(file.name.replace(/[:\\]/g, "-"), taken);
      const progress = (share) => status.progress(`Sending ${name}, ${size(file.size)}`, share);
      await send(url("rigs", rig, "recordings", name), file, progress);
      taken.add(name);
      sent.push(name);
    }
  } catch (error) {
    for (const one of await holding(sent).catch(() => [])) {
      if (one.files.every((name) => sent.includes(name)))
        await request("DELETE", url("rigs", rig, "recordings", one.name));
    }
    throw error;
  }
  return (await holding(sent)).map((one) => one.name);
}

const holding = async (names) =>
  (await request("GET", url("recordings"))).filter((one) => one.files.some((name) => names.includes(name)));

function freeName(wanted, taken) {
  let name = wanted;
  for (let copy = 2; taken.has(name); copy++) name = wanted.replace(/(\.[^.]*)?$/, `-${copy}$1`);
  return name;
}

/** fetch cannot tell how much has been sent. */
function send(to, file, progress) {
  return new Promise((resolve, reject) => {
    const transfer = Object.assign(new XMLHttpRequest(), { responseType: "json" });
    const refuse = () => {
      const unknown = `${file.name} was not sent. Check the connection, and that it is a file and not a folder.`;
      reject(new Error(transfer.response?.detail ?? unknown));
    };
    transfer.upload.onprogress = (event) => progress(event.loaded / event.total);
    transfer.onload = () => (transfer.status === 201 ? resolve() : refuse());
    transfer.onerror = refuse;
    transfer.open("PUT", to);
    progress(0);
    transfer.send(file);
  });
}
