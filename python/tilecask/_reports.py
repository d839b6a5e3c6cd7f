"""What calls give back."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal

from tilecask._types import ExportFormat, Format


@dataclass(frozen=True, slots=True)
class Entry:
    """One file, as its container describes it."""

    key: str
    size: int
    stored_size: int
    compression: str


@dataclass(frozen=True, slots=True)
class Finding:
    """Something about the data that did not stop the work."""

    code: str
    """Stable, for programs to match on."""
    severity: Literal["error", "warning", "note"]
    key: str | None
    message: str
    referrer: str | None = None
    """The entry that refers to `key`, if that is how it was reached."""
    path: str | None = None
    """From a deep check: a JSON Pointer to the place in `key`. It is empty for the whole of it."""

    def __str__(self) -> str:
        message = f"{self.path}: {self.message}" if self.path else self.message
        return message if self.key is None else f"'{self.key}': {message}"


@dataclass(frozen=True, slots=True)
class Tally:
    """What `upgrade` or `optimize` did to the tiles."""

    converted: int
    kept: int
    reasons: dict[str, int]
    """How many tiles were kept for each reason."""
    bytes_before: int
    """Of the tiles and the textures that it looked at, without gzip layers."""
    bytes_after: int
    worst_movement: float | None = None
    """The furthest that `optimize` moved any vertex, in metres."""
    textures: int | None = None
    """How many `optimize` changed."""


@dataclass(frozen=True, slots=True)
class Report:
    """What was written."""

    input: str
    output: str
    input_format: Format
    format: Format | ExportFormat | Literal["json"]
    entries: int
    bytes: int
    """Of the entries, as they were read."""
    output_bytes: int | None
    """Of the output on disk; `None` in a dry run."""
    seconds: float
    dry_run: bool
    notes: tuple[Finding, ...]
    upgrade: Tally | None = field(default=None, kw_only=True)
    optimize: Tally | None = field(default=None, kw_only=True)


def findings(items: Iterable[dict[str, Any]]) -> tuple[Finding, ...]:
    return tuple(Finding(**item) for item in items)


def report(fields: dict[str, Any]) -> Report:
    parts: dict[str, Any] = {
        name: Tally(**fields[name]) for name in ("upgrade", "optimize") if name in fields
    }
    return Report(**{**fields, **parts, "notes": findings(fields["notes"])})
