"""What a process imports sets its memory, and how soon it starts."""

import subprocess
import sys

import pytest


def imported_by(program):
    return set(subprocess.check_output([sys.executable, "-c", f"import sys\n{program}\nprint(*sys.modules)"]).split())


@pytest.mark.parametrize(
    ("module", "unwanted"),
    [
        ("cardioloop_broker.service", b"numpy pydantic"),
        ("cardioloop_gate.service", b"numpy cardioloop.rig"),
        ("cardioloop_stimulate.service", b"numpy cardioloop.rig"),
        ("cardioloop_record.service, cardioloop.devices.virtual", b"numpy.random scipy numba cryptography"),
        ("cardioloop.supervisor", b"scipy numba cryptography httpx"),
        ("cardioloop_api.service, cardioloop.filtering.chain", b"scipy.signal numba cryptography"),
    ],
)
def test_a_process_loads_no_heavy_package_that_it_does_not_use(module, unwanted):
    assert not imported_by(f"import cardioloop.service, {module}") & set(unwanted.split())


def test_the_default_ecg_analysis_does_without_scipy_signal():
    program = "from cardioloop.ecg import EcgSettings; EcgSettings().warm()"
    assert {b"numba", b"scipy.signal"} & imported_by(program) == {b"numba"}


def test_the_published_methods_load_it_before_the_first_live_block():
    for method in ("df='welch'", "vf='hilbert'"):
        assert b"scipy.signal" in imported_by(f"from cardioloop.ecg import EcgSettings; EcgSettings({method}).warm()")
