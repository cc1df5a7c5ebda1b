import httpx
import pytest

from cardioloop.client import Unavailable
from cardioloop.errors import UserError, WrongState


def test_a_download_is_named_by_the_server_and_overwrites_nothing(fake, rig, tmp_path):
    headers = {"Content-Disposition": "attachment; filename*=utf-8''..%2Fc%C5%93ur%201.edf"}
    fake.answers["recordings/a.mcap/download"] = [httpx.Response(200, headers=headers, text=text) for text in "12"]
    recording = rig.recorded(r"C:\data\a.mcap")
    assert recording.download(tmp_path, "edf") == tmp_path / "cœur 1.edf"
    with pytest.raises(UserError, match="another name"):
        recording.download(tmp_path, "edf")
    assert (tmp_path / "cœur 1.edf").read_text() == "1"


def test_a_download_that_is_cut_off_leaves_no_file(fake, rig, tmp_path):
    def half():
        yield b"half"
        raise httpx.ReadError("reset")

    fake.answers["recordings/a.mcap/download"] = [httpx.Response(200, content=half())]
    with pytest.raises(Unavailable):
        rig.recorded("a.mcap").download(tmp_path / "a.mcap")
    assert list(tmp_path.iterdir()) == []


def test_an_upload_keeps_its_name_and_its_bytes(fake, rig, tmp_path):
    (file := tmp_path / "50% #1?.csv").write_bytes(b"1,2")
    assert rig.upload(file).name == file.name
    assert (fake.commands(), fake.requests[-1].content) == ([f"recordings/{file.name}"], b"1,2")
    with pytest.raises(UserError, match="cannot be read"):
        rig.upload(tmp_path / "missing.csv")
    with pytest.raises(UserError, match="not the name"):
        rig.upload(file, "..")


@pytest.mark.parametrize(
    ("state", "error", "text"), [("failed", UserError, "No rate"), ("none", WrongState, "stopped")]
)
def test_an_analysis_that_does_not_finish_is_an_error(fake, rig, state, error, text):
    fake.answers["recordings/a/analysis"] = [{"state": "running"}] * 3 + [{"state": state, "error": "No rate."}]
    with pytest.raises(error, match=text):
        rig.recorded("a").analyse()
