import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Protocol, Unpack

from tilecask import _core
from tilecask._archive import Archive
from tilecask._call import Call, Input, OnProgress, StrPath, WebOptions, writing
from tilecask._reports import Report, report
from tilecask._types import Compression, ContainerFormat, Content, Geometry, Up


class HasWkt(Protocol):
    """A `pyproj.CRS`, say."""

    def to_wkt(self) -> str: ...


def build(
    inputs: Input | Iterable[Input],
    output: StrPath,
    *,
    crs: str | int | HasWkt | None = None,
    at: str | Sequence[float] | None = None,
    up: Up | None = None,
    lossy: bool = False,
    geometry: Geometry | None = None,
    precision: float | None = None,
    max_texture: int | None = None,
    quality: int | None = None,
    format: ContainerFormat | None = None,
    compression: Compression | None = None,
    level: int | None = None,
    content: Content = "keep",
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
    """Make a streamable tileset of scans, meshes, models or an Archive-3D, as `tilecask build` does.

    An input may also be a glob, an `"@FILE"` that lists inputs, or a folder of them.
    `crs` takes the place of what the files state, and `"none"` makes them local. A number is an EPSG code.
    `at` is longitude and latitude in degrees, and perhaps a height in metres above the ellipsoid.
    """
    if isinstance(inputs, Mapping) and not isinstance(inputs, Archive):
        raise TypeError("build takes files, so save this model first and give its path")
    if isinstance(crs, int):
        crs = f"EPSG:{crs}"
    options = writing(format, compression, level, content, verify, dry_run, overwrite)
    options |= {"crs": crs if crs is None or isinstance(crs, str) else crs.to_wkt()}
    options |= {"at": at if at is None or isinstance(at, str) else ",".join(map(str, at))}
    options |= {"up": up, "lossy": lossy, "name_encoding": name_encoding}
    options |= {"geometry": geometry, "precision": precision, "max_texture": max_texture, "quality": quality}
    call = Call(threads, progress, endpoint_url, anonymous, web)
    given = [inputs] if isinstance(inputs, str | os.PathLike | Archive) else inputs
    return report(_core.build(call.inputs(given, options), output, options, call))
