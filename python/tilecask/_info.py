from typing import Any

from tilecask import _core
from tilecask._call import Call, StrPath


def info(
    path: StrPath,
    *,
    root: str | None = None,
    name_encoding: str | None = None,
    threads: int | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> dict[str, Any]:
    """Say what a file is and what it holds, with the fields of `tilecask info --json`."""
    options = {"root": root, "name_encoding": name_encoding}
    return _core.info(path, options, Call(threads, None, endpoint_url, anonymous))
