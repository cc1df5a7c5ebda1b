"""One of the console's panels in Chromium, fed by hand. Its files come from the disk, and no rig runs."""

from contextlib import contextmanager
from pathlib import Path
from urllib.parse import urlsplit

import numpy as np

import cardioloop_api
from tests.support.browser import clean_page

PACKAGE = Path(cardioloop_api.__file__).parent
SHEETS = "".join(
    f'<link rel="stylesheet" href="/static/{name}.css">'
    for name in ("styles/theme", "traces/traces", "array/array", "activation/activation")
)
PAGE = f'<!doctype html><meta charset="utf-8"><link rel="icon" href="data:,">{SHEETS}<body style="display: grid">'
MOUNT = """async (name) => {
  const listeners = { status: [], stream: [], samples: [], event: [] };
  window.commands = [];
  window.rig = {
    name: "rig",
    signal: new AbortController().signal,
    on: (type, listener) => listeners[type].push(listener),
    command: async (_, route, body, method) => void commands.push([method, route, body]),
    tell(type, value) {
      if (type === "status" || type === "stream") rig[type] = value;
      for (const listener of listeners[type]) listener(value);
    },
  };
  const panel = document.body.appendChild(document.createElement("section"));
  Object.assign(panel, { className: `panel ${name}`, style: "height: 440px" });
  (await import(`/static/${name}/panel.js`))[name].mount(panel, rig);
}"""
INKED = """([top, bottom]) => {
  const canvas = document.querySelector(".ink");
  const { data, width } = canvas.getContext("2d").getImageData(0, top, canvas.width, bottom - top);
  const columns = new Set();
  for (let at = 3; at < data.length; at += 4) if (data[at] > 60) columns.add((at >> 2) % width);
  return [...columns].sort((a, b) => a - b);
}"""


class Stage:
    def __init__(self, page):
        self.page = page

    def mount(self, name, channels, rate_hz=1000, **status):
        self.page.goto("/")
        self.page.evaluate(MOUNT, name)
        self.rate_hz = rate_hz
        channels = [{"name": channel, "unit": "mV"} for channel in channels]
        self.tell("stream", {"timeline": "a", "rate_hz": rate_hz, "channels": channels})
        self._status = {"analysis_kind": "ecg", "channels": channels, "readings": {}, "analysis": {"settings": {}}}
        self.status(**status)

    def tell(self, kind, value):
        self.page.evaluate("([kind, value]) => rig.tell(kind, value)", [kind, value])

    def status(self, **change):
        self._status |= change
        self.tell("status", self._status)

    def play(self, time_s, values):
        """Samples × channels."""
        block = {"timeS": time_s, "count": len(values), "channels": values.shape[1]}
        text = ",".join(map(str, np.round(values, 4).ravel().tolist()))  # Playwright is slow with long lists.
        self.page.evaluate(
            "([block, text]) => rig.tell('samples', { ...block, values: Float32Array.from(text.split(',')) })",
            [block, text],
        )

    def inked(self, top, bottom):
        """The columns of pixels that have ink between two heights."""
        return self.page.evaluate(INKED, [top, bottom])

    @property
    def commands(self):
        return self.page.evaluate("commands")


def _serve(route):
    path = urlsplit(route.request.url).path
    if path == "/":
        route.fulfill(body=PAGE, content_type="text/html")
    else:
        route.fulfill(path=PACKAGE / path[1:], content_type="text/css" if path.endswith(".css") else "text/javascript")


@contextmanager
def staged(browser):
    with clean_page(browser, base_url="http://localhost", viewport={"width": 1070, "height": 600}) as page:
        page.set_default_timeout(40_000)
        page.route("**/*", _serve)
        yield Stage(page)
