"""Cutting and merging, against copying the same archive whole, and linking, against 3d-tiles-tools."""

import json
import math
from pathlib import Path

import numpy as np

from benches import glb, workloads
from benches.harness import Bench, Side, program, tilecask


def write_blocks(folder: Path, count: int) -> None:
    """A square of archives with one tile each."""
    import tilecask as api

    folder.mkdir()
    tile, side = glb.tile(np.random.default_rng(4), 8), math.isqrt(count) + 1
    for number in range(count):
        x, y = divmod(number, side)
        sides = [8 + x / 1000, 47 + y / 1000, 8 + (x + 1) / 1000, 47 + (y + 1) / 1000]
        volume = {"region": [*map(math.radians, sides), -50, 50]}
        root = {"boundingVolume": volume, "geometricError": 0, "refine": "ADD", "content": {"uri": "a.glb"}}
        with api.create(folder / f"{number}.3tz") as writer:
            writer.write(
                "tileset.json", json.dumps({"asset": {"version": "1.1"}, "geometricError": 70, "root": root})
            )
            writer.write("a.glb", tile)


def write_border(path: Path, count: int) -> None:
    """A ragged polygon over about half of `BBOX`."""
    west, south, east, north = workloads.BBOX
    angles = np.linspace(0, 2 * np.pi, count, endpoint=False)
    radii = 0.39 + 0.08 * np.sin(9 * angles) + np.random.default_rng(5).uniform(0, 0.02, count)
    shares = 0.5 + radii[:, None] * np.stack([np.cos(angles), np.sin(angles)], axis=1)
    ring = (shares * [east - west, north - south] + [west, south]).tolist()
    path.write_text(json.dumps({"type": "Polygon", "coordinates": [ring + ring[:1]]}))


def write_octree(folder: Path, levels: int) -> None:
    """A full implicit octree in one subtree, with a content at its root."""
    tiles = (8**levels - 1) // 7
    size = -(-tiles // 8)
    padded = size + -size % 8
    views = [{"buffer": 0, "byteOffset": start, "byteLength": size} for start in (0, padded)]
    subtree = {
        "buffers": [{"uri": "bits.bin", "byteLength": 2 * padded}],
        "bufferViews": views,
        "tileAvailability": {"bitstream": 0},
        "contentAvailability": [{"bitstream": 1}],
        "childSubtreeAvailability": {"constant": 0},
    }
    tiling = {"subdivisionScheme": "OCTREE", "subtreeLevels": levels, "availableLevels": levels}
    root = {
        "boundingVolume": {"region": [*map(math.radians, workloads.BBOX), -50, 50]},
        "geometricError": 500,
        "refine": "ADD",
        "content": {"uri": "{level}.{x}.{y}.{z}.glb"},
        "implicitTiling": {**tiling, "subtrees": {"uri": "{level}.{x}.{y}.{z}.json"}},
    }
    folder.mkdir()
    (folder / "bits.bin").write_bytes(b"".join(it.to_bytes(padded, "little") for it in ((1 << tiles) - 1, 1)))
    (folder / "0.0.0.0.json").write_text(json.dumps(subtree))
    (folder / "0.0.0.0.glb").write_bytes(glb.tile(np.random.default_rng(6), 8))
    (folder / "tileset.json").write_text(
        json.dumps({"asset": {"version": "1.1"}, "geometricError": 999, "root": root})
    )


def octree(bench: Bench, out: Path) -> None:
    work = "Subset an implicit octree of 19 million tiles"
    if bench.wants(work):
        levels = max(3, round(9 + math.log(bench.scale, 8)))
        folder = bench.cached("octree", lambda path: write_octree(path, levels))
        ours = Side("tilecask", tilecask("subset", folder, out, "--bbox", "8.013,47.011,8.087,47.083"), out)
        us, info = bench.race(ours, Side("info", tilecask("info", folder)))
        bench.speed(work, us, info, at_least=1 / 3)
        bench.memory(work, us, at_most=256)


def link(bench: Bench) -> None:
    work = "Link 5,000 archives"
    if bench.wants(work):
        out = bench.scratch("linked.json")
        all_of = bench.cached("blocks", lambda path: write_blocks(path, bench.scaled(5000)))
        few = bench.cached("blocks-few", lambda path: write_blocks(path, max(2, bench.scaled(50))))
        peer = [program("3d-tiles-tools"), "mergeJson3tz", "-i", str(few), "-o", str(out)]
        ours = Side("tilecask", tilecask("merge", all_of, "-o", out, "--link"), out)
        us, them = bench.race(ours, Side("3d-tiles-tools on 50", peer, out))
        bench.speed(work, us, them, at_least=1)
        bench.memory(work, us)


def area(bench: Bench, half: str, out: Path) -> None:
    work = "Subset half of many by 100,000 vertices"
    if bench.wants(work):
        archive = workloads.packed(bench, workloads.many(bench))
        border = bench.cached(
            "border.geojson", lambda path: write_border(path, max(9, bench.scaled(100_000)))
        )
        ours = Side("tilecask", tilecask("subset", archive, "--area", border, out), out)
        us, plain = bench.race(ours, Side("--bbox", tilecask("subset", archive, "--bbox", half, out), out))
        bench.speed(work, us, plain)


def run(bench: Bench) -> None:
    west, south, east, north = workloads.BBOX
    half, out = f"{west},{south},{(west + east) / 2},{north}", bench.scratch("out.3tz")
    for name, workload in [("city", workloads.city), ("many", workloads.many)]:
        for work, verb, words in [
            (f"Subset half of {name}", "subset", ["--bbox", half]),
            (f"Subset all of {name}", "subset", ["--bbox", ",".join(map(str, workloads.BBOX))]),
            (f"Merge {name} under a new root", "merge", ["-o"]),
        ]:
            if bench.wants(work):
                archive = workloads.packed(bench, workload(bench))
                ours = Side("tilecask", tilecask(verb, archive, *words, out), out)
                us, whole = bench.race(ours, Side("convert", tilecask("convert", archive, out), out))
                bench.speed(work, us, whole, at_least=None if half in words else 1 / 1.5)
                bench.memory(work, us)
    area(bench, half, out)
    octree(bench, out)
    link(bench)
