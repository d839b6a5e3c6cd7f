"""Reading a container.

Opening an archive and reading a tile take far less time than importing `typing` or `dataclasses`, so this
module imports neither until it needs them.
"""

from __future__ import annotations

import os

import tilecask
from tilecask import _core, _errors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping
    from typing import Any, BinaryIO, Self, TypeVar, overload

    from tilecask._call import Input, Key, SeekableFile
    from tilecask._reports import Entry, Finding
    from tilecask._types import Format

    _Default = TypeVar("_Default")
else:
    # The same class, already loaded, without the rest of `collections`.
    from _collections_abc import Mapping


class Archive(Mapping[str, bytes]):
    """An open container, from `tilecask.open`: each key with its file's exact bytes, checked on every read.

    Keys iterate in sorted order. Threads can share it, it survives `fork`, and it can be pickled.
    """

    def __init__(self, container: _core.Container, origin: _core.Origin, options: dict[str, Any]) -> None:
        self._container: _core.Container | None = container
        self._origin: _core.Origin | None = origin
        self._options = options
        # Of an unpickled archive: the address and the version to open on first use.
        self._pending: tuple[str, str | None] | None = None
        self._path, self._format = container.name(), container.format()
        self._warned: tuple[Finding, ...] = ()
        self._inherited: tuple[Finding, ...] = ()
        self._warn()

    @property
    def path(self) -> str:
        return self._path

    @property
    def format(self) -> Format:
        """The name that `--format` and `info` use, such as `"3tz"`."""
        return self._format

    @property
    def notes(self) -> tuple[Finding, ...]:
        """What reading has had to tolerate, rename or leave out so far."""
        return (*self._inherited, *(note for note in self._own_notes() if note not in self._inherited))

    def read(self, key: Key, *, decode: bool = False) -> bytes:
        """The file's bytes. `decode` also removes a gzip layer."""
        container = self._container or self._open()
        try:
            return container.read(key if type(key) is str else as_key(key), bool(decode))
        except (TypeError, UnicodeEncodeError):
            raise self._missing(key) from None
        finally:
            if container.note_count() != len(self._warned):
                self._warn()

    def read_range(self, key: Key, start: int | None, stop: int | None) -> bytes:
        """`read(key)[start:stop]`. In a stored entry it costs only those bytes, and they are not checked."""
        stream = self._stream(key, False)
        start, stop, _ = slice(start, stop).indices(stream.size())
        try:
            return stream.read_range(start, stop - start) if start < stop else b""
        finally:
            self._warn()

    def open(self, key: Key, *, decode: bool = False) -> BinaryIO:
        """The file as a seekable binary file object. A read that reaches its end checks the whole file.

        Seeking is free in a stored entry. A compressed one is decoded as far as the position.
        """
        from tilecask._stream import file_object

        return file_object(self._stream(key, bool(decode)), as_key(key), self._warn)

    def entry(self, key: Key) -> Entry:
        """One file's sizes and compression."""
        row = self._find(key)
        if row is None:
            raise self._missing(key)
        return tilecask.Entry(*row)

    def entries(self, glob: str | None = None) -> list[Entry]:
        """Every file, or those whose keys match `glob`."""
        rows = self._open().list(glob)
        self._warn()
        return [tilecask.Entry(*row) for row in rows]

    def close(self) -> None:
        """Let go of the file, or of the caller's file object, which is not closed. Streams stay usable."""
        self._container = self._origin = self._pending = None

    if TYPE_CHECKING:

        @overload
        def get(self, key: Key, /) -> bytes | None: ...
        @overload
        def get(self, key: Key, /, default: bytes | _Default) -> bytes | _Default: ...
        def get(self, key: Key, /, default: object = None) -> object: ...

    def __getitem__(self, key: Key) -> bytes:
        return self.read(key)

    def __contains__(self, key: object) -> bool:
        return self._find(key) is not None

    def __iter__(self) -> Iterator[str]:
        keys = self._open().keys()
        self._warn()
        return iter(keys)

    def __len__(self) -> int:
        return self._open().count()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<tilecask.Archive {self.path!r} ({self.format})>"

    def __copy__(self) -> Self:
        copy = object.__new__(type(self))
        vars(copy).update(vars(self))
        return copy

    def __getstate__(self) -> dict[str, Any]:
        # The copy opens on first use: an error while unpickling would break a whole pool of processes.
        if self._pending is not None:
            return {**vars(self), "_container": None, "_origin": None}
        origin = self._open_origin()
        if origin.address() is None:
            raise TypeError(f"cannot pickle {self!r}: it was opened from a file object, not a path or a URL")
        pending = origin.address(), origin.version()
        state = {"_container": None, "_origin": None, "_pending": pending, "_warned": ()}
        return {**vars(self), **state, "_inherited": self.notes}

    def _open(self) -> _core.Container:
        if (container := self._container) is not None:
            return container
        if (pending := self._pending) is not None:
            options = self._options
            origin = _core.Origin(pending[0], options["endpoint_url"], options["anonymous"])
            container = _core.Container(origin, options["root"], options["name_encoding"])
            if origin.version() != pending[1]:
                raise self._replaced()
            self._origin, self._container, self._pending = origin, container, None
        if (container := self._container) is None:
            raise self._closed()
        return container

    def _open_origin(self) -> _core.Origin:
        self._open()
        if (origin := self._origin) is None:
            raise self._closed()
        return origin

    def _as_input(self) -> _core.Origin:
        """For a function that opens it again."""
        origin = self._open_origin()
        if origin.has_changed():
            raise self._replaced()
        return origin

    def _closed(self) -> _errors.Error:
        return _errors.make("UsageError", f"{self.path}: the archive is closed", self.path, None, None)

    def _replaced(self) -> _errors.Error:
        message = f"{self.path}: the file has changed since the archive was opened; open it again"
        return _errors.make("StorageError", message, self.path, None, None)

    def _stream(self, key: Key, decode: bool) -> _core.Stream:
        container = self._open()
        try:
            return container.stream(as_key(key), decode)
        except (TypeError, UnicodeEncodeError):
            raise self._missing(key) from None
        finally:
            self._warn()

    def _own_notes(self) -> tuple[Finding, ...]:
        return tuple(tilecask.Finding(**note) for note in self._open().notes())

    def _find(self, key: object) -> tuple[str, int, int, str] | None:
        key = as_key(key)
        try:
            return self._open().find(key) if isinstance(key, str) else None
        except UnicodeEncodeError:
            return None
        finally:
            self._warn()

    def _missing(self, key: object) -> _errors.Error:
        key = as_key(key)
        message = f"{self.path}: entry {key!r}: no such entry"
        return _errors.make("MissingKeyError", message, self.path, str(key), None)

    def _warn(self) -> None:
        if self._container is None or self._container.note_count() == len(self._warned):
            return
        known, self._warned = (*self._warned, *self._inherited), self._own_notes()
        for note in self._warned:
            if note.severity != "note" and note not in known:
                _errors.warn(f"{self.path}: {note}")


