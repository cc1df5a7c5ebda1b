// The trends that the server keeps, and the comments that mark them. They are fetched only while on show.

import { menu } from "../core/dom.js";
import { recall, remember } from "../core/preferences.js";
import { EventTail } from "./event-tail.js";
import { onEachSecond } from "./freshness.js";

const SPANS = [
  [120, "2 min"],
  [600, "10 min"],
  [1800, "30 min"],
  [7200, "2 h"],
  [28800, "8 h"],
  [0, "All"],
];
const SHORTEST_S = 60;
const SLOWEST_REFRESH_S = 5;

export class TrendSource {
  /** The server's last answer. */
  table = null;
  #rig;
  #comments;
  #charts = [];
  #asked = { route: "", timeS: 0 };
  #busy = false;

  /** `spanMenu` lets the user choose how far back to look. The choice is remembered under `name`. */
  constructor(rig, name) {
    this.#rig = rig;
    this.#comments = new EventTail(rig, "comment", Infinity, () => this.#redraw());
    const key = `${rig.name}/${name}-span`;
    this.spanMenu = menu(SPANS, { class: "small", "aria-label": "Span of the trends" });
    this.spanMenu.value = SPANS.find(([spanS]) => spanS === recall(key))?.[0] ?? 600;
    this.spanMenu.onchange = () => {
      remember(key, this.#spanS);
      this.refresh();
    };
    rig.on("stream", ({ timeline }) => {
      if (timeline !== this.table?.timeline) this.table = null;
    });
    rig.on("status", () => this.refresh());
    onEachSecond(rig, () => this.#redraw());
  }

  get comments() {
    return this.#comments.events;
  }

  /** The stretch of stream time to show. A young experiment fills the chart, whatever the span. */
  get time() {
    const { start_s, step_s, series } = this.table;
    const endS = this.#rig.status?.time_s ?? start_s + step_s * (Object.values(series)[0]?.mean.length ?? 0);
    const low = Math.max(this.#spanS ? endS - this.#spanS : start_s, 0);
    return { low, high: Math.max(endS, low + SHORTEST_S) };
  }

  /** `names()` gives the series that the plot shows. */
  serve(plot, names) {
    this.#charts.push({ plot, names });
  }

  async refresh() {
    const { status } = this.#rig;
    const names = this.#charts.filter(({ plot }) => plot.inSight).flatMap(({ names }) => names());
    if (!status || !names.length || this.#busy) return;
    const query = [...(this.#spanS ? [["span_s", this.#spanS]] : []), ...names.map((name) => ["name", name])];
    const route = `trends?${new URLSearchParams(query)}`;
    const everyS = Math.min(this.table?.step_s ?? 0, SLOWEST_REFRESH_S);
    if (route === this.#asked.route && Math.abs(status.time_s - this.#asked.timeS) < everyS) return;
    this.#busy = true;
    const table = await this.#rig.get(route).catch(() => null);
    this.#busy = false;
    if (!table || table.timeline !== this.#rig.stream?.timeline) return;
    [this.table, this.#asked] = [table, { route, timeS: status.time_s }];
    this.#redraw();
  }

  get #spanS() {
    return Number(this.spanMenu.value);
  }

  #redraw() {
    for (const { plot } of this.#charts) plot.redraw();
  }
}
