"""Building a tileset of a survey."""

import subprocess
from pathlib import Path

from benches import survey
from benches.harness import Bench, Side, Words, program, python, remove, tilecask


def _ours(name: str, source: Path, out: Path, *words: str) -> Side:
    return Side(name, tilecask("build", source, "-o", out, *words), out)


def _py3dtiles(source: Path, out: Path) -> Words:
    systems = ["--srs_in", str(survey.EPSG), "--srs_out", "4978"]
    return [program("py3dtiles"), "convert", source, "--out", out, *systems]


def run(bench: Bench) -> None:
    out = bench.scratch("out.3tz")
    if bench.wants(work := "Build 10 million points from LAZ"):
        laz = survey.scan(bench, 10, "laz")
        read = python("import laspy, sys; laspy.read(sys.argv[1])", laz)
        us, them = bench.race(_ours("tilecask", laz, out), Side("reading it with laspy and lazrs", read))
        bench.speed(work, us, them, 1 / 2)
    if bench.wants(work := "Build 100 million points from LAS"):
        sides = (
            _ours("tilecask", survey.scan(bench, 100), out),
            _ours("10 million", survey.scan(bench, 10), out),
        )
        us, tenth = bench.race(*sides)
        bench.speed(work, us, tenth, 1 / 12)
        bench.memory(work, us, 768)
    if bench.wants(work := "Build 10 million points from LAS"):
        las, folder = survey.scan(bench, 10), bench.scratch("py3dtiles")
        us, small, them = bench.race(
            _ours("tilecask", las, out),
            _ours("meshopt", las, out, "--geometry", "meshopt"),
            Side("py3dtiles", _py3dtiles(las, folder), folder, most_runs=1),
        )
        bench.speed(work, us, them, 10)
        bench.memory(work, us)
        bench.speed(f"{work}, with meshopt", small, them)
        subprocess.run(list(map(str, _py3dtiles(las, folder))), check=True, capture_output=True)
        theirs = sum(file.stat().st_size for file in folder.rglob("*") if file.is_file())
        remove(folder)
        bench.record(
            f"{work}, with meshopt", "size against py3dtiles", small.output_bytes / theirs, "×", at_most=1
        )
