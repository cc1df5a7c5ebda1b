from playwright.sync_api import expect

from cardioloop.activation.settings import ActivationSettings
from cardioloop.stream import Channel, Signal
from tests.support.panel_stage import staged
from tests.support.wavefronts import FOCAL_MS, SINUS_MS, electrograms, starts_s

NAMES = [f"E{at}" for at in range(64)]
COLOUR_UNDER = """(button) => {
  const canvas = button.closest(".square").querySelector("canvas");
  const [x, y] = [button.style.left, button.style.top].map((share) => (parseFloat(share) / 100) * canvas.width);
  return [...canvas.getContext("2d").getImageData(x, y, 1, 1).data];
}"""


def test_the_latest_beat_is_drawn_can_be_overruled_and_is_blank_when_stale(browser):
    analyser = ActivationSettings(grid="8x8").build(Signal(2000, tuple(map(Channel, NAMES))), "auto")
    samples = electrograms([SINUS_MS] * 4 + [FOCAL_MS], pulses_s=[starts_s(5)[4] - 0.012])
    samples[:, 9] = 0
    analyser.push(samples)
    analyser.flush()
    readings = analyser.readings()
    basket = {
        "analysis_kind": "activation",
        "channels": [{"name": name} for name in NAMES],
        "analysis": {"settings": {"broken": [], "relearn": 2}},
    }
    with staged(browser) as stage:
        page = stage.page
        stage.mount("activation", ["ECG"], sources={"basket": basket | {"readings": readings}})
        total = page.locator("[data-measure=total_activation_ms] strong")
        first, last, broken = (page.get_by_role("button", name=f"E{at}:") for at in (53, 0, 9))
        expect(total).to_have_text("42")
        expect(page.get_by_text("Paced, from E53")).to_be_visible()
        expect(broken).to_have_accessible_name("E9: broken, flat")
        (red, _, blue, _), (late_red, _, late_blue, _) = first.evaluate(COLOUR_UNDER), last.evaluate(COLOUR_UNDER)
        assert (red > blue, late_red < late_blue) == (True, True)

        last.click()
        page.get_by_role("button", name="Use this beat as sinus").click()
        page.get_by_role("button", name="Learn sinus again").click()
        changes = [{"broken": ["E0"]}, {"reference_ms": readings["times_ms"]}, {"reference_ms": None, "relearn": 3}]
        assert stage.commands == [["PATCH", "sources/basket/analysis", change] for change in changes]

        stage.status(sources={"basket": basket | {"readings": dict.fromkeys(readings)}})
        expect(total).to_have_text("—")
        expect(page.get_by_text("No live readings")).to_be_visible()
        assert first.evaluate(COLOUR_UNDER)[3] < 50
