"""Creating and verifying an Archive-3D."""

import subprocess
from pathlib import Path

import numpy as np

from benches import glb
from benches.harness import Bench, Side, program, shell, tilecask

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
