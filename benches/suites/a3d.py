"""Reading, packing and exporting a model."""

import json
import subprocess
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from benches import building
from benches.harness import ROOT, Bench, Side, Words, python, shell, tilecask

TIMED = (
    "import sys, time, numpy; from tilecask import a3d; path = sys.argv[1]; "
    "start = time.perf_counter(); kept = {}; print(time.perf_counter() - start)"
)
CORPUS = ROOT.parent / "shared/corpus"


def _do(words: Words) -> None:
    subprocess.run(list(map(str, words)), check=True)


def _converted(source: Path) -> Callable[[Path], None]:
    return lambda path: _do(tilecask("convert", source, path, "-qf"))


def _gzipped(source: Path) -> Callable[[Path], None]:
    return lambda path: _do(shell("gzip -6 < {} > {}", source, path))


def _timed(name: str, expression: str, path: Path) -> Side:
    return Side(name, python(TIMED.format(expression), path), prints_seconds=True)


def reading(bench: Bench) -> None:
    if bench.wants(work := "Read all of an A3D, building"):
        model = building.model(bench)
        us, *others = bench.race(
            _timed("tilecask", "dict(a3d.read(path))", model),
            _timed("a plain read", "open(path, 'rb').read()", model),
            _timed("numpy.fromfile", "numpy.fromfile(path, 'u1')", model),
        )
        for them in others:
            bench.speed(work, us, them, 1 / 1.25)


def packing(bench: Bench) -> None:
    def packed() -> tuple[Path, Path]:
        model = building.model(bench)
        return bench.cached("building.a3dz", _converted(model)), bench.cached("building.gz", _gzipped(model))

    if bench.wants(work := "A3D to A3DZ, building"):
        model, out, gzipped = building.model(bench), bench.scratch("out.a3dz"), bench.scratch("out.gz")
        us, them = bench.race(
            Side("tilecask", tilecask("convert", model, out), out),
            Side("gzip -6", shell("gzip -6 < {} > {}", model, gzipped), gzipped, most_runs=1),
        )
        detail = f"{us.output_bytes / 1e6:.1f} MB of {model.stat().st_size / 1e6:.1f} MB"
        ratio = us.output_bytes / them.output_bytes
        bench.record(work, "size against gzip -6", ratio, "×", at_most=0.75, detail=detail)
        bench.speed(work, us, them)
        bench.memory(work, us)
    if bench.wants(work := "A3DZ to A3D, building"):
        (ours, theirs), out = packed(), bench.scratch("out.a3d")
        us, them = bench.race(
            Side("tilecask", tilecask("convert", ours, out), out),
            Side("gzip -d", shell("gzip -d < {} > {}", theirs, out), out),
        )
        bench.speed(work, us, them, 2)
        bench.memory(work, us)
    if bench.wants(work := "A3DZ to arrays, building"):
        ours, theirs = packed()
        discarded = Side("gzip -d", shell("gzip -d < {}", theirs))
        us, them = bench.race(_timed("tilecask", "dict(a3d.read(path))", ours), discarded)
        bench.speed(work, us, them, 2)


def bridging(bench: Bench) -> None:
    def measure(work: str, source: Path, out: Path) -> None:
        (us,) = bench.race(Side("tilecask", tilecask("convert", source, out), out))
        bench.record(work, "time", us.seconds, " s")
        bench.memory(work, us)

    if bench.wants(work := "A3D to GLB, building"):
        measure(work, building.model(bench), bench.scratch("out.glb"))
    if bench.wants(work := "GLB to A3D, building"):
        measure(
            work, bench.cached("building.glb", _converted(building.model(bench))), bench.scratch("out.a3d")
        )


def overview_share(archive: Path) -> float:
    """The share of a local tileset's bytes that CesiumJS's rule loads to show all of it, at 1920 by 1080."""
    with zipfile.ZipFile(archive) as files:
        sizes = {it.filename: it.file_size for it in files.infolist()}
        root = json.loads(files.read("tileset.json"))["root"]

    def box(tile: dict[str, Any]) -> tuple[building.Array, building.Array]:
        middle, *axes = np.reshape(tile["boundingVolume"]["box"], (4, 3))
        return middle, np.abs(axes).sum(axis=0)

    # The field of view is 60° across, and the camera stands where the bounding sphere just fits.
    slope, (middle, half) = np.tan(np.pi / 6) * 1080 / 1920, box(root)
    camera = middle + np.array([0, -1, 1]) / np.sqrt(2) * np.linalg.norm(half) / slope

    def is_large(error: float, tile: dict[str, Any]) -> bool:
        middle, half = box(tile)
        return bool(
            error * 1080 > 16 * 2 * slope * np.linalg.norm(np.maximum(abs(camera - middle) - half, 0))
        )

    def loaded(tile: dict[str, Any]) -> int:
        own = sizes[tile["content"]["uri"]] if "content" in tile else 0
        return own + sum(
            loaded(it) for it in tile.get("children", []) if is_large(tile["geometricError"], it)
        )

    return (sizes["tileset.json"] + loaded(root)) / sum(sizes.values())


def tiling(bench: Bench) -> None:
    if bench.wants(work := "A3D to 3D Tiles, building"):
        model, out, glb = building.model(bench), bench.scratch("out.3tz"), bench.scratch("out.glb")
        us, them = bench.race(
            Side("tilecask", tilecask("build", model, "-o", out), out),
            Side("its export to one GLB", tilecask("convert", model, glb), glb),
        )
        bench.speed(work, us, them, 1 / 3)
        built = bench.cached("building.3tz", lambda path: _do(tilecask("build", model, "-o", path, "-q")))
        share, detail = overview_share(built) * 100, f"of {us.output_bytes / 1e6:.1f} MB"
        bench.record(work, "share that an overview loads", share, "%", at_most=5, detail=detail)
        bench.memory(work, us)


def real_models(bench: Bench) -> None:
    plain, ours, theirs = (bench.scratch(f"real.{suffix}") for suffix in ["a3d", "a3dz", "gz"])
    patterns = ["models/*.glb", "tilesets/MetadataGranularities/house*.glb", "tilesets/*/tree-*-[012]-0.glb"]
    for source in (path for pattern in patterns for path in sorted(CORPUS.glob(pattern))):
        if bench.wants(work := f"A3DZ of {source.name}"):
            _converted(source)(plain)
            _converted(plain)(ours)
            _gzipped(plain)(theirs)
            bench.record(work, "size against gzip -6", ours.stat().st_size / theirs.stat().st_size, "×")


def run(bench: Bench) -> None:
    reading(bench)
    packing(bench)
    bridging(bench)
    tiling(bench)
    real_models(bench)
