"""Upgrading and optimizing legacy. The peers get a tenth of it, and their times are multiplied by ten."""

import gzip
import json
import subprocess
from dataclasses import replace
from pathlib import Path

import numpy as np

from benches import legacy, workloads
from benches.harness import ROOT, Bench, Side, Timing, Words, program, remove, tilecask


def _call(words: Words) -> None:
    subprocess.run(list(map(str, words)), check=True)


def upgraded(bench: Bench, fraction: float, suffix: str) -> Path:
    folder = legacy.tileset(bench, fraction)

    def make(path: Path) -> None:
        _call(tilecask("upgrade", folder, path, "-q"))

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


def _geometry_bytes(glb: bytes, is_gzipped: bool) -> int:
    """Of the compressed views alone, since gltfpack drops metadata."""
    length = int.from_bytes(glb[12:16], "little")
    document, binary = json.loads(glb[20 : 20 + length]), glb[28 + length :]
    views = document["bufferViews"]
    ranges = [view.get("extensions", {}).get("EXT_meshopt_compression") for view in views]
    for primitive in (it for mesh in document["meshes"] for it in mesh["primitives"]):
        if draco := primitive.get("extensions", {}).get("KHR_draco_mesh_compression"):
            ranges.append(views[draco["bufferView"]])
    data = b"".join(binary[it.get("byteOffset", 0) :][: it["byteLength"]] for it in ranges if it)
    return len(gzip.compress(data) if is_gzipped else data)


def _sizes(bench: Bench, work: str, codec: str) -> None:
    """On the b3dm of a sample. Each gets, as its precision, the most that the peer's 16 bits can move a vertex."""
    rng, ours, theirs = np.random.default_rng(5), 0, 0
    folder, packed, out = (bench.scratch(name) for name in ("sample", "packed", "out.glb"))
    for path in (folder, packed):
        remove(path)
        path.mkdir()
    names = [f"{number}.glb" for number in range(max(2, bench.scaled(40)))]
    for name in names:
        (folder / name).write_bytes(legacy.model(rng))
    if codec == "draco":
        script: Words = [program("node"), ROOT / "benches/gltf_transform.mjs", ROOT / ".tools/node_modules"]
        _call([*script, codec, folder, packed])
    for name in names:
        if codec == "meshopt":
            # Without -kv it drops the feature ids.
            _call([program("gltfpack"), "-cc", "-kv", "-vp", 16, "-i", folder / name, "-o", packed / name])
        glb = (folder / name).read_bytes()
        box = json.loads(glb[20 : 20 + int.from_bytes(glb[12:16], "little")])["accessors"][0]
        precision = str(np.subtract(box["max"], box["min"]).max() / 65535 * 0.75**0.5)
        remove(out)
        _call(tilecask("optimize", folder / name, out, "-q", "--geometry", codec, "--precision", precision))
        ours += _geometry_bytes(out.read_bytes(), codec == "meshopt")
        theirs += _geometry_bytes((packed / name).read_bytes(), codec == "meshopt")
    measure, target = (
        ("size against glTF-Transform", 1.02)
        if codec == "draco"
        else ("gzipped size against gltfpack -cc", 1.05)
    )
    bench.record(work, measure, ours / theirs, "×", at_most=target, detail="at equal precision")


def run(bench: Bench) -> None:
    if bench.wants(work := "Upgrade legacy, 3TZ to 3TZ"):
        _upgrade(bench, work)
    for name, target in [("meshopt", 10), ("Draco", 5)]:
        if bench.wants(work := f"Optimize legacy with {name}"):
            _optimize(bench, work, name.lower(), target)
            _sizes(bench, work, name.lower())
