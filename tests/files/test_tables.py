import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from cardioloop.errors import UserError
from cardioloop.files import Comment, open_signal, read
from cardioloop.files.hints import Hints
from cardioloop.files.tables import numbers

VALUES = np.round(np.random.default_rng(0).normal(size=(600, 2)), 3)
ROWS = "".join(f"{n / 500:.3f},{a},{b}\n" for n, (a, b) in enumerate(VALUES))
HEADER = "time_s,ECG (mV),MAP (µV)\n"
CLEAN = HEADER + ROWS


@pytest.fixture
def save(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "table.txt"
        path.write_bytes(text.encode(encoding))
        return path

    return save


def timed(stamp):
    return "".join(f"{stamp(n)},{a},{b}\n" for n, (a, b) in enumerate(VALUES))


def assert_clean(recording):
    assert (recording.rate, recording.channels, recording.units) == (500, ["ECG", "MAP"], ["mV", "uV"])
    assert_array_equal(recording.samples, VALUES)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"])
def test_every_encoding_gives_the_same(save, encoding):
    assert_clean(read(save(CLEAN, encoding)))


FORMS = {
    "windows": CLEAN.replace("\n", "\r\n") + "\x1a",
    "old mac": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": CLEAN.replace(",", "   "),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(",", "\t").replace(".", ","),
    "quoted decimal commas": "".join(f'"{line}"\n' for line in CLEAN.replace(",", '"|"').splitlines())
    .replace(".", ",")
    .replace("|", ","),
    "titles": "Heart 7, left ventricle\n2024\nRate,500\n\n" + CLEAN,
    "padded title": "Heart 7,,\n,,\n" + CLEAN,
    "unit row": "Time,ECG,MAP\ns,mV,µV\n" + ROWS,
    "dashes for units": HEADER + "s,-,-\n" + ROWS,
    "commented header": "# " + CLEAN,
    "empty rows": CLEAN.replace("\n", "\n\n") + ",,\n",
    "trailing separator": CLEAN.replace("\n", ",\n"),
    "typographic minus": CLEAN.replace("-", "−"),
    "row numbers": "," + HEADER + timed(lambda n: f"{n},{n / 500}"),
    "milliseconds": HEADER.replace("time_s", "Time [ms]") + timed(lambda n: 5000 + 2 * n),
    "unmarked milliseconds": HEADER.replace("time_s", "time") + timed(lambda n: 2 * n),
    "clock": HEADER.replace("time_s", "Time") + timed(lambda n: f"12:30:{n / 500:06.3f}"),
    "across midnight": HEADER.replace("time_s", "Time")
    + timed(lambda n: f"23:59:{59.5 + n / 500:06.3f}" if n < 250 else f"00:00:{n / 500 - 0.5:06.3f}"),
    "a date beside the clock": "Date,"
    + HEADER.replace("time_s", "Time")
    + timed(lambda n: f"01/02/2024,1:30:{n / 500:06.3f} PM"),
    "a local date in the clock": HEADER.replace("time_s", "Zeit") + timed(lambda n: f"01.02.2024 9:30:{n / 500:06.3f}"),
    "excel days": HEADER.replace("time_s", "Time") + timed(lambda n: f"{45061.5 + n / 500 / 86400:.10f}"),
    "minutes": HEADER.replace("time_s", "Time (min)") + timed(lambda n: f"{n / 30000:.6f}"),
    "microseconds": HEADER.replace("time_s", "t/µs") + timed(lambda n: 2000 * n),
    "a stated separator": "sep=|\n" + CLEAN.replace(",", "|"),
    "thousands": HEADER.replace("time_s", "time_ms") + timed(lambda n: f'"{2 * n:,.1f}"'),
    "a footer": CLEAN + "\nMean,0.1,0.2\nEnd of data\n",
    "a remark under the header": HEADER + "# gain, filter, notch\n" + ROWS,
    "empty columns": "".join(f",,{line.replace(',', ',,', 1)}\n" for line in CLEAN.splitlines()),
    "a name on every row": "animal," + HEADER + timed(lambda n: f"rat A,{n / 500}"),
    "physionet": "'Elapsed time','ECG','MAP'\n'hh:mm:ss.mmm','mV','uV'\n" + timed(lambda n: f"'0:{n / 500:06.3f}'"),
    "dates": HEADER.replace("time_s", "timestamp") + timed(lambda n: f"2024-03-01 12:30:{n / 500:06.3f}"),
}


@pytest.mark.parametrize("form", FORMS)
def test_every_way_of_saving_gives_the_same(save, form):
    assert_clean(read(save(FORMS[form])))


def test_a_table_with_no_header_says_what_was_assumed(save):
    file = open_signal(save(ROWS))
    assert (file.signal.rate_hz, file.signal.names, file.length, len(file.warnings)) == (500, ["ch0", "ch1"], 600, 2)


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("ECG\n0,5\n1,25\n-3,5\n", [[0.5], [1.25], [-3.5]]),
        ("0,5\n1,05\n-3,5\n", [[0.5], [1.05], [-3.5]]),
        ("512,300\n511,301\n515,299\n", [[512, 300], [511, 301], [515, 299]]),
        ('ECG\nnan\n1\n""\n2\n', [[np.nan], [1], [np.nan], [2]]),
        ("sample,ECG\n0,4\n1,2\n2,3\n3,1\n", [[4], [2], [3], [1]]),
        ("0,4\n1,2\n2,3\n3,1\n", [[4], [2], [3], [1]]),
        ("a,b\n1,\n,2\n3,NA\n4", [[1, np.nan], [np.nan, 2], [3, np.nan], [4, np.nan]]),
    ],
)
def test_a_rate_is_never_guessed(save, text, expected):
    with pytest.raises(UserError, match="--rate"):
        read(save(text))
    assert_array_equal(read(save(text), 250).samples, expected)


