"""The Script panel, on a real rig."""

import pytest
from playwright.sync_api import expect

SCRIPT = """name = "<b>Study</b>"
[[steps]]
do = "comment"
text = "10 µM <img src=x>"
[[steps]]
do = "measure"
readings = ["heart_rate_bpm"]
duration_s = 1
[[steps]]
do = "wait"
duration_s = 600
"""


@pytest.fixture
def rig(lab):
    rig = lab.rig("langendorff")
    yield rig
    rig.post("experiment/abort")


def test_a_script_is_loaded_checked_started_followed_and_aborted(page, rig):
    page.goto("/#/rigs/langendorff")
    page.get_by_role("tab", name="Script").click()
    panel = page.locator(".panel.script")
    file = {"name": "study.toml", "mimeType": "text/plain", "buffer": SCRIPT.encode("utf-16")}
    panel.locator("input[type=file]").set_input_files(file)
    expect(panel.locator(".heading")).to_have_text("<b>Study</b>: 3 steps, checked")
    expect(panel.locator("li").first).to_contain_text("10 µM <img src=x>")

    panel.get_by_role("button", name="Start…").click()
    assert rig.status()["experiment"]["state"] != "running"
    panel.get_by_role("button", name="Confirm").click()
    expect(panel.locator("[aria-current=step]")).to_contain_text("Wait 600 s")
    expect(panel.locator("table")).to_contain_text("heart_rate_bpm")

    panel.get_by_role("button", name="Abort").click()
    expect(panel.locator(".heading")).to_have_text("Aborted: <b>Study</b>. Somebody aborted it.")
    expect(panel).to_contain_text("Results: ")
