"""Movies of every format read back as the frames that another library wrote."""

import tracemalloc

import h5py
import numpy as np
import pytest
import tifffile
from PIL import Image
from scipy.io import savemat

from cardioloop.errors import UserError
from cardioloop.files.movies import Layout, open_movie, read_mask

FRAMES = np.random.default_rng(0).integers(0, 60000, (40, 6, 9), dtype=np.uint16)
TWO = np.stack((FRAMES, FRAMES[::-1]), axis=1)
LAST = FRAMES.transpose(1, 2, 0)


def npy(path, array):
    with path.open("wb") as file:
        np.save(file, array)


def npz(path, **arrays):
    with path.open("wb") as file:
        np.savez_compressed(file, **arrays)


def matlab_73(path, **arrays):
    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            dataset = file.create_dataset(name, data=np.atleast_2d(array).T, compression="gzip")
            dataset.attrs["MATLAB_class"] = np.bytes_("double")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file")


def plain_hdf5(path):
    with h5py.File(path, "w") as file:
        file["camera/frames"] = FRAMES


def in_blocks(path, size):
    with tifffile.TiffWriter(path) as writer:
        for start in range(0, len(FRAMES), size):
            writer.write(FRAMES[start : start + size].squeeze())


def by_pillow(path, compression):
    first, *rest = map(Image.fromarray, FRAMES)
    first.save(path, "TIFF", save_all=True, append_images=rest, compression=compression)


def folder(path, name="{}.png", numbers=range(40)):
    path.mkdir(exist_ok=True)
    for number, frame in zip(numbers, FRAMES, strict=False):
        Image.fromarray(frame).save(path / name.format(number))


WRITERS = {
    "tiff": lambda path: tifffile.imwrite(path, FRAMES),
    "big-endian BigTIFF": lambda path: tifffile.imwrite(path, FRAMES, byteorder=">", bigtiff=True),
    "deflate": lambda path: tifffile.imwrite(path, FRAMES, compression="zlib", predictor=True),
    "lzw": lambda path: by_pillow(path, "tiff_lzw"),
    "packbits": lambda path: by_pillow(path, "packbits"),
    "page by page": lambda path: in_blocks(path, 1),
    "block by block": lambda path: in_blocks(path, 10),
    "imagej": lambda path: tifffile.imwrite(path, FRAMES, imagej=True),
    "imagej over 4 GB": lambda path: tifffile.imwrite(path, FRAMES, imagej=True, truncate=True),
    "ome": lambda path: tifffile.imwrite(path, FRAMES, ome=True, compression="zlib", metadata={"axes": "TYX"}),
    "npy": lambda path: npy(path, FRAMES.astype(">i4")),
    "npy by columns": lambda path: npy(path, np.asfortranarray(FRAMES)),
    "npy, frames last": lambda path: npy(path, LAST.copy()),
    "npz": lambda path: npz(path, movie=FRAMES, background=FRAMES[0]),
    "matlab": lambda path: savemat(path, {"data": LAST, "note": "paced"}, appendmat=False),
    "matlab 7": lambda path: savemat(path, {"s": {"v": LAST[:, :, None] * 1.0}}, appendmat=False, do_compression=True),
    "matlab, frames first": lambda path: savemat(path, {"data": FRAMES}, appendmat=False),
    "matlab 7.3": lambda path: matlab_73(path, data=LAST),
    "hdf5": plain_hdf5,
}


def whole(path, layout=None):
    with open_movie(path, layout) as movie:
        return [np.concatenate([frames[:7], frames[7:]]) for frames in movie.channels], movie


@pytest.mark.parametrize("kind", WRITERS)
def test_a_movie_is_known_by_its_content(kind, tmp_path):
    WRITERS[kind](tmp_path / "movie.dat")
    (frames,), movie = whole(tmp_path / "movie.dat")
    np.testing.assert_array_equal(frames, FRAMES)
    assert frames.dtype.isnative
    assert (movie.rate_hz, movie.pixel_mm) == (None, None)
    assert bool(movie.warnings) == (", frames" in kind)


@pytest.mark.parametrize("share", [0.005, 0.1, 0.3])
@pytest.mark.parametrize("kind", WRITERS)
def test_a_cut_movie_gives_one_line(kind, share, tmp_path):
    WRITERS[kind](path := tmp_path / "movie.dat")
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(UserError, match=r"^\S+movie.dat: [^\n]+$"):
        whole(path)


@pytest.mark.parametrize(
    "write",
    [
        lambda path: tifffile.imwrite(
            path, TWO, imagej=True, resolution=(0.005, 0.005), metadata={"finterval": 0.002, "unit": "um", "fps": 7}
        ),
        lambda path: tifffile.imwrite(
            path,
            TWO.swapaxes(0, 1),
            ome=True,
            compression="zlib",
            metadata={"axes": "CTYX", "TimeIncrement": 2, "TimeIncrementUnit": "ms", "PhysicalSizeX": 200},
        ),
        lambda path: npz(path, movie=np.moveaxis(TWO, 1, -1), fps=500, pixel_mm=0.2),
        lambda path: savemat(path, {"v": TWO.transpose(2, 3, 1, 0), "Fs": 500, "pixel_mm": 0.2}, appendmat=False),
        lambda path: matlab_73(path, v=TWO.transpose(2, 3, 0, 1), frameRate=500.0, pixelSize_mm=0.2),
    ],
)
def test_channels_rate_and_pixel_size_come_from_the_file(write, tmp_path):
    write(tmp_path / "movie")
    channels, movie = whole(tmp_path / "movie")
    np.testing.assert_array_equal(channels, [FRAMES, FRAMES[::-1]])
    assert (movie.rate_hz, movie.pixel_mm) == pytest.approx((500, 0.2))