@pytest.mark.parametrize("rate_hz", [128, 141.3, 360, 700, 2000])
def test_rounded_times_give_the_rate_and_no_gaps(save, rate_hz):
    recording = read(save("t (s),ECG\n" + "".join(f"{n / rate_hz:.3f},1\n" for n in range(5000))))
    assert len(recording.samples) == 5000
    assert_allclose(recording.rate, rate_hz, rtol=3e-4 if rate_hz % 1 else 0)


def test_missing_rows_are_a_gap_and_remarks_keep_their_time(save, monkeypatch):
    monkeypatch.setattr(numbers, "BATCH_CELLS", 1)
    rows = ROWS.splitlines()
    rows[400] += ",=drug on"
    kept = [*range(64), *range(65, 200), *range(300, 600)]
    recording = read(save(HEADER.replace("\n", ",Comment\n") + "\n".join(rows[n] for n in kept)))
    expected = np.full_like(VALUES, np.nan)
    expected[kept] = VALUES[kept]
    assert_array_equal(recording.samples, expected)
    assert recording.comments == [Comment(0.8, "=drug on")]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "1.2,oops,1\n", "line 602 has 'oops'"),
        (CLEAN + "1.2,1,1,1\n", "line 602 has 4 cells"),
        (CLEAN + ROWS, "backwards on line 602"),
        (CLEAN + ",1,1\n", "line 602 has no time"),
        (HEADER + "#REF!,1,1\n" + ROWS, "line 2 has '#REF!'"),
        (HEADER + ROWS.replace("\n", " uV\n"), "Move the unit to the header"),
        (HEADER + timed(lambda n: f"{n / 500} s"), "Move the unit to the header"),
        (HEADER + "ca. 0.1,1,1\n" + ROWS, "line 2 has 'ca. 0.1'"),
        (CLEAN + "Sweep 2\n1.2,1,1\n", "line 602 has 'Sweep 2'"),
        (CLEAN + "1e9,1,1\n", "leaps .* line 602"),
        (CLEAN + '1.2,1,1,"drug\n', "line 602 opens a quote"),
        ("0,512\n0,498\n0,731\n", "--decimal"),
        ("time,ECG\n0,4\n1,2\n2,3\n", "--time-unit"),
        ("\n".join([",".join(["1"] * 5000)] * 3), "limit is 4096"),
        (HEADER, "no rows of numbers"),
        ("time_s\n0\n0.1\n0.2\n", "no column of samples"),
        ("time_ms\tECG\n0\t1,234\n1\t987\n2\t1,100\n", "decimals or thousands"),
    ],
    ids=lambda value: value[-20:],
)
def test_a_fault_is_named(save, text, cause):
    with pytest.raises(UserError, match=f"table.txt: .*{cause}"):
        read(save(text))


@pytest.mark.parametrize("above", ["", "Gain,500\n", ",0,1\n"])
def test_times_are_found_with_no_heading(save, above):
    rows = "".join(f"{f'{n},' * above.startswith(',')}{n / 500},{a}\n" for n, a in enumerate(VALUES[:, 0]))
    recording = read(save(above + rows))
    assert recording.rate == 500
    assert_array_equal(recording.samples, VALUES[:, :1])


