from collections.abc import Iterable
from typing import Unpack

from tilecask import _core
from tilecask._call import Call, Input, OnProgress, StrPath, WebOptions, as_list, writing
from tilecask._reports import Report, report
from tilecask._types import Compression, ContainerFormat, Content


def update(
    archive: Input,
    changes: Input | None = None,
    *,
    remove: str | Iterable[str] | None = None,
    output: StrPath | None = None,
    format: ContainerFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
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
    """Apply a patch, or lay a folder or a container over `archive`, as `tilecask update` does.

    `remove` takes globs. Without `output`, the archive is replaced.
    """
    options = writing(format, compression, level, content, verify, dry_run, overwrite)
    options |= {"remove": as_list(remove), "name_encoding": name_encoding}
    call = Call(threads, progress, endpoint_url, anonymous, web)
    base, *laid = call.inputs([archive] if changes is None else [archive, changes], options)
    return report(_core.update(base, next(iter(laid), None), output, options, call))
