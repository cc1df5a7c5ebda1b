import numpy as np
import pytest
from scipy.io import loadmat
from scipy.signal import lfilter

from cardioloop.ecg.leads import LeadChooser
from cardioloop.errors import UserError
from cardioloop.stream import Channel, Signal
from cardioloop.virtual import VirtualHeart

RATE_HZ = 1000
TIME_S = np.arange(30 * RATE_HZ) / RATE_HZ
NOISE = np.random.default_rng(0).standard_normal(len(TIME_S))


def ecg(species="rabbit", **settings):
    return VirtualHeart(species, RATE_HZ, **settings).advance(len(TIME_S))[0][:, 0]


def chooser_for(count, channel="auto", rate_hz=RATE_HZ):
    return LeadChooser(Signal(rate_hz, tuple(Channel(f"in{k}") for k in range(count))), channel)


def run(channels, block=4096, rate_hz=RATE_HZ):
    samples, chooser = np.column_stack(channels), chooser_for(len(channels), rate_hz=rate_hz)
    parts = [chooser.push(samples[first : first + block]) for first in range(0, len(samples), block)]
    return chooser, np.concatenate([*parts, chooser.flush()])


def test_a_named_or_only_channel_passes_straight_through():
    samples = np.arange(6.0).reshape(3, 2)
    assert chooser_for(2, "in1").push(samples).tolist() == [1, 3, 5]
    assert chooser_for(1).push(samples[:, :1]).tolist() == [0, 2, 4]
    assert LeadChooser(Signal(500, (Channel("i"), Channel("auto"))), "auto").push(samples).tolist() == [1, 3, 5]


def test_a_wrong_name_or_shape_is_refused():
    with pytest.raises(UserError, match="no channel"):
        chooser_for(2, "v9")
    for channel in ("auto", 1):
        with pytest.raises(UserError, match="shape"):
            chooser_for(2, channel).push(np.zeros((5, 1)))


@pytest.mark.parametrize("species", ["human", "rabbit", "mouse"])
@pytest.mark.parametrize("rhythm", ["sinus", "vf"])
def test_the_clean_ecg_is_chosen_among_unnamed_channels(species, rhythm):
    lead, beating = ecg(species, rhythm=rhythm), ecg(species)
    pole = 1 - 1 / {"human": 120, "rabbit": 40, "mouse": 15}[species]
    pressure = lfilter([1], np.poly([pole, pole]), np.maximum(beating - 0.5 * beating.max(), 0))
    others = [0 * NOISE, np.nan * NOISE, NOISE, np.sin(2 * TIME_S), np.sin(314.16 * TIME_S), pressure]
    others += [5.0 * (TIME_S % 0.5 < 0.004), lead + 0.2 * np.ptp(lead) * NOISE]
    chooser, chosen = run([*others, -1e-3 * lead + 0.3])
    assert chooser.index == len(others)
    assert np.array_equal(chosen, -1e-3 * lead + 0.3)


@pytest.mark.parametrize("count", [0, 1, 50, 3000])
def test_a_short_recording_is_given_whole_at_the_end(count):
    chooser, lead = chooser_for(2), ecg()[:count]
    assert len(chooser.push(np.column_stack([lead, lead]))) == 0
    assert chooser.index is None
    assert np.array_equal(chooser.flush(), lead)
    assert len(chooser.flush()) == 0


@pytest.mark.parametrize("fault", [0 * NOISE, np.nan * NOISE, NOISE])
def test_a_lead_that_stays_bad_is_left_with_one_gap_sample_whatever_the_blocks(fault):
    best, spare = np.where(TIME_S < 10, ecg(), fault), ecg(noise_mv=0.03, seed=1)
    chooser, lead = run([best, spare])
    move = np.flatnonzero(lead != spare)[-1]
    assert chooser.index == 1
    assert 12 < TIME_S[move] < 16
    assert np.array_equal(lead, np.concatenate([best[:move], [np.nan], spare[move + 1 :]]), equal_nan=True)
    assert np.array_equal(run([best, spare], 7)[1], lead, equal_nan=True)


def test_a_brief_fault_or_a_fault_in_every_lead_moves_nothing():
    best, spare = ecg(), ecg(noise_mv=0.03, seed=1)
    best[8000:9500] = best[15_000:] = spare[15_000:] = 0
    assert np.array_equal(run([best, spare])[1], best)


def test_a_lead_attached_late_is_found():
    assert run([0.01 * NOISE, np.where(TIME_S < 8, 0, ecg())])[0].index == 1


def test_a_mouses_ecg_is_chosen_over_its_breathing(data):
    ecg, breathing = loadmat(data / "formats" / "mouse-breathing.mat")["data"].reshape(2, -1).astype(float)
    for first in range(0, 80_000, 8000):
        assert run([breathing[first : first + 10_000], ecg[first : first + 10_000]], rate_hz=2000)[0].index == 1
    ecg[20_000:] = 0
    assert run([breathing, ecg], rate_hz=2000)[0].index == 1
