"""The charts in real Chromium: on a scripted rig whose numbers are known, and on the virtual hearts."""

import re
from pathlib import Path
from urllib.parse import parse_qs, urlsplit

import pytest
from playwright.sync_api import expect

import cardioloop_api
from tests.support.browser import clean_page

STATIC = Path(cardioloop_api.__file__).with_name("static")
NOW_S = 100.0
PAGE = """<!doctype html><link rel="icon" href="data:,">
<link rel="stylesheet" href="static/styles/theme.css"><link rel="stylesheet" href="static/charts/charts.css">
<main style="display: grid; grid-template: minmax(0, 1fr) / minmax(0, 1fr); height: 210px"></main>"""
MOUNT = """async ({ stream, status }) => {
  const { LiveRig } = await import("./static/core/live-rig.js");
  const { tabs } = await import("./static/core/tabs.js");
  const panels = await Promise.all(
    ["action-potentials", "intervals", "spectrum", "trends"].map((name) => import(`./static/charts/${name}.js`)),
  );
  const listeners = { stream: [], status: [], event: [], samples: [] };
  const rig = { name: "rig", signal: new AbortController().signal, stream, status, get: LiveRig.prototype.get };
  rig.on = (type, listener) => listeners[type].push(listener) && rig[type] && listener(rig[type]);
  window.tell = (type, value) => {
    if (type in rig) rig[type] = value;
    for (const listener of listeners[type]) listener(value);
  };
  const applying = panels.flatMap(Object.values).filter((panel) => panel.applies(status));
  document.querySelector("main").append(tabs("charts", applying, rig));
  setInterval(() => tell("status", rig.status), 100);
}"""


class ScriptedRig:
    """The console's files are served from disk, and the rig says only what a test gives it."""

    def __init__(self, page):
        self.page, self.events, self.series = page, [], {}
        self.stream = {"timeline": "monday", "rate_hz": 1000, "channels": [{"name": "LV", "unit": "V"}]}
        page.route("**/*", self._answer)

    def open(self, kind, tab, **readings):
        self.status = {"analysis_kind": kind, "channels": self.stream["channels"], "species": "pig", "time_s": NOW_S}
        self.status["readings"] = {"warnings": [], **readings}
        self.page.goto("http://console.invalid/")
        self.page.evaluate(MOUNT, {"stream": self.stream, "status": self.status})
        if tab:
            self.page.get_by_role("tab", name=tab).click()

    def tell(self, kind, value):
        self.page.evaluate("([kind, value]) => tell(kind, value)", [kind, value])

    def _answer(self, route):
        address = urlsplit(route.request.url)
        query = parse_qs(address.query)
        if address.path.startswith("/static/"):
            route.fulfill(path=STATIC / address.path.removeprefix("/static/"))
        elif address.path.endswith("/events"):
            route.fulfill(json=[event for event in self.events if event["kind"] in query["kind"]])
        elif address.path.endswith("/trends"):
            series = {name: dict.fromkeys(("mean", "min", "max"), values) for name, values in self.series.items()}
            route.fulfill(json={"timeline": self.stream["timeline"], "start_s": 0, "step_s": 1, "series": series})
        else:
            route.fulfill(body=PAGE, content_type="text/html")


@pytest.fixture
def rig(browser):
    with clean_page(browser, offline=True, viewport={"width": 960, "height": 210}) as page:
        yield ScriptedRig(page)
        page.goto("about:blank")  # It ends the polling while its answers are still scripted.


def plot(page, name):
    return page.get_by_role("figure", name=name, exact=True)


def point_at(figure, share, margin_right=10):
    """Put the pointer this far along the plot's axis, and give its readout."""
    canvas = figure.locator("canvas")
    canvas.hover(position={"x": 36 + share * (canvas.bounding_box()["width"] - 36 - margin_right), "y": 40})
    return figure.locator(".readout")


def cells(page, heading):
    return page.locator("table.values tr", has=page.get_by_role("rowheader", name=heading, exact=True)).locator("td")


def beat(time_s, rr_ms):
    return {"kind": "beat", "time_s": time_s, "rr_ms": rr_ms, "usable": True, "label": "normal"}


