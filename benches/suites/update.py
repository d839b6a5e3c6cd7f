"""Patches: their size, and applying one against copying the same archive whole."""

from pathlib import Path

import numpy as np
import tilecask as library

from benches import glb, workloads
from benches.harness import Bench, Side, tilecask

TILES = 50


def run(bench: Bench) -> None:
    if not bench.wants(work := f"Update many with a patch of {TILES} tiles"):
        return
    archive, out = workloads.packed(bench, workloads.many(bench)), bench.scratch("out.3tz")
    keys = [entry.key for entry in library.ls(archive) if entry.key.endswith(".glb")]
    rng = np.random.default_rng(3)
    tiles = {key: glb.tile(rng, 16, 120) for key in keys[:: len(keys) // TILES][:TILES]}

    def make(path: Path) -> None:
        library.convert(archive, out, transform=tiles.get, overwrite=True)
        library.diff(archive, out, patch=path)

    patch = bench.cached("many.patch.zip", make)
    extra = patch.stat().st_size - sum(map(len, tiles.values()))
    bench.record(work, "size of the patch beyond its tiles", extra / 1000, " kB", at_most=64)
    ours = Side("tilecask", tilecask("update", archive, patch, "-o", out), out)
    us, whole = bench.race(ours, Side("convert", tilecask("convert", archive, out), out))
    bench.speed(work, us, whole, 1 / 1.5)
    bench.memory(work, us)
