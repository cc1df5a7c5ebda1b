// Recordings: the list, or one of them. A file can be dropped on either.

import { showList } from "./list.js";
import { showRecording } from "./recording.js";
import { acceptFiles } from "./upload.js";

export function mount(element, [rig, name, page], signal) {
  element.classList.add("recordings");
  const uploads = acceptFiles(rig, signal);
  element.append(uploads.element);
  if (name) showRecording(element, rig, name, page, signal);
  else showList(element, rig, uploads.choose, signal);
}
