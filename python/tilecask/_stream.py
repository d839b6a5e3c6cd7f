"""An entry as a file object."""

import io
from collections.abc import Callable
from typing import TYPE_CHECKING, BinaryIO

from tilecask import _core

if TYPE_CHECKING:
    from _typeshed import WriteableBuffer

_STEP = 1 << 20


def file_object(
    start: Callable[[], _core.Stream], name: str, size: int | None, after_read: Callable[[], None]
) -> BinaryIO:
    return io.BufferedReader(_Raw(start, name, size, after_read), _STEP // 8)


class _Raw(io.RawIOBase):
    """Reads from the start, so that the CRC is checked. A seek takes effect at the next read."""

    def __init__(
        self, start: Callable[[], _core.Stream], name: str, size: int | None, after_read: Callable[[], None]
    ) -> None:
        self.name = name
        self._start, self._size, self._after_read = start, size, after_read
        self._stream: _core.Stream | None = None
        self._position = self._consumed = 0

    def readable(self) -> bool:
        return True

    def seekable(self) -> bool:
        return True

    def close(self) -> None:
        self._stream = None
        super().close()

    def seek(self, offset: int, whence: int = io.SEEK_SET, /) -> int:
        if whence == io.SEEK_END:
            if self._size is None:
                self._skip_to(1 << 63)
                self._size = self._consumed
            offset += self._size
        elif whence == io.SEEK_CUR:
            offset += self._position
        if offset < 0:
            raise ValueError(f"negative seek position {offset}")
        self._position = offset
        return offset

    def readall(self) -> bytes:
        return self._read(None)

    def readinto(self, buffer: "WriteableBuffer", /) -> int:
        view = memoryview(buffer).cast("B")
        data = self._read(min(len(view), _STEP))
        view[: len(data)] = data
        return len(data)

    def _read(self, size: int | None) -> bytes:
        stream, self._stream = self._skip_to(self._position), None
        # A read that fails or is interrupted leaves the stream at an unknown place, so it is not kept.
        data = stream.read(size)
        self._stream = stream
        self._position += len(data)
        self._consumed += len(data)
        self._after_read()
        return data

    def _skip_to(self, position: int) -> _core.Stream:
        stream, self._stream = self._stream, None
        if stream is None or position < self._consumed:
            stream, self._consumed = self._start(), 0
        while self._consumed < position and (data := stream.read(min(position - self._consumed, _STEP))):
            self._consumed += len(data)
        self._stream = stream
        return stream
