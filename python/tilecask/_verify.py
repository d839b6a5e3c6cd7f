from dataclasses import dataclass, field
from typing import Unpack

from tilecask import _core
from tilecask._call import Call, Input, OnProgress, WebOptions, reading
from tilecask._reports import Finding, findings
from tilecask._types import Format


@dataclass(frozen=True, slots=True)
class Verification:
    """What `verify` found. It is true when `ok` is."""

    path: str
    ok: bool
    """Whether no finding is an error."""
    format: Format | None
    """`None` if the file could not be opened as anything."""
    entries: int
    bytes: int
    findings: tuple[Finding, ...]
    """Errors first, then warnings, then notes."""
    omitted: dict[str, int] = field(hash=False)
    """By code, how many findings there were past the limit on those listed."""
    level: int | None = None
    """The conformance level that an Archive-3D reaches, from 0 to 3."""
    missing: tuple[str, ...] = ()
    """The paths of the fields that its next level lacks."""

    def __bool__(self) -> bool:
        return self.ok


def verify(
    path: Input,
    *,
    quick: bool = False,
    deep: bool = False,
    strict: bool = False,
    require_level: int | None = None,
    root: str | None = None,
    name_encoding: str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
    **web: Unpack[WebOptions],
) -> Verification:
    """Check a container, a folder or a tile, as `tilecask verify` does.

    With `deep`, it also checks the rules of 3D Tiles, and what in a glTF would break drawing.
    Damage of any kind is a finding. It raises only if the file cannot be reached.
    """
    options = reading(root, name_encoding) | {
        "quick": quick,
        "deep": deep,
        "strict": strict,
        "require_level": require_level,
    }
    call = Call(threads, progress, endpoint_url, anonymous, web)
    fields = _core.verify(call.input(path, options), options, call)
    fields["missing"] = tuple(fields.get("missing", ()))
    return Verification(**{**fields, "findings": findings(fields["findings"])})
