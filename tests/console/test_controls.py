"""The control panels. Most stand on a rig whose status the test sets, and get their forms and previews for real."""

from pathlib import Path

import numpy as np
import pytest
from playwright.sync_api import expect

from cardioloop.files import open_signal
from cardioloop.pacing.programs import PROGRAMS

MOUNT = """async ([id, status]) => {
  const panel = (await import(`/static/controls/${id}.js`))[id];
  const listeners = [];
  window.sent = [];
  window.tell = (status) => listeners.forEach((listener) => listener((rig.status = status)));
  const rig = {
    name: status.name,
    status,
    signal: new AbortController().signal,
    on: (type, listener) => type === "status" && listeners.push(listener) && listener(rig.status),
    get: async () => [{ name: "<b>.csv" }],
    command: async (what, route, body) => sent.push([route, body ?? null]),
  };
  const element = Object.assign(document.createElement("section"), { className: `panel ${id}` });
  document.body.replaceChildren(element);
  await panel.mount(element, rig);
}"""


@pytest.fixture(scope="module")
def status(lab):
    status = lab.rig("langendorff").wait(lambda status: status["healthy"] and status["heart_rate_bpm"])
    return status | {"stimulator": status["stimulator"] | {"state": "disarmed", "reason": None, "result": None}}


def mount(page, panel, status):
    page.route("**/main.js", lambda route: route.fulfill(content_type="text/javascript", body=""))
    page.goto("/")
    page.evaluate(MOUNT, [panel, status])


def tell(page, status, part, **changes):
    page.evaluate("(status) => tell(status)", status | {part: status[part] | changes})


def sent(page):
    return page.evaluate("sent.splice(0)")


def button(within, name):
    return within.get_by_role("button", name=name, exact=True)


def fill(within, **texts):
    for name, text in texts.items():
        within.locator(f"[name={name}]").fill(text)


def test_arming_takes_two_steps_in_two_places_and_lapses(page, status):
    page.clock.install(time=0)
    mount(page, "pace", status)
    page.clock.pause_at(3600)
    fill(page, amplitude_ma="2", rate_hz="3")
    page.keyboard.press("Enter")
    expect(button(page, "Start")).to_be_disabled()
    button(page, "Arm…").dblclick()
    for _ in range(3):
        page.keyboard.press("Enter")
    expect(button(page, "Confirm")).to_be_visible()
    page.clock.run_for(5100)
    expect(button(page, "Confirm")).to_be_hidden()
    assert not sent(page)

    for key in ("Enter", "Tab", "Enter"):
        page.keyboard.press(key)
    assert sent(page) == [["stimulator/arm", None]]
    tell(page, status, "stimulator", state="armed")
    expect(button(page, "Disarm")).to_be_focused()
    page.locator("[name=rate_hz]").press("Enter")
    assert not sent(page)
    tell(page, status, "stimulator", reason="The data went stale.")
    expect(page.get_by_text("It disarmed itself. The data went stale.")).to_be_visible()


def test_a_protocol_is_previewed_or_refused_before_it_starts(page, status):
    mount(page, "pace", status | {"stimulator": status["stimulator"] | {"state": "armed"}})
    assert page.locator("[name=protocol] option").count() == len(PROGRAMS)
    for protocol in reversed(PROGRAMS):
        page.locator("[name=protocol]").select_option(protocol)
        expect(page.locator("[name=amplitude_ma]")).to_have_value("")
    for amplitude, words in (("25", "past this rig's limit"), ("two", "must be a number"), ("1,000", "is unclear")):
        fill(page, amplitude_ma=amplitude, rate_hz="2", duration_s="5")
        expect(page.locator(".preview")).to_contain_text(words)
        expect(button(page, "Start")).to_be_disabled()
    fill(page, amplitude_ma="2,5")
    expect(page.locator(".preview")).to_contain_text("10 pulses")
    button(page, "Start").click()
    ((route, body),) = sent(page)
    assert route == "stimulator/start"
    assert body.items() >= {"protocol": "fixed", "amplitude_ma": 2.5, "rate_hz": 2, "duration_s": 5}.items()


