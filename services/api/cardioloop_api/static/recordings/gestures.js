// Moving a span by wheel, drag, pinch and keys.

import { onKey } from "../core/keys.js";
import { shareAt } from "./plot.js";

const WHEEL_PX_PER_DOUBLING = 250;
const LINE_PX = 30;

export function steerByPointer(trace, strip, span) {
  const share = (event) => shareAt(event.clientX, event.currentTarget.getBoundingClientRect());
  const fingers = new Map();

  function wheel(event) {
    event.preventDefault();
    const [x, y] = [event.deltaX, event.deltaY].map((delta) => delta * (event.deltaMode ? LINE_PX : 1));
    if (event.shiftKey || Math.abs(x) > Math.abs(y)) span.pan((x || y) / trace.clientWidth);
    else span.zoom(2 ** (y / WHEEL_PX_PER_DOUBLING), event.currentTarget === trace ? share(event) : 0.5);
  }

  function drag(event) {
    if (!fingers.has(event.pointerId)) return;
    const [from, to] = [fingers.get(event.pointerId), share(event)];
    const other = [...fingers].find(([id]) => id !== event.pointerId)?.[1];
    if (other === undefined) span.pan(from - to);
    else if (Math.abs(to - other) > 0.02) span.zoom(Math.abs((from - other) / (to - other)), other);
    fingers.set(event.pointerId, to);
  }

  const jump = (event) => strip.hasPointerCapture(event.pointerId) && span.centre(share(event) * span.durationS);
  for (const element of [trace, strip]) {
    element.addEventListener("wheel", wheel, { passive: false });
    element.addEventListener("pointerdown", (event) => element.setPointerCapture(event.pointerId));
  }
  trace.addEventListener("pointerdown", (event) => fingers.set(event.pointerId, share(event)));
  trace.addEventListener("pointermove", drag);
  for (const end of ["pointerup", "pointercancel"])
    trace.addEventListener(end, (event) => fingers.delete(event.pointerId));
  for (const type of ["pointerdown", "pointermove"]) strip.addEventListener(type, jump);
}

export function steerByKeys(span, magnify, signal) {
  const keys = [
    ["ArrowLeft", "Earlier; with Shift, by a screen", (event) => span.pan(event.shiftKey ? -1 : -0.2)],
    ["ArrowRight", "Later; with Shift, by a screen", (event) => span.pan(event.shiftKey ? 1 : 0.2)],
    ["ArrowUp", "Taller traces", () => magnify(2)],
    ["ArrowDown", "Shorter traces", () => magnify(0.5)],
    ["+", "Zoom in", () => span.zoom(0.5)],
    ["=", "Zoom in", () => span.zoom(0.5)],
    ["-", "Zoom out", () => span.zoom(2)],
    ["0", "The whole recording", () => span.set(0, Infinity)],
    ["Home", "To the start", () => span.set(0)],
    ["End", "To the end", () => span.set(Infinity)],
  ];
  for (const [key, meaning, act] of keys) onKey(key, meaning, act, signal);
}
