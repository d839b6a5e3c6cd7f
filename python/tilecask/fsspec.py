"""Any container as a read-only fsspec filesystem. It needs `tilecask[fsspec]`."""

import errno
import os
import re
from bisect import bisect_left
from collections.abc import Iterator
from functools import cached_property
from typing import Any, BinaryIO, NoReturn

import fsspec

from tilecask import _archive
from tilecask._call import Input, SeekableFile
from tilecask._errors import MissingKeyError

__all__ = ["TilecaskFileSystem"]

_OTHERS = re.compile(r"(?!https?://|s3://)\w{2,}://|.*::")
"""The addresses that only fsspec can open."""


class TilecaskFileSystem(fsspec.AbstractFileSystem):  # type: ignore[misc]
    """`fo` is what `tilecask.open` takes, or any address that fsspec opens. Paths are keys.

    With `decode`, reading removes each file's gzip layer; sizes are still those of the files as they lie.
    """

    protocol = "tilecask"
    root_marker = ""
    # A later call must see a file that has been replaced.
    cachable = False

    def __init__(
        self,
        fo: Input | SeekableFile | fsspec.core.OpenFile,
        *,
        target_protocol: str | None = None,
        target_options: dict[str, Any] | None = None,
        decode: bool = False,
        root: str | None = None,
        name_encoding: str | None = None,
        endpoint_url: str | None = None,
        anonymous: bool = False,
        **options: Any,
    ) -> None:
        super().__init__(**options)
        if (
            isinstance(fo, str)
            and target_protocol not in ("file", "local")
            and (target_protocol or _OTHERS.match(fo))
        ):
            filesystem, path = fsspec.url_to_fs(fo, protocol=target_protocol, **(target_options or {}))
            fo = filesystem.open(path, "rb")
        elif isinstance(fo, fsspec.core.OpenFile):
            fo = fo.fs.open(fo.path, "rb")
        self._decode = decode
        self._archive = _archive.open(
            fo, root=root, name_encoding=name_encoding, endpoint_url=endpoint_url, anonymous=anonymous
        )

    @classmethod
    def _strip_protocol(cls, path: Any) -> Any:
        stripped = super()._strip_protocol(path)
        return stripped.lstrip("/") if isinstance(stripped, str) else stripped

    @cached_property
    def _keys(self) -> list[str]:
        return sorted(self._archive)

    def _children(self, folder: str) -> Iterator[dict[str, Any]]:
        prefix, keys = folder and f"{folder}/", self._keys
        at = bisect_left(keys, prefix)
        while at < len(keys) and keys[at].startswith(prefix):
            end = keys[at].find("/", len(prefix))
            if end < 0:
                yield self.info(keys[at])
                at += 1
            else:
                yield _folder(keys[at][:end])
                # "0" follows "/", so this is the first key past that folder.
                at = bisect_left(keys, f"{keys[at][:end]}0")

    def info(self, path: str, **_: Any) -> dict[str, Any]:
        key = self._strip_protocol(path)
        if key in self._archive:
            entry = self._archive.entry(key)
            return {"name": key, "size": entry.size, "type": "file", "compression": entry.compression}
        if not key or any(self._children(key)):
            return _folder(key)
        raise _missing(key)

    def ls(self, path: str, detail: bool = True, **_: Any) -> list[dict[str, Any]] | list[str]:
        key = self._strip_protocol(path)
        found = list(self._children(key)) or ([self.info(key)] if key else [])
        return found if detail else [it["name"] for it in found]

    def cat_file(self, path: str, start: int | None = None, end: int | None = None, **_: Any) -> bytes:
        key = self._strip_protocol(path)
        try:
            if self._decode or (start, end) == (None, None):
                return self._archive.read(key, decode=self._decode)[start:end]
            return self._archive.read_range(key, start, end)
        except MissingKeyError:
            raise _missing(key) from None

    def _open(self, path: str, mode: str = "rb", **_: Any) -> BinaryIO:
        if mode != "rb":
            self._refuse(path)
        try:
            return self._archive.open(path, decode=self._decode)
        except MissingKeyError:
            raise _missing(path) from None

    def _refuse(self, path: str, *_: Any, **__: Any) -> NoReturn:
        raise OSError(errno.EROFS, "a container is read-only; tilecask.create writes one", path)

    mkdir = makedirs = rmdir = _rm = cp_file = _refuse

    def close(self) -> None:
        self._archive.close()


def _folder(name: str) -> dict[str, Any]:
    return {"name": name, "size": 0, "type": "directory"}


def _missing(key: str) -> FileNotFoundError:
    return FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), key)
