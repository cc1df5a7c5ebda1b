"""The console's frame in scenes that are dear to stage with real rigs. The test plays the server's part."""

import json
import re

import pytest
from playwright.sync_api import expect

VF = {"key": "vf", "text": "Ventricular fibrillation", "priority": "high"}
SLOW = {"key": "heart_rate_bpm:low", "text": "Heart rate under 60 bpm", "priority": "medium"}
CALM = {
    "healthy": True,
    "alarms": [],
    "limit_alarms": [],
    "channels": [],  # So that no panel is mounted.
    "services": {},
    "species": "pig",
    "analysis_kind": "ecg",
    "sample_rate_hz": 1000,
    "rhythm": "sinus",
    "readings": {"heart_rate_bpm": 91.2, "df_hz": 1.52},
    "stimulator": {"state": "disarmed"},
    "gate": {"state": "stopped"},
    "recording": {"state": "idle"},
}

# The rigs are `window.rigs`, and each socket repeats its rig's status. With `window.cut`, all falls silent.
SERVER = """
window.stopped = [];
window.pitches = [];
window.WebSocket = class {
  constructor(address) {
    const name = address.match(/rigs\\/([^/]+)/)[1];
    this.timer = setInterval(() => {
      const status = rigs.find((rig) => rig.name === name);
      if (window.cut || !status) this.onclose?.();
      else this.onmessage?.({ data: JSON.stringify({ type: "status", ...status }) });
    }, 100);
  }
  close() { clearInterval(this.timer); }
};
window.fetch = async (address) => {
  if (window.cut) throw new TypeError("Failed to fetch");
  const name = address.match(/rigs\\/([^/]+)\\/stimulator\\/stop/)?.[1];
  if (name) stopped.push(name);
  return Response.json(name ? { state: "armed" } : rigs);
};
window.OscillatorNode = class extends OscillatorNode {
  start(atS) { pitches.push(this.frequency.value); super.start(atS); }
};
"""


@pytest.fixture
def stage(page):
    def stage(address, **rigs):
        statuses = [CALM | {"name": name} | changes for name, changes in rigs.items()]
        page.add_init_script(f"window.rigs = {json.dumps(statuses)};{SERVER}")
        page.goto(address)

    return stage


def change(page, index, **changes):
    page.evaluate("([index, changes]) => Object.assign(rigs[index], changes)", [index, changes])


def test_a_single_rig_opens_by_itself(page, stage):
    stage("/", only={})
    expect(page).to_have_url(re.compile("#/rigs/only$"))
    expect(page.get_by_role("group", name="Heart rate").locator("strong")).to_have_text("91")


def test_a_first_start_says_what_it_waits_for(page, stage):
    stage("/", only={"healthy": False, "services": {"analyze": {"state": "starting"}}})
    expect(page.locator("#banner")).to_contain_text("The analyser is starting")
    expect(page.locator("#services strong")).to_have_text("Starting…")
    change(page, 0, services={"analyze": {"state": "down"}})
    expect(page.locator("#banner")).to_contain_text("The rig is not ready")
    expect(page.locator("#services strong")).to_have_text("✕ 1 not ready")


def test_twenty_rigs_fit_a_laptop_and_may_come_and_go(page, stage):
    stage("/", **{f"rig-{number}": {} for number in range(20)})
    cards = page.locator(".rig-card")
    expect(cards).to_have_count(20)
    expect(cards.last).to_be_in_viewport(ratio=0.99)
    expect(page.locator("#stop")).to_be_in_viewport(ratio=1)
    page.evaluate("rigs = [rigs[7], { ...rigs[0], name: 'new' }]")
    expect(cards.get_by_role("heading")).to_have_text(["rig-7", "new"])


def test_stop_with_no_rig_open_reaches_all_that_may_be_pacing(page, stage):
    states = ("disarmed", "armed", "pacing", "down")
    stage("/", **{state: {"stimulator": {"state": state}} for state in states})
    expect(page.locator("#stimulator-state")).to_have_text("1 pacing, 1 armed, 1 unknown")
    page.keyboard.press("?")
    expect(page.get_by_role("dialog", name="Keys")).to_contain_text("Stop stimulation")
    page.get_by_role("button", name="Stop stimulation").click()
    assert sorted(page.evaluate("stopped")) == ["armed", "down", "pacing"]


def test_another_rigs_alarm_shows_and_moves_nothing(page, stage):
    places = """() => [...document.querySelectorAll("header :is(a, button), #banner button, .record-bar button")]
      .map((control) => control.getBoundingClientRect().toJSON())"""
    stage("/#/rigs/here", here={}, there={})
    expect(page.locator("#banner-title")).to_have_text("No alarms")
    before = page.evaluate(places)
    change(page, 0, limit_alarms=[SLOW], alarms=["A long story. " * 40], stimulator={"state": "pacing", "rate_hz": 2})
    change(page, 1, limit_alarms=[VF])
    expect(page.locator("#banner-title")).to_have_text("there: Ventricular fibrillation")
    expect(page.locator("#banner-detail")).to_contain_text(SLOW["text"])
    assert page.evaluate(places) == before


def test_a_lost_connection_blanks_says_so_and_mends(page, stage):
    stage("/#/rigs/here", here={})
    rate = page.get_by_role("group", name="Heart rate").locator("strong")
    expect(rate).to_have_text("91")
    page.evaluate("window.cut = true")
    expect(page.locator("#banner-title")).to_have_text("Connection lost")
    expect(rate).to_have_text("—")
    expect(page.locator("#stimulator-state")).to_have_text("Unknown")
    page.keyboard.press("Escape")
    expect(page.locator("#failure")).to_contain_text("Stop was NOT confirmed on here")
    page.evaluate("window.cut = false")
    expect(rate).to_have_text("91")
    expect(page.locator("#banner-title")).to_have_text("No alarms")


def test_silence_gives_way_to_a_graver_alarm(page, stage):
    stage("/#/rigs/here", here={"limit_alarms": [SLOW]})
    silence = page.locator("#silence")
    expect(silence).to_have_text("No sound: tap to allow")
    silence.click()
    page.wait_for_function("() => pitches.length")
    page.keyboard.press("m")
    expect(silence).to_contain_text("Silenced")
    change(page, 0, limit_alarms=[VF])
    expect(silence).to_have_text("Silence 2 min")
    page.wait_for_function("() => pitches.at(-1) > pitches[0]")


def test_the_theme_and_the_one_key_comments_are_remembered(page, stage):
    stage("/#/rigs/here", here={})
    page.get_by_role("button", name="Use the dark theme").click()
    page.get_by_role("button", name="Edit the one-key comments").click()
    page.get_by_label("One on each line").fill("<i>Sotalol</i>\n\n  Wash ")
    page.reload()
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    expect(page.locator(".presets button span")).to_have_text(["<i>Sotalol</i>", "Wash"])


def test_the_recorder_box_gives_the_time_left_once_the_disk_is_low(page, stage):
    recording = {"state": "recording", "active": True, "duration_s": 75, "path": "/a/b.mcap", "disk_left_s": 90_000}
    stage("/#/rigs/a", a={"recording": recording})
    expect(page.locator("#elapsed")).to_have_attribute("title", "Disk: 25 h left")
    expect(page.locator("#disk-left")).to_be_hidden()
    change(page, 0, recording=recording | {"disk_left_s": 750, "disk_low": True})
    expect(page.locator("#disk-left")).to_be_visible()
    expect(page.locator("#disk-left")).to_have_text("Disk: 12 min left")
