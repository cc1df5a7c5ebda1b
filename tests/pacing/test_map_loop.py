"""Protocols on the virtual heart that gives action potentials."""

import pytest

from cardioloop.action_potentials.settings import MapSettings
from cardioloop.virtual.map import MapHeart, TrueActionPotential
from tests.support.loop import Loop


def test_restitution_gives_the_true_apd_at_each_cycle_length():
    loop = Loop(MapHeart(electrodes=1), MapSettings(), block_s=0.05).run_for(5)
    curve = loop.complete("restitution", from_ms=500, to_ms=340, step_ms=80, beats=10)["curve"]
    true_ms = [beat["apd90_ms"] for beat in loop.of(TrueActionPotential.kind)]
    assert [point["cycle_ms"] for point in curve] == [500, 420, 340]
    assert curve[0]["apd90_ms"] > curve[1]["apd90_ms"] > curve[2]["apd90_ms"]
    assert curve[-1]["apd90_ms"] == pytest.approx(true_ms[-3], abs=2)
