"""A thousand small archives."""

import tempfile
from dataclasses import replace
from pathlib import Path

import numpy as np
import tilecask as api

from benches import glb, workloads
from benches.harness import Bench, Side, program, remove, shell, tilecask

SAMPLE = 20


def small_archives(bench: Bench) -> Path:
    """1,000 packages of 20 tiles of about 10 kB."""

    def make(folder: Path) -> None:
        rng, loose = np.random.default_rng(5), bench.scratch("loose")
        for number in range(bench.scaled(1000)):
            remove(loose)
            workloads.write_grid(loose, 20, lambda _: glb.tile(rng, 20))
            api.convert(loose, folder / f"{number}.3dtiles")
        remove(loose)

    return bench.cached("archives", make)


def ours(folder: Path, out: Path, *options: str, cores: int | None = None) -> Side:
    command = tilecask("batch", folder / "*.3dtiles", "--to", "3tz", "--out-dir", out, *options)
    return Side("one core" if cores == 1 else "tilecask", command, out, cores)


def run(bench: Bench) -> None:
    if not bench.wants(work := "Batch of 1,000 small archives"):
        return
    folder, out, count = small_archives(bench), bench.scratch("batch"), bench.scaled(1000)
    sample = min(SAMPLE, count)
    script = (
        f"mkdir {{}}; for n in $(seq 0 {sample - 1}); do {{}} convert -i {{}}/$n.3dtiles -o {{}}/$n.3tz; done"
    )
    loop = Side(
        "a loop over 3d-tiles-tools",
        shell(script, out, program("3d-tiles-tools"), folder, out),
        out,
        most_runs=1,
    )
    us, them = bench.race(ours(folder, out), loop)
    name = f"{them.name}, timed on {sample} and scaled"
    bench.speed(work, us, replace(them, name=name, seconds=them.seconds * count / sample), 100)
    bench.memory(work, us, 256)
    # On a disk in memory, fsync does nothing.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as memory:
        two, one = bench.race(*(ours(folder, Path(memory, "out"), cores=cores) for cores in (2, 1)))
    bench.speed(work, two, one, 1.7)
