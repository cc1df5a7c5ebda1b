import pytest

from cardioloop.errors import UserError
from cardioloop.files.tables.rows import parse_number, parse_seconds, read_rows
from cardioloop.offline.gating.scanner_times import read_times


@pytest.mark.parametrize(
    "text",
    [
        "name,start\ndrug A,1.5\n",
        "# plan\r\nname;start;\r\n;;\r\ndrug A;1,5;\r\n",
        "sep=|\nname|start\ndrug A|1,5",
        'name,start\n"drug A","1,5"\n',
        "\tname\tstart\n\tdrug A\t1.5\n",
    ],
)
def test_a_list_is_the_same_however_it_is_saved(tmp_path, text):
    (tmp_path / "list").write_bytes(text.encode("utf-16"))
    assert read_rows(tmp_path / "list") == [["name", "start"], ["drug A", "1.5"]]


@pytest.mark.parametrize("cell", ["90", "90,0", "1.5 min", "90000ms", "1:30", "0:01:30,0"])
def test_a_time_may_be_written_in_many_ways(cell):
    assert parse_seconds(cell) == 90


@pytest.mark.parametrize("cell", ["", "nan", "inf", "soon", "1_0", "5 mV"])
def test_what_is_no_number_is_none(cell):
    assert (parse_number(cell), parse_seconds(cell)) == (None, None)


@pytest.mark.parametrize(
    "text",
    [
        "1.25\n2.5\n",
        "time_s\n1,25\n2,5\n",
        "Scan 4, heart 7\n2024\n\nTime\nms\n1250\n2500\n",
        "Scan;4\nline;Time (ms)\n1;1.250,0\n2;2.500,0\n",
        "line time_s\n1 1.25\n2 2.5\n",
    ],
)
def test_scanner_times_may_have_titles_and_units(tmp_path, text):
    (tmp_path / "times").write_text(text)
    assert read_times(tmp_path / "times").tolist() == [1.25, 2.5]


def test_a_spoilt_first_time_is_not_taken_for_a_heading(tmp_path):
    (tmp_path / "times").write_text("time_s\nabout 1.25\n2.5\n")
    with pytest.raises(UserError, match="line 2"):
        read_times(tmp_path / "times")
