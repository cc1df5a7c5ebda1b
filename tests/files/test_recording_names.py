"""One name never stands for two things. Two rigs of one name are in tests/supervisor/test_checks.py."""

from datetime import datetime
from types import SimpleNamespace

import pytest

from cardioloop.errors import UserError
from cardioloop.rig import load_rig
from cardioloop.stream import Channel, Signal
from cardioloop_record import parts
from cardioloop_record.bookmark import Bookmark


def rig_with(folder, source):
    (folder / "rig.toml").write_text(f'name = "bench"\n[source]\n{source}\n')
    return load_rig(folder / "rig.toml")


def test_no_source_can_give_two_channels_one_name():
    with pytest.raises(UserError, match="2 channels are named 'ECG'"):
        Signal(1000, (Channel("ECG"), Channel("ECG", "V")))


def test_a_rig_file_cannot_give_two_channels_one_name(tmp_path):
    with pytest.raises(UserError, match="channels"):
        rig_with(tmp_path, 'kind = "serial"\nport = "COM3"\nchannels = ["ECG", "ECG"]')


def test_recordings_begun_in_the_same_second_get_a_file_each(tmp_path, monkeypatch):
    monkeypatch.setattr(parts, "datetime", SimpleNamespace(now=lambda: datetime(2024, 5, 6, 7, 8, 9)))
    rig = rig_with(tmp_path, 'kind = "virtual"')
    rig.recordings.mkdir(exist_ok=True)
    precious = rig.recordings / "bench_2024-05-06_07-08-09.mcap"
    precious.write_text("precious")
    bookmark = Bookmark(file_name="", part=1, timeline="t", started_s=0, cursors={})
    parts.Parts(rig, bookmark).close()
    assert (bookmark.file_name, precious.read_text()) == ("bench_2024-05-06_07-08-09_2.mcap", "precious")
