"""The options for `http(s)://` inputs. Opening an archive loads this, so it imports nothing slow."""

from __future__ import annotations

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Mapping
    from typing import Any


def web_access(options: Mapping[str, Any]) -> dict[str, Any]:
    """`WebOptions` as the core takes them."""
    for name in options.keys() - {"headers", "connections", "allow_missing", "resume"}:
        raise TypeError(f"got an unexpected keyword argument {name!r}")
    headers = options.get("headers") or {}
    if not hasattr(headers, "items") or not all(
        isinstance(it, str) for pair in headers.items() for it in pair
    ):
        raise TypeError("headers must map names to values, all of them text")
    lines = [f"{name}: {value}" for name, value in headers.items()]
    return {
        name: value for name, value in {**options, "headers": lines}.items() if value or name == "connections"
    }
