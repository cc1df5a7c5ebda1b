"""The console's traces in real Chromium, on the `his` demo: `python -m benchmarks.console [--minutes 10]`."""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory
from time import monotonic
from typing import NamedTuple

import psutil
from playwright.sync_api import CDPSession, Page, ViewportSize

from tests.support.browser import chromium, clean_page
from tests.support.rigs import Lab

LAPTOP = ViewportSize(width=1366, height=768)
SETTLING_S = 5
READINGS = 10

# A frame counts only if new ink was laid in it, and each lane that got some is counted too.
COUNT_FRAMES = """
window.drawn = { frames: 0, strokes: 0 };
let inked = false;
const stroke = CanvasRenderingContext2D.prototype.stroke;
CanvasRenderingContext2D.prototype.stroke = function (...path) {
  if (this.canvas.classList.contains("ink")) [inked, drawn.strokes] = [true, drawn.strokes + 1];
  stroke.apply(this, path);
};
(function count() {
  [drawn.frames, inked] = [drawn.frames + inked, false];
  requestAnimationFrame(count);
})();
"""

# One sample of a flat line is raised or lowered. The line is drawn frame by frame, and the pixels are read back.
COUNT_LOST_SPIKES = """async ({ rateHz, sweepS, width, height, trials }) => {
  const { History } = await import("/static/traces/history.js");
  const { Lane } = await import("/static/traces/lane.js");
  const canvas = new OffscreenCanvas(width * devicePixelRatio, height * devicePixelRatio);
  const context = canvas.getContext("2d", { willReadFrequently: true });
  context.lineJoin = context.lineCap = "round";
  const history = new History();
  history.begin({ rate_hz: rateHz, channels: [{}] });
  const lane = Object.assign(new Lane(history, 0), { box: { left: 0, top: 0, width, height } });
  lane.range = { low: -1.2, high: 1.2 };
  const count = Math.round(rateHz * sweepS);
  const inked = (sign) => {
    const rows = Math.ceil(canvas.height / 5);
    const { data } = context.getImageData(0, sign > 0 ? 0 : canvas.height - rows, canvas.width, rows);
    return data.some((level, at) => at % 4 === 3 && level > 100);
  };
  const play = (values) => {
    history.addSamples({ timeS: history.endS, count: values.length, channels: 1, values });
    const view = { sweepS, rateHz, endS: history.endS, sweeping: true };
    lane.draw(context, view, { colour: () => "#000" }, false);
  };
  let lost = 0;
  for (let trial = 0; trial < trials; trial++) {
    play(new Float32Array(count + 1));
    const sign = trial % 2 ? 1 : -1;
    if (inked(1) || inked(-1)) throw new Error("The last spike was not wiped.");
    const frame = new Float32Array(Math.ceil(rateHz / 60));
    for (const height of [0, sign, 0, 0]) play(frame.with(trial % frame.length, height));
    lost += !inked(sign);
  }
  return lost;
}"""


class Reading(NamedTuple):
    time_s: float
    frames: int
    strokes: int
    busy_s: float


def lost_spikes(page: Page, rate_hz: float, sweep_s: float, size: tuple[int, int], trials: int) -> int:
    """How many one-sample spikes left no ink in a lane of this width and height."""
    options = {"rateHz": rate_hz, "sweepS": sweep_s, "width": size[0], "height": size[1], "trials": trials}
    return int(page.evaluate(COUNT_LOST_SPIKES, options))


def metrics(session: CDPSession) -> dict[str, float]:
    return {metric["name"]: metric["value"] for metric in session.send("Performance.getMetrics")["metrics"]}


def pace(page: Page, session: CDPSession, duration_s: float) -> str:
    """Frames a second, the page's milliseconds of work for each, and the lanes drawn in each, as table cells."""

    def read() -> Reading:
        return Reading(monotonic(), **page.evaluate("drawn"), busy_s=metrics(session)["TaskDuration"])

    start = read()
    page.wait_for_timeout(1000 * duration_s)
    elapsed_s, frames, strokes, busy_s = (after - before for after, before in zip(read(), start, strict=True))
    return f"{frames / elapsed_s:.1f} | {1000 * busy_s / max(frames, 1):.1f} | {strokes / max(frames, 1):.0f}"


def memory(session: CDPSession, browser: CDPSession) -> str:
    """After a collection: the heap, the renderers' resident memory and the count of nodes, as table cells."""
    session.send("HeapProfiler.collectGarbage")
    now, processes = metrics(session), browser.send("SystemInfo.getProcessInfo")["processInfo"]
    resident = sum(psutil.Process(one["id"]).memory_info().rss for one in processes if one["type"] == "renderer")
    return f"{now['JSHeapUsedSize'] / 1e6:.1f} | {resident / 1e6:.0f} | {now['Nodes']:.0f}"


def measure(page: Page, browser: CDPSession, minutes: float) -> None:
    session = page.context.new_cdp_session(page)
    session.send("Performance.enable", {"timeDomain": "threadTicks"})
    page.add_init_script(COUNT_FRAMES)
    page.goto("/#/rigs/his")
    print("| View | Frames/s | ms of work a frame | Lanes a frame | Heap, MB | Renderer, MB | Nodes |")
    print("|---|---|---|---|---|---|---|")

    def report(view: str, duration_s: float) -> None:
        print(f"| {view} | {pace(page, session, duration_s)} | {memory(session, browser)} |", flush=True)

    step_s = 60 * minutes / READINGS
    page.get_by_role("button", name="Spatial + time").click()
    page.wait_for_timeout(1000 * SETTLING_S)
    report("Array, derived", step_s)
    page.get_by_role("tab", name="Traces").click()
    page.get_by_role("button", name="Channels").click()
    page.get_by_role("button", name="All", exact=True).click()
    page.get_by_role("button", name="Channels 96/96").click()
    page.wait_for_timeout(1000 * SETTLING_S)
    for step in range(1, READINGS + 1):
        report(f"96 channels, to minute {step * step_s / 60:.3g}", step_s)

    page.get_by_role("tab", name="Array").click()
    lanes = [(4096, 2, (190, 14)), (4096, 20, (190, 14)), (20000, 10, (860, 260)), (250, 0.5, (860, 260))]
    lost = sum(lost_spikes(page, *lane, trials=250) for lane in lanes)
    print(f"\nOne-sample spikes lost: {lost} of {250 * len(lanes)}.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--minutes", type=float, default=10, help="how long to draw 96 channels for")
    minutes = parser.parse_args().minutes
    with TemporaryDirectory() as folder, Lab(Path(folder), "demo", "his") as lab, chromium() as browser:
        lab.rig("his")
        with clean_page(browser, base_url=lab.url, viewport=LAPTOP) as page:
            page.set_default_timeout(120_000)
            measure(page, browser.new_browser_cdp_session(), minutes)


if __name__ == "__main__":
    main()