def play_triangles(rig, start_s, apd90_ms):
    """Ten beats, a second apart, that rise 20 mV from −5 mV and fall in a straight line."""
    volts = [(-5 + 20 * max(0, 1 - 0.9 * (ms % 1000) / apd90_ms)) / 1000 for ms in range(10_000)]
    rig.tell("samples", {"timeS": start_s, "count": len(volts), "channels": 1, "values": volts})
    measures = {"apd90_ms": apd90_ms, "baseline_mv": -5, "amplitude_mv": 20, "upstroke_ms": 0, "cycle_ms": 1000}
    common = {"kind": "action_potential", "channel": 0, "accepted": True, "polarity": 1, **measures}
    rig.tell("status", rig.status | {"time_s": start_s + 10})
    for second in range(10):
        rig.tell("event", common | {"time_s": start_s + second})


def test_the_intervals_are_the_readings_and_blank_when_stale(rig):
    qtc = {"mean": 401.6, "sd": 3.21, "min": 390.2, "max": None, "formula": "Fridericia"}
    rig.events = [beat(90.0, 700), beat(90.8, 800)]
    rig.open("ecg", "Intervals", intervals={"qtc_ms": qtc}, hrv={"rmssd_ms": 12.34})
    expect(rig.page.get_by_role("tab")).to_have_text(["Intervals", "Spectrum", "Trends"])
    expect(cells(rig.page, "QTc (Fridericia)")).to_have_text(["402", "3.2", "390", "—"])
    expect(cells(rig.page, "RMSSD, ms")).to_have_text(["12.3"])
    poincare = plot(rig.page, "Poincaré plot")
    expect(point_at(poincare, 0.1)).to_have_text("RR 700.0 ms, then 800.0 ms")

    rig.tell("status", rig.status | {"readings": dict.fromkeys(rig.status["readings"])})
    expect(cells(rig.page, "QTc")).to_have_text(["—"] * 4)
    expect(poincare.locator(".message")).to_have_text("No live readings.")
    rig.tell("status", None)
    expect(poincare.locator(".message")).to_have_text("No connection.")


def test_events_are_filled_in_once_and_forgotten_with_their_timeline(rig):
    rig.open("ecg", None)
    times = rig.page.evaluate("""async () => {
      const { EventTail } = await import("./static/charts/event-tail.js");
      const beats = (...times) => times.map((time_s) => ({ kind: "beat", time_s }));
      const hear = {};
      let kept = beats(1, 2, 3);
      const rig = { on: (type, listener) => (hear[type] = listener), get: async () => kept };
      const tail = new EventTail(rig, "beat", 10);
      const seen = [];
      const look = () => seen.push(tail.events.map((event) => event.time_s));
      hear.stream({ timeline: "monday" });
      beats(3, 4).forEach(hear.event);
      await hear.status({ time_s: 4 });
      look();
      await hear.status(null);
      kept = beats(3, 4, 5, 13);
      await hear.status({ time_s: 13 });
      look();
      hear.stream({ timeline: "tuesday" });
      look();
      return seen;
    }""")
    assert times == [[1, 2, 3, 4], [3, 4, 5, 13], []]


def test_the_spectrum_names_a_harmonic_and_the_spectrogram_leaves_gaps(rig):
    power_db = [-min(60, 4 * abs(index - 9)) for index in range(101)]
    column = {"kind": "spectrum", "df_hz": 4.5, "harmonic": 3, "step_hz": 0.5, "power_db": power_db}
    rig.events = [column | {"time_s": NOW_S - ago_s} for ago_s in range(30, -1, -1)]
    rig.open("ecg", "Spectrum")
    spectrum, spectrogram = plot(rig.page, "Spectrum"), plot(rig.page, "Spectrogram")
    expect(spectrum).to_contain_text("DF 4.50 Hz, 3 × rate")
    expect(point_at(spectrum, 5 / 25)).to_have_text("5.0 Hz: −4 dB")
    expect(point_at(spectrogram, 0.5, margin_right=62)).to_have_text("No spectrum")
    expect(point_at(spectrogram, 0.9, margin_right=62)).to_contain_text("DF 4.50 Hz")
    rig.tell("status", rig.status | {"time_s": NOW_S + 10})
    expect(spectrum.locator(".message")).to_contain_text("No spectrum")
    expect(spectrum).not_to_contain_text("DF")


