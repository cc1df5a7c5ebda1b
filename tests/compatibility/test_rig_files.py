"""Rig files of every format keep opening, and mean what they say."""

import tomllib
from pathlib import Path

import pytest

from cardioloop.errors import UserError
from cardioloop.rig import load_rig
from cardioloop.rig.document import walk
from cardioloop.rig.tables import FORMAT_VERSION

FOLDER = Path(__file__).with_name("rig_files")


@pytest.mark.parametrize("name", sorted(path.relative_to(FOLDER).as_posix() for path in FOLDER.glob("*/*.toml")))
def test_every_value_that_a_stored_file_states_is_taken(name):
    path = FOLDER / name
    written = tomllib.loads(path.read_text())
    written.pop("format_version", None)
    written["recordings"] = str(path.resolve().parent / written.get("recordings", "recordings"))
    taken = load_rig(path).as_dict()
    for further in taken.get("sources", {}).values():
        further |= further.pop("source")
    stated = {key: value for key, value in walk(written) if not isinstance(value, dict | list)}
    found = dict(walk(taken))
    assert {key: found.get(key) for key in stated} == stated


def test_each_format_has_stored_files():
    assert {path.parent.name for path in FOLDER.glob("*/*.toml")} == {str(n + 1) for n in range(FORMAT_VERSION)}


def test_a_newer_format_is_refused_before_its_keys_are_taken_for_mistakes(tmp_path):
    newer = FORMAT_VERSION + 1
    (tmp_path / "rig.toml").write_text(f'name = "a"\nformat_version = {newer}\n[perfusion]\nflow_ml_min = 30\n')
    with pytest.raises(UserError, match=rf"line 2: .* of format {newer}, which is newer .* Update cardioloop\.$"):
        load_rig(tmp_path / "rig.toml")


@pytest.mark.parametrize("version", ["0", '"1"', "1.5", "true"])
def test_a_version_that_is_none_is_a_mistake(tmp_path, version):
    (tmp_path / "rig.toml").write_text(f'format_version = {version}\nname = "a"\n[source]\nkind = "virtual"\n')
    with pytest.raises(UserError, match="line 1: format_version: "):
        load_rig(tmp_path / "rig.toml")
