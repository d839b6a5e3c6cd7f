"""What lies inside a tileset, as rows."""

import os
from collections.abc import Callable, Generator
from dataclasses import dataclass
from typing import Any, Literal, TypeVar, Unpack, overload

from tilecask import _core
from tilecask._archive import locate
from tilecask._call import Call, Input, SeekableFile, StrPath, WebOptions, reading
from tilecask._core import Tile as Tile
from tilecask._errors import UsageError

_Row = TypeVar("_Row")


@dataclass(frozen=True, slots=True)
class Feature:
    """One row of a batch table or a property table, or one point with properties of its own."""

    key: str
    """Of the content that holds it."""
    index: int
    """Its number in that file, counting through all the tables there."""
    properties: dict[str, Any]
    """Those for which it has a value."""

    def as_dict(self) -> dict[str, Any]:
        """The row that `tilecask features` prints."""
        return {"key": self.key, "index": self.index, "properties": self.properties}


class _Reading(WebOptions, total=False):
    root: StrPath | None
    name_encoding: str | None
    threads: int | None
    endpoint_url: str | None
    anonymous: bool


@overload
def tiles(path: Input | SeekableFile, **options: Unpack[_Reading]) -> Generator[Tile, None, None]: ...
@overload
def tiles(
    path: Input | SeekableFile,
    output: StrPath,
    *,
    format: Literal["csv", "jsonl", "geojson"] | None = None,
    overwrite: bool = False,
    **options: Unpack[_Reading],
) -> int: ...
def tiles(
    path: Input | SeekableFile,
    output: StrPath | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    **options: Unpack[_Reading],
) -> Generator[Tile, None, None] | int:
    """Iterate over every tile, through external and implicit trees, a parent before its children.

    It takes what `open` takes, and `threads`. Dropping or closing the iterator stops the walk.
    With `output`, it writes the rows to that file instead, and gives their number.
    """
    walk, call = _open(path, True, **options)
    return (
        _rows(walk, format, lambda batch: batch)
        if output is None
        else walk.save(output, format, overwrite, call)
    )


@overload
def features(path: Input | SeekableFile, **options: Unpack[_Reading]) -> Generator[Feature, None, None]: ...
@overload
def features(
    path: Input | SeekableFile,
    output: StrPath,
    *,
    format: Literal["csv", "jsonl"] | None = None,
    overwrite: bool = False,
    **options: Unpack[_Reading],
) -> int: ...
def features(
    path: Input | SeekableFile,
    output: StrPath | None = None,
    *,
    format: str | None = None,
    overwrite: bool = False,
    **options: Unpack[_Reading],
) -> Generator[Feature, None, None] | int:
    """Iterate over every feature of a tileset, a tile or a glTF. The arguments are those of `tiles`."""
    walk, call = _open(path, False, **options)
    if output is not None:
        return walk.save(output, format, overwrite, call)
    return _rows(walk, format, lambda batch: [Feature(**row) for row in batch])


def _open(
    path: Input | SeekableFile,
    of_tiles: bool,
    root: StrPath | None = None,
    name_encoding: str | None = None,
    threads: int | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
    **web: Unpack[WebOptions],
) -> tuple[_core.RowWalk, Call]:
    origin, found = locate(
        path, None if root is None else os.fspath(root), name_encoding, endpoint_url, anonymous, web
    )
    call = Call(threads, None, endpoint_url or found["endpoint_url"], anonymous or found["anonymous"], web)
    return _core.RowWalk(origin, of_tiles, reading(found["root"], found["name_encoding"]), call), call


def _rows(
    walk: _core.RowWalk, format: str | None, make: Callable[[list[Any]], list[_Row]]
) -> Generator[_Row, None, None]:
    if format is not None:
        raise UsageError("format is that of an output; give one too")

    def rows(walk: _core.RowWalk) -> Generator[_Row, None, None]:
        while batch := walk.take():
            yield from make(batch)

    return rows(walk)
