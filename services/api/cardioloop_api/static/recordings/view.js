import { request, url } from "../core/api.js";
import { h } from "../core/dom.js";

export async function mount(element) {
  const rows = await request("GET", url("recordings"));
  const link = (row) => h("a", { href: url("rigs", row.listed_by, "recordings", row.name, "download") }, row.name);
  element.append(h("ul", rows.map((row) => h("li", link(row)))));
}
