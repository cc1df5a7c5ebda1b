import numpy as np
import pytest
from playwright.sync_api import expect

from cardioloop.array.derivatives import Derivatives, spatial_derivative
from tests.support.panel_stage import staged
from tests.support.waiting import wait_for

NAMES = [f"E{number}" for number in range(1, 7)]
READINGS = {
    "grid_shape": [2, 3],
    "scores": [0.1, 0.95, 0.8, 0.0, 0.2, 0.3],
    "broken_channels": [3],
    "sensing_channel": 1,
    "pacing_channel": 2,
    "threshold": 0.4,
    "his_height": 0.8,
}
DERIVE = """async ([rateHz, values]) => {
  const { History } = await import("/static/traces/history.js");
  const { SpatialDerivative, TimeDerivative } = await import("/static/array/derived.js");
  const history = new History();
  history.begin({ rate_hz: rateHz, channels: values[0] });
  history.addSamples({ timeS: 0, count: values.length, channels: 6, values: values.flat() });
  const spatial = new SpatialDerivative(history);
  spatial.layOut([2, 3], [3]);
  return [0, 1, 2, 4, 5].map((channel) => {
    const slopes = new Float32Array(values.length);
    new TimeDerivative(spatial, history).read(channel, 0, values.length, slopes);
    return [...slopes];
  });
}"""


@pytest.fixture
def stage(browser):
    with staged(browser) as stage:
        yield stage


def test_the_derived_traces_are_the_analysers(stage):
    stage.page.goto("/")
    values, working = np.random.default_rng(0).normal(size=(100, 6)), np.arange(6) != 3
    for rate_hz in (1000, 2500, 4096, 10000):
        derivatives = Derivatives(rate_hz, 6)
        derivatives.push(values)
        theirs = derivatives.between(0, derivatives.end) @ spatial_derivative((2, 3), working).T
        ours = np.transpose(stage.page.evaluate(DERIVE, [rate_hz, values.tolist()]))
        row_ends = ours[derivatives.factor - 1 :: derivatives.factor]
        np.testing.assert_allclose(row_ends[6:], theirs[6:, working], atol=1e-5)


def test_parts_and_scores_are_in_words_and_blank_when_the_connection_is_lost(stage):
    stage.mount("array", NAMES, readings=READINGS)
    electrodes = stage.page.get_by_role("group", name="Electrodes").get_by_role("button")
    expect(electrodes).to_have_text(["E1 0.10", "E2 0.95 Sense", "E3 0.80 Pace", "E4 ✕ Broken", "E5 0.20", "E6 0.30"])
    expect(stage.page.get_by_role("row", name="Threshold")).to_contain_text("0.4 mV")
    stage.tell("status", None)
    expect(electrodes).to_have_text(NAMES)
    expect(stage.page.get_by_role("row", name="Threshold")).to_have_text("Threshold—")


def test_electrodes_and_threshold_are_overruled_and_handed_back(stage):
    page = stage.page
    stage.mount("array", NAMES, readings=READINGS)
    stage.play(0, np.zeros((500, 6)))
    expect(page.get_by_role("button", name="All automatic")).to_be_disabled()
    page.get_by_role("button", name="E5").click()
    page.get_by_role("button", name="Pacing").click()
    page.get_by_role("button", name="E3").press("ArrowDown")
    page.keyboard.press("Enter")
    page.get_by_role("spinbutton", name="Threshold").fill("0.25")
    page.keyboard.press("Enter")
    stage.status(analysis={"settings": {"channel": 4}})
    expect(page.get_by_role("row", name="Sensing")).to_contain_text("Overruled")
    page.get_by_role("button", name="All automatic").click()
    handed_back = {"channel": None, "pacing_channel": None, "threshold": None}
    bodies = [{"channel": 4}, {"pacing_channel": 5}, {"threshold": 0.25}, handed_back]
    assert stage.commands == [["PATCH", "his", body] for body in bodies]

    # A click on the dashed line asks for the threshold that it stands for.
    find_line = """() => {
      const canvas = document.querySelector(".detection canvas");
      const { data } = canvas.getContext("2d").getImageData(62, 0, 1, canvas.height);
      return data.findIndex((red, at) => at % 4 === 0 && red > 240 && data[at + 2] < 90) / 4;
    }"""
    wait_for(lambda: page.evaluate(find_line) > 0, 40)
    page.locator(".detection").click(position={"x": 150, "y": page.evaluate(find_line) + 1})
    assert stage.commands[-1][2]["threshold"] == pytest.approx(0.4, abs=0.03)
