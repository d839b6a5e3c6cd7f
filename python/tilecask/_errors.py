"""One tree of exceptions. Each also descends from the builtin that fits."""

import errno
import sys
import warnings


class Error(Exception):
    """Anything that tilecask refuses or fails to do. The message names the file, the entry and the cause."""

    path: str | None = None
    """The file or URL concerned."""
    key: str | None = None
    """The entry concerned."""

    def __str__(self) -> str:
        return str(self.args[0]) if self.args else ""

    def __reduce__(self) -> tuple[object, ...]:
        return type(self), self.args, {**vars(self), "errno": getattr(self, "errno", None)}


class NotFoundError(Error, FileNotFoundError):
    """An input does not exist."""


class ExistsError(Error, FileExistsError):
    """An output exists, and may not be replaced."""


class PermissionDeniedError(Error, PermissionError):
    """A file or URL may not be read or written."""


class StorageError(Error, OSError):
    """The disk or the network failed."""


class MissingKeyError(Error, KeyError):
    """A container has no such entry."""


class FormatError(Error, ValueError):
    """The data is damaged, or breaks its format."""


class UnsupportedError(Error):
    """The data is sound, but tilecask cannot read it or the output cannot hold it."""


class LimitError(Error):
    """The data passes one of the documented limits."""


class UsageError(Error, ValueError):
    """The arguments make no sense, whatever the data."""


class DataWarning(UserWarning):
    """Something is amiss in the data, and the work went on."""


_USUAL_CODES = {NotFoundError: errno.ENOENT, ExistsError: errno.EEXIST, PermissionDeniedError: errno.EACCES}

last_cause: list[tuple[str, Exception]] = []
"""The last exception from a caller's file object, with the text that the core reports it by."""


def make(name: str, message: str, path: str | None, key: str | None, os_code: int | None) -> Error:
    """Build the exception for an error of the core."""
    error: Error = globals()[name](message)
    error.path, error.key = path, key
    for text, cause in last_cause[:]:
        if text in message:
            error.__cause__ = cause
            last_cause.clear()
    if isinstance(error, OSError):
        usual = next((code for kind, code in _USUAL_CODES.items() if isinstance(error, kind)), None)
        # On Windows the system's codes are not errno values.
        error.errno = os_code if os_code and sys.platform != "win32" else usual
    return error


def warn(message: str) -> None:
    """Issue a `DataWarning` from the first caller outside this package."""
    frame, level = sys._getframe(), 1
    while frame.f_back and frame.f_globals.get("__package__", "") == "tilecask":
        frame, level = frame.f_back, level + 1
    warnings.warn(message, DataWarning, stacklevel=level)
