"""The blocks that are not commands or code. test_examples.py runs those."""

import configparser
import json
import tomllib

import pytest
import yaml

from cardioloop.experiments.script import read_script
from cardioloop.rig import load_rig
from tests.docs.pages import PAGES, blocks

PARSERS = {
    "json": json.loads,
    "yaml": yaml.safe_load,
    "ini": lambda text: configparser.ConfigParser().read_string(text),
}
ELSEWHERE = {
    "sh": "test_examples.py runs it.",
    "python": "test_examples.py runs it.",
    "csv": "It is the table that its page's commands read.",
    "text": "It is output, or a drawing.",
    "bat": "It needs Windows.",
}


def every(*languages):
    return [pytest.param(block, id=block.place) for page in PAGES for block in blocks(page, *languages)]


def test_every_block_names_a_language_that_is_checked():
    known = {"toml", *PARSERS, *ELSEWHERE}
    assert [block.place for page in PAGES for block in blocks(page) if block.language not in known] == []


@pytest.mark.parametrize("block", every(*PARSERS))
def test_data_parses(block):
    PARSERS[block.language](block.text)


@pytest.mark.parametrize("block", every("toml"))
def test_rig_files_and_experiments_load(block, tmp_path):
    """A part of a rig file is given the name and the source that it lacks."""
    keys = tomllib.loads(block.text)
    if "steps" in keys:
        assert read_script(block.text.encode()).steps
    elif not (block.excuse or "project" in keys):
        name = "" if "name" in keys else 'name = "bench"\n'
        source = "" if "source" in keys else '[source]\nkind = "virtual-his"\n'
        assert load_rig(tmp_path / "rig.toml", name + block.text + source).name == keys.get("name", "bench")
