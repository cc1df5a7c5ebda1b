"""The lab view's layout, with the test in the server's part."""

import json

from playwright.sync_api import expect

from tests.console.test_shell_scenes import CALM, SERVER

NOTICE = {"file": "b.toml", "rig": None, "text": "<b>b.toml</b>, line 2: there is no such key."}
NOTICES = f"""
const fetchRigs = window.fetch;
window.fetch = async (url) => (url.endsWith("notices") ? Response.json([{json.dumps(NOTICE)}]) : fetchRigs(url));
"""
FAULTS = """() => {
  const box = (element) => element.getBoundingClientRect();
  const cards = [...document.querySelectorAll(".rig-card")];
  const clipped = cards.filter((card) => {
    const digits = document.createRange();
    digits.selectNodeContents(card.querySelector("strong"));
    return box(digits).right > box(card).right;
  });
  const tops = cards.map((card) => box(card).top);
  const apart = cards.filter((card) => box(card).bottom < tops.at(-1))
    .filter((card) => tops.find((top) => top > box(card).bottom) - box(card).bottom > 12);
  return { clipped: clipped.length, apart: apart.length };
}"""


def test_no_rate_is_clipped_and_no_rows_part_whatever_the_screen_and_the_number_of_rigs(page):
    rates = [{"readings": {"heart_rate_bpm": rate}} for rate in (688, 1088)]
    rigs = [CALM | {"name": f"rig-{number}"} | rates[number % 2] for number in range(12)]
    page.add_init_script(f"window.rigs = {json.dumps(rigs)};{SERVER}{NOTICES}")
    page.goto("/")
    expect(page.locator(".lab-notices li")).to_have_text([NOTICE["text"]])
    for count in (12, 4):
        page.evaluate("(count) => { rigs.length = count; }", count)
        expect(page.locator(".rig-card [data-reading=heart_rate_bpm] strong")).to_have_text(
            ["688", "1088"] * (count // 2)
        )
        for width, height in ((1440, 900), (820, 1180), (1180, 820), (390, 844)):
            page.set_viewport_size({"width": width, "height": height})
            assert page.evaluate(FAULTS) == {"clipped": 0, "apart": 0}, (count, width)
