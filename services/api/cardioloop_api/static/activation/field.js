// Activation times between the electrodes, as bands of colour with an isochrone at each edge.

const NODES = 56;
const PIXELS = 440;
const SPECTRUM = ["9e0142", "d53e4f", "f46d43", "fdae61", "fee08b", "e6f598", "abdda4", "66c2a5", "3288bd", "5e4fa2"];
const STOPS = SPECTRUM.map((hex) => [0, 2, 4].map((at) => Number.parseInt(hex.slice(at, at + 2), 16)));

/** At most 14 bands of a round width that cover `totalMs`. Red is early and blue late, as in the reports. */
export function scaleFor(totalMs) {
  const stepMs = [0.5, 1, 2, 5, 10, 20].find((step) => totalMs <= 14 * step) ?? 50;
  const count = Math.max(2 * Math.ceil(totalMs / stepMs / 2), 2);
  const colours = Array.from({ length: count }, (_, band) => {
    const along = (band / (count - 1)) * (STOPS.length - 1);
    const low = Math.min(Math.floor(along), STOPS.length - 2);
    return STOPS[low].map((value, part) => Math.round(value + (along - low) * (STOPS[low + 1][part] - value)));
  });
  const band = (timeMs) => Math.min(Math.max(Math.floor(timeMs / stepMs), 0), count - 1);
  return { stepMs, topMs: count * stepMs, colours, band };
}

/** The electrodes in a square from 0 to 1, y downwards, and the pixels that lie over tissue. */
export function place(layout, points) {
  const [xs, ys] = [0, 1].map((axis) => points.map((point) => point[axis]));
  const [[x0, width], [y0, height]] = [xs, ys].map((all) => [Math.min(...all), Math.max(...all) - Math.min(...all)]);
  const size = Math.max(width, height) / 0.86;
  const spots = points.map(([x, y]) => [0.5 + (x - x0 - width / 2) / size, 0.5 - (y - y0 - height / 2) / size]);
  const distances = (x, y) => spots.map((spot) => Math.hypot(spot[0] - x, spot[1] - y));
  const gaps = spots.map((spot) => distances(...spot).sort((a, b) => a - b)[2]).sort((a, b) => a - b);
  const spacing = gaps[Math.floor(0.9 * gaps.length)];
  // Each is positive over tissue.
  const within = {
    basket: (x, y) => 0.455 - Math.hypot(x - 0.5, y - 0.5),
    grid: (x, y) => 0.03 + Math.min(width / size / 2 - Math.abs(x - 0.5), height / size / 2 - Math.abs(y - 0.5)),
    positions: (x, y) => 0.8 * spacing - Math.min(...distances(x, y)),
  };
  return { spots, spacing, tissue: spread(overNodes(within[layout])) };
}

export function paint(canvas, { spots, tissue }, timesMs, scale) {
  canvas.width = canvas.height = PIXELS;
  const known = spots.flatMap((spot, at) => (timesMs?.[at] == null ? [] : [[...spot, timesMs[at]]]));
  const image = new ImageData(PIXELS, PIXELS);
  const bands = known.length ? Uint8Array.from(spread(overNodes((x, y) => timeAt(known, x, y))), scale.band) : null;
  for (let at = 0; at < tissue.length - PIXELS; at++) {
    if (tissue[at] <= 0) continue;
    const colour = bands ? scale.colours[bands[at]] : [128, 140, 155];
    const shade = bands && (bands[at] !== bands[at + 1] || bands[at] !== bands[at + PIXELS]) ? 0.55 : 1;
    for (let part = 0; part < 3; part++) image.data[4 * at + part] = shade * colour[part];
    image.data[4 * at + 3] = (bands ? 255 : 30) * Math.min(tissue[at] * PIXELS, 1);
  }
  canvas.getContext("2d").putImageData(image, 0, 0);
}

/** A plane through the electrodes, weighted heavily to the nearest. */
function timeAt(known, x, y) {
  let [w, sx, sy, st, xx, xy, yy, xt, yt] = [0, 0, 0, 0, 0, 0, 0, 0, 0];
  for (const spot of known) {
    const dx = spot[0] - x;
    const dy = spot[1] - y;
    const near = 1 / (dx * dx + dy * dy + 0.1 / known.length);
    const weight = near * near * near;
    w += weight;
    sx += weight * dx;
    sy += weight * dy;
    st += weight * spot[2];
    xx += weight * dx * dx;
    xy += weight * dx * dy;
    yy += weight * dy * dy;
    xt += weight * dx * spot[2];
    yt += weight * dy * spot[2];
  }
  const ridge = 1e-5 * w;
  const [a, b, c] = [xx - (sx * sx) / w + ridge, xy - (sx * sy) / w, yy - (sy * sy) / w + ridge];
  const [p, q] = [xt - (sx * st) / w, yt - (sy * st) / w];
  return (st - (sx * (c * p - b * q) + sy * (a * q - b * p)) / (a * c - b * b)) / w;
}

const overNodes = (value) =>
  Float32Array.from({ length: NODES * NODES }, (_, at) =>
    value((at % NODES) / (NODES - 1), Math.floor(at / NODES) / (NODES - 1)),
  );

/** From nodes to pixels, bilinearly. */
function spread(nodes) {
  const pixels = new Float32Array(PIXELS * PIXELS);
  for (let row = 0; row < PIXELS; row++) {
    const y = ((row + 0.5) / PIXELS) * (NODES - 1);
    for (let column = 0; column < PIXELS; column++) {
      const x = ((column + 0.5) / PIXELS) * (NODES - 1);
      const at = (y | 0) * NODES + (x | 0);
      const across = x - (x | 0);
      const upper = nodes[at] + across * (nodes[at + 1] - nodes[at]);
      const lower = nodes[at + NODES] + across * (nodes[at + NODES + 1] - nodes[at + NODES]);
      pixels[row * PIXELS + column] = upper + (y - (y | 0)) * (lower - upper);
    }
  }
  return pixels;
}
