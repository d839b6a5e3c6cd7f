import os
from collections.abc import Iterable
from typing import Unpack

from tilecask import _core
from tilecask._archive import Archive
from tilecask._call import Call, Input, OnProgress, StrPath, WebOptions, reading, writing
from tilecask._reports import Report, report
from tilecask._types import Compression, ContainerFormat, Content


def merge(
    inputs: Input | Iterable[Input],
    output: StrPath,
    *,
    link: bool = False,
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
    """Put several tilesets under one new root, each unchanged in a folder, as `tilecask merge` does.

    An input may also be a lone tile or GLB, a glob, an `"@FILE"` that lists inputs, or a folder of archives.
    With `link`, the output is only a tileset JSON, which refers to the inputs where they lie.
    """
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    options["link"] = link
    call = Call(threads, progress, endpoint_url, anonymous, web)
    given = [inputs] if isinstance(inputs, str | os.PathLike | Archive) else inputs
    return report(_core.merge(call.inputs(given, options), output, options, call))
