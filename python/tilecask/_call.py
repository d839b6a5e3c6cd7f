"""The arguments that many functions share."""

import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias

StrPath: TypeAlias = str | os.PathLike[str]
Compression: TypeAlias = Literal["store", "deflate", "zstd"]
Content: TypeAlias = Literal["keep", "gzip", "plain"]
Task: TypeAlias = tuple[StrPath, StrPath, dict[str, object], str | None, bool]
"""A job as the core takes it: input, output, options, endpoint URL, and whether it is anonymous."""


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a call has come. Totals may grow as work is found."""

    entries_done: int
    entries_total: int
    bytes_done: int
    bytes_total: int


OnProgress: TypeAlias = Callable[[Progress], object]


class Call:
    """What the core needs to know of a call, beside its data and options."""

    def __init__(
        self,
        threads: int | None = None,
        progress: OnProgress | None = None,
        endpoint_url: str | None = None,
        anonymous: bool = False,
    ) -> None:
        self.threads = threads
        self.progress = None if progress is None else lambda *counts: progress(Progress(*counts))
        self.endpoint_url = endpoint_url
        self.anonymous = anonymous


def as_list(patterns: str | Iterable[str] | None) -> list[str]:
    """One string is one pattern, not its characters."""
    return [patterns] if isinstance(patterns, str) else list(patterns or ())


def as_paths(paths: StrPath | Iterable[StrPath]) -> list[StrPath]:
    """One path is one input, not its characters."""
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def container_options(
    format: str | None,
    compression: Compression | None,
    level: int | None,
    root: str | None,
    name_encoding: str | None,
    overwrite: bool,
) -> dict[str, object]:
    """How one container is opened and another written, as the core takes it."""
    written = {"format": format, "compression": compression, "level": level, "overwrite": overwrite}
    return {**written, "root": root, "name_encoding": name_encoding}
