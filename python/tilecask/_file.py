"""A caller's file object, as something that the core can read from any thread."""

import io
import os
import threading
import weakref
from collections.abc import Callable
from typing import Any

from tilecask import _core, _errors

_UNSEEKABLE = "cannot seek; save it to a file, or read it into an io.BytesIO"


class _Turns:
    """Keeps a seek and its read together, for all the archives that share one file object."""

    def __init__(self) -> None:
        self.lock = threading.RLock()


_TURNS: weakref.WeakValueDictionary[int, _Turns] = weakref.WeakValueDictionary()
_ADMISSION = _Turns()


def _free_locks() -> None:
    for turns in [_ADMISSION, *_TURNS.values()]:
        turns.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_free_locks)


def origin_of(file: Any) -> _core.Origin:
    names = (getattr(file, it, None) for it in ["name", "full_name", "path"])
    name = next((os.fsdecode(it) for it in names if it and isinstance(it, str | os.PathLike)), None)
    name = _core.without_secrets(name or f"<{type(file).__name__}>")
    with _ADMISSION.lock:
        turns = _TURNS.setdefault(id(file), _Turns())
    try:
        with turns.lock:
            if not (objection := _objection(file)):
                file.seek(0, io.SEEK_END)
                size, stamp = file.tell(), _stamp(file)
    except io.UnsupportedOperation:
        objection = _UNSEEKABLE
    except Exception as error:
        raise _errors.make("StorageError", f"{name}: {_failure(error)}", name, None, None) from error
    if objection:
        raise _errors.make("UsageError", f"{name}: the file object {objection}", name, None, None)
    # Processes that come of a fork share a descriptor's position, so a plain file is read without it.
    is_plain = type(file.raw if type(file) is io.BufferedReader else file) is io.FileIO and hasattr(
        os, "pread"
    )

    def read_at(offset: int, size: int) -> bytes:
        try:
            if is_plain:
                data = _read_exactly(lambda done, left: os.pread(file.fileno(), left, offset + done), size)
            else:
                with turns.lock:
                    file.seek(offset)
                    data = _read_exactly(lambda _, left: file.read(left), size)
            is_changed = _stamp(file) != stamp
        except Exception as error:
            # Only the text gets through the core.
            _errors.last_cause[:] = [(_failure(error), error)]
            raise OSError(_failure(error)) from None
        if is_changed:
            raise OSError("it changed while it was open, and differs from what was read")
        return data

    return _core.Origin.of_file(name, size, read_at)


def _stamp(file: Any) -> tuple[int, int] | None:
    """The size and time of a file that the built-in `open` gave. Of other objects nothing is known."""
    if type(file.raw if type(file) in (io.BufferedReader, io.BufferedRandom) else file) is not io.FileIO:
        return None
    found = os.fstat(file.fileno())
    return found.st_size, found.st_mtime_ns


def _objection(file: Any) -> str | None:
    if getattr(file, "closed", False):
        return "is closed"
    if hasattr(file, "readable") and not file.readable():
        return "is not open for reading"
    if not (hasattr(file, "seek") and hasattr(file, "tell") and getattr(file, "seekable", lambda: True)()):
        return _UNSEEKABLE
    if isinstance(file, io.TextIOBase) or isinstance(file.read(0), str):
        return "is in text mode; open it with 'rb'"
    return None


def _failure(error: Exception) -> str:
    return f"the file object failed: {type(error).__name__}: {error}"


def _read_exactly(read: Callable[[int, int], bytes | None], size: int) -> bytes:
    """Less only at the end of the file. `read` takes the number of bytes so far, and the number left."""
    pieces, done = [], 0
    while done < size:
        piece = read(done, size - done)
        if piece is None or len(piece) > size - done:
            raise ValueError(f"read({size - done}) gave {'None' if piece is None else f'{len(piece)} bytes'}")
        if not piece:
            break
        pieces.append(piece)
        done += len(piece)
    return b"".join(pieces)
