// The stretch of a recording that is on screen.

const FEWEST_SAMPLES = 20;

export class Span extends EventTarget {
  startS = 0;
  lengthS = 0;

  constructor(durationS, rateHz) {
    super();
    this.durationS = durationS;
    this.shortestS = Math.min(durationS, FEWEST_SAMPLES / rateHz);
  }

  get endS() {
    return this.startS + this.lengthS;
  }

  set(startS, lengthS = this.lengthS) {
    this.lengthS = this.#allowed(lengthS);
    this.startS = Math.max(0, Math.min(startS, this.durationS - this.lengthS));
    this.dispatchEvent(new Event("change"));
  }

  /** By a share of its length. */
  pan(share) {
    this.set(this.startS + share * this.lengthS);
  }

  /** The moment at `share` of its length stays where it is. */
  zoom(factor, share = 0.5) {
    const lengthS = this.#allowed(this.lengthS * factor);
    this.set(this.startS + share * (this.lengthS - lengthS), lengthS);
  }

  centre(timeS) {
    this.set(timeS - this.lengthS / 2);
  }

  #allowed(lengthS) {
    return Math.max(this.shortestS, Math.min(lengthS, this.durationS));
  }
}
