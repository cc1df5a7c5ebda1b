// The latest events of one kind, whether they came live or before the page was connected.

const MOST_EVENTS = 12000;

const order = (a, b) => a.time_s - b.time_s || (a.channel ?? 0) - (b.channel ?? 0);
// Two comments can fall on one sample.
const identity = (event) => `${event.time_s}/${event.channel}/${event.text}`;

export class EventTail {
  /** Oldest first. */
  events = [];
  #known = new Set();
  #timeline;
  #rig;
  #kind;
  #keepS;
  #changed;

  constructor(rig, kind, keepS, changed) {
    this.#rig = rig;
    this.#kind = kind;
    this.#keepS = keepS;
    this.#changed = changed;
    let filled = false;
    rig.on("stream", ({ timeline }) => {
      if (timeline === this.#timeline) return;
      this.#timeline = timeline;
      this.#forget(this.events.length);
      filled = false;
    });
    rig.on("status", async (status) => {
      if (!status) filled = false;
      if (filled || status?.time_s == null) return;
      filled = true;
      if (!(await this.#backfill(status.time_s))) filled = false;
    });
    rig.on("event", (event) => event.kind === kind && this.#add([event]));
  }

  /** Those that are no older than the tail is long, even when no newer ones have come. */
  until(nowS) {
    return this.events.filter((event) => event.time_s >= nowS - this.#keepS);
  }

  async #backfill(nowS) {
    const timeline = this.#timeline;
    const route = `events?kind=${this.#kind}&since_s=${Math.max(0, nowS - this.#keepS)}`;
    const events = await this.#rig.get(route).catch(() => null);
    if (events && timeline === this.#timeline) this.#add(events);
    return events !== null;
  }

  #add(events) {
    const fresh = events.filter((event) => !this.#known.has(identity(event)) && this.#known.add(identity(event)));
    if (!fresh.length) return;
    const late = this.events.length > 0 && order(fresh[0], this.events.at(-1)) < 0;
    for (const event of fresh) this.events.push(event);
    if (late) this.events.sort(order);
    const oldestS = this.events.at(-1).time_s - this.#keepS;
    const expired = this.events.findIndex((event) => event.time_s >= oldestS);
    this.#forget(Math.max(expired, this.events.length - MOST_EVENTS));
    this.#changed?.();
  }

  #forget(count) {
    for (const event of this.events.splice(0, count)) this.#known.delete(identity(event));
  }
}
