"""Cutting and merging, against copying the same archive whole."""

from benches import workloads
from benches.harness import Bench, Side, tilecask


def run(bench: Bench) -> None:
    west, south, east, north = workloads.BBOX
    half, out = f"{west},{south},{(west + east) / 2},{north}", bench.scratch("out.3tz")
    for name, workload in [("city", workloads.city), ("many", workloads.many)]:
        for work, verb, words in [
            (f"Subset half of {name}", "subset", ["--bbox", half]),
            (f"Merge {name} under a new root", "merge", ["-o"]),
        ]:
            if bench.wants(work):
                archive = workloads.packed(bench, workload(bench))
                ours = Side("tilecask", tilecask(verb, archive, *words, out), out)
                us, whole = bench.race(ours, Side("convert", tilecask("convert", archive, out), out))
                bench.speed(work, us, whole)
                bench.memory(work, us)
