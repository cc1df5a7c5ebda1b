"""What a movie must offer to be mapped."""

from typing import Any, Protocol

from numpy.typing import NDArray


class Frames(Protocol):
    """Frames × rows × columns of any real type, read a stretch at a time. An ndarray will do."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, frames: slice, /) -> NDArray[Any]: ...
