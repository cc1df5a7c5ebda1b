"""A copy of a file's samples, arranged so that any stretch of any channel comes at once, at any scale.

It is a folder. `tiles` holds the raw values, compressed a channel and `TILE` samples at a time, and `ends` says where
each ends. For each of `BINS`, a file holds the lowest and highest value of every so many samples.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from zstandard import ZstdCompressor, ZstdDecompressor

from cardioloop.files.signal_file import SignalFile
from cardioloop.stream import Floats

BINS = (64, 1024, 16384)
TILE = BINS[-1]
Singles = NDArray[np.float32]


class Extremes(NamedTuple):
    """Channels × columns, in physical units. Column i has `step` samples from `first + i × step`. A gap is NaN."""

    first: int
    step: int
    low: Floats
    high: Floats


def write_outline(file: SignalFile, folder: Path, progress: Callable[[float], None]) -> None:
    np.save(folder / "scales.npy", np.array([(channel.gain, channel.offset) for channel in file.signal.channels]))
    compressor, ends = ZstdCompressor(level=1), [0]
    with ExitStack() as stack:
        tiles, *levels = (stack.enter_context((folder / str(name)).open("wb")) for name in ("tiles", *BINS))
        for number, tile in enumerate(_tiles(file)):
            for row in tile:
                # Like bytes side by side compress far better.
                ends.append(ends[-1] + tiles.write(compressor.compress(row.view(np.uint8).reshape(-1, 4).T.tobytes())))
            low = high = tile
            for size, level in zip(BINS, levels, strict=True):
                low, high = _merged(low, high, size * low.shape[1] // TILE)
                level.write(np.stack([low, high]).T.tobytes())
            progress(min(1.0, (number + 1) * TILE / file.length))
    np.array(ends, np.int64).tofile(folder / "ends")


def read_outline(folder: Path, first: int, end: int, columns: int, channels: Sequence[int]) -> Extremes:
    """The samples `first` to `end`, which must exist, in at most `columns` + 1 columns and about half as many at least.

    Columns begin at multiples of their step, so that a trace does not shimmer as it is moved.
    """
    scales = np.load(folder / "scales.npy")
    step = -(-(end - first) // columns)
    size = max(size for size in (1, *BINS) if size <= step)
    step += -step % size
    first -= first % step
    end += -end % step
    if size == 1:
        low = high = _samples(folder, first, end, channels, len(scales))
    else:
        row = 2 * len(scales)
        bins = np.fromfile(folder / str(size), np.float32, (end - first) // size * row, offset=first // size * row * 4)
        low, high = bins.reshape(-1, len(scales), 2)[:, channels].T
    gains, offsets = scales[list(channels)].T[:, :, None]
    one, other = ((raw - offsets) * gains for raw in _merged(low, high, step // size))
    return Extremes(first, step, np.minimum(one, other), np.maximum(one, other))  # A gain may be negative.


def _tiles(file: SignalFile) -> Iterator[Singles]:
    """Channels × TILE. Each is valid until the next is asked for."""
    tile, at = np.full((len(file.signal.channels), TILE), np.nan, np.float32), 0
    for block in file.blocks():
        done = block.first
        while done < block.end:
            while done >= at + TILE:
                yield tile
                tile.fill(np.nan)
                at += TILE
            stop = min(block.end, at + TILE)
            tile[:, done - at : stop - at] = block.raw[done - block.first : stop - block.first].T
            done = stop
    for _ in range(at, file.length, TILE):
        yield tile
        tile.fill(np.nan)


def _merged(low: Singles, high: Singles, count: int) -> tuple[Singles, Singles]:
    starts = np.arange(0, low.shape[1], count)
    return np.fmin.reduceat(low, starts, axis=1), np.fmax.reduceat(high, starts, axis=1)


def _samples(folder: Path, first: int, end: int, channels: Sequence[int], width: int) -> Singles:
    numbers = range(first // TILE, -(-end // TILE))
    ends = np.fromfile(folder / "ends", np.int64, len(numbers) * width + 1, offset=numbers[0] * width * 8).tolist()
    values = np.full((len(channels), len(numbers), TILE), np.nan, np.float32)
    decompressor = ZstdDecompressor()
    with (folder / "tiles").open("rb") as tiles:
        for number in range((len(ends) - 1) // width):
            for row, channel in enumerate(channels):
                at = number * width + channel
                tiles.seek(ends[at])
                planes = np.frombuffer(decompressor.decompress(tiles.read(ends[at + 1] - ends[at])), np.uint8)
                for byte, plane in enumerate(planes.reshape(4, -1)):
                    values[row, number].view(np.uint8)[byte::4] = plane
    return values.reshape(len(channels), -1)[:, first % TILE :][:, : end - first]