def test_times_that_grow_coarse_make_no_gaps(save, monkeypatch):
    monkeypatch.setattr(numbers, "BATCH_CELLS", 1)
    recording = read(save("time_s,ECG\n" + "".join(f"{999 + n / 1000:g},1\n" for n in range(6000))))
    assert (recording.rate, len(recording.samples)) == (1000, 6000)


def test_a_heading_that_only_looks_like_a_time_or_a_unit_is_a_channel(save):
    recording = read(save("time_s,T (°C),ECG (lead II)\n" + ROWS))
    assert (recording.channels, recording.units) == (["T", "ECG (lead II)"], ["°C", "mV"])


def test_one_row_is_one_sample_or_a_signal_saved_sideways(save):
    assert read(save(HEADER + "0,1.5,2\n"), 500).samples.tolist() == [[1.5, 2]]
    assert_array_equal(read(save(",".join(map(str, VALUES[:, 0]))), 500).samples, VALUES[:, :1])


def test_comments_come_back_whole(save):
    notes = {3: "'=1+1", 70: '"said ""stop"", then\n\nleft"', 300: "5", 301: "5", 599: "'twas #1"}
    rows = "".join(f"{row},{notes.get(n, '')}\n" for n, row in enumerate(ROWS.splitlines()))
    recording = read(save("time_s,'-aVR (mV),MAP (uV),comment\n" + rows))
    assert recording.channels == ["-aVR", "MAP"]
    assert_array_equal(recording.samples, VALUES)
    expected = [(3, "=1+1"), (70, 'said "stop", then\n\nleft'), (300, "5"), (301, "5"), (599, "'twas #1")]
    assert recording.comments == [Comment(n / 500, note) for n, note in expected]


def test_flags_settle_what_the_file_leaves_open(save):
    assert read(save("time,ECG\n0,4\n1,2\n2,3\n"), hints=Hints(time_unit="ms")).rate == 1000
    assert read(save("0,4\n1,2\n2,3\n"), 9, Hints(time_unit="none")).samples.shape == (3, 2)
    assert read(save(CLEAN.replace(" (mV)", "")), hints=Hints(unit="V")).units == ["V", "uV"]
    assert read(save(CLEAN.replace("ECG", "ЭКГ"), "cp1251"), hints=Hints(encoding="cp1251")).channels[0] == "ЭКГ"
    path = save("time_ms\tECG\n0\t1,234\n1\t987\n")
    assert read(path, hints=Hints(decimal="point")).samples[0, 0] == 1234
    assert read(path, hints=Hints(decimal="comma")).samples[0, 0] == 1.234


@pytest.mark.parametrize(
    ("field", "value"), [("unit", " "), ("time_unit", "weeks"), ("decimal", "x"), ("encoding", "zip")]
)
def test_a_flag_that_makes_no_sense_is_refused(field, value):
    with pytest.raises(UserError, match=f"--{field.replace('_', '-')} "):
        Hints(**{field: value})


@pytest.mark.parametrize(("limit", "words"), [("MAX_BYTES", "larger than the limit"), ("MAX_LINE", "line 2 is longer")])
def test_a_file_past_a_limit_is_refused(save, monkeypatch, limit, words):
    monkeypatch.setattr(f"cardioloop.files.tables.text.{limit}", 100)
    with pytest.raises(UserError, match=words):
        read(save("ECG\n" + "1" * 200))


def test_real_action_potentials_open_with_no_flags(data):
    path = data / "dog-ap" / "dog_AP_trace_001.csv"
    recording = read(path, hints=Hints(unit="V"))
    assert (recording.rate, recording.units) == (4000, ["V"])
    assert_array_equal(recording.samples[:, 0], np.loadtxt(path, delimiter=",")[:, 1])
    assert "mV is assumed" in " ".join(open_signal(path).warnings)


@pytest.mark.parametrize("header", ["Время (мс),ECG (мВ),MAP (мкВ)", "时间(毫秒),ECG(mV),MAP(uV)"])
def test_a_heading_in_another_script_is_understood(save, header):
    assert_clean(read(save(f"{header}\n" + timed(lambda n: 2 * n))))


def test_times_under_an_unknown_heading_never_become_a_channel_in_silence(save):
    path = save(CLEAN.replace("time_s", "Waktu"))
    with pytest.raises(UserError, match=r"'Waktu' holds the times, give --time-unit.*--rate"):
        read(path)
    assert "'Waktu' holds the times" in read(path, 500).warnings[0]
    assert_clean(read(path, hints=Hints(time_unit="s")))
