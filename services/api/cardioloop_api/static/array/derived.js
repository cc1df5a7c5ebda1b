// The derivatives that the His analyser works on. Each can be read as a history is.

import { Scratch } from "../traces/scratch.js";

const WORKING_HZ = 2048;

/** Python's rounding, which sends a half to the even side. */
const round = (value) => (value % 1 === 0.5 ? 2 * Math.round(value / 2) : Math.round(value));

/** Each electrode less the mean of its working neighbours to the north, south, east and west. */
export class SpatialDerivative {
  #source;
  #neighbours = [];
  #scratch = new Scratch();

  constructor(source) {
    this.#source = source;
  }

  layOut([rows, columns], broken) {
    this.#neighbours = Array.from({ length: rows * columns }, (_, at) => {
      const column = at % columns;
      const beside = [at - columns, at + columns, column ? at - 1 : -1, column + 1 < columns ? at + 1 : -1];
      const working = (other) => other >= 0 && other < rows * columns && !broken.includes(other);
      return working(at) ? beside.filter(working) : [];
    });
  }

  read(channel, first, end, into) {
    const neighbours = this.#neighbours[channel];
    // The analyser has 0 for an electrode that it cannot use. On a screen that would pass for a measurement.
    if (!neighbours?.length) into.fill(NaN, 0, end - first);
    else this.#source.read(channel, first, end, into);
    for (const neighbour of neighbours ?? []) {
      const values = this.#scratch.read(this.#source, neighbour, first, end);
      for (let at = 0; at < end - first; at++) into[at] -= values[at] / neighbours.length;
    }
  }
}

/** The mean of the last millisecond less that of the one before, in the channel's unit. */
export class TimeDerivative {
  #source;
  #history;
  #scratch = new Scratch();

  constructor(source, history) {
    this.#source = source;
    this.#history = history;
  }

  read(channel, first, end, into) {
    const { rateHz } = this.#history;
    const factor = Math.max(round(rateHz / WORKING_HZ), 1);
    const rows = Math.max(round(rateHz / factor / 1000), 1);
    const width = factor * rows;
    const lag = factor * Math.max(rows, 2);
    const values = this.#scratch.read(this.#source, channel, first - lag - width + 1, end);
    for (let at = 0; at < end - first; at++) {
      let change = 0;
      for (let within = at; within < at + width; within++) change += values[within + lag] - values[within];
      into[at] = change / width;
    }
  }
}
