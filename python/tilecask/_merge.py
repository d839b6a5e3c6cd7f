from collections.abc import Iterable

from tilecask import _core
from tilecask._call import Call, Compression, OnProgress, StrPath, as_paths, container_options
from tilecask._reports import Report, report


def merge(
    inputs: StrPath | Iterable[StrPath],
    output: StrPath,
    *,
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
    """Put several tilesets under one new root, each unchanged in a folder, as `tilecask merge` does."""
    options = container_options(format, compression, level, root, name_encoding, overwrite)
    call = Call(threads, progress, endpoint_url, anonymous)
    return report(_core.merge(as_paths(inputs), output, options, call))
