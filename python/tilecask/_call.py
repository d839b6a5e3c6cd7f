"""The arguments that many functions share."""

import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Protocol, TypeAlias, TypedDict

from tilecask import _core
from tilecask._archive import Archive
from tilecask._errors import UsageError
from tilecask._reports import Entry
from tilecask._types import Compression, Content, OutputFormat
from tilecask._web import web_access

StrPath: TypeAlias = str | os.PathLike[str]
Input: TypeAlias = StrPath | Archive
Key: TypeAlias = str | os.PathLike[str] | Entry
Transform: TypeAlias = Callable[[str, bytes], bytes | bytearray | memoryview | None]
Task: TypeAlias = tuple[StrPath, StrPath, dict[str, object], str | None, bool, dict[str, Any]]
"""A job as the core takes it: input, output, options, endpoint URL, whether it is anonymous, web options."""


class SeekableFile(Protocol):
    def read(self, size: int, /) -> bytes | None: ...
    def seek(self, offset: int, whence: int = ..., /) -> object: ...
    def tell(self) -> int: ...


@dataclass(frozen=True, slots=True)
class Progress:
    """How far a call has come. Totals may grow as work is found."""

    entries_done: int
    entries_total: int
    bytes_done: int
    bytes_total: int


OnProgress: TypeAlias = Callable[[Progress], object]


class WebOptions(TypedDict, total=False):
    """The options for an `http(s)://` input. All but `headers` are only for a hosted tileset."""

    headers: Mapping[str, str] | None
    connections: int | None
    allow_missing: bool
    resume: bool


class WriteOptions(WebOptions, total=False):
    """The options of every function that makes one container of another."""

    format: OutputFormat | None
    compression: Compression | None
    level: int | None
    content: Content
    root: StrPath | None
    name_encoding: str | None
    verify: bool
    dry_run: bool
    overwrite: bool
    threads: int | None
    progress: OnProgress | None
    endpoint_url: str | None
    anonymous: bool


class Call:
    """What the core needs to know of a call, beside its data and options."""

    def __init__(
        self,
        threads: int | None = None,
        progress: OnProgress | None = None,
        endpoint_url: str | None = None,
        anonymous: bool = False,
        web: WebOptions | None = None,
    ) -> None:
        self.web = web_access(web or {})
        self.threads = threads
        self.progress = None if progress is None else lambda *counts: progress(Progress(*counts))
        self.endpoint_url = endpoint_url
        self.anonymous = anonymous

    def inputs(self, given: Iterable[Input], options: dict[str, Any]) -> list[StrPath | _core.Origin]:
        """Inputs as the core takes them. Archives fill in what this call and its `options` leave open."""
        given = list(given)
        brought = [it._options for it in given if isinstance(it, Archive)]
        # The core opens all the inputs of a call alike. A code page does no harm where it is not needed.
        roots = {it._options["root"] if isinstance(it, Archive) else None for it in given}
        encodings = {it["name_encoding"] for it in brought} - {None}
        for name, values in [("root", roots), ("name_encoding", encodings)]:
            if options.get(name) is None and any(values):
                if len(values) > 1 or name not in options:
                    raise UsageError(
                        f"an archive has its own {name}, which this call cannot give to it alone"
                    )
                (options[name],) = values
        endpoints = {(it["endpoint_url"], it["anonymous"]) for it in brought if it["endpoint_url"]}
        if self.endpoint_url is None and len(endpoints) == 1:
            ((self.endpoint_url, anonymous),) = endpoints
            self.anonymous = self.anonymous or anonymous
        return [it._as_input() if isinstance(it, Archive) else it for it in given]

    def input(self, given: Input, options: dict[str, Any]) -> StrPath | _core.Origin:
        return self.inputs([given], options)[0]


def as_list(patterns: str | Iterable[str] | None) -> list[str]:
    """One string is one pattern, not its characters."""
    return [patterns] if isinstance(patterns, str) else list(patterns or ())


def as_origin(origin: str | Iterable[float] | None) -> str | None:
    """As `--origin` takes it. Rust says what is wrong with it."""
    return (
        ",".join(map(str, origin)) if isinstance(origin, Iterable) and not isinstance(origin, str) else origin
    )


def as_paths(paths: StrPath | Iterable[StrPath]) -> list[StrPath]:
    """One path is one input, not its characters."""
    if isinstance(paths, Archive):
        raise TypeError("expected paths or URLs, not an Archive")
    return [paths] if isinstance(paths, str | os.PathLike) else list(paths)


def reading(root: StrPath | None, name_encoding: str | None) -> dict[str, object]:
    """The options of every function that opens a container, as the core takes them."""
    return {"root": None if root is None else os.fspath(root), "name_encoding": name_encoding}


def writing(
    format: OutputFormat | None,
    compression: Compression | None,
    level: int | None,
    content: Content,
    verify: bool,
    dry_run: bool,
    overwrite: bool,
) -> dict[str, object]:
    """The options of every function that writes a container, as the core takes them."""
    encoding = {"format": format, "compression": compression, "level": level, "content": content}
    return {**encoding, "verify": verify, "dry_run": dry_run, "overwrite": overwrite}


def checked(transform: Transform | None) -> Callable[[str, bytes], bytes | None] | None:
    """A transform as the core takes it."""
    if transform is None:
        return None

    def call(key: str, data: bytes) -> bytes | None:
        try:
            new = transform(key, data)
            return new if new is None or type(new) is bytes else memoryview(new).tobytes()
        except Exception as error:
            error.add_note(f"while transforming the entry {key!r}")
            raise

    return call
