import pytest

from cardioloop.errors import UserError
from cardioloop.offline.gating.scanner_times import read_times


@pytest.mark.parametrize("cell", ["#N/A", "#DIV/0!", "#VALUE!", "#NAME?", "#REF!"])
def test_a_spreadsheets_error_is_not_skipped_as_a_comment(cell, tmp_path):
    path = tmp_path / "times.csv"
    path.write_text("#Scan 4\ntime_s\n1.25\n# calm\n2.5\n")
    assert read_times(path).tolist() == [1.25, 2.5]
    path.write_text(f"time_s\n1.25\n{cell}\n2.5\n")
    with pytest.raises(UserError, match="line 3"):
        read_times(path)
