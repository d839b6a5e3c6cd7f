from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any, Literal, Unpack, overload

from tilecask import _core
from tilecask._call import Call, Input, OnProgress, StrPath, WebOptions, as_paths, reading
from tilecask._collection import as_inputs, shared_folder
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
    title: str | None = None
    """Of an Archive-3D."""
    manifest_sha256: str | None = None
    listing_crc32: str | None = field(default=None, compare=False)
    """It changes with the files' names, sizes and CRCs."""
    fixity: Literal["intact", "partial", "damaged", "unchecked"] = "unchecked"
    change: Literal["new", "gone", "changed", "unchanged"] | None = None
    """Set when the call had `since`."""
    differences: tuple[str, ...] = ()
    """Which of `"manifest"`, `"files"` and `"fixity"` have changed."""
    earlier_path: str | None = None
    """Set if it had another path in the earlier run."""

    def __bool__(self) -> bool:
        return self.ok


@dataclass(frozen=True, slots=True)
class Audit(Verification):
    """What `verify` found in several inputs, with their sums, all their findings and their lowest level.

    It is `ok` if none has failed, has changed or is gone.
    """

    results: tuple[Verification, ...] = ()
    """One for each input, in order, and then one for each that is gone."""


class _Options(WebOptions, total=False):
    quick: bool
    deep: bool
    strict: bool
    require_level: int | None
    report: StrPath | Iterable[StrPath] | None
    overwrite: bool
    root: str | None
    name_encoding: str | None
    threads: int | None
    progress: OnProgress | None
    endpoint_url: str | None
    anonymous: bool


@overload
def verify(  # type: ignore[overload-overlap]
    path: Input, *, since: None = None, **options: Unpack[_Options]
) -> Verification: ...
@overload
def verify(
    path: Input | Iterable[Input], *, since: StrPath | None = None, **options: Unpack[_Options]
) -> Audit: ...
def verify(
    path: Input | Iterable[Input],
    *,
    quick: bool = False,
    deep: bool = False,
    strict: bool = False,
    require_level: int | None = None,
    report: StrPath | Iterable[StrPath] | None = None,
    since: StrPath | None = None,
    overwrite: bool = False,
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

    A list, a glob, `"@FILE"`, a folder of archives or `since` gives an `Audit`. Among several inputs, one
    that cannot be reached is a finding too. `report` names a `.html`, `.csv` or `.jsonl` file to write, or
    several, and `since` is the `.jsonl` of an earlier run.
    """
    options = reading(root, name_encoding) | {
        "quick": quick,
        "deep": deep,
        "strict": strict,
        "require_level": require_level,
    }
    call = Call(threads, progress, endpoint_url, anonymous, web)
    (inputs, is_list), audit = (
        as_inputs(path),
        ([] if report is None else as_paths(report), since, bool(overwrite)),
    )
    is_several, records = _core.verify((call.inputs(inputs, options), is_list), audit, options, call)
    results = tuple(map(_verification, records))
    return _audit(results) if is_several or since is not None else results[0]


def _verification(fields: dict[str, Any]) -> Verification:
    fields |= {name: tuple(fields.get(name, ())) for name in ("missing", "differences")}
    return Verification(**{**fields, "findings": findings(fields["findings"])})


def _audit(results: tuple[Verification, ...]) -> Audit:
    omitted = Counter[str]()
    for result in results:
        omitted.update(result.omitted)
    fixities = {it.fixity for it in results if it.change != "gone"} or {"unchecked"}
    return Audit(
        path=shared_folder([it.path for it in results if it.change != "gone"]),
        ok=all(it.ok and it.change != "changed" for it in results),
        format=None,
        entries=sum(it.entries for it in results),
        bytes=sum(it.bytes for it in results),
        findings=tuple(finding for it in results for finding in it.findings),
        omitted=dict(omitted),
        level=min((it.level for it in results if it.level is not None), default=None),
        fixity="damaged" if "damaged" in fixities else "partial" if len(fixities) > 1 else fixities.pop(),
        results=results,
    )
