"""liblsl reads its settings once, so they are in place before any test loads it."""

import os

import pytest


@pytest.fixture(scope="session")
def pylsl(tmp_path_factory):
    """Searches stay on this computer, and in a session that no other run of the tests shares."""
    settings = tmp_path_factory.mktemp("lsl") / "lsl_api.cfg"
    settings.write_text(
        f"[multicast]\nResolveScope = machine\n[ports]\nIPv6 = disable\n[lab]\nSessionID = tests{os.getpid()}\n"
        "[log]\nlevel = -2\n"
    )
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("LSLAPICFG", str(settings))
        yield pytest.importorskip("pylsl")