def test_trends_show_what_the_rig_has_with_gaps_and_comments_as_text(rig):
    rig.series = {"ah_ms": [40] * 40 + [None] * 20 + [55] * 41, "hv_ms": [20] * 101}
    rig.events = [{"kind": "comment", "time_s": 80.5, "text": "<b>verapamil</b>"}]
    rig.open("array", None, activation_rate_hz=None, ah_ms=55)
    expect(rig.page.get_by_role("figure")).to_have_count(2)
    expect(plot(rig.page, "Rates trend").locator(".message")).to_have_text("Not measured in this span.")
    conduction = plot(rig.page, "Conduction trend")
    expect(point_at(conduction, 0.505)).to_have_text("00:50 · AH —, HV 20.0 ms")
    expect(point_at(conduction, 0.805)).to_have_text("01:20 · AH 55.0, HV 20.0 ms · <b>verapamil</b>")
    with rig.page.expect_request(re.compile("span_s=28800")):
        rig.page.get_by_label("Span of the trends").select_option("8 h")


def test_action_potentials_are_calibrated_and_compared_with_the_reference(rig):
    rig.open("map", None)
    overlay = plot(rig.page, "Overlaid action potentials")
    expect(overlay.locator(".message")).to_contain_text("No action potential")
    expect(rig.page.get_by_role("button", name="Reference")).to_be_disabled()
    play_triangles(rig, NOW_S, apd90_ms=180)
    rig.page.get_by_role("button", name="Reference").click()
    play_triangles(rig, NOW_S + 10, apd90_ms=360)
    expect(cells(rig.page, "APD90")).to_have_text(["360.0", "+180.0"])
    readout = point_at(overlay, 0.3)
    expect(readout).to_contain_text("reference")
    ms, latest_mv, reference_mv = map(float, re.findall(r"[\d.]+", readout.inner_text()))
    assert (latest_mv, reference_mv) == pytest.approx((20 * (1 - ms / 400), 20 * (1 - ms / 200)), abs=0.2)

    rejected = {"kind": "action_potential", "channel": 0, "accepted": False, "reason": "low-amplitude"}
    rig.tell("event", rejected | {"time_s": NOW_S + 24})
    rig.tell("status", rig.status | {"time_s": NOW_S + 25})
    expect(overlay.locator(".message")).to_have_text("The latest beats were rejected.")
    expect(cells(rig.page, "APD90")).to_have_text(["—", ""])
    expect(rig.page.locator(".tally")).to_have_text("1 of 21 rejected (low amplitude)")
    rig.tell("stream", rig.stream | {"timeline": "tuesday"})
    expect(rig.page.get_by_role("button", name="Reference")).to_have_attribute("aria-pressed", "false")


def test_the_virtual_hearts_charts_fill_and_its_trend_is_the_set_rate(page, lab):
    heart = lab.rig("langendorff")
    heart.wait(lambda status: status["readings"].get("qt_ms") and status["heart_rate_bpm"])
    heart.run_for(1)
    page.goto("/#/rigs/langendorff")
    expect(cells(page, "RR").first).to_have_text(re.compile(r"^\d+$"))
    expect(plot(page, "Poincaré plot").locator(".message")).to_be_empty()
    page.get_by_role("tab", name="Trends").click()
    expect(point_at(plot(page, "QT trend"), 0.5)).to_contain_text("QTc")

    def newest_rate_bpm():
        found = lab.http.get("/rigs/langendorff/trends", params={"span_s": 2}).json()["series"]
        return found["heart_rate_bpm"]["mean"][0]

    heart.wait(lambda status: newest_rate_bpm() == pytest.approx(status["virtual_heart"]["rate_bpm"], rel=0.03))


def test_a_drug_prolongs_the_virtual_hearts_action_potentials(page, lab):
    heart = lab.rig("map")
    before = heart.status()["virtual_heart"]
    page.goto("/#/rigs/map")
    expect(page.get_by_role("tab", name="Action potentials")).to_have_attribute("aria-selected", "true")
    page.get_by_role("button", name="Reference").click()
    try:
        heart.set_heart(drug=0.6, wash_s=0.1)
        # This dose stretches an APD90 of about 260 ms by 24%, less what the shorter diastole takes back.
        expect(cells(page, "APD90").last).to_have_text(re.compile(r"^\+[2-9]\d\.\d$"))
        expect(plot(page, "APD trend").locator(".message")).to_be_empty()
    finally:
        heart.set_heart(drug=before["drug"])
        heart.run_for(1)
        heart.set_heart(wash_s=before["wash_s"])
