from typing import Unpack

from tilecask import _core
from tilecask._call import Call, Input, WebOptions, reading
from tilecask._types import Info


def info(
    path: Input,
    *,
    root: str | None = None,
    name_encoding: str | None = None,
    threads: int | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
    **web: Unpack[WebOptions],
) -> Info:
    """Say what a file is and what it holds, with the fields of `tilecask info --json`."""
    options = reading(root, name_encoding)
    call = Call(threads, None, endpoint_url, anonymous, web)
    return _core.info(call.input(path, options), options, call)
