"""What holds whatever the format."""

import errno
import os

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cardioloop.errors import UserError
from cardioloop.files import open_signal, signal_file
from cardioloop.files.export import export
from cardioloop.stream import Block, Channel
from cardioloop.wire import encode_block
from tests.support.exports import READERS, Held, read_back
from tests.support.taped_rig import Tape, make_stream

EVENTS = [{"kind": "stimulus", "sample": 40, "amplitude_ma": 2.0}]


@pytest.fixture(params=READERS)
def out(request, tmp_path, monkeypatch):
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 1000)
    return tmp_path / "out" / f"rat 1.2 µ{request.param}"


@pytest.mark.parametrize("rate_hz", [1000, 141.3, 4096 / 3])
def test_4097_samples_and_a_flat_channel_keep_their_length_rate_and_values(out, rate_hz):
    samples = np.column_stack([np.random.default_rng(1).uniform(-2, 2, 4097), np.full(4097, 1.25), np.zeros(4097)])
    shares = []
    paths, _ = export(Held(samples, rate_hz), out, shares.append)
    seen = read_back(out)
    assert seen.rate_hz == pytest.approx(rate_hz, rel=1e-6)
    assert_allclose(seen.samples, samples, rtol=0, atol={".edf": 3.1e-5, ".bdf": 1.2e-7}.get(out.suffix, 1e-9))
    assert_allclose(seen.samples[:, 1:], samples[:, 1:], rtol=0, atol=1e-12)
    assert (seen.names, seen.marks) == (["lead 0", "lead 1", "lead 2"], [])
    assert (paths[0], sorted(paths)) == (out, sorted(out.parent.iterdir()))
    assert (shares[-1], shares) == (1, sorted(shares))


def test_started_10_s_into_a_run_a_stimulus_lies_on_its_artefact(out, tmp_path):
    stream, raw = make_stream(), np.zeros((3000, 1))
    raw[[123, 2500]] = 900
    with Tape(tmp_path / "run.mcap") as tape:
        tape.describe(stream)
        tape.stimulus(stream, 9000)
        for first, end in ((0, 1000), (1500, 3000)):
            tape.send("samples/main", encode_block(stream, Block(10_000 + first, raw[first:end])))
        tape.stimulus(stream, 10_123)
        tape.stimulus(stream, 12_500)
        tape.stimulus(stream, 11_000, kind="truth")
        tape.comment("drug on", stream, 12_000)
    export(open_signal(tmp_path / "run.mcap"), out)
    seen = read_back(out)
    assert np.flatnonzero(seen.samples > 400).tolist() == [123, 2500]
    assert_allclose(np.array(seen.times_of("stimulus")) * 1000, [123, 2500], atol=0.26)
    assert seen.times_of("drug on") == [2.0]


def test_gaps_are_missing_values_or_annotated(out):
    samples = np.tile(np.arange(2000.0)[:, None], 3)
    samples[300:900], samples[1500:1600, 1], samples[:, 2] = np.nan, np.nan, np.nan
    export(Held(samples), out)
    seen = read_back(out)
    if out.suffix in (".edf", ".bdf"):
        assert {(0.3, "gap"), (1.5, "gap channel=lead 1"), (0.9, "gap channel=lead 2")} < set(seen.marks)
        seen.samples[np.isnan(samples)] = np.nan
    assert_allclose(seen.samples, samples, rtol=0, atol=1e-9)


def test_no_name_or_comment_breaks_the_file(out):
    names = ["left ventricle, apex", "left ventricle, base", "EDF Annotations", "a/b:c\n# d", "心电", "心音", "é"]
    texts = ["## first", 'say "10 µM",\r\nthen\x14wait\x15\0.', "心" * 400, "\n", "last"]
    samples = np.arange(700.0).reshape(100, 7)
    comments = zip([0, 0.02, 0.03, 0.04, 0.099], texts, strict=True)
    events = [{"kind": "odd/kind", "sample": 5, "id": "x\ny", "not a name": 1, "nested": {}}]
    export(Held(samples, channels=[Channel(name) for name in names], comments=comments, events=events), out)
    seen = read_back(out)
    assert_allclose(seen.samples, samples, atol=1e-9)
    assert len(set(seen.names)) == len(names)
    assert seen.times_of("## first") == [pytest.approx(0, abs=0.001)]
    assert seen.times_of('say "10 µM", then wait  .') == [0.02]
    assert (seen.times_of("last"), seen.times_of("odd")) == ([0.099], [0.005])
    long = "".join(text for time_s, text in seen.marks if time_s == 0.03)
    assert (long.encode("latin-1").decode() if out.suffix == ".hea" else long) == "心" * 400


def test_neither_the_file_nor_a_side_file_is_ever_overwritten(out):
    file = Held(np.arange(100), events=EVENTS)
    paths, _ = export(file, out)
    for precious in paths:
        for path in out.parent.iterdir():
            path.unlink()
        precious.write_text("precious")
        with pytest.raises(UserError, match=f"{precious.name} exists already"):
            export(file, out)
        assert [path.read_text() for path in out.parent.iterdir()] == ["precious"]


def test_a_file_that_appears_meanwhile_is_kept_too(out):
    with pytest.raises(UserError, match="exists already"):
        export(Held(np.arange(100), events=EVENTS), out, lambda _: out.write_text("precious"))
    assert [path.read_text() for path in out.parent.iterdir()] == ["precious"]


@pytest.mark.parametrize(
    ("fault", "raised"), [(OSError(errno.ENOSPC, ""), UserError), (KeyboardInterrupt(), KeyboardInterrupt)]
)
def test_a_failure_leaves_nothing(out, fault, raised):
    def fail(share):
        if share > 0.7:
            raise fault

    with pytest.raises(raised) as caught:
        export(Held(np.arange(5000)), out, fail)
    assert raised is KeyboardInterrupt or os.strerror(errno.ENOSPC) in str(caught.value)
    assert list(out.parent.iterdir()) == []


def test_integers_keep_their_values_over_their_whole_range(out):
    raw = np.append(np.random.default_rng(2).integers(-32768, 32768, 998), [-32768, 32767])
    _, notes = export(Held(raw, channels=[Channel("ECG", "mV", -0.005, 1024)], dtype="<i2"), out)
    assert_array_equal(np.round(read_back(out).samples[:, 0] / -0.005, 6) + 1024, raw)
    assert not any("Rounded" in note for note in notes)
