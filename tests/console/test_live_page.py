"""The live page, in real Chromium, on the real demo."""

import re
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect

import cardioloop
from tests.support.browser import chromium, clean_page
from tests.support.rigs import Lab

expect.set_options(timeout=40_000)

NUMBER = re.compile(r"^\d+$")

# The share of the canvas's columns that hold the trace's colour, and a digest of where it lies.
INK = """() => {
  const canvas = document.getElementById("trace");
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const columns = new Set();
  let digest = 0;
  for (let pixel = 0; pixel < data.length / 4; pixel++) {
    if (data[4 * pixel + 1] - data[4 * pixel] > 80 && data[4 * pixel + 3] > 100) {
      columns.add(pixel % canvas.width);
      digest += pixel;
    }
  }
  return { share: columns.size / canvas.width, digest };
}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def rig(browser, tmp_path_factory):
    with Lab(tmp_path_factory.mktemp("console"), "demo") as lab:
        yield lab.rig("langendorff")


@pytest.fixture(scope="module")
def page(browser, rig):
    with clean_page(browser, viewport={"width": 1024, "height": 768}) as page:
        elsewhere = []
        page.on("request", lambda request: request.url.startswith(rig.lab.url) or elsewhere.append(request.url))
        page.goto(rig.lab.url)
        yield page
        assert not elsewhere


def test_the_trace_sweeps_and_the_rate_is_the_hearts(page, rig):
    expect(page.locator("#heart-rate")).to_have_text(NUMBER)
    set_bpm = rig.status()["virtual_heart"]["rate_bpm"]
    assert int(page.inner_text("#heart-rate")) == pytest.approx(set_bpm, rel=0.05)
    page.wait_for_function(f"({INK})().share > 0.5", polling=200)
    page.wait_for_function(f"before => ({INK})().digest !== before", arg=page.evaluate(INK)["digest"], polling=200)
    expect(page.locator("#banner")).to_have_text("No alarms on langendorff")


def test_a_recording_holds_a_comment_whose_markup_stays_text(page):
    text = '<img src="x"> 5 µM <b>drug</b>'
    page.get_by_role("button", name="● Record").click()
    expect(page.locator("#elapsed")).to_have_text(re.compile(r"00:(?!00)\d\d"))
    page.get_by_label("Comment").fill(text)
    page.keyboard.press("Enter")
    expect(page.locator("#last-comment")).to_have_text(f"Added: {text}")
    page.get_by_role("button", name="End recording").click()
    expect(page.locator("#recording-path")).to_contain_text("Last file: ")
    recording = cardioloop.read(Path(page.inner_text("#recording-path").removeprefix("Last file: ")))
    assert len(recording.samples) > 0.5 * recording.rate
    assert [comment.text for comment in recording.comments] == [text]


@pytest.mark.parametrize("by_key", [False, True])
def test_stop_ends_pacing_even_while_typing(page, rig, by_key):
    rig.post("stimulator/arm")
    rig.post("stimulator/start", {"protocol": "fixed", "rate_hz": 2, "amplitude_ma": 2, "duration_s": 60})
    expect(page.locator("#stimulator-state")).to_have_text("Pacing 2.00 Hz")
    page.get_by_label("Comment").fill("half a thought")
    with page.expect_response("**/stimulator/stop"):
        if by_key:
            page.keyboard.press("Escape")
        else:
            page.get_by_role("button", name="Stop stimulation").click()
    assert rig.status()["stimulator"]["state"] != "pacing"
    rig.post("stimulator/disarm")


@pytest.mark.skipif(sys.platform == "win32", reason="freezes a process with SIGSTOP")
@pytest.mark.parametrize(("service", "warning"), [("api", "CONNECTION LOST"), ("acquire", "NO SIGNAL")])
def test_silence_blanks_the_numbers_until_it_ends(page, rig, service, warning):
    with rig.frozen(service):
        expect(page.locator("#banner")).to_contain_text(warning)
        assert [page.inner_text(reading) for reading in ("#heart-rate", "#df", "#rhythm")] == ["—"] * 3
    expect(page.locator("#no-signal")).to_be_hidden()
    expect(page.locator("#heart-rate")).to_have_text(NUMBER)


def test_decimation_keeps_a_one_sample_spike_and_a_gap(page):
    runs = page.evaluate("""async () => {
      const { History } = await import("/static/history.js");
      const history = new History({ rate_hz: 10000, channels: [{ name: "ECG", unit: "mV" }] });
      const values = new Float32Array(1000);
      [values[333], values[334]] = [7, -5];
      history.addSamples({ timeS: 0, count: 1000, channels: 1, values });
      history.addSamples({ timeS: 0.1001, count: 1000, channels: 1, values });
      return history.outline(0, 0, history.end, 100);
    }""")
    assert [[point for point in run if point[1]] for run in runs] == [[[333, 7], [334, -5]], [[1334, 7], [1335, -5]]]
    assert sum(map(len, runs)) < 50


def test_fibrillation_raises_an_alarm_in_words(page, rig):
    page.get_by_role("button", name="VF", exact=True).click()
    expect(page.locator("#banner")).to_contain_text("VENTRICULAR FIBRILLATION")
    expect(page.locator("#rhythm")).to_have_text("VF")
    expect(page).to_have_title(re.compile("FIBRILLATION"))
    page.get_by_role("button", name="Sinus").click()
    rig.wait(lambda status: status["virtual_heart"]["rhythm"] == "sinus")
