"""Written movies, as other programs decode them."""

import subprocess
import sys

import imageio_ffmpeg
import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image, ImageSequence

from cardioloop.errors import UserError
from cardioloop.reports.movies import HEADER, MARGIN, Painter, write_movie

COLOURS = [(250, 10, 10), (10, 250, 10), (10, 10, 250)]
PICTURES = [np.full((31, 45, 3), colour, np.uint8) for colour in COLOURS]


def test_a_gif_loops_through_its_pictures(tmp_path):
    write_movie(tmp_path / "a.gif", iter(PICTURES), fps=20)
    with Image.open(tmp_path / "a.gif") as gif:
        assert (gif.size, gif.info["loop"], gif.info["duration"]) == ((45, 31), 0, 50)
        assert [frame.convert("RGB").getpixel((5, 5)) for frame in ImageSequence.Iterator(gif)] == COLOURS


@pytest.mark.parametrize("name", ["-a b.avi", "a%d.MP4"])
def test_a_video_of_odd_size_keeps_its_colours(name, tmp_path):
    write_movie(tmp_path / name, PICTURES)
    command = [imageio_ffmpeg.get_ffmpeg_exe(), "-i", tmp_path / name, "-f", "rawvideo", "-pix_fmt", "rgb24", "-"]
    decoded = np.frombuffer(subprocess.run(command, capture_output=True, check=True).stdout, np.uint8)
    np.testing.assert_allclose(decoded.reshape(3, 32, 46, 3)[:, 5, 5], COLOURS, atol=8)


def test_a_video_that_cannot_be_written_says_why(tmp_path, monkeypatch):
    with pytest.raises(OSError, match="No such file"):
        write_movie(tmp_path / "absent" / "a.mp4", PICTURES * 100)
    monkeypatch.setitem(sys.modules, "imageio_ffmpeg", None)
    with pytest.raises(UserError, match=r"pip install '.\[video\]'"):
        write_movie(tmp_path / "a.mp4", PICTURES)


def test_values_take_the_colours_of_the_scale_and_nan_is_black(tmp_path):
    painter = Painter((1, 3), -80, 20, "Voltage, mV", "viridis", side=30)
    write_movie(tmp_path / "a.gif", [painter.paint(np.array([[-90, 20, np.nan]]), time_s) for time_s in (0, 1)])
    with Image.open(tmp_path / "a.gif") as gif:
        first, second = (np.asarray(frame.convert("RGB")) for frame in ImageSequence.Iterator(gif))
    ends = colormaps["viridis"]([0.0, 1.0], bytes=True)[:, :3]
    np.testing.assert_array_equal(second[HEADER + 5, MARGIN + 5 : MARGIN + 30 : 10], [*ends, (0, 0, 0)])
    assert (first[:HEADER] != second[:HEADER]).any()
