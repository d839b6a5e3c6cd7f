"""A tileset that is one huge JSON file."""

import math
from pathlib import Path
from typing import TextIO

import numpy as np

from benches import glb, workloads
from benches.harness import Bench, Side, program, tilecask

BYTES_A_TILE = 190
MODELS = 1000
PARSE = "JSON.parse(require('fs').readFileSync(process.argv[1], 'utf8'))"


def write_quadtree(folder: Path, size: int) -> None:
    """An explicit quadtree of about `size` bytes over `BBOX`. Its tiles share a thousand models."""
    (folder / "tiles").mkdir(parents=True)
    for number in range(MODELS):
        (folder / f"tiles/{number}.glb").write_bytes(glb.tile(np.random.default_rng(number), 4))
    written = 0

    def write(file: TextIO, count: int, sides: list[float], error: float) -> None:
        nonlocal written
        region = ",".join(map(repr, sides))
        file.write(f'{{"boundingVolume":{{"region":[{region},-50,50]}},"geometricError":{error!r},')
        file.write(f'"refine":"ADD","content":{{"uri":"tiles/{written % MODELS}.glb"}}')
        written += 1
        west, south, east, north = sides
        x, y = (west + east) / 2, (south + north) / 2
        quarters = [[west, south, x, y], [x, south, east, y], [west, y, x, north], [x, y, east, north]]
        for number, quarter in enumerate(quarters[: count - 1]):
            file.write("," if number else ',"children":[')
            write(file, (count + 2 - number) // 4, quarter, error / 2)
        file.write("]}" if count > 1 else "}")

    with (folder / "tileset.json").open("w") as file:
        file.write('{"asset":{"version":"1.1"},"geometricError":1024,"root":')
        write(file, max(MODELS, size // BYTES_A_TILE), [*map(math.radians, workloads.BBOX)], 512.0)
        file.write("}")


def quadtree(bench: Bench, megabytes: int) -> Path:
    return bench.cached(
        f"json-{megabytes}", lambda path: write_quadtree(path, bench.scaled(megabytes * 10**6))
    )


def run(bench: Bench) -> None:
    if bench.wants(work := "Verify one tileset JSON of 50 MB"):
        folder = quadtree(bench, 50)
        node = Side("Node's JSON.parse", [program("node"), "-e", PARSE, folder / "tileset.json"])
        us, them = bench.race(Side("tilecask", tilecask("verify", folder)), node)
        bench.speed(work, us, them, 2)
    out = bench.scratch("out.3tz")
    for verb, words in [("verify", []), ("subset", [str(out), "--bbox", "8.0,47.0,8.09,47.1"])]:
        if bench.wants(work := f"{verb.title()} one tileset JSON of 500 MB"):
            folder = quadtree(bench, 500)
            (us,) = bench.race(Side("tilecask", tilecask(verb, folder, *words), out if words else None))
            bench.record(work, "time", us.seconds, " s")
            bench.memory(work, us, round((folder / "tileset.json").stat().st_size / 1e6))
