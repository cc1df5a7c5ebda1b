import numpy as np
import pytest

from cardioloop.pacing.pulses import Pulse, Stimulus
from cardioloop.virtual.basket import Basket, BasketSettings
from cardioloop.virtual.his import HisHeart

RATE_HZ = 4096


def steepest_ms(spread, electrode=None, seed=0):
    """Read off the signal, on the sound electrodes."""
    basket = Basket(seed=seed, settings=BasketSettings(noise_mv=0.002))
    basket.activate(0, spread, electrode)
    millivolts, (truth,) = basket.advance(600)
    times_ms = (np.diff(millivolts, axis=0).argmin(axis=0) + 0.5) * 1e3 / RATE_HZ
    times_ms[basket.broken] = np.nan
    return times_ms, truth


@pytest.mark.parametrize("seed", range(3))
def test_the_ventricle_activates_in_the_published_times(seed):
    sinus_ms, truth = steepest_ms("sinus", seed=seed)
    muscle_ms, _ = steepest_ms("paced", 27, seed)
    wires_ms, _ = steepest_ms("paced", None, seed)
    assert np.nanmax(np.abs(sinus_ms - truth.times_ms)) < 0.3
    assert np.nanmax(sinus_ms) - np.nanmin(sinus_ms) == pytest.approx(25, abs=2)
    assert np.nanmax(muscle_ms) - np.nanmin(muscle_ms) == pytest.approx(42, abs=3)
    # From the top of the septum, where the grid lies, and from the wires near the apex.
    spline, ring = divmod(np.nanargmin(muscle_ms), 8)
    assert spline in (7, 0, 1)
    assert ring >= 6
    assert np.nanargmin(wires_ms) % 8 <= 1


def test_no_two_fronts_of_vf_are_alike():
    basket = Basket()
    for sample in range(0, 4000, 400):
        basket.activate(sample, "vf")
    maps = np.array([truth.times_ms for truth in basket.advance(4000)[1]], float)
    assert 0.05 < np.isnan(maps).mean() < 0.3
    likeness = np.ma.corrcoef(np.ma.masked_invalid(maps))[np.triu_indices(len(maps), 1)]
    assert abs(likeness.mean()) < 0.3


def test_broken_electrodes_and_artefacts_whatever_the_size_of_blocks():
    whole, pieces = Basket(seed=4), Basket(seed=4)
    for basket in (whole, pieces):
        basket.stimulate(1000.5, Pulse(2.0))
        basket.activate(1020, "paced", 3)
    millivolts = whole.advance(2000)[0]
    assert np.array_equal(millivolts, np.vstack([pieces.advance(count)[0] for count in (1, 1002, 97, 900)]))
    rms_mv = millivolts[:1000].std(axis=0)
    assert np.flatnonzero((rms_mv < 0.01) | (rms_mv > 1)).tolist() == whole.broken
    assert len(whole.broken) == 3
    assert np.median(millivolts[1002]) > 5 > -5 > np.median(millivolts[1007])


def test_the_heart_tells_how_each_front_spreads_only_when_asked():
    def fronts(heart, amplitude_ma):
        pulse = Stimulus(100, 0.0, amplitude_ma, 1.0, "biphasic", 0.2, heart.bundle_channels[0])
        heart.advance(50)
        return [(e.spread, e.electrode) for e in heart.advance(800, [pulse])[1] if e.kind == "true-front"]

    silent, his, muscle = (HisHeart(rhythm="asystole") for _ in range(3))
    his.tells_fronts = muscle.tells_fronts = True
    assert fronts(silent, 5.0) == []
    assert fronts(his, 1.5 * his.his_threshold_ma) == [("sinus", None)]
    assert fronts(muscle, 5.0) == [("paced", muscle.bundle_channels[0])]
