"""The seeded tilesets. Each is made once for a scale, and kept."""

import json
import math
import subprocess
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benches import glb
from benches.harness import ROOT, Bench, python, tilecask

BBOX = (8.0, 47.0, 8.1, 47.1)
"""West, south, east and north of every tileset, in degrees."""
BLOCK = 32
"""Each external tileset holds a square of tiles with this side."""


def _tileset(region: list[float], children: list[dict[str, Any]], version: str = "1.1") -> str:
    root = {"boundingVolume": {"region": region}, "geometricError": 50, "refine": "ADD", "children": children}
    return json.dumps(
        {"asset": {"version": version}, "geometricError": 500, "root": root}, separators=(",", ":")
    )


def _frame(longitude: float, latitude: float) -> list[float]:
    """East, north and up at a place on the ellipsoid, in radians, as a tile's transform."""
    east = np.array([-math.sin(longitude), math.cos(longitude), 0])
    up = np.array([east[1] * math.cos(latitude), -east[0] * math.cos(latitude), math.sin(latitude)])
    squared = 0.00669437999014
    origin = up * [1, 1, 1 - squared] * 6_378_137 / math.sqrt(1 - squared * up[2] ** 2)
    return [round(float(it), 9) for it in (*east, 0, *np.cross(up, east), 0, *up, 0, *origin, 1)]


def write_grid(
    folder: Path, count: int, make_tile: Callable[[int], bytes], version: str = "1.1", placed: bool = False
) -> None:
    """A square of `count` tiles over `BBOX`, with an external tileset for each block of them.

    If it is `placed`, a transform puts each tile's origin at the north-west corner of its region.
    """
    side = math.isqrt(count - 1) + 1
    west, south, east, north = map(math.radians, BBOX)

    def region(x: int, y: int, span: int) -> list[float]:
        xs = [round(west + (east - west) * min(at, side) / side, 10) for at in (x, x + span)]
        ys = [round(south + (north - south) * min(at, side) / side, 10) for at in (y, y + span)]
        return [xs[0], ys[0], xs[1], ys[1], -50, 50]

    def child(volume: list[float], uri: str, error: int) -> dict[str, Any]:
        return {"boundingVolume": {"region": volume}, "geometricError": error, "content": {"uri": uri}}

    blocks: dict[tuple[int, int], list[dict[str, Any]]] = {}
    for number in range(count):
        x, y = divmod(number, side)
        block = folder / f"tiles/{x // BLOCK}_{y // BLOCK}"
        if not (tiles := blocks.setdefault((x // BLOCK, y // BLOCK), [])):
            block.mkdir(parents=True)
        tile = make_tile(number)
        name = f"{x}_{y}.{'glb' if version == '1.1' else tile[:4].decode()}"
        (block / name).write_bytes(tile)
        tiles.append(child(own := region(x, y, 1), name, 0))
        if placed:
            tiles[-1]["transform"] = _frame(own[0], own[3])
    children = []
    for (x, y), tiles in blocks.items():
        uri, volume = f"tiles/{x}_{y}/tileset.json", region(x * BLOCK, y * BLOCK, BLOCK)
        (folder / uri).write_text(_tileset(volume, tiles, version))
        children.append(child(volume, uri, 50))
    (folder / "tileset.json").write_text(_tileset(region(0, 0, side), children, version))


def city(bench: Bench, fraction: float = 1, placed: bool = False) -> Path:
    """A folder of 20,000 tiles of about 50 kB, or of a fraction. A third are mostly a texture of noise."""
    rng = np.random.default_rng(1)

    def make_tile(number: int) -> bytes:
        if number % 3 == 0:
            return glb.tile(rng, 16, int(rng.integers(90, 141)))
        return glb.tile(rng, int(rng.integers(36, 56)))

    name, count = "city" if fraction == 1 else f"city-{fraction:g}", bench.scaled(round(20_000 * fraction))
    name += "-placed" * placed
    return bench.cached(name, lambda path: write_grid(path, count, make_tile, placed=placed))


def many(bench: Bench, fraction: float = 1) -> Path:
    """A folder of 200,000 tiles of about 1 kB, or of a fraction of them."""
    rng, count = np.random.default_rng(2), bench.scaled(round(200_000 * fraction))
    name = "many" if fraction == 1 else f"many-{fraction:g}"
    return bench.cached(
        name, lambda path: write_grid(path, count, lambda _: glb.tile(rng, 4 + rng.integers(2).item()))
    )


def packed(bench: Bench, folder: Path, suffix: str = ".3tz", compression: str = "store") -> Path:
    """A workload's folder as a container."""

    def make(path: Path) -> None:
        words = tilecask("convert", folder, path, "--compression", compression, "-q")
        subprocess.run(list(map(str, words)), check=True)

    return bench.cached(f"{folder.name}-{compression}{suffix}", make)


def million_key(number: int) -> str:
    return f"tiles/{number // 1000}/{number % 1000}.glb"


def write_million(path: str, count: str) -> None:
    import tilecask as api

    rng = np.random.default_rng(3)
    tiles = [glb.tile(rng, 2) for _ in range(1009)]
    with api.create(path) as writer:
        writer.write("tileset.json", _tileset([*map(math.radians, BBOX), -50, 50], []))
        for number in range(int(count)):
            writer.write(million_key(number), tiles[number % len(tiles)])


WRITE_MILLION = (
    f"import sys; sys.path.insert(0, {str(ROOT)!r}); "
    "from benches.workloads import write_million; write_million(*sys.argv[1:])"
)


def million(bench: Bench) -> Path:
    """A 3TZ of a million small tiles, written through the API. Their keys are `million_key`."""

    def make(path: Path) -> None:
        subprocess.run(list(map(str, python(WRITE_MILLION, path, bench.scaled(1_000_000)))), check=True)

    return bench.cached("million.3tz", make)
