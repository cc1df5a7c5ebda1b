"""Movies in NumPy's files, MATLAB's and HDF5."""

import re
import shutil
import zipfile
import zlib
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any

import numpy as np

from cardioloop.files.binary import hdf5, mat_elements, workspace
from cardioloop.files.binary.damage import check_whole, damaged
from cardioloop.files.binary.variables import Matrix, Variables, table_shape
from cardioloop.files.movies.movie import Layout, Movie, Pixels
from cardioloop.files.movies.stacks import Stack, choose, lay_out, plain_stack
from cardioloop.files.signal_file import BadFile

FRAME_RATE = re.compile(r"(fps|framerate|framespersecond)(hz)?")
PIXEL_SIZE = re.compile(r"pixel(size)?mm|mmperpixel")
COPY_BYTES = 1 << 20


def read_npy(movie: Movie, layout: Layout) -> None:
    lay_out(movie, npy_stack(movie.path), layout.frames_axis)


def npy_stack(path: Path) -> Stack:
    with path.open("rb") as file:
        shape, columns_first, dtype = _npy_header(file)
        offset = file.tell()
    if dtype.kind not in "biuf":
        raise BadFile(f"it holds values of type {dtype}. Save real numbers.")
    if columns_first:
        return plain_stack(path, offset, shape[::-1], dtype).turned()
    return plain_stack(path, offset, shape, dtype)


def _npy_header(file: IO[bytes]) -> tuple[tuple[int, ...], bool, np.dtype[Any]]:
    first = np.lib.format.read_magic(file) == (1, 0)
    return (np.lib.format.read_array_header_1_0 if first else np.lib.format.read_array_header_2_0)(file)


def read_npz(movie: Movie, layout: Layout) -> None:
    """A zip file can only be read forwards, so the movie is unpacked into a temporary file."""
    variables, shapes = Variables(), {}
    with zipfile.ZipFile(movie.path) as archive:
        for member in (name for name in archive.namelist() if name.endswith(".npy")):
            with archive.open(member) as file:
                shape, _, dtype = _npy_header(file)
                if dtype.kind in "iuf" and table_shape(shape) is None:
                    shapes[member.removesuffix(".npy")] = shape
                elif dtype.kind in "iuf" and table_shape(shape) == (1, 1):
                    variables.numbers[member[:-4]] = Matrix.of(np.frombuffer(file.read(dtype.itemsize), dtype))
        name, unpacked = choose(shapes, layout.part), _scratch(movie) / "movie.npy"
        with archive.open(f"{name}.npy") as source, unpacked.open("wb") as target:
            shutil.copyfileobj(source, target, COPY_BYTES)
    lay_out(movie, npy_stack(unpacked), layout.frames_axis)
    _describe(movie, variables, name)


def read_matlab(movie: Movie, layout: Layout) -> None:
    """Versions 5 to 7. A compressed variable is unpacked into a temporary file."""
    reader, elements = mat_elements.v5_elements(movie.path)
    scratch = None
    for index, (kind, span) in enumerate(elements):
        if kind == mat_elements.COMPRESSED:
            scratch = scratch or _scratch(movie)
            kind, span = next(
                reader.elements(_unpack(movie.path, span, reader.unpacked_size(span), scratch / f"{index}"))
            )
        if kind != mat_elements.MATRIX:
            raise damaged("it holds something that is no variable")
        reader.add(span)
    name = choose({name: stack[0] for name, stack in reader.stacks.items()}, layout.part)
    shape, code, values = reader.stacks[name]
    dtype = np.dtype(reader.dtype(code))
    if not isinstance(values.source, Path) or np.prod(shape, dtype=float) * dtype.itemsize != values.size:
        raise damaged("a variable is not of the size that it states")
    lay_out(movie, plain_stack(values.source, values.start, shape[::-1], dtype).turned(), layout.frames_axis, "last")
    _describe(movie, reader.variables, name)


def _unpack(path: Path, span: mat_elements.Span, size: int, target: Path) -> mat_elements.Span:
    stream, left = zlib.decompressobj(), span.size
    with path.open("rb") as source, target.open("wb") as file:
        source.seek(span.start)
        while not stream.eof and file.tell() <= size:
            if not (packed := stream.unconsumed_tail):
                packed = source.read(min(left, COPY_BYTES))
                left -= len(packed)
            if not file.write(stream.decompress(packed, COPY_BYTES)) and not packed:
                break
        if file.tell() != size or not stream.eof:
            raise damaged("its compressed data are not of the size that it states")
    return mat_elements.Span(target, 0, size)


def read_hdf5(movie: Movie, layout: Layout) -> None:
    """MATLAB 7.3 too, which stores columns first."""
    file = movie.resources.enter_context(hdf5.open_hdf5(movie.path))
    datasets = {
        node.name[1:].replace("/", "."): node
        for node in hdf5.nodes(file)
        if hdf5.is_dataset(node) and node.dtype.kind in "iuf" and table_shape(node.shape) is None
    }
    turn = -1 if movie.format == "matlab" else 1
    name = choose({name: node.shape[::turn] for name, node in datasets.items()}, layout.part)
    dataset = datasets[name]
    if dataset.external or dataset.is_virtual:
        raise BadFile(f"the frames of {name} are kept in another file. Save them in this one.")
    if not dataset.id.get_storage_size():
        raise damaged(f"{name} was never written")
    if dataset.chunks:
        check_whole(int(np.prod(dataset.chunks)) * dataset.dtype.itemsize)
    stack = Stack(dataset.shape, partial(_cut, dataset))
    lay_out(movie, stack.turned() if turn < 0 else stack, layout.frames_axis, "last" if turn < 0 else "first")
    variables = hdf5.read_variables(movie.path)
    for key, value in dataset.attrs.items():
        if isinstance(value, np.integer | np.floating):
            variables.numbers[f"{name}.{key}"] = Matrix.of(np.asarray(value))
    _describe(movie, variables, name)


def _cut(dataset: Any, axis: int, start: int, stop: int) -> Pixels:
    return np.asarray(dataset[(*[slice(None)] * axis, slice(start, stop))])


def _scratch(movie: Movie) -> Path:
    return Path(movie.resources.enter_context(TemporaryDirectory(prefix="cardioloop-")))


def _describe(movie: Movie, variables: Variables, name: str) -> None:
    movie.rate_hz = _scalar(variables, FRAME_RATE) or workspace.stated_rate(variables, name)
    movie.pixel_mm = _scalar(variables, PIXEL_SIZE)


def _scalar(variables: Variables, pattern: re.Pattern[str]) -> float | None:
    named = (matrix for name, matrix in variables.numbers.items() if pattern.fullmatch(workspace.plain(name)))
    values = {float(matrix.whole().item()) for matrix in named if matrix.size == 1}
    return values.pop() if len(values) == 1 else None
