"""`archive3d.edit` and `archive3d.export` of many archives."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, TypedDict

from tilecask._archive import Archive
from tilecask._call import Input, Key, OnProgress, StrPath
from tilecask._errors import Error
from tilecask._reports import Report, report
from tilecask._types import Compression, ContainerFormat, Content, ExportFormat


@dataclass(frozen=True, slots=True)
class ArchiveResult:
    """How the work on one archive of several ended."""

    input: str
    report: Report | None
    error: Error | None

    @property
    def ok(self) -> bool:
        return self.error is None


@dataclass(frozen=True, slots=True)
class CollectionReport(Report):
    """What was written for several archives. Its numbers are sums over those that did not fail."""

    results: tuple[ArchiveResult, ...]

    @property
    def ok(self) -> bool:
        return all(result.ok for result in self.results)


class _SharedOptions(TypedDict, total=False):
    dry_run: bool
    overwrite: bool
    name_encoding: str | None
    threads: int | None
    progress: OnProgress | None
    endpoint_url: str | None
    anonymous: bool


class ExportOptions(_SharedOptions, total=False):
    zip: bool


class EditOptions(_SharedOptions, total=False):
    remove: Key | Iterable[Key] | None
    add: StrPath | Iterable[StrPath]
    unset: str | Iterable[str] | None
    metadata: StrPath | Mapping[str, Any] | None
    set: Mapping[str, Any] | None
    annotate: Mapping[str, Any] | Iterable[Mapping[str, Any]]
    rehash: bool
    output: StrPath | None
    format: ContainerFormat | None
    compression: Compression | None
    level: int | None
    content: Content
    verify: bool


def as_inputs(given: Input | Iterable[Input]) -> tuple[list[Input], bool]:
    """The inputs, and whether they came as a list."""
    if isinstance(given, str | os.PathLike | Archive):
        return [given], False
    if isinstance(given, bytes) or hasattr(given, "read"):
        raise TypeError(f"expected a path, a URL or a list of them, not {type(given).__name__}")
    return list(given), True


def reports(
    outcomes: tuple[bool, list[tuple[str, dict[str, Any] | Error]]],
    format: ExportFormat | None,
    dry_run: bool,
) -> Report:
    """The report of one archive, or that of several."""
    is_several, each = outcomes
    results = tuple(
        ArchiveResult(path, None, it) if isinstance(it, Error) else ArchiveResult(path, report(it), None)
        for path, it in each
    )
    done = [result.report for result in results if result.report]
    if not is_several:
        return done[0]
    return CollectionReport(
        input=shared_folder([result.input for result in results]),
        output=shared_folder([it.output for it in done]),
        input_format="archive3d",
        format=format or "archive3d",
        entries=sum(it.entries for it in done),
        bytes=sum(it.bytes for it in done),
        output_bytes=None if dry_run else sum(it.output_bytes or 0 for it in done),
        seconds=sum(it.seconds for it in done),
        dry_run=dry_run,
        notes=tuple(note for it in done for note in it.notes),
        results=results,
    )


def shared_folder(paths: list[str]) -> str:
    """What all the paths or URLs start with, up to a slash."""
    start = os.path.commonprefix(paths)  # noqa: RUF071, since `commonpath` would mangle a URL
    return start[: max(start.rfind("/"), start.rfind(os.sep)) + 1]
