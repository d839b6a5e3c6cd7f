import os
from collections.abc import Iterable

from tilecask import _core
from tilecask._call import Call, Compression, Content, OnProgress, StrPath, as_list
from tilecask._reports import Report, report


def convert(
    input: StrPath,
    output: StrPath,
    *,
    format: str | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
    root: StrPath | None = None,
    include: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] | None = None,
    name_encoding: str | None = None,
    lossy: bool = False,
    verify: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Report:
    """Pack, unpack or change the format of a container, as `tilecask convert` does.

    The input is recognised by its content, and the output by its name: one with no extension is a folder.
    The output appears only when it is complete. An exception from `progress` cancels the work.
    """
    options = {
        "format": format,
        "compression": compression,
        "level": level,
        "content": content,
        "root": None if root is None else os.fspath(root),
        "include": as_list(include),
        "exclude": as_list(exclude),
        "name_encoding": name_encoding,
        "lossy": lossy,
        "verify": verify,
        "dry_run": dry_run,
        "overwrite": overwrite,
    }
    return report(_core.convert(input, output, options, Call(threads, progress, endpoint_url, anonymous)))
