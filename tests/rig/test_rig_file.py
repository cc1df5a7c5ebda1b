import json
import os
from pathlib import Path

import pytest

from cardioloop.errors import UserError
from cardioloop.rig import load_rig, preset_names, preset_path

BENCH = 'name = "bench-1"\nspecies = "pig"\nrecordings = "Präparate"\n\n[source]\nkind = "virtual"\nrate_hz = 500\n'


@pytest.fixture
def load(tmp_path):
    def load(content):
        path = tmp_path / "rig.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_rig(path)

    return load


def test_a_name_and_a_source_are_a_whole_rig(load, tmp_path):
    rig = load('name = "a"\n[source]\nkind = "virtual"')
    assert (rig.species, rig.analysis.kind, rig.bus.host) == ("auto", "ecg", "127.0.0.1")
    assert rig.recordings == tmp_path.resolve() / "recordings"


def test_the_settings_survive_json_with_the_fields_of_each_kind(load):
    settings = json.loads(json.dumps(load(BENCH + "[analysis]\nchannel = 'II'").as_dict()))
    assert (settings["source"]["rate_hz"], settings["analysis"]["channel"]) == (500, "II")


def test_the_address_is_the_same_from_any_working_directory(load, tmp_path, monkeypatch):
    address = load(BENCH).address
    monkeypatch.chdir(tmp_path)
    assert load_rig("rig.toml").address == address
    assert address.port % 3 == 0
    assert 20000 <= min(address.ports) < max(address.ports) <= 32000


def test_a_stated_address_is_kept(load):
    assert str(load(BENCH + '[bus]\nhost = "localhost"\nport = 5600').address) == "localhost:5600"


@pytest.mark.parametrize("name", preset_names())
def test_a_preset_is_named_after_its_file_and_records_in_the_working_directory(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rig = load_rig(preset_path(name))
    assert (rig.name, rig.recordings) == (name, tmp_path.resolve() / "recordings")
    assert rig.open_source().output


@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le"])
def test_byte_order_marks_and_line_ends_change_nothing(load, encoding, newline):
    rig = load(("\ufeff" + BENCH.replace("\n", newline)).encode(encoding))
    assert (rig.text, rig.recordings.name) == (BENCH, "Präparate")


def test_a_code_page_does_no_harm_in_comments(load):
    text = "# Präparat, 37 °C\r\n" + BENCH.replace('"Präparate"', '"pig #2"  # 5 µM')
    assert load(text.encode("cp1252")).recordings.name == "pig #2"
    with pytest.raises(UserError, match=r"line 3.*UTF-8"):
        load(BENCH.replace("Präparate", "#2 Präparate").encode("cp1252"))


def test_a_relative_windows_path_is_followed(load, tmp_path):
    assert load(BENCH.replace('"Präparate"', r"'data\pig'")).recordings == tmp_path.resolve() / "data" / "pig"


def test_a_home_folder_is_expanded(load):
    assert load(BENCH.replace("Präparate", "~/data")).recordings == (Path.home() / "data").resolve()


@pytest.mark.parametrize(
    ("old", "new", "line", "words"),
    [
        ("species", "speceis", 2, ["speceis", "'species'"]),
        ("name", "nmae", 1, ["nmae", "'name'"]),
        ('"pig"', '"Mous"', 2, ["species", "'mouse'"]),
        ("[source]", "[sorce]", 5, ["sorce", "'source'"]),
        ("[source]", "[[source]]", 5, ["[source]"]),
        ("kind", "knid", 6, ["source.knid", "'kind'"]),
        ('kind = "virtual"', "", 5, ["source.kind", "missing", "serial"]),
        ("virtual", "virtaul", 6, ["source.kind", "'virtual'"]),
        ("rate_hz", "rate_hs", 7, ["source.rate_hs", "'rate_hz'"]),
        ("500", "-1", 7, ["source.rate_hz", "-1"]),
        ("500", "nan", 7, ["source.rate_hz", "finite"]),
        ("500", "500\nseed = true", 8, ["source.seed", "number"]),
        ("500", "500 Hz", 7, ["unit"]),
        ("500", "500,5", 7, ["decimal point"]),
        ("500", "500\nrate_hz = 1\n", 8, ["twice"]),
        ("500", '500\nspecies = "rat"', 8, ["top of the file"]),
        ("500", "500\n[analysis]\nvf = 'hilbret'", 9, ["analysis.vf", "'hilbert'"]),
        ("500", "500\n[analysis]\nchannel = [\n1,\n2]", 9, ["analysis.channel:"]),
        ("500", "500\n[bus]\n# port = 1\nport = 70000", 10, ["bus.port", "65533"]),
        ('"pig"', '"pig"\nbus = { prot = 5600 }', 3, ["bus.prot", "'port'"]),
        ('"pig"', "pig", 2, ["quotes"]),
        ('"pig"', "\u201cpig\u201d", 2, ["straight quotes"]),
        ('"bench-1"', "1", 1, ["name", "quotes"]),
        ("Präparate", r"C:\Users\me", 3, ["forward slashes"]),
        ("Präparate", r"C:\temp\new", 3, ["forward slashes"]),
    ],
)
def test_a_mistake_names_the_file_the_line_and_the_cure(load, old, new, line, words):
    with pytest.raises(UserError) as refusal:
        load(BENCH.replace(old, new))
    for word in [f"rig.toml, line {line}:", *words]:
        assert word in str(refusal.value)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("name", ["", "a/b", "..", "bench 1", "a?b", "-a", "a" * 65, "bänk", "a:b"])
def test_a_name_that_would_break_a_topic_a_url_or_a_path_is_refused(load, name):
    with pytest.raises(UserError, match="line 1: name"):
        load(BENCH.replace("bench-1", name))


@pytest.mark.parametrize(
    ("content", "cure"),
    [
        (BENCH.encode("cp1252"), "line 3.*UTF-8"),
        (b"n\0a\0", "UTF-8"),
        (b"", "name.*missing"),
        (b"1,2\n" * 50000, "replay"),
    ],
    ids=["code page", "binary", "empty", "a recording"],
)
def test_a_file_that_is_no_rig_file_gets_a_cure(load, content, cure):
    with pytest.raises(UserError, match=cure):
        load(content)


@pytest.mark.skipif(os.name == "nt", reason="a drive letter is fine on Windows")
def test_a_drive_letter_never_becomes_a_folder_name(load):
    with pytest.raises(UserError, match="Windows path"):
        load(BENCH.replace('"Präparate"', r"'D:\data'"))
