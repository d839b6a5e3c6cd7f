"""Auditing a collection of small archives."""

import hashlib
import io
import json
import subprocess
import zipfile
from pathlib import Path

import numpy as np
from PIL import Image

from benches import glb
from benches.harness import Bench, Side, program, shell, tilecask


def collection(bench: Bench) -> Path:
    """1,000 archives, each with a textured mesh and a preview of 1024 pixels."""

    def make(folder: Path) -> None:
        rng = np.random.default_rng(17)
        folder.mkdir()
        for number in range(bench.scaled(1000)):
            blots, preview = Image.fromarray(rng.integers(0, 256, (24, 24, 3), np.uint8)), io.BytesIO()
            blots.resize((1024, 1024)).save(preview, "JPEG")
            files = {"assets/mesh_0.glb": glb.tile(rng, 60, 256), "preview.jpg": preview.getvalue()}
            hashes = {name: hashlib.sha256(data).hexdigest() for name, data in files.items()}
            joined = hashlib.sha256("".join(sorted(hashes.values())).encode()).hexdigest()
            manifest = {
                "container_version": "1.0",
                "packer": "benchmark",
                "project": {"title": f"Object {number}", "license": "CC-BY-4.0"},
                "data_entries": {
                    key: {"file_name": name}
                    for key, name in zip(["mesh_0", "thumbnail_0"], files, strict=True)
                },
                "integrity": {"algorithm": "SHA-256", "manifest_hash": joined, "assets": hashes},
            }
            with zipfile.ZipFile(folder / f"{number:04}.a3z", "w") as archive:
                for name, data in files.items():
                    archive.writestr(name, data)
                archive.writestr("manifest.json", json.dumps(manifest, indent=2), zipfile.ZIP_DEFLATED)

    return bench.cached("collection", make)


def run(bench: Bench) -> None:
    def audit(report: Path, *words: str | Path) -> list[str]:
        return list(map(str, tilecask("verify", collection(bench), "--report", report, "-q", *words)))

    if bench.wants(work := "Audit 1,000 small archives"):
        earlier = bench.cached("collection.jsonl", lambda path: subprocess.run(audit(path), check=True))
        table = bench.scratch("audit.csv")
        hashed = Side("sha256sum", shell("{} {}/*.a3z", program("sha256sum"), collection(bench)))
        us, them = bench.race(Side("tilecask", audit(table, "--since", earlier), table), hashed)
        bench.speed(work, us, them, 1)
        bench.memory(work, us, 128)
    if bench.wants(work := "Audit page with 1,000 thumbnails"):
        page = bench.scratch("audit.html")
        (us,) = bench.race(Side("tilecask", audit(page), page))
        bench.record(work, "time", us.seconds, " s")
        bench.record(work, "size", us.output_bytes / 1e6, " MB", at_most=8)
