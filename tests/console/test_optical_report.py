"""Clicking a map of the optical report."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

import cardioloop
from tests.support.browser import clean_page
from tests.support.optical_scenes import SIDE, paced


def click(section, row, column):
    """Aimed by the drawn image, so that it also checks that the target lies on it."""
    image = section.locator("svg image").nth(1)
    section.scroll_into_view_if_needed()
    box = image.bounding_box()
    section.page.mouse.click(
        box["x"] + box["width"] * (column + 0.5) / SIDE, box["y"] + box["height"] * (row + 0.5) / 16
    )


def curve(page, kind):
    """In the units of its axes, as read from their labels."""
    labels = page.locator(f"#{kind} text[text-anchor]").all()
    places, values = zip(
        *((float(each.get_attribute("x")), float(each.text_content())) for each in labels), strict=True
    )
    x, y = np.array(re.findall(r"([\d.]+),([\d.]+)", page.locator(f"#{kind} path").get_attribute("d")), float).T
    return np.polyval(np.polyfit(places, values, 1), x), (y.max() - y) / np.ptp(y)


def test_a_click_on_any_map_shows_that_pixel(browser, tmp_path):
    np.save(tmp_path / "a.npy", paced()[:, :16])
    cardioloop.map_optical(tmp_path / "a.npy", tmp_path, rate_hz=1000, movie_s=0.01)
    with clean_page(browser, viewport={"width": 1366, "height": 768}) as page:
        addresses = []
        page.on("request", lambda request: addresses.append(request.url))
        page.goto((tmp_path / "report.html").as_uri())
        for title, row, column in (("Activation", 2, 22), ("Dominant frequency", 14, 5)):
            click(page.locator(".maps section", has=page.get_by_role("heading", name=title)), row, column)
            expect(page.locator("#place")).to_have_text(f"Row {row}, column {column}")
            expect(page.locator("#spectrum")).to_be_in_viewport()
            time_s, trace = curve(page, "trace")
            assert 1000 * time_s[np.argmax(trace > 0.5)] == pytest.approx(40 + column, abs=5)
            hz, power = curve(page, "spectrum")
            assert hz[power.argmax()] == pytest.approx(5, abs=0.4)
        assert float(page.locator("#values tr", has_text="APD80, ms").locator("td").inner_text()) == pytest.approx(
            100, abs=3
        )
        for _ in range(3):
            page.keyboard.press("ArrowLeft")
        expect(page.locator("#hint")).to_have_text("This pixel has no signal.")
        expect(page.locator("#trace")).to_have_count(0)
        assert [address for address in addresses if not address.startswith(("file:", "data:"))] == []
