// The original, and exports to other formats.

import { request } from "../core/api.js";
import { h, menu } from "../core/dom.js";
import { isViewer } from "../core/session.js";
import { follow } from "./work.js";

const FORMATS = [
  ["edf", "EDF+"],
  ["bdf", "BDF+"],
  ["wfdb", "WFDB"],
  ["csv", "CSV"],
  ["nwb", "NWB"],
  ["mat", "MATLAB"],
];

/** `recording` is its description. One that could not be read has only its original. */
export function downloads(route, recording, status, signal) {
  const format = menu([["original", "Original"], ...(recording.samples && !isViewer() ? FORMATS : [])], {
    "aria-label": "Format",
  });
  const button = h("button", { onclick: download }, "Download");
  const save = (form) => h("a", { href: `${route}/download?format=${form}`, download: "" }).click();

  async function download() {
    const form = format.value;
    if (form === "original" && (recording.files.length === 1 || isViewer())) return save(form);
    button.disabled = true;
    try {
      await request("POST", `${route}/exports/${form}`);
      const made = await follow(`${route}/exports/${form}`, "Exporting", status, signal);
      if (made?.state === "done") {
        status.say([`${made.file} is ready.`, ...made.notes].join(" "));
        save(form);
      }
    } catch (error) {
      status.fail(error.message);
    }
    button.disabled = false;
  }

  return h("div.toolbar", format, button);
}

/** A titled list of links to files under `route`. A name may have a folder. */
export function fileLinks(title, route, names) {
  const address = (name) => `${route}/${name.split("/").map(encodeURIComponent).join("/")}`;
  const link = (name) => h("li", h("a", { href: address(name), download: "", title: name }, name.split("/").at(-1)));
  return names.length > 0 && [h("h3.label", title), h("ul", names.map(link))];
}
