import numpy as np
import pytest

from cardioloop.errors import UserError
from cardioloop.pacing.pulses import Stimulus
from cardioloop.species import SPECIES
from cardioloop.virtual.his import HisHeart

RATE = 4096
CYCLE_S = 60 / 222
QUIET = {"noise_mv": 0.0, "hum_mv": 0.0, "wander_mv": 0.0}


def pulses(start_s, period_s, count, ma, electrode=None):
    times = (start_s + period_s * np.arange(count)) * RATE
    return [Stimulus(int(time), float(time % 1), ma, 1.0, "biphasic", 0.2, electrode) for time in times]


def run(heart, seconds, stimuli=(), block=2048):
    end, signal, truth = heart.sample + round(seconds * RATE), [], []
    while heart.sample < end:
        count = min(block, end - heart.sample)
        millivolts, events = heart.advance(count, [s for s in stimuli if 0 <= s.sample - heart.sample < count])
        signal.append(millivolts)
        truth += events
    return np.vstack(signal), truth


def of(truth, kind):
    return [event for event in truth if event.kind == f"true-{kind}"]


def times_s(truth, kind):
    return np.array([event.sample for event in of(truth, kind)]) / RATE


def rate_bpm(truth, kind):
    return 60 / np.diff(times_s(truth, kind)).mean()


def around(signal, events, before, after):
    samples = [event.sample for event in events if before <= event.sample <= len(signal) - after]
    return np.array([signal[sample - before : sample + after] for sample in samples])


def test_the_signal_depends_on_the_seed_and_not_on_the_size_of_blocks():
    def record(seed, block):
        heart = HisHeart(seed=seed)
        stimuli = pulses(0.1, 0.25, 2, 1.0, heart.bundle_channels[0]) + pulses(1.7, 0.02, 200, 3.0)
        before, truth = run(heart, 1.2, stimuli, block)
        heart.change(rate_bpm=240, noise_mv=0.2)
        after, later = run(heart, 3.5, stimuli, block)
        return np.vstack([before, after]), truth + later

    signal, truth = record(1, 5000)
    assert signal.shape[1] == 96
    assert of(truth, "rhythm")[-1].rhythm == "vf"
    for block in (7, 410):
        other, other_truth = record(1, block)
        assert np.array_equal(signal, other)
        assert truth == other_truth
    assert not np.allclose(signal, record(2, 5000)[0])


@pytest.mark.parametrize("species", SPECIES)
def test_each_beat_runs_from_the_atria_through_the_bundle_to_the_ventricles(species):
    typical = SPECIES[species]
    _, truth = run(HisHeart(species), 5 * 60 / typical.rate_bpm)
    assert [event.kind for event in truth[1:13]] == ["true-atrial", "true-his", "true-beat"] * 4
    assert rate_bpm(truth, "his") == pytest.approx(typical.rate_bpm, rel=0.01)


def test_the_bundle_is_as_visible_as_published_and_smaller_than_the_atrial_deflection():
    shares, ratios, places = [], [], set()
    for seed in range(8):
        heart = HisHeart(seed=seed, **QUIET)
        signal, truth = run(heart, 0.5)
        his = around(signal[:, :64], of(truth, "his"), 14, 14)[0]
        heights = np.abs(his).max(axis=0)
        shares.append((heights > 0.4).mean())
        ratios.append(his.var(axis=0).max() / 0.1**2)
        places.add(heart.bundle_channels)
        best = heights.argmax()
        assert best in heart.bundle_channels
        assert abs(np.diff(his[:, best]).argmin() - 14) < 10
        assert np.abs(around(signal[:, :64], of(truth, "atrial"), 20, 20)[0]).max() > heights.max()
    assert np.mean(shares) == pytest.approx(0.5, abs=0.1)
    assert np.mean(ratios) == pytest.approx(69, rel=0.3)
    assert len(places) == 8


def test_without_a_bundle_under_the_array_nothing_shows_it_and_nothing_captures_it():
    heart = HisHeart(bundle=False, threshold_ma=9.0, **QUIET)
    signal, truth = run(heart, 1)
    assert np.ptp(around(signal[:, :64], of(truth, "his"), 14, 14)[0], axis=0).max() < 0.02
    stimuli = [pulses(1 + 0.03 * electrode, 1, 1, 5.0, electrode)[0] for electrode in range(64)]
    assert not of(run(heart, 2, stimuli)[1], "capture")
    assert heart.bundle_channels == ()


