// Shows the trace, averaged beat, spectrum and values of the pixel that is clicked on any map.

const NO_VALUE = 255;
const [WIDTH, HEIGHT, LEFT, RIGHT, TOP, BOTTOM] = [332, 112, 18, 12, 4, 18];
const TITLES = {
  trace: "Trace, against time in s",
  beat: "Averaged beat, against ms from activation",
  spectrum: "Power spectrum, against Hz",
};

const byId = (id) => document.getElementById(id);
const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
const data = JSON.parse(byId("probe-data").textContent);
const [rows, columns] = data.shape;
const tissue = bytes(data.tissue);
const cells = new Int32Array(bytes(data.cells).buffer);
const frames = document.querySelectorAll(".frame");
for (const map of data.values) map.data = new Float32Array(bytes(map.data).buffer);
for (const curve of Object.values(data.curves).flat()) curve.data = bytes(curve.data);
let [row, column] = data.start;

/** The index of the chosen pixel in a grid of squares of this side. */
const square = (side) => Math.floor(row / side) * Math.ceil(columns / side) + Math.floor(column / side);

function ticks(low, high) {
  const decade = 10 ** Math.floor(Math.log10((high - low) / 6));
  const step = [1, 2, 5, 10].map((n) => n * decade).find((size) => (high - low) / size <= 7);
  const found = [];
  for (let n = Math.ceil(low / step); n * step <= high; n++) found.push(Number((n * step).toPrecision(9)));
  return found;
}

function chart(kind, cell) {
  const curves = data.curves[kind].filter((curve) => curve.x.length > 1);
  if (!curves.length) return "";
  const first = Math.min(...curves.map((curve) => curve.x[0]));
  const last = Math.max(...curves.map((curve) => curve.x.at(-1)));
  const { low, high } = curves[0];
  const x = (value) => LEFT + ((value - first) / (last - first)) * (WIDTH - LEFT - RIGHT);
  const y = (share) => HEIGHT - BOTTOM - share * (HEIGHT - BOTTOM - TOP);
  const grid = ticks(first, last).map(
    (tick) =>
      `<line x1="${x(tick)}" x2="${x(tick)}" y1="${y(0)}" y2="${y(1)}"/>` +
      `<text x="${x(tick)}" y="${HEIGHT - 4}" text-anchor="middle">${tick}</text>`,
  );
  for (const level of [0, 1]) {
    const at = y((level - low) / (high - low));
    grid.push(`<line x1="${LEFT}" x2="${x(last)}" y1="${at}" y2="${at}"/><text x="4" y="${at + 4}">${level}</text>`);
  }
  const paths = curves.map((curve) => {
    const levels = curve.data.subarray(cell * curve.x.length, (cell + 1) * curve.x.length);
    const steps = Array.from(levels, (level, index) => {
      if (level === NO_VALUE) return "";
      const pen = index && levels[index - 1] !== NO_VALUE ? "L" : "M";
      return `${pen}${x(curve.x[index]).toFixed(1)},${y(level / (NO_VALUE - 1)).toFixed(1)}`;
    });
    return `<path d="${steps.join("")}"/>`;
  });
  const svg = `<svg viewBox="0 0 ${WIDTH} ${HEIGHT}">${grid.join("")}${paths.join("")}</svg>`;
  return `<div id="${kind}"><h3>${TITLES[kind]}</h3>${svg}</div>`;
}

function show() {
  for (const frame of frames) {
    frame.firstElementChild.style.left = `${(100 * (column + 0.5)) / columns}%`;
    frame.firstElementChild.style.top = `${(100 * (row + 0.5)) / rows}%`;
  }
  const pixel = row * columns + column;
  const hasSignal = (tissue[pixel >> 3] >> (7 - (pixel & 7))) & 1;
  const hints = [hasSignal ? "Click any map to choose a pixel." : "This pixel has no signal."];
  if (hasSignal && data.side > 1) hints.push(`Curves are the mean of ${data.side} × ${data.side} pixels.`);
  if (hasSignal && data.curves.trace.length > 1) hints.push("Voltage is blue, and calcium orange.");
  byId("place").textContent = `Row ${row}, column ${column}`;
  byId("hint").textContent = hints.join(" ");
  const kinds = hasSignal ? Object.keys(TITLES) : [];
  byId("charts").innerHTML = kinds.map((kind) => chart(kind, cells[square(data.side)])).join("");
  byId("values").replaceChildren();
  for (const map of hasSignal ? data.values : []) {
    const value = map.data[square(data.stride)];
    const line = byId("values").insertRow();
    line.appendChild(document.createElement("th")).textContent = `${map.title}, ${map.unit}`;
    line.insertCell().textContent = Number.isFinite(value) ? value.toFixed(Math.abs(value) < 10 ? 2 : 1) : "–";
  }
}

function choose(newRow, newColumn) {
  row = Math.max(0, Math.min(rows - 1, Math.floor(newRow)));
  column = Math.max(0, Math.min(columns - 1, Math.floor(newColumn)));
  show();
}

for (const frame of frames) {
  const point = (event) => {
    if (event.type === "pointermove" && event.buttons !== 1) return;
    const box = frame.getBoundingClientRect();
    choose((rows * (event.clientY - box.top)) / box.height, (columns * (event.clientX - box.left)) / box.width);
  };
  frame.addEventListener("click", point);
  frame.addEventListener("pointermove", point);
  frame.addEventListener("keydown", (event) => {
    const move = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] }[event.key];
    if (!move) return;
    event.preventDefault();
    choose(row + move[0], column + move[1]);
  });
}
show();
