// The last stretch of a rig's samples and events.

const KEPT_S = 12;

/** Samples are indexed by stream time × rate. What never arrived reads as NaN. */
export class History {
  end = 0;
  events = [];
  #ring;
  #capacity;

  constructor(stream) {
    this.stream = stream;
    this.rateHz = stream.rate_hz;
    this.#capacity = Math.ceil(KEPT_S * this.rateHz);
    this.#ring = stream.channels.map(() => new Float32Array(this.#capacity).fill(NaN));
  }

  get endS() {
    return this.end / this.rateHz;
  }

  /** A restarted source carries on along the same timeline, so its outage can show as a gap. */
  continuesInto(stream) {
    const shape = ({ timeline, rate_hz, channels }) => JSON.stringify([timeline, rate_hz, channels]);
    return shape(stream) === shape(this.stream);
  }

  addSamples({ timeS, count, channels, values }) {
    // A block that directly follows the last must not be parted from it by rounding.
    const exact = timeS * this.rateHz;
    const first = Math.abs(exact - this.end) < 0.75 ? this.end : Math.round(exact);
    const end = Math.max(this.end, first + count);
    const oldest = Math.max(0, end - this.#capacity);
    this.#ring.forEach((ring, channel) => {
      for (let index = Math.max(this.end, oldest); index < first; index++) ring[index % this.#capacity] = NaN;
      for (let index = Math.max(first, oldest); index < first + count; index++) {
        ring[index % this.#capacity] = values[(index - first) * channels + channel];
      }
    });
    this.end = end;
  }

  addEvent(event) {
    this.events.push(event);
    while (this.events.length && this.events[0].time_s < this.endS - KEPT_S) this.events.shift();
  }

  at(channel, index) {
    const kept = index >= Math.max(0, this.end - this.#capacity) && index < this.end;
    return kept ? this.#ring[channel][index % this.#capacity] : NaN;
  }

  /**
   * Samples `first` to `end` as unbroken runs of [index, value]. Each `stride` samples give only their least and
   * greatest, in the order in which they came, so that no spike is lost.
   */
  outline(channel, first, end, stride) {
    const runs = [];
    let run = [];
    let low = null;
    let high = null;
    for (let index = first; index < end; index++) {
      const value = this.at(channel, index);
      const missing = !Number.isFinite(value);
      if (!missing && (!low || value < low[1])) low = [index, value];
      if (!missing && (!high || value > high[1])) high = [index, value];
      const endsRun = missing || index === end - 1;
      if (low && (endsRun || (index + 1) % stride === 0)) {
        run.push(...(low[0] === high[0] ? [low] : low[0] < high[0] ? [low, high] : [high, low]));
        low = high = null;
      }
      if (endsRun && run.length) {
        runs.push(run);
        run = [];
      }
    }
    return runs;
  }
}