def test_noise_is_as_published_except_on_the_faulty_electrodes_and_spares_have_nothing_else():
    heart = HisHeart(rhythm="asystole", hum_mv=0.0, wander_mv=0.0)
    spread = run(heart, 2)[0].std(axis=0)
    assert np.median(spread) == pytest.approx(0.1, rel=0.05)
    assert tuple(np.flatnonzero(spread > 0.2)) == heart.anatomy.noisy
    assert tuple(np.flatnonzero(spread[:64] < 0.05)) == heart.anatomy.dead
    heart.change(rhythm="sinus", noise_mv=0.0, hum_mv=0.5)
    signal, _ = run(heart, 1)
    assert not signal[:, [*heart.anatomy.dead, *range(67, 96)]].any()
    heart.change(rhythm="asystole")
    assert np.abs(np.fft.rfft(run(heart, 2)[0][RATE:, heart.bundle_channels[0]])).argmax() == 50


def test_thresholds_vary_as_published_and_leave_room_for_selective_capture():
    hearts = (HisHeart(seed=seed) for seed in range(20))
    his, muscle = np.array([(heart.his_threshold_ma, heart.muscle_threshold_ma) for heart in hearts]).T
    assert his.mean() == pytest.approx(0.46, abs=0.08)
    assert his.std() == pytest.approx(0.14, abs=0.05)
    assert ((2 * his < muscle) & (muscle < 2)).all()


@pytest.mark.parametrize(
    ("rhythm", "place", "ma", "tissues"),
    [
        ("asystole", "bundle", 0.49, set()),
        ("asystole", "bundle", 0.51, {"his"}),
        ("asystole", "bundle", 1.31, {"muscle"}),
        ("asystole", "beside", 1.29, set()),
        ("asystole", "beside", 1.31, {"muscle"}),
        ("asystole", "wires", 1.29, set()),
        ("asystole", "wires", 1.31, {"muscle"}),
        ("asystole", "dead", 9.0, set()),
        ("vf", "bundle", 2.49, set()),
        ("vf", "bundle", 5.01, {"his"}),
        ("vf", "wires", 6.49, set()),
        ("vf", "wires", 13.01, {"muscle"}),
    ],
)
def test_a_pulse_captures_the_tissue_whose_threshold_it_passes(rhythm, place, ma, tissues):
    heart = HisHeart(rhythm=rhythm, his_threshold_ma=0.5, threshold_ma=1.3)
    beside = min(set(range(64)) - {*heart.bundle_channels, *heart.anatomy.dead})
    electrode = {"bundle": heart.bundle_channels[0], "beside": beside, "dead": heart.anatomy.dead[0]}.get(place)
    _, truth = run(heart, 0.6, pulses(0.05, 0.25, 2, ma, electrode))
    assert {event.tissue for event in of(truth, "capture")} == tissues


def test_his_capture_keeps_the_sinus_qrs_and_muscle_capture_comes_sooner_and_wider():
    def paced_ecg(on_bundle):
        heart = HisHeart(rhythm="asystole", **QUIET)
        ma, electrode = (1.5 * heart.his_threshold_ma, heart.bundle_channels[0]) if on_bundle else (2.0, None)
        stimuli = pulses(0.1, CYCLE_S, 3, ma, electrode)
        signal, truth = run(heart, 1, stimuli)
        after = signal[stimuli[1].sample + 20 : stimuli[1].sample + 400, 64]
        raised = np.flatnonzero(after > 0.4)
        return raised[0], len(raised), around(signal[:, 64], of(truth, "beat"), 60, 80)[1]

    signal, truth = run(HisHeart(**QUIET), 1)
    sinus = around(signal[:, 64], of(truth, "beat"), 60, 80)[1]
    his_lag, his_width, his_shape = paced_ecg(True)
    muscle_lag, muscle_width, _ = paced_ecg(False)
    assert np.corrcoef(sinus, his_shape)[0, 1] > 0.99
    assert muscle_lag < his_lag - 0.008 * RATE
    assert muscle_width > 1.5 * his_width


@pytest.mark.parametrize("start_s", [0.3, 0.39, 0.48])
@pytest.mark.parametrize("case", ["his", "muscle", "block", "vf", "vf apart"])
def test_pacing_five_percent_fast_is_followed_and_the_own_rhythm_returns_a_cycle_later(case, start_s):
    settings = {
        "block": {"av_block": True, "escape_rate_bpm": 222.0},
        "vf": {"rhythm": "vf"},
        "vf apart": {"rhythm": "vf", "his_rate_bpm": 222.0, "rate_bpm": 700.0},
    }.get(case, {})
    heart = HisHeart(seed=3, **settings)
    ma = heart.his_threshold_ma * (10.1 if "vf" in case else 1.5)
    route = (2.0, None) if case == "muscle" else (ma, heart.bundle_channels[0])
    stimuli = pulses(start_s, CYCLE_S / 1.05, 26, *route)
    _, truth = run(heart, 8, stimuli)
    assert [event.sample for event in of(truth, "capture")[-12:]] == [pulse.sample for pulse in stimuli[-12:]]
    his = [event for event in of(truth, "his") if event.sample > stimuli[-6].sample]
    own = "escape" if case in ("block", "vf apart") else "sinus"
    assert [event.origin for event in his[:7]] == ["retrograde" if case == "muscle" else "paced"] * 6 + [own]
    assert (his[6].sample - his[5].sample) / RATE == pytest.approx(CYCLE_S, rel=0.02)


