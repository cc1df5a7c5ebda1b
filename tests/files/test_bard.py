import numpy as np
import pytest

import cardioloop
from cardioloop.errors import UserError
from cardioloop.files import open_signal

HEADER = (
    "[Header]\r\nChannels exported: 2\r\nSamples per channel: 3\r\nSample Rate: 2000Hz\r\n"
    "Channel #:   1\r\nLabel: V1\r\nRange: 5mv \r\nSample rate: 2000Hz\r\n"
    "Channel #:   2\r\nLabel: HIS d\r\nRange: .5mv \r\nSample rate: 2000Hz\r\n\r\n[Data]\r\n"
)
ROWS = "0,16384\r\n-32768,0\r\n8192,-8192\r\n"


def export(folder, text):
    (folder / "study.any").write_bytes(text.encode())
    return folder / "study.any"


def test_an_export_is_known_by_its_content_and_scaled_by_each_range(tmp_path):
    study = cardioloop.read(export(tmp_path, HEADER + ROWS))
    assert (study.rate, study.channels, study.units) == (2000, ["V1", "HIS d"], ["mV", "mV"])
    np.testing.assert_array_equal(study.samples, [[0, 0.25], [-5, 0], [1.25, -0.125]])


def test_an_export_saved_again_as_utf_16_gives_the_same(tmp_path):
    (tmp_path / "study.txt").write_bytes((HEADER + ROWS).encode("utf-16"))
    assert cardioloop.read(tmp_path / "study.txt").samples[2].tolist() == [1.25, -0.125]


def test_an_export_that_is_cut_short_gives_its_whole_rows(tmp_path):
    file = open_signal(export(tmp_path, HEADER + ROWS[:17]))
    assert (file.length, file.warnings) == (1, ["The header states 3 samples, and the file holds 1."])


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (HEADER, "no samples"),
        (HEADER.replace("[Data]", ""), r"no \[Data\]"),
        (HEADER + ROWS.replace("16384", "x"), "line 15 is not 2 numbers"),
        (HEADER + "1\n2\n3\n", "not 2 numbers"),
        (HEADER.replace("2000Hz", "1000Hz", 1) + ROWS, "different sample rates"),
        (HEADER.replace("2000Hz", "") + ROWS, "--rate"),
    ],
)
def test_a_damaged_export_is_refused_with_its_cause(tmp_path, text, words):
    with pytest.raises(UserError, match=words):
        cardioloop.read(export(tmp_path, text))


def test_a_real_study_opens(data):
    study = cardioloop.read(data / "formats" / "bard-avnrt.txt")
    assert (study.samples.shape, study.rate, study.channels[8]) == ((3522, 11), 1000, "HIS d")
