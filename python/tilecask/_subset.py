from collections.abc import Iterable

from tilecask import _core
from tilecask._call import Call, Compression, OnProgress, StrPath, container_options
from tilecask._reports import Report, report


def subset(
    input: StrPath,
    output: StrPath,
    *,
    bbox: Iterable[float] | str | None = None,
    max_depth: int | None = None,
    format: str | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    root: str | None = None,
    name_encoding: str | None = None,
    overwrite: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Report:
    """Write a smaller tileset, with every file that it needs and no other, as `tilecask subset` does.

    `bbox` is west, south, east and north in degrees. The root's depth is 0. Give at least one of the two.
    """
    options = container_options(format, compression, level, root, name_encoding, overwrite)
    options["bbox"] = bbox if bbox is None or isinstance(bbox, str) else ",".join(map(str, bbox))
    options["max_depth"] = max_depth
    return report(_core.subset(input, output, options, Call(threads, progress, endpoint_url, anonymous)))