def test_of_two_arrays_the_user_chooses(tmp_path):
    savemat(path := tmp_path / "two.mat", {"vm": LAST, "ca": LAST[::-1]})
    with pytest.raises(UserError, match=r"--part NAME: vm \(6 × 9 × 40\), ca"):
        open_movie(path)
    np.testing.assert_array_equal(whole(path, Layout(part="ca"))[0][0], FRAMES[:, ::-1])


def test_raw_binary_must_fit_its_stated_shape(tmp_path):
    (path := tmp_path / "camera.raw").write_bytes(bytes(100) + FRAMES.astype(">u2").tobytes())
    for shape in ("6x9", "40x6x9"):
        np.testing.assert_array_equal(whole(path, Layout(shape=shape, dtype=">u2", offset=100))[0][0], FRAMES)
    for layout in (None, Layout(shape="6x9"), Layout(shape="20x6x9", offset=100)):
        with pytest.raises(UserError, match="--shape"):
            open_movie(path, layout)


@pytest.mark.parametrize("name", ["{}.png", "heart3_{:04}_ch0.TIF"])
def test_frames_are_in_the_order_of_their_numbers_without_strays(name, tmp_path):
    folder(tmp_path, name)
    Image.new("L", (3, 3)).save(tmp_path / "mask2.png")
    for stray in ("notes.txt", "Thumbs.db", "._0.png"):
        (tmp_path / stray).write_text("stray")
    (frames,), movie = whole(tmp_path)
    np.testing.assert_array_equal(frames, FRAMES)
    assert movie.warnings == ["Left out, as not numbered like the frames: mask2.png."]


def test_a_missing_frame_keeps_its_place(tmp_path):
    folder(tmp_path, numbers=range(10, 410, 10))
    (tmp_path / "130.png").unlink()
    (frames,), movie = whole(tmp_path)
    assert np.isnan(frames[12]).all()
    np.testing.assert_array_equal(frames[13:], FRAMES[13:])
    assert "1 of the 40 frames are missing, after 120.png" in movie.warnings[0]


def test_two_series_in_a_folder_are_not_mixed(tmp_path):
    folder(tmp_path, "t{}_c1.png")
    folder(tmp_path, "t{}_c2.png", range(39, -1, -1))
    with pytest.raises(UserError, match=r"--part PATTERN: .*'t\*_c2.png'"):
        open_movie(tmp_path)
    np.testing.assert_array_equal(whole(tmp_path, Layout(part="t*_c2.png"))[0][0], FRAMES[::-1])


def test_a_damaged_or_odd_frame_is_named(tmp_path):
    folder(tmp_path)
    (tmp_path / "20.png").write_bytes((tmp_path / "20.png").read_bytes()[:80])
    with pytest.raises(UserError, match=r"20\.png: it is damaged"):
        whole(tmp_path)
    Image.new("L", (3, 3)).save(tmp_path / "20.png")
    with pytest.raises(UserError, match=r"20\.png is 3 × 3"):
        whole(tmp_path)


@pytest.mark.parametrize(
    "write",
    [
        npy,
        tifffile.imwrite,
        lambda path, frames: npz(path, movie=frames),
        lambda path, frames: savemat(path, {"v": frames.T}, appendmat=False, do_compression=True),
    ],
)
def test_a_movie_is_never_held_whole(write, tmp_path):
    frames = np.zeros((600, 128, 128), np.uint16)
    write(tmp_path / "long", frames)
    tracemalloc.start()
    try:
        with open_movie(tmp_path / "long") as movie:
            assert sum(len(movie.channels[0][start : start + 20]) for start in range(0, 600, 20)) == 600
        assert tracemalloc.get_traced_memory()[1] < frames.nbytes / 4
    finally:
        tracemalloc.stop()


MASK = FRAMES[0] > 30000


@pytest.mark.parametrize(
    "write",
    [
        lambda path: Image.fromarray(MASK).save(path, "PNG"),
        lambda path: Image.fromarray(np.dstack([np.full_like(MASK, 1)] * 3 + [MASK]) * np.uint8(255)).save(path, "PNG"),
        lambda path: tifffile.imwrite(path, MASK.astype(np.uint8)),
        lambda path: npy(path, np.where(MASK, 1, np.nan)),
        lambda path: npz(path, df_hz=FRAMES[1], mask=MASK),
        lambda path: savemat(path, {"roi": MASK, "fs": 1000}, appendmat=False),
        lambda path: np.savetxt(path, MASK, "%d", ","),
    ],
)
def test_a_mask_comes_from_an_image_or_an_array(write, tmp_path):
    write(tmp_path / "mask")
    np.testing.assert_array_equal(read_mask(tmp_path / "mask", (6, 9)), MASK)
    with pytest.raises(UserError, match=r"the frames are 9 × 6|not clear"):
        read_mask(tmp_path / "mask", (9, 6))
