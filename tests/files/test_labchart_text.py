from datetime import datetime

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cardioloop.errors import UserError
from cardioloop.files import Comment, open_signal, read, signal_file
from cardioloop.files.tables import numbers

VALUES = np.round(np.random.default_rng(0).normal(size=(300, 2)), 3)


def block(lead=lambda n: f"{n / 1000}\t", values=VALUES, start_s=0, interval="0.001 s", range_="10.000 mV", notes=()):
    header = (
        f"Interval=\t{interval}\nExcelDateTime=\t{45061.5 + start_s / 86400:.16e}\t5/15/2023 12:00:00\n"
        "TimeFormat=\tStartOfBlock\nDateFormat=\t\nChannelTitle=\tECG\tLV pressure\n"
        f"Range=\t{range_}\t2.000 V\nUnitName=\t*\tmmHg\nTopValue=\t*\t200\nBottomValue=\t*\t-200\n"
    )
    rows = (f"{lead(n)}{a}\t{b}{dict(notes).get(n, '')}\n" for n, (a, b) in enumerate(values))
    return header + "".join(rows).replace("nan", "NaN")


@pytest.fixture
def save(tmp_path, monkeypatch):
    monkeypatch.setattr(numbers, "BATCH_CELLS", 1)
    monkeypatch.setattr(signal_file, "PIECE_VALUES", 74)

    def save(text, encoding="utf-8"):
        (tmp_path / "export.txt").write_bytes(text.encode(encoding))
        return tmp_path / "export.txt"

    return save


FORMS = {
    "times": block(),
    "no times": block(lambda n: ""),
    "time of day": block(lambda n: f"12:00:{n / 1000:06.3f}\t"),
    "dates": block(lambda n: f"{n / 1000}\t5/15/2023\t"),
    "decimal commas": block().replace(".", ","),
    "milliseconds": block(lambda n: f"{n}\t", interval="1 ms"),
    "saved again as csv": "sep=,\n" + block().replace("\t", ","),
    "trailing tabs": block().replace("\n", "\t\r\n"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_export_option_gives_the_same(save, form):
    path = save(FORMS[form], "utf-16")
    recording = read(path)
    assert (recording.rate, recording.channels, recording.units) == (1000, ["ECG", "LV pressure"], ["mV", "mmHg"])
    assert_array_equal(recording.samples, VALUES)
    assert (open_signal(path).started, open_signal(path).warnings) == (datetime(2023, 5, 15, 12), [])


def test_blocks_keep_their_times_comments_and_scale(save):
    first = block(notes={0: "\t#* baseline ", 100: "\t#1 5 µM, i.v. #2 zero"})
    second = block(values=VALUES[:100], start_s=2, range_="2.000 V", notes={50: "\t#* washout"})
    recording = read(save(first + second, "cp1252"))
    assert_array_equal(recording.samples[:300], VALUES)
    assert np.isnan(recording.samples[300:2000]).all()
    assert_allclose(recording.samples[2000:], VALUES[:100] * [1000, 1])
    assert [(event["kind"], event["sample"]) for event in recording.events] == [("block", 0), ("block", 2000)]
    notes = [(0, "baseline"), (0.1, "5 µM, i.v."), (0.1, "zero"), (2.05, "washout")]
    assert recording.comments == [Comment(*note) for note in notes]


@pytest.mark.parametrize("nothing", ["NaN", ""])
def test_a_slower_channel_is_interpolated_and_a_lost_value_is_not(save, nothing):
    values = np.column_stack([VALUES[:, 0], np.where(np.arange(300) % 10 == 3, np.arange(300.0), np.nan)])
    values[17, 0] = np.nan
    path = save(block(values=values).replace("NaN", nothing))
    assert open_signal(path).rates_hz == [1000, 100]
    samples = read(path).samples
    assert_array_equal(samples[:, 0], values[:, 0])
    assert_allclose(samples[3:294, 1], np.arange(3, 294))


def test_a_slower_block_is_brought_to_the_highest_rate(save):
    ramp = np.column_stack([np.arange(200.0)] * 2)
    samples = read(save(block() + block(lambda n: f"{n / 500}\t", ramp, 1, "0.002 s"))).samples
    assert_allclose(samples[1000:1399, 0], np.arange(399) / 2)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (block(values=[]), "no samples"),
        (block(interval=""), "no Interval"),
        (block() + "0.3\toops\t1\n", "line 310 has 'oops'"),
        (block() + block().replace("mmHg", "kPa"), "from mmHg to kPa on line 310"),
    ],
    ids=range(4),
)
def test_a_fault_is_named(save, text, cause):
    with pytest.raises(UserError, match=f"export.txt: .*{cause}"):
        read(save(text))


@pytest.mark.parametrize(("name", "units"), [("mouse", ["mV", "V"]), ("mouse-short", ["mV"])])
def test_a_real_export_gives_its_numbers(data, name, units):
    path = data / "formats" / f"labchart-{name}.txt"
    recording = read(path)
    assert (recording.rate, recording.units) == (2000, units)
    assert_array_equal(recording.samples, np.loadtxt(path, skiprows=6)[:, 1:])
