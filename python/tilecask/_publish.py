import os
from collections.abc import Iterable
from typing import Literal

from tilecask import _core
from tilecask._archive import Archive
from tilecask._call import Call, Input, OnProgress, StrPath, reading, writing
from tilecask._reports import Report, report
from tilecask._types import Content


def publish(
    inputs: Input | Iterable[Input],
    output: StrPath,
    *,
    loose: bool = False,
    cesium: StrPath | None = None,
    format: Literal["3tz", "dir"] | None = None,
    compression: Literal["store", "deflate", "keep"] | None = None,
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
    """Write a site for any static host to a folder or an `s3://` prefix, as `tilecask publish` does.

    An input may also be a glob, an `"@FILE"` that lists inputs, or a folder of archives. With `overwrite`,
    the tilesets are added to a site that exists, and nothing in it is deleted.
    """
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    options |= {"loose": loose, "cesium": None if cesium is None else os.fspath(cesium)}
    call = Call(threads, progress, endpoint_url, anonymous)
    given = [inputs] if isinstance(inputs, str | os.PathLike | Archive) else inputs
    return report(_core.publish(call.inputs(given, options), output, options, call))
