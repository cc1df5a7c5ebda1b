// A buffer that is used again and again, so that drawing leaves no garbage.

export class Scratch {
  #values = new Float32Array(0);

  /** Samples `first` to `end` of anything that can `read` as a history does. They are good until the next call. */
  read(source, channel, first, end) {
    if (this.#values.length < end - first) this.#values = new Float32Array(2 * (end - first));
    if (end > first) source.read(channel, first, end, this.#values);
    return this.#values;
  }
}
