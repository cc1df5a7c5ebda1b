"""The recordings view, in real Chromium."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from cardioloop import files
from tests.support.recordings import RATE_HZ, pulse_train, record

MARKUP = "<img src=x onerror=alert(1)>"
ANALYSIS_MS = 240_000
DROP = """([name, text]) => {
    const dataTransfer = new DataTransfer();
    dataTransfer.items.add(new File([text], name));
    document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""
HIGHEST_TRACE = """(canvas) => {
    const { data, width, height } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
    const green = (n) => data[n + 3] > 60 && data[n + 1] > Math.max(data[n] + 80, data[n + 2] + 20);
    const at = data.findIndex((_, n) => n % 4 === 0 && green(n)) / 4;
    return [(at % width) / width, at / width / height];
}"""


@pytest.fixture(scope="module")
def recording(lab):
    """40 s. The first channel is flat but for one sample, half way."""
    samples = np.column_stack([np.zeros(40 * RATE_HZ), pulse_train(40)])
    samples[20 * RATE_HZ, 0] = 2
    path = lab.folder / "recordings" / "known.mcap"
    path.parent.mkdir(exist_ok=True)
    record(path, "map", samples, [("comment", 30, {"text": MARKUP})])
    return path


def test_find_open_and_move_through_a_recording(page, recording):
    page.goto("/#/recordings")
    page.get_by_label("Search recordings").fill("KNOWN")
    expect(page.locator(".listing tbody tr")).to_have_text([re.compile(r"known.mcapmap.*00:40")])
    page.get_by_role("link", name="known.mcap").click()
    position, trace = page.locator(".position"), page.get_by_role("img", name="Recorded traces")
    expect(position).to_have_text("00:00.0 – 00:10.0")
    page.get_by_role("button", name=MARKUP).click()
    expect(position).to_have_text("00:25.0 – 00:35.0")
    page.keyboard.press("+")
    expect(position).to_have_text("00:27.50 – 00:32.50")
    trace.hover()
    page.mouse.wheel(0, 2000)
    expect(position).to_have_text("00:00.0 – 00:40.0")
    spike = f"(canvas) => {{ const [x, y] = ({HIGHEST_TRACE})(canvas); return x > 0.5 && x < 0.55 && y < 0.2; }}"
    page.wait_for_function(spike, arg=trace.element_handle(), polling=200)


def test_export_and_download(page, recording, tmp_path):
    page.goto("/#/recordings/map/known.mcap")
    for form, name in (("Original", "known.mcap"), ("EDF+", "known.edf")):
        page.get_by_label("Format").select_option(label=form)
        with page.expect_download() as download:
            page.get_by_role("button", name="Download").click()
        assert download.value.suggested_filename == name
        download.value.save_as(tmp_path / name)
        assert files.read(tmp_path / name).samples[20 * RATE_HZ, 0] == pytest.approx(2, abs=0.001)


def test_a_dropped_table_gives_its_report_and_can_be_analysed_again(page):
    rows = "".join(f"{n / RATE_HZ},{mv:.3f}\n" for n, mv in enumerate(pulse_train(15)))
    page.goto("/#/recordings")
    expect(page.get_by_role("button", name="Add a file")).to_be_visible()
    page.evaluate(DROP, ["a & b #1.csv", f"time (s),ECG (mV)\n{rows}"])
    report = page.frame_locator("iframe").locator("body")
    expect(report).to_contain_text("a & b #1.csv", timeout=ANALYSIS_MS)
    expect(page.get_by_role("link", name="beats.csv")).to_be_visible()
    report.click()
    page.wait_for_function("() => document.activeElement.tagName !== 'IFRAME'")  # Or Escape would not stop.
    page.get_by_label("Species").select_option("pig")
    page.get_by_role("button", name="Analyse").click()
    expect(report).to_contain_text("--species pig", timeout=ANALYSIS_MS)


def test_a_file_with_no_rate_asks_for_it(page):
    page.goto("/#/recordings")
    text = "".join(f"{mv:.3f}\n" for mv in pulse_train(5))
    page.locator("input[type=file]").set_input_files({"name": "bare.txt", "mimeType": "", "buffer": text.encode()})
    expect(page.get_by_text("Give the sample rate in Hz.")).to_be_visible()
    page.get_by_label("Sample rate").fill(str(RATE_HZ))
    page.keyboard.press("Enter")
    expect(page.get_by_text("00:05 · 1 channel at 500 Hz")).to_be_visible()
    page.get_by_role("button", name="Remove").click()
    with page.expect_response(lambda response: response.request.method == "DELETE") as removal:
        page.get_by_role("button", name="Remove it and its results").click()
    assert removal.value.ok
