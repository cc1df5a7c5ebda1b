from pathlib import Path

import pytest

from cardioloop.errors import UserError
from cardioloop.offline.folders import result_folders, write_folder


@pytest.mark.parametrize(
    ("files", "folders"),
    [
        (["a/x.csv", "b/x.csv", "x.hea"], ["x", "x-2", "x-3"]),
        (["x.csv", "X.npy"], ["x", "X-2"]),
        (["a/x.csv", "b/x.csv", "x-2.csv"], ["x", "x-3", "x-2"]),
        (["x.csv", "x.csv"], ["x"]),
        (["...csv", "1.5.csv"], ["file", "1.5"]),
    ],
)
def test_every_file_has_a_folder_of_its_own_inside_out(files, folders):
    assert list(result_folders(map(Path, files), Path("out")).values()) == [Path("out", name) for name in folders]


def test_results_never_overwrite_their_own_source(tmp_path):
    source = tmp_path / "beats.csv"
    source.write_text("precious")
    with pytest.raises(UserError, match="would overwrite it"):
        write_folder(tmp_path, {"beats.csv": ""}, source)
    assert source.read_text() == "precious"


def test_a_folder_that_cannot_be_made_is_named(tmp_path):
    (tmp_path / "taken").touch()
    with pytest.raises(UserError, match=r"cannot be written to .*taken"):
        write_folder(tmp_path / "taken", {"beats.csv": ""}, tmp_path / "x.csv")
