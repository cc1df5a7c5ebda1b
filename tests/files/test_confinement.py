"""Every way in which a file can name another, by both doors through which a request names a file."""

import json
import sys

import numpy as np
import pytest

from cardioloop.devices.serial_output.settings import Wave
from cardioloop.errors import UserError
from cardioloop.registry import ANALYSERS
from cardioloop_api.recordings.folder import entries
from cardioloop_api.recordings.models import AnalysisChoices, Reading
from cardioloop_api.recordings.opening import confined

SIGNAL = "r 1 100 4\n{} 16 100/mV 16 0 0 0 0 ECG\n"
SEGMENT = "m/1 1 100 4\n{} 4\n"
PADDING = ("#" * 1023 + "\n") * 1024


def as_recording(folder, name):
    with confined(entries(folder)[name]):
        pass


def as_wave(folder, name):
    Wave(shape="file", file=name).path_in(folder)


@pytest.fixture(params=[as_recording, as_wave])
def door(request, tmp_path):
    return lambda name: request.param(tmp_path.resolve(), name)


@pytest.mark.parametrize(
    "name", ["../s.dat", "..\\s.dat", "/s.dat", "C:s.dat", "\\\\host\\s.dat", "~/s.dat", "COM3.dat", "nul", "s.dat:x"]
)
def test_a_header_names_no_path_or_device_at_any_depth(door, tmp_path, name):
    (tmp_path / "r.hea").write_text(SEGMENT.format("middle"))
    (tmp_path / "middle.hea").write_text(SEGMENT.format("last"))
    (tmp_path / "last.hea").write_text(SIGNAL.format(name))
    with pytest.raises(UserError, match="only files beside it"):
        door("r.hea")


def test_a_name_cannot_hide_behind_comments(door, tmp_path):
    (tmp_path / "r.hea").write_text(PADDING + SIGNAL.format("COM3"))
    with pytest.raises(UserError, match="too long"):
        door("r.hea")


@pytest.mark.skipif(sys.platform == "win32", reason="It needs links.")
@pytest.mark.parametrize(
    ("name", "link"),
    [("r.hea", "s.dat"), ("r.hea", "S.DAT"), ("r.hea", "r.atr"), ("a.part2.mcap", "a.part3.mcap")],
)
def test_no_file_that_a_reader_would_open_is_a_link(door, tmp_path, name, link):
    (tmp_path / name).write_text(SIGNAL.format("s.dat"))
    door(name)
    (tmp_path / link).symlink_to(__file__)
    with pytest.raises(UserError, match="is a link"):
        door(name)


@pytest.mark.skipif(sys.platform == "win32", reason="It needs links.")
def test_a_wave_is_no_link(tmp_path):
    (tmp_path / "a.csv").symlink_to(__file__)
    with pytest.raises(UserError, match="is a link"):
        as_wave(tmp_path, "a.csv")


@pytest.mark.parametrize("way", ["link", "storage", "virtual"])
def test_no_part_of_an_hdf5_file_lies_in_another(door, tmp_path, way):
    h5py, other = pytest.importorskip("h5py"), str(tmp_path / "elsewhere")
    with h5py.File(tmp_path / "a.nwb", "w") as file:
        file["data"] = np.zeros(4)
        group = file.create_group("intervals/comments")
        if way == "link":
            group["start_time"] = h5py.ExternalLink(other, "data")
        elif way == "storage":
            group.create_dataset("start_time", (4,), "u1", external=[(other, 0, 4)])
        else:
            layout = h5py.VirtualLayout((4,), "u1")
            layout[:] = h5py.VirtualSource(other, "data", (4,))
            group.create_virtual_dataset("start_time", layout)
    with pytest.raises(UserError, match="links to another file"):
        door("a.nwb")


def test_no_option_of_an_analysis_is_a_path():
    """One that is added must first be confined to the folder."""
    for model in (AnalysisChoices, Reading, *map(ANALYSERS.load, ANALYSERS.names())):
        assert 'path"' not in json.dumps(model.model_json_schema()).replace('"best-path"', "")
    assert "conditions" not in AnalysisChoices.model_fields
