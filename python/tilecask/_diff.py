from dataclasses import dataclass
from typing import Unpack

from tilecask import _core
from tilecask._call import Call, Input, OnProgress, StrPath, WebOptions


@dataclass(frozen=True, slots=True)
class Diff:
    """The keys in which two containers differ, sorted. It is true when there are any."""

    added: tuple[str, ...]
    """In the second container only."""
    removed: tuple[str, ...]
    """In the first container only."""
    changed: tuple[str, ...]
    unchanged: int

    def __bool__(self) -> bool:
        return bool(self.added or self.removed or self.changed)


def diff(
    a: Input,
    b: Input,
    *,
    decode: bool = False,
    patch: StrPath | None = None,
    overwrite: bool = False,
    name_encoding: str | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
    **web: Unpack[WebOptions],
) -> Diff:
    """Compare two containers byte for byte, as `tilecask diff` does. `decode` sets gzip layers aside.

    `patch` is a zip to write, with which `update` makes `a` into `b`.
    """
    options = {"decode": decode, "overwrite": overwrite, "name_encoding": name_encoding}
    call = Call(threads, progress, endpoint_url, anonymous, web)
    first, second = call.inputs([a, b], options)
    fields = _core.diff(first, second, patch, options, call)
    return Diff(
        tuple(fields["added"]), tuple(fields["removed"]), tuple(fields["changed"]), fields["unchanged"]
    )
