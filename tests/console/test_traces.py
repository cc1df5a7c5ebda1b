"""The Traces panel. On the stage its plot is 1,000 pixels wide, from x = 60, and a sweep is 5 s."""

import numpy as np
import pytest
from playwright.sync_api import expect

from benchmarks.console import lost_spikes
from tests.support.panel_stage import staged
from tests.support.waiting import wait_for

UPPER_PART = (30, 130)
WHOLE = (0, 400)


@pytest.fixture
def stage(browser):
    with staged(browser) as stage:
        yield stage


def spiked(duration_s, *times_s):
    values = np.zeros((1000 * duration_s, 1))
    values[[round(1000 * time_s) for time_s in times_s]] = 1
    return values


def wait_for_spike(stage, x):
    def alone_there():
        columns = stage.inked(*UPPER_PART)
        return columns and x - 3 <= columns[0] and columns[-1] <= x + 3

    wait_for(alone_there, 40, lambda: str(stage.inked(*UPPER_PART)))


def test_a_one_sample_spike_always_leaves_ink(stage):
    stage.page.goto("/")
    for lane in [(4096, 20, (190, 14)), (20000, 2, (300, 60)), (250, 0.5, (300, 60))]:
        assert lost_spikes(stage.page, *lane, trials=70) == 0


def test_decimation_keeps_each_columns_extremes_and_breaks_at_a_gap(stage):
    stage.page.goto("/")
    points = stage.page.evaluate("""async () => {
      const { outline } = await import("/static/traces/outline.js");
      const source = { read: (_, first, end, into) => into.set([0, 9, 1, -2, 3, NaN, 5, 4].slice(first, end)) };
      const points = [];
      outline(source, 0, 0, 2, 4, (...point) => points.push(point));
      return points;
    }""")
    assert points == [[0, 9, False], [0, -2, True], [1, 3, True], [1, 5, False], [1, 4, True]]


def test_the_sweep_is_calibrated_shows_a_gap_and_says_when_samples_stop(stage):
    stage.mount("traces", ["II"])
    stage.play(5, spiked(2, 1.5))
    stage.play(8, spiked(1))
    wait_for_spike(stage, 60 + 300)
    wait_for(lambda: 850 in stage.inked(*WHOLE), 40)
    assert not set(stage.inked(*WHOLE)) & set(range(60 + 403, 60 + 597))
    expect(stage.page.get_by_text("No signal")).to_be_visible()


def test_a_paused_view_outlives_the_history_and_scrolls_back(stage):
    stage.mount("traces", ["II"])
    stage.play(0, spiked(12, 3, 11))
    stage.page.keyboard.press("Space")
    expect(stage.page.get_by_text("Paused, not live")).to_be_visible()
    stage.play(1000, spiked(3, 2.5))
    wait_for_spike(stage, 60 + 800)
    for _ in range(4):
        stage.page.keyboard.press("ArrowLeft")
    wait_for_spike(stage, 60 + 200)
    stage.page.get_by_role("button", name="Go live").click()
    expect(stage.page.get_by_text("Paused, not live")).to_be_hidden()
    wait_for_spike(stage, 60 + 500)


def test_calipers_measure_by_pointer_and_by_key(stage):
    page = stage.page
    stage.mount("traces", ["II"])
    stage.play(0, np.arange(5000)[:, None] / 500)
    page.keyboard.press("k")
    expect(page.get_by_label("Calipers")).to_have_text("Δt 1000.0 ms · 60.0 bpm · ΔII 2 mV")
    page.mouse.move(160, 200)
    page.mouse.down()
    page.mouse.move(210, 200)
    page.mouse.up()
    expect(page.get_by_label("Calipers")).to_have_text("Δt 250.0 ms · 240.0 bpm · ΔII 0.5 mV")
    page.get_by_role("slider", name="Second caliper").press("Shift+ArrowRight")
    page.keyboard.press("ArrowLeft")
    expect(page.get_by_label("Calipers")).to_contain_text("Δt 299.0 ms")


def test_choices_follow_the_rig_until_the_user_makes_them_and_are_then_remembered(stage):
    page = stage.page
    stage.mount("traces", ["I", "II", "<b>III"], readings={"channel": "II"})
    page.get_by_role("button", name="Channels 1/3").click()
    expect(page.get_by_label("II", exact=True)).to_be_checked()
    page.get_by_label("<b>III").check()
    page.get_by_label("Range").select_option("2")
    page.get_by_role("button", name="Channels 2/3").click()
    page.keyboard.press("+")
    stage.mount("traces", ["I", "II", "<b>III"], readings={"channel": "I"}, heart_rate_bpm=600)
    expect(page.get_by_role("button", name="Channels 2/3")).to_be_visible()
    expect(page.get_by_label("Range")).to_have_value("2")
    expect(page.get_by_label("Sweep")).to_have_value("2")


def test_a_pacing_artefact_does_not_set_the_gain(stage):
    stage.mount("traces", ["II"])
    stage.tell("event", {"kind": "stimulus", "time_s": 1.0, "width_ms": 1.0})
    stage.play(0, spiked(4, 3) - 100 * spiked(4, 1))
    wait_for_spike(stage, 60 + 600)
    expect(stage.page.get_by_text("Stimulus")).to_be_visible()


def test_a_real_rigs_filters_are_changed_from_the_panel(page, lab):
    rig = lab.rig("langendorff")
    page.goto("/#/rigs/langendorff")
    try:
        page.get_by_role("button", name="Filters off").click()
        page.get_by_label("Mains notch").select_option("50")
        rig.wait(lambda status: status["analysis"]["settings"]["filters"]["notch"] == 50)
        expect(page.get_by_role("button", name="Filters on")).to_be_visible()
        page.get_by_role("button", name="All off").click()
        expect(page.get_by_role("button", name="Filters off")).to_be_visible()
    finally:
        rig.post("filters", {"notch": "off"}, "PATCH")
