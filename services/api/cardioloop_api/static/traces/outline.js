// Min–max decimation.

import { Scratch } from "./scratch.js";

const scratch = new Scratch();

/**
 * Give `point(column, value, joined)` the least and the greatest sample of each column of pixels, in the order in
 * which they came, so that no spike is lost. A missing sample breaks the line. Columns are counted from sample 0.
 */
export function outline(source, channel, fromColumn, toColumn, samplesPerColumn, point) {
  const first = Math.ceil(fromColumn * samplesPerColumn);
  const values = scratch.read(source, channel, first, Math.ceil(toColumn * samplesPerColumn));
  let joined = false;
  for (let column = fromColumn, at = 0; column < toColumn; column++) {
    const end = Math.ceil((column + 1) * samplesPerColumn) - first;
    while (at < end) {
      if (!Number.isFinite(values[at])) {
        joined = false;
        at++;
        continue;
      }
      let low = at;
      let high = at;
      for (at++; at < end && Number.isFinite(values[at]); at++) {
        if (values[at] < values[low]) low = at;
        else if (values[at] > values[high]) high = at;
      }
      point(column, values[Math.min(low, high)], joined);
      if (low !== high) point(column, values[Math.max(low, high)], true);
      joined = true;
    }
  }
}