def test_a_pulse_marks_every_channel_and_its_electrode_is_deaf_for_a_while():
    heart = HisHeart(**QUIET)
    electrode = heart.bundle_channels[0]
    (pulse,) = pulses(0.01, 1, 1, 1.0, electrode)
    signal, _ = run(heart, 1.5, [pulse])
    assert (signal[pulse.sample + 1] > 0.2).all()
    assert signal[pulse.sample + 1, electrode] == pytest.approx(10_000 / 162)
    tail = signal[pulse.sample + 12 : pulse.sample + 60, 95]
    assert ((tail[:-1] < tail[1:]) & (tail[1:] < 0)).all()
    assert not signal[200:RATE, electrode].any()
    assert np.ptp(signal[RATE + 100 :, electrode]) > 2


def test_in_av_block_the_atria_go_on_and_the_ventricles_follow_a_slower_bundle():
    heart = HisHeart()
    assert heart.change(av_block=True)["his_rate_bpm"] == pytest.approx(122, abs=1)
    _, truth = run(heart, 4)
    assert [rate_bpm(truth, kind) for kind in ("atrial", "his", "beat")] == pytest.approx([222, 122, 122], rel=0.01)
    heart.change(av_block=False)
    assert rate_bpm(run(heart, 3)[1][4:], "beat") == pytest.approx(222, rel=0.01)


@pytest.mark.parametrize(("settings", "his_bpm"), [({}, 222), ({"his_rate_bpm": 180.0}, 180)])
def test_in_vf_the_bundle_keeps_its_rate_under_large_irregular_activity(settings, his_bpm):
    heart = HisHeart(rhythm="vf", **settings)
    signal, truth = run(heart, 4)
    assert heart.state()["his_rate_bpm"] == pytest.approx(his_bpm)
    assert rate_bpm(truth, "his") == pytest.approx(his_bpm, rel=0.01)
    assert not of(truth, "beat")
    assert np.abs(np.fft.rfft(signal[:, 64]))[8:].argmax() / 4 + 2 == pytest.approx(14, abs=1.5)
    grid = signal[:, heart.bundle_channels[0]]
    assert grid.std() > 0.7
    assert max(np.corrcoef(grid[:-lag], grid[lag:])[0, 1] for lag in range(200, 1200, 10)) < 0.7


def test_in_vt_the_beats_are_wide_and_the_bundle_follows_them():
    _, truth = run(HisHeart(rhythm="vt"), 2)
    assert rate_bpm(truth, "beat") == pytest.approx(420, rel=0.01)
    assert {event.origin for event in of(truth, "his")} == {"retrograde"}
    assert min(beat.qrs_ms for beat in of(truth, "beat")) > 50


def test_fifty_hertz_repeated_induces_vf_that_lasts_and_passing_episodes_end_in_sinus_rhythm():
    rhythms = []
    for seed in range(3):
        heart = HisHeart(seed=seed)
        for _ in range(3):
            _, truth = run(heart, 12, pulses(heart.sample / RATE + 0.01, 0.02, 150, 3.0))
            rhythms += [event.rhythm for event in of(truth, "rhythm") if event.sample]
            if heart.state()["rhythm"] == "vf":
                break
        assert heart.state()["rhythm"] == "vf"
    assert set(rhythms) == {"vf", "sinus"}


@pytest.mark.parametrize(("rhythm", "key"), [("sinus", "rate_bpm"), ("vf", "his_rate_bpm")])
def test_a_drifting_rate_makes_no_odd_beat(rhythm, key):
    heart, truth = HisHeart(rhythm=rhythm, variability_percent=0.0, **{key: 222.0}), []
    for second in range(12):
        heart.change(**{key: 222.0 + second})
        truth += run(heart, 1)[1]
    cycles_s = np.diff(times_s(truth, "his"))
    assert np.abs(np.diff(cycles_s)).max() < 0.002
    assert cycles_s[-1] == pytest.approx(60 / 233, abs=0.001)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"rhythm": "vf", "his_rate_bpm": 900}, "his_rate_bpm from 10 to 571"),
        ({"av_block": True, "escape_rate_bpm": 1}, "escape_rate_bpm from 10"),
        ({"av_block": True, "rate_bpm": 5000}, "rate_bpm from 10"),
        ({"rhythm": "asystole", "rate_bpm": 100}, "no rate"),
        ({"av_block": "yes"}, "av_block cannot be"),
        ({"bundle": False}, "no setting 'bundle'"),
    ],
)
def test_a_refused_change_changes_nothing(change, message):
    heart = HisHeart()
    with pytest.raises(UserError, match=message):
        heart.change(**change)
    untouched = HisHeart()
    assert heart.state() == untouched.state()
    assert run(heart, 0.6)[1] == run(untouched, 0.6)[1]
