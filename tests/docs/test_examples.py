"""Each page's shell and Python blocks run in order, in a folder of stand-in files."""

import socket

import pytest

from tests.docs.pages import PAGES, blocks
from tests.docs.reader import Reader
from tests.docs.stand_ins import provide
from tests.support.rigs import Lab

EXAMPLES = {page: found for page in PAGES if (found := blocks(page, "sh", "python"))}
LIVE = [page for page, found in EXAMPLES.items() if any(":8000/" in b.text or "connect(" in b.text for b in found)]


@pytest.fixture
def read(request, tmp_path, monkeypatch):
    def read(page, lab=None):
        connect, allowed = socket.socket.connect, lab and lab.http.base_url.port

        def to_the_demo_only(self, address):
            assert isinstance(address, str) or address[:2] == ("127.0.0.1", allowed), f"{page} would reach {address}"
            connect(self, address)

        monkeypatch.setattr(socket.socket, "connect", to_the_demo_only)
        monkeypatch.setenv("CARDIOLOOP_CREDENTIALS", str(tmp_path / "credentials"))
        monkeypatch.chdir(tmp_path)
        reader = Reader(lab)
        for block in EXAMPLES[page]:
            provide(block.text, tmp_path, lambda: request.getfixturevalue("data"))
            reader.follow(block)

    return read


@pytest.mark.parametrize("page", [page for page in EXAMPLES if page not in LIVE])
def test_a_page_works_as_written(page, read):
    read(page)


class TestBesideTheDemo:
    @pytest.fixture(scope="class")
    @classmethod
    def demo(cls, tmp_path_factory):
        with Lab(tmp_path_factory.mktemp("demo"), "demo") as lab:
            yield lab.rig("langendorff")

    @pytest.mark.parametrize("page", LIVE)
    def test_a_page_works_as_written(self, page, demo, read):
        demo.wait(lambda status: status["healthy"] and status["heart_rate_bpm"])
        try:
            read(page, demo.lab)
        finally:
            for route in ("experiment/abort", "stimulator/disarm", "recording/stop"):
                demo.send(route)
            demo.set_heart(rhythm="sinus")
