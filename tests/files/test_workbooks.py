import zipfile
from datetime import datetime, timedelta

import openpyxl
import pytest

from cardioloop.errors import UserError
from cardioloop.files import Comment, open_signal, read
from cardioloop.files.hints import Hints
from cardioloop.files.tables import workbook
from cardioloop.files.tables.rows import read_rows

VALUES = [[(n * 7 % 11) / 8] for n in range(50)]


def save(folder, **sheets):
    book = openpyxl.Workbook()
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(folder / "book.any")
    return folder / "book.any"


STAMPS = {
    "seconds": lambda n: n / 500,
    "text": lambda n: f"{n / 500}",
    "times": lambda n: (datetime(2024, 3, 1, 9) + timedelta(milliseconds=2 * n)).time(),
    "dates": lambda n: datetime(2024, 3, 1, 9) + timedelta(milliseconds=2 * n),
    "durations": lambda n: timedelta(milliseconds=2 * n),
}


@pytest.mark.parametrize("stamp", STAMPS)
def test_a_sheet_is_read_as_a_text_table_is(tmp_path, stamp):
    rows = [[None, STAMPS[stamp](n), value, 'the "drug"' if n == 5 else None] for n, [value] in enumerate(VALUES)]
    head = [["Heart 7"], [], [None, "Time", "ECG", "Notes"], [None, "s", "µV"]]
    recording = read(save(tmp_path, data=[*head, *rows, [], [None, "Mean", 0.6]]))
    assert (recording.rate, recording.channels, recording.units) == (500, ["ECG"], ["uV"])
    assert (recording.samples.tolist(), recording.comments) == (VALUES, [Comment(0.01, 'the "drug"')])


def test_the_longest_sheet_is_read_unless_another_is_named(tmp_path):
    path = save(tmp_path, short=[["a"], [1], [2]], long=[["b"], *VALUES])
    file = open_signal(path, 100)
    assert file.signal.names == ["b"]
    assert "For 'short', give --part" in " ".join(file.warnings)
    assert read(path, 100, Hints(part="Short")).channels == ["a"]
    with pytest.raises(UserError, match=r"no sheet 'lung'.*long"):
        read(path, 100, Hints(part="lung"))


def test_a_csv_file_that_excel_left_in_one_column_is_split(tmp_path):
    rows = [["time_s,ECG"], *([f"{n / 500},{value}"] for n, [value] in enumerate(VALUES))]
    assert read(save(tmp_path, data=rows)).samples.tolist() == VALUES


def test_an_opendocument_sheet_is_read(tmp_path):
    cell = '<table:table-cell office:value-type="float" office:value="{}"/>'
    rows = "".join(f"<table:table-row>{cell.format(value)}</table:table-row>" for [value] in VALUES)
    with zipfile.ZipFile(tmp_path / "book", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="data">{rows}</table:table>')
    assert read(tmp_path / "book", 100).samples.tolist() == VALUES


def test_a_list_keeps_its_row_numbers(tmp_path):
    rows = read_rows(save(tmp_path, data=[[], [None, "name", "start"], [None, "drug", 1.5]]))
    assert [(row.line, row) for row in rows] == [(2, ["name", "start"]), (3, ["drug", "1.5"])]


def test_a_cut_workbook_is_named(tmp_path):
    path = save(tmp_path, data=VALUES)
    path.write_bytes(path.read_bytes()[:2000])
    with pytest.raises(UserError, match=r"book\.any: it is a damaged workbook"):
        read(path)


def test_a_workbook_that_would_fill_the_memory_is_refused(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active["A1"] = book.active["ZZ1000000"] = 1
    book.save(tmp_path / "wide.xlsx")
    with pytest.raises(UserError, match="ZZ1000000, past the limit"):
        read(tmp_path / "wide.xlsx")
    path = save(tmp_path, data=VALUES)
    monkeypatch.setattr(workbook, "MAX_UNPACKED_BYTES", path.stat().st_size + 1)
    with pytest.raises(UserError, match="more than the limit"):
        read(path)
