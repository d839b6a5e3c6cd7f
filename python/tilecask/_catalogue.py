"""The options and results of `archive3d.create`."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any, Literal, TypeAlias, TypedDict

from tilecask._call import OnProgress, StrPath
from tilecask._errors import Error
from tilecask._reports import Finding, Report, findings, report
from tilecask._types import Compression, Content, Up

DateOrder: TypeAlias = Literal["dmy", "mdy", "ymd"]
Packed: TypeAlias = Literal["a3z", "a3d", "ddim", "zip"]


class CreateOptions(TypedDict, total=False):
    """Those that apply to one archive and to a catalogue alike."""

    metadata: StrPath | Mapping[str, Any] | None
    source: StrPath | Iterable[StrPath]
    thumbnail: StrPath | None
    derive_glb: bool
    up: Up | None
    require_level: int | None
    compression: Compression | None
    level: int | None
    content: Content
    verify: bool
    dry_run: bool
    overwrite: bool
    threads: int | None
    progress: OnProgress | None
    endpoint_url: str | None
    anonymous: bool


@dataclass(frozen=True, slots=True)
class RowResult:
    """How one row of a catalogue ended."""

    line: int
    """Where it starts in the file, from 1."""
    output: str | None
    """`None` if the row has no name of its own."""
    ok: bool
    status: Literal["created", "skipped", "failed"]
    error: Error | None
    """Set if it failed."""
    report: Report | None
    """Set if it was created. The row's warnings are in its `notes`."""


@dataclass(frozen=True, slots=True)
class CatalogueReport:
    """What was made of a catalogue."""

    created: int
    skipped: int
    failed: int
    seconds: float
    dry_run: bool
    notes: tuple[Finding, ...]
    """About the catalogue as a whole."""
    rows: tuple[RowResult, ...]

    @property
    def ok(self) -> bool:
        return self.failed == 0


def catalogue_report(fields: dict[str, Any], errors: list[Error | None]) -> CatalogueReport:
    rows = (
        RowResult(**{**row, "error": error, "report": row["report"] and report(row["report"])})
        for row, error in zip(fields["rows"], errors, strict=True)
    )
    return CatalogueReport(**{**fields, "notes": findings(fields["notes"]), "rows": tuple(rows)})
