"""An entry as a file object."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, BinaryIO

from tilecask import _core

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

# The least that a read after a seek costs.
_LEAST = 8 << 10
_BUFFER = 128 << 10
_FAR = 1 << 63


def file_object(stream: _core.Stream, name: str, after_read: Callable[[], None]) -> BinaryIO:
    # A remote stream reads ahead by itself, and in fewer requests if it sees each read whole.
    return io.BufferedReader(_Raw(stream, name, after_read), _LEAST if stream.is_remote() else _BUFFER)


class _Raw(io.RawIOBase):
    """A seek takes effect at the next read."""

    def __init__(self, stream: _core.Stream, name: str, after_read: Callable[[], None]) -> None:
        self.name = name
        self._stream: _core.Stream | None = stream
        self._after_read, self._is_remote = after_read, stream.is_remote()
        self._position = self._in_a_row = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._stream = None
        super().close()

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_END:
            offset += self._open().size()
        elif whence == io.SEEK_CUR:
            offset += self._position
        if offset < 0:
            raise ValueError(f"negative seek position {offset}")
        if offset != self._position:
            self._position, self._in_a_row = offset, 0
        return offset

    def readall(self) -> bytes:
        return self._read(None)

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        view = memoryview(buffer).cast("B")
        size = len(view)
        if size <= _BUFFER and not self._is_remote:
            # The buffer is filled further the longer reading goes on in order.
            size = min(size, max(self._in_a_row, _LEAST))
        data = self._read(size) if size else b""
        view[: len(data)] = data
        return len(data)

    def _open(self) -> _core.Stream:
        if self._stream is None:
            raise ValueError("I/O operation on closed file")
        return self._stream

    def _read(self, size: int | None) -> bytes:
        data = self._open().read(min(self._position, _FAR), size)
        self._position += len(data)
        self._in_a_row += len(data)
        self._after_read()
        return data
