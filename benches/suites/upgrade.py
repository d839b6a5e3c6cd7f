"""Upgrading and optimizing legacy. The peers get a tenth of it, and their times are multiplied by ten."""

import subprocess
from dataclasses import replace
from pathlib import Path

from benches import legacy, workloads
from benches.harness import ROOT, Bench, Side, Timing, Words, program, tilecask


def upgraded(bench: Bench, fraction: float, suffix: str) -> Path:
    folder = legacy.tileset(bench, fraction)

    def make(path: Path) -> None:
        subprocess.run(list(map(str, tilecask("upgrade", folder, path, "-q"))), check=True)

    return bench.cached(f"{folder.name.replace('.', '_')}-upgraded{suffix}", make)


def _tenfold(peer: Timing) -> Timing:
    return replace(peer, name=f"{peer.name} (timed on a tenth)", seconds=peer.seconds * 10)


def _upgrade(bench: Bench, work: str) -> None:
    whole, tenth = (workloads.packed(bench, legacy.tileset(bench, it)) for it in (1, 0.1))
    out, words = bench.scratch("out.3tz"), [program("3d-tiles-tools"), "upgrade", "--targetVersion", "1.1"]
    us, copy, small, peer = bench.race(
        Side("tilecask", tilecask("upgrade", whole, out), out),
        Side("convert", tilecask("convert", whole, out), out),
        Side("a tenth", tilecask("upgrade", tenth, out), out),
        Side("3d-tiles-tools", [*words, "-i", tenth, "-o", out], out, most_runs=1),
    )
    bench.speed(work, us, _tenfold(peer), at_least=50)
    bench.record(work, "time against convert", us.seconds / copy.seconds, "×", at_most=2.5)
    bench.memory(work, us, at_most=192)
    bench.record(work, "peak memory on a tenth", small.peak_mb, " MB")


def _optimize(bench: Bench, work: str, codec: str, target: float) -> None:
    whole, tenth = upgraded(bench, 1, ".3tz"), upgraded(bench, 0.1, "")
    out, folder = bench.scratch("out.3tz"), bench.scratch("out")
    script: Words = [program("node"), ROOT / "benches/gltf_transform.mjs", ROOT / ".tools/node_modules"]
    ours = Side("tilecask", tilecask("optimize", whole, out, "--geometry", codec), out, cores=2)
    us, alone, peer = bench.race(
        ours,
        replace(ours, cores=1, most_runs=1),
        Side("glTF-Transform", [*script, codec, tenth, folder], folder, most_runs=1),
    )
    bench.speed(work, us, _tenfold(peer), at_least=target)
    bench.record(work, "two cores against one", alone.seconds / us.seconds, "×", at_least=1.7)
    bench.memory(work, us, at_most=192)


def run(bench: Bench) -> None:
    if bench.wants(work := "Upgrade legacy, 3TZ to 3TZ"):
        _upgrade(bench, work)
    for name, target in [("meshopt", 10), ("Draco", 5)]:
        if bench.wants(work := f"Optimize legacy with {name}"):
            _optimize(bench, work, name.lower(), target)
