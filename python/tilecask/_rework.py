"""Changing what is inside tiles."""

from typing import Unpack

from tilecask._call import Input, StrPath, WriteOptions
from tilecask._convert import convert
from tilecask._reports import Report
from tilecask._types import Geometry


def upgrade(
    input: Input, output: StrPath, *, strict: bool = False, **options: Unpack[WriteOptions]
) -> Report:
    """Upgrade a tileset, or one tile, to 3D Tiles 1.1 and GLB, as `tilecask upgrade` does.

    A tile that cannot be converted without loss is kept with a warning, or with `strict` is an error.
    The report's `upgrade` has the counts. `options` are those of `convert`.
    """
    return convert(input, output, upgrade=True, strict=strict, **options)


def optimize(
    input: Input,
    output: StrPath,
    *,
    geometry: Geometry = "meshopt",
    precision: float | None = None,
    max_texture: int | None = None,
    quality: int | None = None,
    **options: Unpack[WriteOptions],
) -> Report:
    """Make a tileset, or one tile, smaller, as `tilecask optimize` does.

    No vertex moves over `precision` metres. Textures change only with `max_texture` or `quality`.
    The report's `optimize` has the counts. `options` are those of `convert`.
    """
    return convert(
        input,
        output,
        geometry=geometry,
        precision=precision,
        max_texture=max_texture,
        quality=quality,
        **options,
    )
