import json
import os
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, Unpack

from tilecask import _core
from tilecask._call import Call, Input, OnProgress, StrPath, WebOptions, reading, writing
from tilecask._reports import Report, report
from tilecask._types import Compression, ContainerFormat, Content


class _HasGeometry(Protocol):
    @property
    def __geo_interface__(self) -> Mapping[str, Any]: ...


def _geometry_of(value: Any) -> Any:
    """GeoJSON without its properties, which may hold anything."""
    value = getattr(value, "__geo_interface__", value)
    if isinstance(value, list | tuple):
        return [_geometry_of(item) for item in value]
    if not isinstance(value, Mapping):
        return value
    own = {name: value[name] for name in ("type", "coordinates", "crs") if name in value}
    inner = [name for name in ("geometry", "geometries", "features") if name in value]
    return own | {name: _geometry_of(value[name]) for name in inner}


def _plain(value: Any) -> Any:
    """A NumPy array or number as JSON takes it."""
    if not hasattr(value, "tolist"):
        raise TypeError(f"the area holds a {type(value).__name__}, which is not GeoJSON")
    return value.tolist()


def _file_or_text(area: object) -> tuple[StrPath | None, str | None]:
    if area is None or isinstance(area, str | os.PathLike):
        return area, None
    geojson = _geometry_of(area)
    if not isinstance(geojson, dict):
        raise TypeError("area is a path, a GeoJSON mapping, or an object with __geo_interface__")
    return None, json.dumps(geojson, default=_plain)


def subset(
    input: Input,
    output: StrPath,
    *,
    bbox: Iterable[float] | str | None = None,
    area: StrPath | Mapping[str, Any] | _HasGeometry | None = None,
    max_depth: int | None = None,
    format: ContainerFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
    root: str | None = None,
    name_encoding: str | None = None,
    verify: bool = False,
    dry_run: bool = False,
    overwrite: bool = False,
    threads: int | None = None,
    progress: OnProgress | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
    **web: Unpack[WebOptions],
) -> Report:
    """Write a smaller tileset, with every file that it needs and no other, as `tilecask subset` does.

    `bbox` is west, south, east and north in degrees. `area` is GeoJSON in degrees: a file, a mapping, or an
    object with `__geo_interface__`, such as Shapely's. The root's depth is 0. Give at least one of the three.
    """
    options = reading(root, name_encoding) | writing(
        format, compression, level, content, verify, dry_run, overwrite
    )
    options["bbox"] = bbox if bbox is None or isinstance(bbox, str) else ",".join(map(str, bbox))
    options["max_depth"] = max_depth
    call = Call(threads, progress, endpoint_url, anonymous, web)
    return report(_core.subset(call.input(input, options), output, _file_or_text(area), options, call))
