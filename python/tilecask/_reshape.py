from collections.abc import Iterable
from typing import Unpack

from tilecask import _core
from tilecask._call import Call, Input, OnProgress, StrPath, WebOptions, reading, writing
from tilecask._reports import Report, report
from tilecask._types import Compression, ContainerFormat, Content


def _with_commas(numbers: Iterable[float] | str | None) -> str | None:
    return numbers if numbers is None or isinstance(numbers, str) else ",".join(map(str, numbers))


def place(
    input: Input,
    output: StrPath,
    *,
    at: Iterable[float] | str | None = None,
    move: Iterable[float] | str | None = None,
    heading: float | None = None,
    scale: float | None = None,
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
    """Put a tileset on the Earth, or move, turn and scale one that is there, as `tilecask place` does.

    `at` is a longitude and a latitude in degrees, and perhaps a height above the WGS 84 ellipsoid. `move` is
    east, north and up in metres. `heading` is in degrees, clockwise from north. Give at least one of
    the four.
    """
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    options |= {"at": _with_commas(at), "move": _with_commas(move), "heading": heading, "scale": scale}
    call = Call(threads, progress, endpoint_url, anonymous, web)
    return report(_core.place(call.input(input, options), output, options, call))


def restructure(
    input: Input,
    output: StrPath,
    *,
    explicit: bool = False,
    inline: bool = False,
    split: int | None = None,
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
    """Give a tileset's tree another structure, as `tilecask restructure` does.

    `explicit` leaves no implicit tiling and no tile with several contents. `inline` puts every external
    tileset into the top one. `split` is the most tiles in one tileset JSON. Give at least one of the three.
    """
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    options |= {"explicit": explicit, "inline": inline, "split": split}
    call = Call(threads, progress, endpoint_url, anonymous, web)
    return report(_core.restructure(call.input(input, options), output, options, call))
