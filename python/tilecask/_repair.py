from dataclasses import dataclass

from tilecask import _core
from tilecask._call import Call, Compression, OnProgress, StrPath
from tilecask._reports import Finding, Report, findings


@dataclass(frozen=True, slots=True)
class RepairReport(Report):
    """What `repair` wrote, and what it could not."""

    lost: tuple[Finding, ...]
    """Empty if nothing was lost. A loss whose name is unknown has no key."""


def repair(
    input: StrPath,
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
) -> RepairReport:
    """Write a sound copy of a damaged container, as `tilecask repair` does.

    A loss does not raise: look at `lost`. Entries keep their compression unless `compression` is given.
    """
    options = {
        "format": format,
        "compression": compression,
        "level": level,
        "root": root,
        "name_encoding": name_encoding,
        "overwrite": overwrite,
    }
    fields = _core.repair(input, output, options, Call(threads, progress, endpoint_url, anonymous))
    return RepairReport(**{**fields, "notes": findings(fields["notes"]), "lost": findings(fields["lost"])})
