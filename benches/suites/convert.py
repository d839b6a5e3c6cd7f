"""Packing and repacking."""

import tempfile
from pathlib import Path

import numpy as np

from benches import workloads
from benches.harness import Bench, Side, Timing, Words, program, python, shell, tilecask


def ours(source: Path, output: Path, *options: str, cores: int | None = None) -> Side:
    name = "tilecask" if cores is None else "one core" if cores == 1 else f"{cores} cores"
    return Side(name, tilecask("convert", source, output, *options), output, cores)


def peer(source: Path, output: Path) -> Side:
    command: Words = [program("3d-tiles-tools"), "convert", "-i", source, "-o", output]
    return Side("3d-tiles-tools", command, output, most_runs=1)


def stored(bench: Bench) -> None:
    out, tar = bench.scratch("out.3tz"), bench.scratch("out.tar")
    for name, workload, target in [("city", workloads.city, None), ("many", workloads.many, 15)]:
        if bench.wants(work := f"Folder to stored 3TZ, {name}"):
            folder = workload(bench)
            tarred = Side("tar cf", ["tar", "cf", tar, "-C", folder, "."], tar)
            us, by_tar, by_peer = bench.race(ours(folder, out), tarred, peer(folder, out))
            bench.speed(work, us, by_tar, 1)
            bench.speed(work, us, by_peer, target)
            bench.memory(work, us, 128)


def compressed(bench: Bench) -> None:
    out = bench.scratch("out.3tz")
    if bench.wants(work := "Folder to deflate 3TZ, city"):
        city, zipped = workloads.city(bench), bench.scratch("out.zip")
        by_zip = Side("zip -6", shell("cd {} && zip -6qr {} .", city, zipped), zipped, most_runs=1)
        us, them = bench.race(ours(city, out, "--compression", "deflate"), by_zip)
        bench.speed(work, us, them, 6)
        bench.record(work, "size against zip -6", us.output_bytes / them.output_bytes, "×", at_most=1.02)
        bench.memory(work, us, 128)
    if bench.wants(work := "Folder to zstd 3TZ, city"):
        city, tar = workloads.city(bench), bench.scratch("out.tar.zst")
        piped = Side("tar and zstd -3 -T2", shell("tar c -C {} . | zstd -3 -T2 -qo {}", city, tar), tar)
        us, them = bench.race(ours(city, out, "--compression", "zstd"), piped)
        bench.speed(work, us, them, 1)
        bench.memory(work, us, 128)
    for method in ["deflate", "zstd"]:
        if bench.wants(work := f"Two cores, {method}, city"):
            # On a disk in memory, fsync does nothing.
            with tempfile.TemporaryDirectory(dir="/dev/shm") as folder:
                arguments = (workloads.city(bench), Path(folder, "out.3tz"), "--compression", method)
                two, one = bench.race(ours(*arguments, cores=2), ours(*arguments, cores=1))
            bench.speed(work, two, one, 1.7)


def repacked(bench: Bench) -> None:
    if bench.wants(work := "3TZ to .3dtiles and back, many"):
        many = workloads.many(bench)
        there = (workloads.packed(bench, many), bench.scratch("out.3dtiles"))
        back = (workloads.packed(bench, many, ".3dtiles"), bench.scratch("out.3tz"))
        timings = bench.race(ours(*there), ours(*back), peer(*there), peer(*back))
        us, them = (
            Timing(a.name, a.seconds + b.seconds, max(a.peak_mb, b.peak_mb), 0)
            for a, b in (timings[:2], timings[2:])
        )
        bench.speed(work, us, them, 10)
        bench.memory(work, us, 128)


def large(bench: Bench) -> None:
    def make(folder: Path) -> None:
        workloads.write_grid(folder, 1, lambda _: b"")
        piece = np.random.default_rng(4).integers(0, 64, 1 << 20, np.uint8).repeat(8)
        with next(folder.rglob("*.glb")).open("wb") as file:
            for _ in range(bench.scaled(282)):
                file.write(piece.tobytes())

    out = bench.scratch("out.3tz")
    if bench.wants(work := "One entry of 2.2 GiB, each method"):
        folder = bench.cached("large", make)
        sides = [ours(folder, out, "--compression", method) for method in ["store", "deflate", "zstd"]]
        bench.memory(work, max(bench.race(*sides), key=lambda timing: timing.peak_mb), 128)
    if bench.wants(work := "Write million through the API"):
        command = python(workloads.WRITE_MILLION, out, bench.scaled(1_000_000))
        bench.memory(work, bench.race(Side("tilecask", command, out))[0], 256)
    if bench.wants(work := "Repack million"):
        bench.memory(work, bench.race(ours(workloads.million(bench), out))[0], 256)


def run(bench: Bench) -> None:
    stored(bench)
    compressed(bench)
    repacked(bench)
    large(bench)
