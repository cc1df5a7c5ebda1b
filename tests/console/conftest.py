"""One lab and one Chromium for all of the console's tests. A test leaves each rig as it found it."""

from pathlib import Path

import pytest
from playwright.sync_api import expect

import cardioloop.rig
from tests.support.browser import chromium, clean_page
from tests.support.rigs import Lab

PRESETS = Path(cardioloop.rig.__file__).with_name("presets")
PATIENCE_MS = 40_000

expect.set_options(timeout=PATIENCE_MS)


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="package")
def lab(browser, tmp_path_factory):
    """The rigs `langendorff` and `map`. `lab.rig(name)` waits until one is healthy."""
    folder = tmp_path_factory.mktemp("console")
    files = ["langendorff.toml", "map.toml"]
    for name in files:
        (folder / name).write_bytes((PRESETS / name).read_bytes())
    with Lab(folder, "up", *files) as lab:
        lab.rig("langendorff")
        yield lab


@pytest.fixture
def page(browser, lab):
    """A blank page, which fails the test if it logs an error or asks anything of another server.

    The console's policy forbids eval, so give `wait_for_function` a function, not a bare expression.
    """
    with clean_page(browser, base_url=lab.url, viewport={"width": 1366, "height": 768}) as page:
        page.set_default_timeout(PATIENCE_MS)
        addresses = []
        page.on("request", lambda request: addresses.append(request.url))
        yield page
        assert not [address for address in addresses if not address.removeprefix("blob:").startswith(lab.url)]
