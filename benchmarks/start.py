"""How soon `cardioloop --help` ends, and the demo shows its first beat in Chromium: `python -m benchmarks.start`."""

import subprocess
import sys
import time
from pathlib import Path
from statistics import median
from tempfile import TemporaryDirectory

from playwright.sync_api import Browser

from benchmarks.verdicts import Verdicts
from tests.support.browser import chromium
from tests.support.rigs import Lab
from tests.support.waiting import wait_for

HELPS, STARTS = 11, 5
# The legend names a kind of mark once the first such mark has been drawn on the trace.
BEAT_DRAWN = "document.querySelector('.mark-beat:not([hidden])')"


def help_s() -> float:
    began_s = time.perf_counter()
    subprocess.run([sys.executable, "-m", "cardioloop", "--help"], check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - began_s


def first_beat_s(browser: Browser) -> float:
    """The browser runs already. Its cache is empty, and it gets the address when the demo would open it."""
    with TemporaryDirectory() as folder, browser.new_context(bypass_csp=True) as context:
        page = context.new_page()
        began_s = time.perf_counter()
        with Lab(Path(folder), "demo") as lab:
            wait_for(lambda: "Console: " in lab.log(), 120, lab.log)
            console_s = time.perf_counter() - began_s
            page.goto(lab.url, wait_until="commit")
            page.wait_for_function(BEAT_DRAWN, polling=20, timeout=120_000)
            beat_s = time.perf_counter() - began_s
    print(f"The console answered after {console_s:.2f} s, and marked a beat after {beat_s:.2f} s.", flush=True)
    return beat_s


def main() -> None:
    verdicts = Verdicts()
    verdicts.at_most(f"cardioloop --help, median of {HELPS}", median(help_s() for _ in range(HELPS)), 0.3, "s")
    with chromium() as browser:
        _, *later_s = (first_beat_s(browser) for _ in range(1 + STARTS))  # The first may have to compile the kernels.
    verdicts.at_most(f"The demo's first beat on screen, slowest of {STARTS} later starts", max(later_s), 5, "s")
    verdicts.exit()


if __name__ == "__main__":
    main()
