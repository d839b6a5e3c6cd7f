"""Opening, random reads and start-up."""

import statistics
import subprocess
import sys
import time
from pathlib import Path

import numpy as np

from benches import glb, workloads
from benches.harness import Bench, Side, duration, python, tilecask

OPEN = """
import sys, time, {module}
start = time.perf_counter()
with {module}.{opener}(sys.argv[1]) as archive:
    assert archive.read(sys.argv[2])[:4] == b"glTF"
print(time.perf_counter() - start)
"""

RANDOM = """
import pathlib, random, sys, time, {module}
folder = pathlib.Path(sys.argv[2])
keys = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.glb"))
keys = random.Random(1).choices(keys, k=100_000)
with {module}.{opener}(sys.argv[1]) as archive:
    start = time.perf_counter()
    for key in keys:
        archive.read(key)
    print((time.perf_counter() - start) / len(keys))
"""

TILES = """
import sys, time
from tilecask import tiles
start = time.perf_counter()
assert sum(len(tile.keys) for tile in tiles(sys.argv[1]))
print(time.perf_counter() - start)
"""

TILES_BY_JSON = """
import json, os, sys, time
def load(path):
    with open(path) as file:
        return visit(json.load(file)["root"], os.path.dirname(path))
def visit(tile, folder):
    count = 1
    if "content" in tile and tile["content"]["uri"].endswith(".json"):
        count += load(os.path.join(folder, tile["content"]["uri"]))
    for child in tile.get("children", ()):
        count += visit(child, folder)
    return count
start = time.perf_counter()
assert load(os.path.join(sys.argv[1], "tileset.json"))
print(time.perf_counter() - start)
"""


def both(script: str, *words: str) -> list[Side]:
    return [
        Side(module, python(script.format(module=module, opener=opener), *words), prints_seconds=True)
        for module, opener in [("tilecask", "open"), ("zipfile", "ZipFile")]
    ]


def ten_tiles(folder: Path) -> None:
    workloads.write_grid(folder, 10, lambda number: glb.tile(np.random.default_rng(number), 4))


def start_up(bench: Bench, work: str) -> None:
    small = workloads.packed(bench, bench.cached("ten", ten_tiles))
    # What pip writes for an entry point, with nothing to import and nothing to do.
    empty = bench.scratch("empty")
    ours = [str(word) for word in tilecask("info", small)]
    with open(ours[0]) as script:
        lines = [line for line in script if "tilecask._core" not in line]
    empty.write_text("".join([f"#!{sys.executable}\n", "def main(): pass\n", *lines[1:]]))
    empty.chmod(0o755)
    times: tuple[list[float], list[float]] = ([], [])
    for _ in range(20 * bench.runs):
        for command, seconds in zip((ours, [str(empty)]), times, strict=True):
            start = time.perf_counter()
            subprocess.run(command, stdout=subprocess.DEVNULL, check=True)
            seconds.append(time.perf_counter() - start)
    us, them = map(statistics.median, times)
    detail = f"{duration(us)} against {duration(them)}"
    bench.record(work, "time against an empty console script", us / them, "×", at_most=1.5, detail=detail)


def run(bench: Bench) -> None:
    if bench.wants(work := "Open million and read one tile"):
        key = workloads.million_key(bench.scaled(1_000_000) // 2)
        us, them = bench.race(*both(OPEN, str(workloads.million(bench)), key))
        bench.speed(work, us, them, 1000)
        bench.memory(work, us, 256)
    if bench.wants(work := "Random reads from Python, many"):
        many = workloads.many(bench)
        us, them = bench.race(*both(RANDOM, str(workloads.packed(bench, many)), str(many)))
        bench.speed(work, us, them, 4)
    if bench.wants(work := "Every tile from Python, many"):
        many = workloads.many(bench)
        ours = Side("tilecask", python(TILES, workloads.packed(bench, many)), prints_seconds=True)
        us, them = bench.race(ours, Side("json.load", python(TILES_BY_JSON, many), prints_seconds=True))
        bench.speed(work, us, them, 1)
    if bench.wants(work := "Start-up: info on ten tiles"):
        start_up(bench, work)