def test_the_gate_shows_what_runs_and_sends_only_what_its_mode_uses(page, status):
    mount(page, "gate", status)
    tell(page, status, "gate", state="running", mode="prospective", delay_ms=40, width_ms=5, sent=7, dropped=1)
    expect(page.locator(".preview")).to_contain_text("5 ms pulse, 40 ms after the R wave")
    expect(page.get_by_text("Sent 7 · dropped 1")).to_be_visible()
    page.locator("[name=mode]").select_option(label="R wave")
    button(page, "Update").click()
    ((_, body),) = sent(page)
    assert (body["mode"], body["width_ms"], "delay_ms" in body) == ("r-wave", 5, False)


def test_the_heart_follows_the_server_except_where_the_user_has_typed(page, status):
    mount(page, "heart", status)
    expect(page.locator("[name=drug]")).to_be_hidden()
    fill(page, noise_mv="0,2")
    page.locator("[name=wander_mv]").focus()
    tell(page, status, "virtual_heart", noise_mv=0.5, hum_mv=0.25, rhythm="vt")
    expect(page.locator("[name=hum_mv]")).to_have_value("0.25")
    expect(button(page, "VT")).to_have_attribute("aria-pressed", "true")
    button(page, "Apply").click()
    assert sent(page) == [["virtual-heart", {"noise_mv": 0.2}]]


def test_alarm_limits_are_checked_and_sent(page, status):
    alarm = {"key": "heart_rate_bpm:high", "text": "", "priority": "medium"}
    mount(page, "alarms", status | {"limit_alarms": [alarm]})
    expect(page.get_by_role("row", name="Heart rate")).to_contain_text("▲")
    page.get_by_label("Heart rate low limit").fill("150")
    for high in ("140", "160,5"):
        page.get_by_label("Heart rate high limit").fill(high)
        page.keyboard.press("Enter")
    assert sent(page) == [["alarms", {"heart_rate_bpm": {"low": 150, "high": 160.5}}]]


def test_a_wave_is_previewed_and_a_fault_is_shown(page, status):
    status = status | {"generator": {"state": "stopped"}}
    mount(page, "wave", status)
    fill(page, frequency_hz="2", amplitude="0,5")
    expect(page.locator(".preview")).to_contain_text("Levels 64 to 191")
    button(page, "Start").click()
    assert sent(page) == [["generator/start", {"shape": "sine", "frequency_hz": 2, "amplitude": 0.5}]]
    tell(page, status, "generator", state="fault", detail="No stimulator answers.")
    expect(page.get_by_text("No stimulator answers.")).to_be_visible()
    page.locator("[name=shape]").select_option(label="File")
    expect(page.locator("[name=file]")).to_contain_text("<b>.csv")


@pytest.fixture
def rig(lab):
    rig = lab.rig("langendorff")
    yield rig
    for route in ("stimulator/disarm", "recording/stop"):
        rig.send(route)


def test_pacing_from_the_console_ends_up_in_the_downloaded_recording(page, rig, tmp_path):
    page.goto("/#/rigs/langendorff")
    page.get_by_role("tab", name="Pace").click()
    pace = page.locator(".panel.pace")
    button(page, "Record").click()
    since_s = rig.wait(lambda status: status["recording"]["active"] and status["time_s"])["time_s"]
    fill(pace, amplitude_ma="2,5", rate_hz="2,5")
    for name in ("Arm…", "Confirm", "Start"):
        button(pace, name).click()
    expect(pace.get_by_text("Fixed rate: pacing at 2.5 Hz")).to_be_visible()
    rig.wait(lambda status: len(rig.times("stimulus", since_s)) >= 4 or status["stimulator"]["reason"])
    button(page, "Stop stimulation").click()
    expect(pace.get_by_text("Last: Fixed rate, stopped")).to_be_visible()
    rig.run_for(0.5)
    played = rig.events("stimulus", since_s)
    button(page, "End recording").click()
    name = Path(rig.wait(lambda status: status["recording"]["state"] == "idle")["recording"]["path"]).name

    page.get_by_role("link", name="Recordings", exact=True).click()
    page.get_by_role("link", name=name).click()
    with page.expect_download() as download:
        button(page, "Download").click()
    download.value.save_as(tmp_path / name)
    recorded = open_signal(tmp_path / name).events_of("stimulus")
    assert [pulse["amplitude_ma"] for pulse in recorded] == [2.5] * len(played)
    assert np.diff([pulse["time_s"] for pulse in recorded]) == pytest.approx([0.4] * (len(played) - 1), abs=0.002)
