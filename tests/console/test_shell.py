"""The console's frame, in real Chromium, on real rigs."""

import json
import os
import re
import signal
import sys
from pathlib import Path

import pytest
from playwright.sync_api import expect
from websockets.sync.client import connect

import cardioloop

NUMBER = re.compile(r"^\d+$")
PACING = {"protocol": "fixed", "rate_hz": 2, "amplitude_ma": 2, "duration_s": 60}


def reading(scope, name):
    return scope.get_by_role("group", name=name, exact=True).locator("strong")


@pytest.fixture
def rig(lab):
    rig = lab.rig("langendorff")
    yield rig
    rig.post("stimulator/disarm")


def pace(rig):
    rig.wait(lambda status: status["healthy"])
    rig.post("stimulator/arm")
    rig.post("stimulator/start", PACING)


def test_the_lab_shows_each_rig_and_opens_it(page, lab):
    lab.rig("map")
    policy = page.goto("/").headers["content-security-policy"]
    assert "default-src 'self'" in policy and "unsafe" not in policy
    cards = page.locator(".rig-card")
    expect(cards.get_by_role("heading")).to_have_text(["langendorff", "map"])
    expect(reading(cards, "Heart rate")).to_have_text([NUMBER, NUMBER])
    expect(cards.first.get_by_role("img", name="Live trace")).to_be_visible()
    cards.last.click()
    numbers = page.get_by_role("region", name="Readings")
    expect(reading(numbers, "APD90")).to_have_text(NUMBER)
    expect(reading(numbers, "His rate")).to_have_count(0)


def test_a_recording_holds_comments_whose_markup_stays_text(page, rig):
    text = '<img src="x"> 5 µM <b>drug</b> r1'
    page.goto("/#/rigs/langendorff")
    page.get_by_role("button", name="Record", exact=True).click()
    expect(page.locator("#elapsed")).to_have_text(re.compile(r"\d\d:(?!00)\d\d"))
    with page.expect_response("**/comments"):
        page.keyboard.press("1")
    page.keyboard.press("c")
    page.keyboard.type(text)
    page.keyboard.press("Enter")
    expect(page.locator("#news")).to_have_text(f"Added: {text}")
    rig.run_for(0.5)
    page.get_by_role("button", name="End recording").click()
    expect(page.locator("#elapsed")).to_have_text("Not recording")
    path = Path(rig.status()["recording"]["path"])
    expect(page.locator("#recording-file")).to_have_text(path.name)
    assert [comment.text for comment in cardioloop.read(path).comments] == ["Baseline", text]


def test_stop_ends_pacing_by_button_and_by_key_while_typing(page, rig):
    page.goto("/#/rigs/langendorff")
    for stop in (page.get_by_role("button", name="Stop stimulation").click, lambda: page.keyboard.press("Escape")):
        pace(rig)
        expect(page.locator("#stimulator-state")).to_have_text("Pacing 2.00 Hz")
        page.get_by_label("Comment", exact=True).fill("half a thought")
        stop()
        expect(page.locator("#stimulator-state")).to_have_text(re.compile("Armed|Disarmed"))
        assert rig.status()["stimulator"]["state"] != "pacing"
        rig.post("stimulator/disarm")
        expect(page.locator("#stimulator-state")).to_have_text("Disarmed")


def test_stop_gets_past_requests_that_are_stuck(page, rig):
    page.route("**/stimulator/stop", lambda route: None)
    page.goto("/#/")
    pace(rig)
    expect(page.locator("#stimulator-state")).to_have_text("1 pacing")
    page.keyboard.press("Escape")
    expect(page.locator("#stimulator-state")).to_have_text(re.compile("1 armed|All disarmed"))
    assert rig.status()["stimulator"]["state"] != "pacing"


def test_the_stop_socket_answers_with_the_stimulator(lab, rig):
    with connect(f"{lab.url.replace('http', 'ws')}/api/v1/rigs/langendorff/stimulator/stop", proxy=None) as socket:
        assert json.loads(socket.recv())["state"] == "disarmed"


@pytest.mark.skipif(sys.platform == "win32", reason="freezes a process with SIGSTOP")
def test_a_killed_source_blanks_the_numbers_until_it_is_back(page, rig):
    page.goto("/#/rigs/langendorff")
    numbers = page.get_by_role("region", name="Readings")
    expect(reading(numbers, "Heart rate")).to_have_text(NUMBER)
    # Frozen first, since the supervisor could otherwise replace it before the page had been looked at.
    pid = rig.pid("acquire")
    with rig.frozen("acquire"):
        expect(page.locator("#banner")).to_contain_text("No signal")
        expect(numbers.locator("strong")).to_have_text(["—"] * numbers.locator("strong").count())
        os.kill(pid, signal.SIGKILL)
    expect(reading(numbers, "Heart rate")).to_have_text(NUMBER)
    expect(page.locator("#banner")).not_to_contain_text("No signal")


def test_fibrillation_raises_an_alarm_in_words(page, rig):
    page.goto("/#/rigs/langendorff")
    rig.set_heart(rhythm="vf")
    try:
        expect(page.locator("#banner-title")).to_have_text("Ventricular fibrillation")
        expect(reading(page, "Rhythm")).to_have_text("VF")
        expect(page).to_have_title(re.compile("fibrillation"))
    finally:
        rig.set_heart(rhythm="sinus")
    rig.wait(lambda status: status["vf"] is False and status["heart_rate_bpm"] and not status["limit_alarms"])
