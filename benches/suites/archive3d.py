"""Creating and verifying an Archive-3D."""

import subprocess
import tempfile
from pathlib import Path

import numpy as np

from benches import glb
from benches.harness import Bench, Side, duration, program, shell, tilecask

ROWS = 100_000
"""Points in each strip of the scan."""


def scan(bench: Bench) -> Path:
    """A folder with an ASCII PLY of about 1 GB, a coloured scan of rough ground, and a GLB."""

    def make(folder: Path) -> None:
        rng, strips = np.random.default_rng(5), bench.scaled(250)
        folder.mkdir()
        (folder / "mesh.glb").write_bytes(glb.tile(rng, 200, 1024))
        header = ["ply", "format ascii 1.0", f"element vertex {strips * ROWS}"]
        header += [f"property float {axis}" for axis in "xyz"]
        header += [f"property uchar {colour}" for colour in ("red", "green", "blue")]
        with (folder / "scan.ply").open("w", newline="\n") as file:
            file.write("\n".join([*header, "end_header", ""]))
            for strip in range(strips):
                x = np.linspace(0, 50, ROWS) + rng.normal(0, 0.002, ROWS)
                y = strip * 0.2 + rng.normal(0, 0.05, ROWS)
                z = 3 * np.sin(x / 7) * np.cos(y / 5) + rng.normal(0, 0.003, ROWS)
                shade = 140 + 20 * z + rng.normal(0, 8, ROWS)
                rows = np.column_stack([x, y, z, shade, shade * 0.9, shade * 0.7])
                file.write("%.6f %.6f %.6f %d %d %d\n" * ROWS % tuple(rows.ravel().tolist()))

    return bench.cached("scan", make)


def collection(bench: Bench) -> Path:
    """A catalogue of 1,000 objects, each with a folder of 0.7 MB: a textured GLB and an ASCII PLY."""

    def make(folder: Path) -> None:
        rng, rows, points = np.random.default_rng(6), ["Accession,Title,Captured"], 10_000
        header = ["ply", "format ascii 1.0", f"element vertex {points}"]
        header += [*(f"property float {axis}" for axis in "xyz"), "end_header", ""]
        for number in range(bench.scaled(1000)):
            scans = folder / f"scans/1987.{number:04}"
            scans.mkdir(parents=True)
            (scans / "mesh.glb").write_bytes(glb.tile(rng, 70, 256))
            text = "%.6f %.6f %.6f\n" * points % tuple(rng.normal(0, 0.1, 3 * points).tolist())
            (scans / "scan.ply").write_text("\n".join(header) + text, newline="\n")
            rows.append(f"{scans.name},Jug {number},14.03.2026")
        (folder / "catalogue.csv").write_text("\n".join(rows))

    return bench.cached("objects", make)


def create_many(bench: Bench, work: str) -> None:
    objects, create = collection(bench), ("archive3d", "create", "-q")
    # In memory, an fsync costs nothing.
    with tempfile.TemporaryDirectory(dir="/dev/shm") as memory:
        folder, archive = Path(memory, "archives"), Path(memory, "all.a3z")
        rows = ("--catalogue", objects / "catalogue.csv", "--assets", objects / "scans/{Accession}")
        many, one = bench.race(
            Side("tilecask", tilecask(*create, *rows, "--out-dir", folder), folder),
            Side("one archive", tilecask(*create, archive, objects / "scans", "--title", "All"), archive),
        )
    detail = f"{duration(many.seconds)} against {duration(one.seconds)}"
    bench.record(
        work, "time against one archive", many.seconds / one.seconds, "×", at_most=1.5, detail=detail
    )
    bench.memory(work, many, 128)


def run(bench: Bench) -> None:
    def create(output: Path) -> list[str]:
        assets = (scan(bench) / name for name in ("scan.ply", "mesh.glb"))
        return list(map(str, tilecask("archive3d", "create", output, *assets, "--title", "Scan", "-q")))

    if bench.wants(work := "Create .a3z, ASCII PLY and GLB"):
        out, zipped = bench.scratch("out.a3z"), bench.scratch("out.zip")
        script = shell("cd {} && {} -6q {} * && sha256sum *", scan(bench), program("zip"), zipped)
        us, them = bench.race(
            Side("tilecask", create(out), out), Side("zip -6 and sha256sum", script, zipped, most_runs=1)
        )
        bench.speed(work, us, them, 3)
        bench.record(work, "size against zip -6", us.output_bytes / them.output_bytes, "×")
        bench.memory(work, us, 128)
    if bench.wants(work := "Verify .a3z, ASCII PLY and GLB"):
        archive = bench.cached("scan.a3z", lambda path: subprocess.run(create(path), check=True))
        piped = Side("unzip -p into sha256sum", shell("{} -p {} | sha256sum", program("unzip"), archive))
        us, them = bench.race(Side("tilecask", tilecask("verify", archive)), piped)
        bench.speed(work, us, them, 2)
        bench.memory(work, us, 128)
    if bench.wants(work := "Create 1,000 small .a3z from a catalogue"):
        create_many(bench, work)
