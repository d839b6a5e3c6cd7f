"""Writing a container entry by entry."""

import os
import threading
import warnings
from typing import TYPE_CHECKING, Self, cast

from tilecask import _core
from tilecask._archive import as_key
from tilecask._call import Call, Key, StrPath, writing
from tilecask._types import Compression, ContainerFormat, Content

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer, SupportsRead

_STEP = 8 << 20


class Writer:
    """A container being written, from `tilecask.create`. Nothing appears at its path until `close`.

    Entries keep the order of the calls. Threads can share it.
    """

    def __init__(self, writer: _core.Writer) -> None:
        self._writer = writer
        self._lock = threading.Lock()
        self._is_open = True

    def write(self, key: Key, data: "ReadableBuffer | str | SupportsRead[bytes]") -> None:
        """Add an entry from bytes, from text (as UTF-8), or from the rest of a binary file object."""
        if isinstance(data, str):
            data = data.encode()
        elif not isinstance(data, bytes):
            if hasattr(data, "read"):
                return self._write_stream(key, cast("SupportsRead[bytes]", data))
            data = memoryview(data).tobytes()
        with self._lock:
            return self._writer.write(as_key(key), data)

    def write_file(self, key: Key, path: StrPath) -> None:
        """Add an entry from a file of any size."""
        with self._lock:
            self._writer.write_file(as_key(key), path)

    def close(self) -> None:
        """Complete the container and publish it."""
        with self._lock:
            self._is_open = False
            self._writer.finish()

    def abort(self) -> None:
        """Discard all that was written."""
        with self._lock:
            self._is_open = False
            self._writer.abort()

    def __del__(self) -> None:
        if self._is_open:
            warnings.warn("a tilecask writer was never closed, so it wrote nothing", ResourceWarning, 2)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        if kind is None:
            self.close()
        else:
            self.abort()

    def _write_stream(self, key: Key, stream: "SupportsRead[bytes]") -> None:
        import shutil
        import tempfile

        head = bytearray()
        while len(head) < _STEP:
            if not (piece := stream.read(_STEP)):
                return self.write(key, head)
            head += piece
        # A header needs the size first, and an entry that does not shrink is read twice.
        with tempfile.TemporaryDirectory() as folder:
            path = os.path.join(folder, "entry")
            with open(path, "wb") as spool:
                spool.write(head)
                shutil.copyfileobj(stream, spool, _STEP)
            return self.write_file(key, path)


def create(
    path: StrPath,
    *,
    format: ContainerFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
    verify: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Writer:
    """Start a container. In a `with` block, it is published only when the block ends without error."""
    options = writing(format, compression, level, content, verify, False, overwrite)
    del options["dry_run"]
    return Writer(_core.Writer(path, options, Call(threads, None, endpoint_url, anonymous)))
