from dataclasses import dataclass

from tilecask import _core
from tilecask._call import Call, Input, OnProgress, StrPath, reading, writing
from tilecask._reports import Finding, Report, findings
from tilecask._types import Compression, ContainerFormat, Content


@dataclass(frozen=True, slots=True)
class RepairReport(Report):
    """What `repair` wrote, and what it could not."""

    lost: tuple[Finding, ...]
    """Empty if nothing was lost. A loss whose name is unknown has no key."""


def repair(
    input: Input,
    output: StrPath,
    *,
    format: ContainerFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
    root: str | None = None,
    name_encoding: str | None = None,
    exact: bool = False,
    verify: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> RepairReport:
    """Write a sound copy of a damaged container, as `tilecask repair` does.

    A loss does not raise: look at `lost`. Entries keep their compression unless `compression` is given.
    """
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    options["exact"] = exact
    call = Call(threads, progress, endpoint_url, anonymous)
    fields = _core.repair(call.input(input, options), output, options, call)
    return RepairReport(**{**fields, "notes": findings(fields["notes"]), "lost": findings(fields["lost"])})
