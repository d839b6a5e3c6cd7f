"""Composite tiles, and the b3dm, i3dm and pnts tiles that they hold. Any input may be gzipped."""

from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING

from tilecask import _core
from tilecask._call import Call, Input, OnProgress, StrPath, as_paths, reading, writing
from tilecask._reports import Report, report
from tilecask._types import Compression, ContainerFormat, Content, TileInfo

if TYPE_CHECKING:
    from _typeshed import ReadableBuffer

__all__ = [
    "TileInfo",
    "align",
    "align_file",
    "flatten",
    "flatten_file",
    "info",
    "pack",
    "pack_files",
    "split",
    "split_file",
]


def _bytes(data: "ReadableBuffer") -> bytes:
    return data if isinstance(data, bytes) else memoryview(data).tobytes()


def pack(tiles: "Iterable[ReadableBuffer]") -> bytes:
    """One Composite of these tiles, in order. A tile is padded only if its length is not a multiple of 8."""
    if isinstance(tiles, bytes | bytearray | memoryview):
        raise TypeError("pack takes a list of tiles, not one tile")
    return _core.cmpt_pack([_bytes(tile) for tile in tiles])


def split(data: "ReadableBuffer", *, recursive: bool = False, glb: bool = False) -> list[bytes]:
    """The inner tiles of a Composite, in order.

    `recursive` splits nested Composites too. So does `glb`, which gives the GLB of each tile that embeds one.
    """
    return _core.cmpt_split(_bytes(data), recursive, glb)


def flatten(data: "ReadableBuffer") -> bytes:
    """The tile with each nested Composite replaced by its inner tiles. A gzipped one stays gzipped."""
    data = _bytes(data)
    return _core.cmpt_rewrite(data, False) or data


def align(data: "ReadableBuffer") -> bytes:
    """The tile with its tables and inner tiles padded as their formats say. A gzipped one stays gzipped."""
    data = _bytes(data)
    return _core.cmpt_rewrite(data, True) or data


def info(data: "ReadableBuffer") -> TileInfo:
    """The tile as a tree: `type`, `offset`, `size`, `tiles`, and any `glb_size` or `gltf_uri`."""
    return _core.cmpt_info(_bytes(data))


def pack_files(
    tiles: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Report:
    """Put tile files together as one Composite, as `tilecask cmpt pack` does.

    `tiles` may hold globs, and `"@FILE"` for a file that lists them.
    """
    call = Call(None, progress, endpoint_url, anonymous)
    return report(_core.cmpt_pack_files(as_paths(tiles), output, overwrite, call))


def split_file(
    input: StrPath,
    output: StrPath,
    *,
    recursive: bool = False,
    glb: bool = False,
    overwrite: bool = False,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> list[Path]:
    """Write each inner tile into the folder `output`, as `tilecask cmpt split` does, and return the files."""
    options = {"recursive": recursive, "glb": glb, "overwrite": overwrite}
    call = Call(None, progress, endpoint_url, anonymous)
    return [Path(path) for path in _core.cmpt_split_file(input, output, options, call)]


def flatten_file(
    input: Input,
    output: StrPath,
    *,
    format: ContainerFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
    root: str | None = None,
    name_encoding: str | None = None,
    verify: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Report:
    """Flatten a tile file, or every tile of a container, as `tilecask cmpt flatten` does."""
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    call = Call(threads, progress, endpoint_url, anonymous)
    return report(_core.cmpt_rewrite_file(call.input(input, options), output, False, options, call))


def align_file(
    input: Input,
    output: StrPath,
    *,
    format: ContainerFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
    root: str | None = None,
    name_encoding: str | None = None,
    verify: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Report:
    """Align a tile file, or every tile of a container, as `tilecask cmpt align` does."""
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    call = Call(threads, progress, endpoint_url, anonymous)
    return report(_core.cmpt_rewrite_file(call.input(input, options), output, True, options, call))
