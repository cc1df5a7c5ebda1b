// The console: the view that the address names.

import { request, rigUrl, url } from "./core/api.js";
import { h } from "./core/dom.js";
import { LiveRig } from "./core/live-rig.js";
import { attempt } from "./core/notices.js";
import { mountRig } from "./views/rig.js";

let visit = new AbortController();

async function open() {
  visit.abort();
  visit = new AbortController();
  const { signal } = visit;
  const [view, ...parts] = location.hash.slice(2).split("/").map(decodeURIComponent);
  const element = h("div.view");
  document.getElementById("view").replaceChildren(element);
  if (view === "recordings") return (await import("./recordings/view.js")).mount(element, parts, signal);
  const name = view === "rigs" ? parts[0] : (await request("GET", url("rigs")))[0].name;
  const stop = () => attempt("Stop", () => request("POST", rigUrl(name, "stimulator/stop")));
  document.getElementById("stop").addEventListener("click", stop, { signal });
  mountRig(element, new LiveRig(name, signal));
}

addEventListener("hashchange", open);
open();