def as_key(key: Any) -> Any:
    """The text of an `Entry` or a `PurePath`. Anything else stays as it is, for the core to refuse."""
    if isinstance(key, str):
        return key
    if isinstance(key, os.PathLike):
        return key.as_posix() if hasattr(key, "as_posix") else os.fspath(key)
    return key.key if isinstance(key, tilecask.Entry) else key


def locate(
    source: Any, root: str | None, name_encoding: str | None, endpoint_url: str | None, anonymous: bool
) -> tuple[_core.Origin, dict[str, Any]]:
    """Where an input is, and the options that open it again from any working directory."""
    options = {
        "root": root,
        "name_encoding": name_encoding,
        "endpoint_url": endpoint_url,
        "anonymous": anonymous,
    }
    if isinstance(source, Archive):
        origin = source._as_input()
        options = {**source._options, **{it: options[it] for it in ["root", "name_encoding"] if options[it]}}
    elif hasattr(source, "read") and not isinstance(source, os.PathLike):
        from tilecask._file import origin_of

        origin = origin_of(source)
    else:
        origin = _core.Origin(source, endpoint_url, anonymous)
    # A folder's root may be given as a path from the working directory.
    if root and (folder := origin.address()) and os.path.isfile(root):
        real = os.path.join(os.path.realpath(os.path.dirname(root)), os.path.basename(root))
        is_inside = real.startswith(os.path.join(os.path.realpath(folder), ""))
        if is_inside and not os.path.exists(os.path.join(folder, root)):
            options["root"] = os.path.relpath(real, os.path.realpath(folder))
    return origin, options


def open(
    path: Input | SeekableFile,
    *,
    root: str | None = None,
    name_encoding: str | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Archive:
    """Open a container of any format, a folder, a URL or a seekable binary file object.

    A 3TZ opens in constant time, whatever its size. A file object is never closed.
    """
    origin, options = locate(path, root, name_encoding, endpoint_url, anonymous)
    return Archive(_core.Container(origin, options["root"], options["name_encoding"]), origin, options)


def ls(
    path: Input | SeekableFile,
    glob: str | None = None,
    *,
    root: str | None = None,
    name_encoding: str | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> list[Entry]:
    """List a container's entries, as `tilecask ls` does."""
    with open(
        path, root=root, name_encoding=name_encoding, endpoint_url=endpoint_url, anonymous=anonymous
    ) as it:
        return it.entries(glob)


def cat(
    path: Input | SeekableFile,
    key: Key,
    *,
    decode: bool = False,
    root: str | None = None,
    name_encoding: str | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> bytes:
    """One entry's bytes, as `tilecask cat` gives them. `key` is as `ls` shows it, or as it is stored."""
    with open(
        path, root=root, name_encoding=name_encoding, endpoint_url=endpoint_url, anonymous=anonymous
    ) as it:
        try:
            return it.read(key, decode=decode)
        except _errors.MissingKeyError:
            if (stored := it._open().as_stored()) is None:
                raise
        it._container = stored
        return it.read(key, decode=decode)
