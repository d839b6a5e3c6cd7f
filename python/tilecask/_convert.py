from collections.abc import Iterable, Mapping

from tilecask import _core
from tilecask._call import (
    Call,
    Input,
    OnProgress,
    StrPath,
    Transform,
    WebOptions,
    as_list,
    as_origin,
    checked,
    reading,
    writing,
)
from tilecask._reports import Report, report
from tilecask._types import Compression, Content, Geometry, Origin, OutputFormat, Up


def convert(
    input: Input,
    output: StrPath,
    *,
    format: OutputFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
    root: StrPath | None = None,
    include: str | Iterable[str] | None = None,
    exclude: str | Iterable[str] | None = None,
    exact: bool = False,
    name_encoding: str | None = None,
    lossy: bool = False,
    up: Up | None = None,
    origin: Origin | None = None,
    normals: bool = False,
    plain_nodes: bool = False,
    upgrade: bool = False,
    strict: bool = False,
    geometry: Geometry | None = None,
    precision: float | None = None,
    max_texture: int | None = None,
    quality: int | None = None,
    transform: Transform | None = None,
    verify: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
    headers: Mapping[str, str] | None = None,
    connections: int | None = None,
    allow_missing: bool = False,
    resume: bool = False,
) -> Report:
    """Pack, unpack or change the format of a container, as `tilecask convert` does.

    The input is recognised by its content, and the output by its name: one with no extension is a folder.
    The output appears only when it is complete. An exception from `progress` cancels the work.
    `upgrade`, `geometry` and the options after them do the work of `upgrade` and `optimize` in the same pass.
    `transform(key, data)` gives each entry's new bytes, or `None` to drop it.
    """
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    options |= {"include": as_list(include), "exclude": as_list(exclude), "exact": exact, "lossy": lossy}
    options |= {"up": up, "origin": as_origin(origin), "normals": normals, "plain_nodes": plain_nodes}
    options |= {"upgrade": upgrade, "strict": strict, "geometry": geometry, "precision": precision}
    options |= {"max_texture": max_texture, "quality": quality}
    web = WebOptions(headers=headers, connections=connections, allow_missing=allow_missing, resume=resume)
    call = Call(threads, progress, endpoint_url, anonymous, web)
    return report(
        _core.convert(
            call.input(input, options),
            output,
            checked(transform),
            options,
            call,
        )
    )
