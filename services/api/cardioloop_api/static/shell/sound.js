// The alarms' sound. Each priority has a rhythm of its own.

const SILENCE_MS = 120_000;
const TUNES = {
  high: { pitchHz: 880, startsS: [0, 0.18, 0.36, 0.72, 0.9], lengthS: 0.13, gain: 0.3, everyMs: 2500 },
  medium: { pitchHz: 587, startsS: [0, 0.34, 0.68], lengthS: 0.22, gain: 0.18, everyMs: 8000 },
  lost: { pitchHz: 392, startsS: [0, 0.6], lengthS: 0.45, gain: 0.25, everyMs: 5000 },
};

export class AlarmSound {
  #audio = null;
  #alarms = [];
  #last = { priority: null, atMs: 0 };
  #silentUntilMs = 0;
  #silenced = new Set();

  /** A browser allows sound only once the user has touched the page. `changed` is called when it does. */
  constructor(changed) {
    const allow = () => {
      this.#audio ??= Object.assign(new AudioContext(), { onstatechange: changed });
      this.#audio.resume();
    };
    for (const type of ["click", "keydown"]) addEventListener(type, allow);
  }

  get allowed() {
    return this.#audio?.state === "running";
  }

  get silentForS() {
    return Math.max(0, Math.ceil((this.#silentUntilMs - performance.now()) / 1000));
  }

  toggleSilence() {
    this.#silentUntilMs = this.silentForS ? 0 : performance.now() + SILENCE_MS;
    this.#silenced = new Set(this.#alarms.map(({ key }) => key));
  }

  /** Call this at least once a second with the present alarms, most urgent first. */
  sound(alarms) {
    this.#alarms = alarms;
    // Silencing a slow rate must not hide the fibrillation that follows it, nor one episode the next.
    this.#silenced = new Set(alarms.map(({ key }) => key).filter((key) => this.#silenced.has(key)));
    if (alarms.some(({ key, priority }) => priority === "high" && !this.#silenced.has(key))) this.#silentUntilMs = 0;
    const priority = alarms[0]?.priority;
    const tune = TUNES[priority];
    if (!tune || !this.allowed || this.silentForS) return;
    const nowMs = performance.now();
    if (priority === this.#last.priority && nowMs - this.#last.atMs < tune.everyMs) return;
    this.#last = { priority, atMs: nowMs };
    for (const startS of tune.startsS) this.#beep(tune, this.#audio.currentTime + startS);
  }

  #beep({ pitchHz, lengthS, gain }, atS) {
    const tone = new OscillatorNode(this.#audio, { type: "triangle", frequency: pitchHz });
    const envelope = new GainNode(this.#audio, { gain: 0 });
    envelope.gain.setTargetAtTime(gain, atS, 0.008).setTargetAtTime(0, atS + lengthS - 0.04, 0.008);
    tone.connect(envelope).connect(this.#audio.destination);
    tone.start(atS);
    tone.stop(atS + lengthS);
  }
}
