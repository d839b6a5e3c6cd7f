"""Reading a container.

Opening an archive and reading a tile take far less time than importing `typing` or `dataclasses`, so this
module imports neither until it needs them.
"""

from __future__ import annotations

import tilecask
from tilecask import _core, _errors

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Iterator, Mapping
    from typing import BinaryIO, Self

    from tilecask._call import StrPath
    from tilecask._reports import Entry, Finding
else:
    # The same class, already loaded, without the rest of `collections`.
    from _collections_abc import Mapping


class Archive(Mapping[str, bytes]):
    """An open container, from `tilecask.open`: each key with its file's exact bytes, checked on every read.

    Keys iterate in sorted order. Threads can share it, and it survives `fork`.
    """

    def __init__(self, container: _core.Container) -> None:
        self._container: _core.Container | None = container
        self._path, self._format = container.name(), container.format()
        self._warned: tuple[Finding, ...] = ()
        self._warn()

    @property
    def path(self) -> str:
        return self._path

    @property
    def format(self) -> str:
        """The name that `--format` and `info` use, such as `"3tz"`."""
        return self._format

    @property
    def notes(self) -> tuple[Finding, ...]:
        """What reading has had to tolerate, rename or leave out so far."""
        return tuple(tilecask.Finding(**note) for note in self._open().notes())

    def read(self, key: str, *, decode: bool = False) -> bytes:
        """The file's bytes. `decode` also removes a gzip layer."""
        container = self._container or self._open()
        try:
            return container.read(key, bool(decode))
        except (TypeError, UnicodeEncodeError):
            raise self._missing(key) from None
        finally:
            if container.note_count() != len(self._warned):
                self._warn()

    def open(self, key: str, *, decode: bool = False) -> BinaryIO:
        """The file as a binary file object. Seeking backwards reads it again from its start."""
        from tilecask._stream import file_object

        container, size = self._open(), self.entry(key).size
        return file_object(
            lambda: container.stream(key, bool(decode)), key, None if decode else size, self._warn
        )

    def entry(self, key: str) -> Entry:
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
        """Let go of the file. File objects from `open` stay usable."""
        self._container = None

    def __getitem__(self, key: str) -> bytes:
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

    def _open(self) -> _core.Container:
        if self._container is None:
            raise _errors.make("UsageError", f"{self.path}: the archive is closed", self.path, None, None)
        return self._container

    def _find(self, key: object) -> tuple[str, int, int, str] | None:
        try:
            return self._open().find(key) if isinstance(key, str) else None
        except UnicodeEncodeError:
            return None
        finally:
            self._warn()

    def _missing(self, key: object) -> _errors.Error:
        message = f"{self.path}: entry {key!r}: no such entry"
        return _errors.make("MissingKeyError", message, self.path, str(key), None)

    def _warn(self) -> None:
        if self._container is None or self._container.note_count() == len(self._warned):
            return
        known, self._warned = self._warned, self.notes
        for note in self._warned:
            if note.severity != "note" and note not in known:
                _errors.warn(f"{self.path}: {note}")


def open(
    path: StrPath,
    *,
    root: str | None = None,
    name_encoding: str | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Archive:
    """Open a container of any format, a folder or a URL. A 3TZ opens in constant time, whatever its size."""
    return Archive(_core.Container(path, root, name_encoding, endpoint_url, anonymous))


def ls(
    path: StrPath,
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
    path: StrPath,
    key: str,
    *,
    decode: bool = False,
    root: str | None = None,
    name_encoding: str | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> bytes:
    """One entry's bytes, as `tilecask cat` gives them."""
    with open(
        path, root=root, name_encoding=name_encoding, endpoint_url=endpoint_url, anonymous=anonymous
    ) as it:
        return it.read(key, decode=decode)
