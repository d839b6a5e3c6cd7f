"""Meshes and scans of each format that an archive's assets are checked in, as other programs write them."""

import tempfile
from pathlib import Path

import numpy as np
import pye57
import trimesh

from support.building import write_las, write_ply

MESHES = ["a.glb", "a.obj", "a.stl", "text.stl", "a.ply", "text.ply"]
SCANS = ["a.e57", "a.las", "a.laz", "points.ply"]


def mesh_file(name, mesh):
    kind = name.rpartition(".")[2]
    if name == "text.stl":
        kind = "stl_ascii"
    data = mesh.export(file_type=kind, **({"encoding": "ascii"} if name == "text.ply" else {}))
    return data.encode() if isinstance(data, str) else data


def scan_file(name, points):
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, name)
        if path.suffix == ".e57":
            with pye57.E57(str(path), mode="w") as file:
                columns = zip("XYZ", np.transpose(points).copy(), strict=True)
                file.write_scan_raw({f"cartesian{axis}": values for axis, values in columns})
        elif path.suffix == ".ply":
            write_ply(path, points)
        else:
            write_las(path, points)
        return path.read_bytes()


def ball(name):
    """A sphere of 1280 faces and 642 vertices, or those vertices as a scan."""
    mesh = trimesh.creation.icosphere(3)
    return scan_file(name, mesh.vertices) if name in SCANS else mesh_file(name, mesh)
