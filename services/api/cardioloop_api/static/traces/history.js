// The last stretch of a rig's samples and events.

const LONGEST_S = 120;
const SHORTEST_S = 12;
const BUDGET_BYTES = 96 * 2 ** 20;
const STALE_MS = 1500;
const MARKED = new Set(["beat", "stimulus", "gate", "comment", "activation", "action_potential"]);

/** Samples are indexed by stream time × rate. What never arrived, or is no longer kept, reads as NaN. */
export class History {
  /** Null until the stream is known. */
  stream = null;
  rateHz = 1;
  end = 0;
  /** The events that are marked on a trace, oldest first. */
  events = [];
  /** Changes whenever samples that may already be on screen have changed. */
  edition = 0;
  heardMs = performance.now();
  #first = Infinity;
  #rings = [];
  #capacity = 0;

  get endS() {
    return this.end / this.rateHz;
  }

  get startS() {
    return Math.min(this.end, Math.max(this.#first, this.end - this.#capacity)) / this.rateHz;
  }

  get stale() {
    return performance.now() - this.heardMs > STALE_MS;
  }

  /** A restarted source carries on along the same timeline, so its outage shows as a gap. */
  begin(stream) {
    const shape = ({ timeline, rate_hz, channels }) => JSON.stringify([timeline, rate_hz, channels]);
    if (this.stream && shape(stream) === shape(this.stream)) return;
    const affordableS = BUDGET_BYTES / (4 * stream.rate_hz * stream.channels.length);
    this.#capacity = Math.ceil(Math.max(SHORTEST_S, Math.min(LONGEST_S, affordableS)) * stream.rate_hz);
    this.#rings = stream.channels.map(() => new Float32Array(this.#capacity).fill(NaN));
    this.#first = Infinity;
    Object.assign(this, { stream, rateHz: stream.rate_hz, end: 0, events: [], edition: this.edition + 1 });
  }

  addSamples({ timeS, count, channels, values }) {
    if (channels !== this.#rings.length) return;
    // A block that directly follows the last must not be parted from it by rounding.
    const exact = timeS * this.rateHz;
    const first = Math.abs(exact - this.end) < 0.75 ? this.end : Math.round(exact);
    const [capacity, end] = [this.#capacity, Math.max(this.end, first + count)];
    const oldest = Math.max(0, end - capacity);
    const from = Math.max(first, oldest);
    for (let channel = 0; channel < channels; channel++) {
      const ring = this.#rings[channel];
      if (this.end) for (let index = Math.max(this.end, oldest); index < first; index++) ring[index % capacity] = NaN;
      for (let row = from - first, at = from % capacity; row < count; row++) {
        ring[at++] = values[row * channels + channel];
        if (at === capacity) at = 0;
      }
    }
    if (first < this.end) this.edition++;
    this.#first = Math.min(this.#first, first);
    this.heardMs = performance.now();
    this.end = end;
  }

  addEvent(event) {
    if (!MARKED.has(event.kind)) return;
    const { events } = this;
    let at = this.eventIndex(event.time_s);
    // After a lost connection the last seconds come again.
    for (; events[at]?.time_s === event.time_s; at++) if (JSON.stringify(events[at]) === JSON.stringify(event)) return;
    events.splice(at, 0, event);
    const expired = this.eventIndex((this.end - this.#capacity) / this.rateHz);
    if (expired > events.length / 8) events.splice(0, expired);
  }

  /** The index of the first event at or after this time. */
  eventIndex(timeS) {
    let [low, high] = [0, this.events.length];
    while (low < high) {
      const middle = (low + high) >> 1;
      if (this.events[middle].time_s < timeS) low = middle + 1;
      else high = middle;
    }
    return low;
  }

  eventsBetween(fromS, toS) {
    return this.events.slice(this.eventIndex(fromS), this.eventIndex(toS));
  }

  /** Put samples `first` to `end` of a channel at the start of `into`. */
  read(channel, first, end, into) {
    const ring = this.#rings[channel];
    const from = Math.max(first, 0, this.end - this.#capacity);
    const count = Math.min(end, this.end) - from;
    if (!ring || count < end - first) into.fill(NaN, 0, end - first);
    if (!ring || count <= 0) return;
    const at = from % ring.length;
    const unwrapped = Math.min(count, ring.length - at);
    into.set(ring.subarray(at, at + unwrapped), from - first);
    if (unwrapped < count) into.set(ring.subarray(0, count - unwrapped), from - first + unwrapped);
  }

  /** A copy that new samples cannot overwrite. */
  frozen() {
    const copy = Object.assign(new History(), this, { events: [...this.events] });
    copy.#rings = this.#rings.map((ring) => ring.slice());
    copy.#capacity = this.#capacity;
    copy.#first = this.#first;
    return copy;
  }
}

const histories = new WeakMap();

/** The one history that all of a rig's panels share. It fills from the first call on. */
export function historyOf(rig) {
  if (!histories.has(rig)) {
    const history = new History();
    histories.set(rig, history);
    rig.on("stream", (stream) => history.begin(stream));
    rig.on("samples", (block) => history.addSamples(block));
    rig.on("event", (event) => history.addEvent(event));
  }
  return histories.get(rig);
}
