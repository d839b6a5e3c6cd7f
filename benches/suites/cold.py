"""Folders that are on the disk and not in memory, and unpacking to the disk."""

from benches import workloads
from benches.harness import Bench, Side, shell, tilecask


def run(bench: Bench) -> None:
    out, tar = bench.scratch("out.3tz"), bench.scratch("out.tar")
    for name, workload, target in [("many", workloads.many, 3), ("city", workloads.city, 2)]:
        if bench.wants(work := f"Pack {name}, cold"):
            folder = workload(bench)
            packing, tarring, checking = bench.race(
                Side("packing it", tilecask("convert", folder, out), out, cold=folder),
                Side("tar cf", ["tar", "cf", tar, "-C", folder, "."], tar, cold=folder),
                Side("tilecask", tilecask("verify", folder), cold=folder),
            )
            bench.speed(work, packing, tarring, target)
            bench.speed(f"Verify the folder {name}, cold", checking, packing, 1)
    if bench.wants(work := "Unpack many"):
        many, unpacked = workloads.many(bench), bench.scratch("unpacked")
        tarred = workloads.packed(bench, many, ".tar")
        by_tar = Side("tar xf", shell("mkdir {0} && tar xf {1} -C {0}", unpacked, tarred), unpacked)
        by_us = Side("tilecask", tilecask("convert", workloads.packed(bench, many), unpacked), unpacked)
        us, them = bench.race(by_us, by_tar)
        bench.speed(work, us, them, 1.7)
