"""The variables of an HDF5 file, which is what MATLAB 7.3 and NWB files are."""

from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from cardioloop.errors import import_extra
from cardioloop.files.binary.damage import check_length, check_whole, complaints
from cardioloop.files.binary.traces import decoded
from cardioloop.files.binary.variables import Matrix, Variables, char_rows
from cardioloop.files.signal_file import BadFile

SIGNATURE = b"\x89HDF\r\n\x1a\n"
MAX_TEXT_ITEMS = 1 << 24


@contextmanager
def open_hdf5(path: Path) -> Iterator[Any]:
    h5py = import_extra("h5py", "formats", f"Reading {path.name}")
    # Locking fails on many network drives, and we only read.
    with h5py.File(path, "r", locking=False) as file:
        yield file


def nodes(group: Any) -> list[Any]:
    """Every group and dataset below a group. Links to other files are not followed."""
    found: list[Any] = []
    group.visititems(lambda _, node: found.append(node))
    return found


def is_dataset(node: Any) -> bool:
    return hasattr(node, "dtype") and getattr(node, "shape", None) is not None


def text_of(value: Any) -> str:
    return decoded(value) if isinstance(value, bytes) else str(value)


def texts_of(dataset: Any) -> list[str]:
    return [text_of(value) for value in _small(dataset).ravel()]


def matrix_of(path: Path, dataset: Any) -> Matrix | None:
    """None unless it holds real numbers in at most two dimensions."""
    if dataset.dtype.kind not in "iuf" or dataset.ndim > 2:
        return None
    if dataset.external or dataset.is_virtual:
        raise BadFile(f"the samples of {dataset.name} are kept in another file. Save them in this one.")
    check_length(dataset.size)
    if dataset.chunks:
        check_whole(int(np.prod(dataset.chunks)) * dataset.dtype.itemsize)
    if dataset.size and not dataset.id.get_storage_size():
        raise ValueError(f"{dataset.name} was never written")
    if not dataset.ndim:
        return Matrix.of(np.asarray(dataset[()]))
    rows, columns = (*dataset.shape, 1)[:2]
    return Matrix((rows, columns), dataset.dtype, partial(_cut, path, dataset.name))


def _cut(path: Path, name: str, rows: slice, columns: slice) -> NDArray[Any]:
    with open_hdf5(path) as file:
        dataset = file[name]
        return np.asarray(dataset[rows, columns] if dataset.ndim == 2 else dataset[rows][:, None][:, columns])


def _small(dataset: Any) -> NDArray[Any]:
    if dataset.external or dataset.is_virtual:
        raise BadFile(f"{dataset.name} is kept in another file. Save it in this one.")
    if dataset.size > MAX_TEXT_ITEMS:
        raise ValueError(f"{dataset.name} is too long for a text")
    return np.asarray(dataset[()])


def read_variables(path: Path) -> Variables:
    variables = Variables()
    with complaints("h5py"), open_hdf5(path) as file:
        for node in nodes(file):
            if not node.name.startswith("/#"):  # MATLAB's own store for the elements of cells.
                _add(variables, path, node, node.name[1:].replace("/", "."))
        for key, value in file.attrs.items():
            _add_attribute(variables, key, value)
    return variables


def _add_attribute(variables: Variables, name: str, value: Any) -> None:
    if isinstance(value, str | bytes):
        variables.texts.setdefault(name, [text_of(value)])
    elif isinstance(value, np.integer | np.floating):
        variables.numbers.setdefault(name, Matrix.of(np.asarray(value)))


def _add(variables: Variables, path: Path, node: Any, name: str) -> None:
    if not is_dataset(node) or "MATLAB_object_decode" in node.attrs or node.attrs.get("MATLAB_empty"):
        return
    kind = text_of(node.attrs.get("MATLAB_class", ""))
    if kind == "char":
        variables.texts[name] = char_rows(np.atleast_2d(_small(node).T))
    elif (node.dtype.metadata or {}).get("ref"):
        references = _small(node).ravel()
        for index, reference in enumerate(references):
            # A cell within a cell could refer to itself.
            if is_dataset(element := node.file[reference]) and element.dtype.kind != "O":
                _add(variables, path, element, f"{name}.{index + 1}")
        variables.add_cell(name, len(references))
    elif node.dtype.kind in "SO":
        variables.texts[name] = texts_of(node)
    elif matrix := matrix_of(path, node):
        variables.numbers[name] = matrix.turned() if kind else matrix  # MATLAB stores columns first.
        for key, value in () if kind else node.attrs.items():
            _add_attribute(variables, f"{name}.{key}", value)
