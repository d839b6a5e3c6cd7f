from collections.abc import Iterable
from typing import Unpack

from tilecask import _core
from tilecask._call import Call, Input, OnProgress, StrPath, WebOptions, reading, writing
from tilecask._reports import Report, report
from tilecask._types import Compression, ContainerFormat, Content


def subset(
    input: Input,
    output: StrPath,
    *,
    bbox: Iterable[float] | str | None = None,
    max_depth: int | None = None,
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
    **web: Unpack[WebOptions],
) -> Report:
    """Write a smaller tileset, with every file that it needs and no other, as `tilecask subset` does.

    `bbox` is west, south, east and north in degrees. The root's depth is 0. Give at least one of the two.
    """
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    options["bbox"] = bbox if bbox is None or isinstance(bbox, str) else ",".join(map(str, bbox))
    options["max_depth"] = max_depth
    call = Call(threads, progress, endpoint_url, anonymous, web)
    return report(_core.subset(call.input(input, options), output, options, call))
