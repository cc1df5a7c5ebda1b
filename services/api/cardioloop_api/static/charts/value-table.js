// A table of numbers whose cells are rewritten in place.

import { h, setText } from "../core/dom.js";

/** Its `show(rows)` takes the text of every cell, the row's heading included. */
export function valueTable(label, headings, rowCount) {
  const cells = Array.from({ length: rowCount }, () =>
    headings.map((_, column) => (column ? h("td") : h("th", { scope: "row" }))),
  );
  const head = headings.map((heading) => h("th", { scope: "col" }, heading));
  const body = cells.map((row) => h("tr", row));
  const table = h("table.data.values", { "aria-label": label }, h("thead", h("tr", head)), h("tbody", body));
  table.show = (rows) => {
    for (const [row, texts] of rows.entries()) {
      for (const [column, text] of texts.entries()) setText(cells[row][column], text);
    }
  };
  return table;
}
