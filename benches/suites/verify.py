"""Checking a container."""

from pathlib import Path

from benches import workloads
from benches.harness import Bench, Side, duration, program, tilecask


def ours(path: Path, *options: str) -> Side:
    return Side("tilecask", tilecask("verify", path, "--strict", *options))


def run(bench: Bench) -> None:
    for method in ["store", "deflate"]:
        if bench.wants(work := f"Verify a 3TZ, {method}, city"):
            archive = workloads.packed(bench, workloads.city(bench), compression=method)
            us, them = bench.race(ours(archive), Side("7z t", [program("7z"), "t", "-tzip", archive]))
            bench.speed(work, us, them, 1)
            bench.memory(work, us, 256)
        if bench.wants(work := f"Verify a 3TZ with --deep, {method}, city"):
            archive = workloads.packed(bench, workloads.city(bench, placed=True), compression=method)
            deeply = Side("tilecask", tilecask("verify", archive, "--deep"))
            deep, plain = bench.race(deeply, ours(archive))
            ratio, detail = (
                deep.seconds / plain.seconds,
                f"{duration(deep.seconds)} against {duration(plain.seconds)}",
            )
            bench.record(work, "time against plain verify", ratio, "×", at_most=3, detail=detail)
            bench.memory(work, deep, 256)
    if bench.wants(work := "Verify a 3TZ with --deep, every tile of city misplaced"):
        lost, placed = (workloads.packed(bench, workloads.city(bench, placed=it)) for it in (False, True))
        us, sound = bench.race(*(Side("tilecask", tilecask("verify", it, "--deep")) for it in (lost, placed)))
        detail = f"{duration(us.seconds)} against {duration(sound.seconds)}"
        bench.record(work, "time against all in place", us.seconds / sound.seconds, "×", detail=detail)
    if bench.wants(work := "Verify a 3TZ, many"):
        tenth, whole = (workloads.packed(bench, workloads.many(bench, share)) for share in (0.1, 1))
        by_7z = Side("7z t", [program("7z"), "t", "-tzip", whole])
        small, large, them = bench.race(ours(tenth), ours(whole), by_7z)
        bench.speed(work, large, them)
        bench.record(work, "time against a tenth of it", large.seconds / small.seconds, "×", at_most=12)
        bench.record(work, "memory against a tenth of it", large.peak_mb / small.peak_mb, "×", at_most=10)
        bench.memory(work, large, 256)
