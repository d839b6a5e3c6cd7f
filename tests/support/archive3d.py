"""Archive-3D files made and checked without tilecask."""

import copy
import hashlib
import io
import json
import re
import struct
import zipfile
from functools import cache

from support.outside import SHARED, absent


def ply(*properties, faces=0):
    lines = ["ply", "format ascii 1.0", "comment element face 9", "element vertex 3"]
    lines += [f"property float {name}" for name in ("x", "y", "z", *properties)]
    lines += [f"element face {faces}", "property list uchar int vertex_indices", "end_header"]
    lines += [" ".join(["0.5"] * (3 + len(properties)))] * 3 + ["3 0 1 2"] * faces
    return "\n".join([*lines, ""]).encode()


def glb(**fields):
    text = json.dumps({"asset": {"version": "2.0", "generator": "test " * 40}, **fields}).encode()
    text += b" " * (-len(text) % 4)
    return struct.pack("<4sIII4s", b"glTF", 2, 20 + len(text), len(text), b"JSON") + text


@cache
def e57():
    from support.assets import ball

    return ball("a.e57")


SPLAT = ply("f_dc_0", "f_dc_1", "f_dc_2", "opacity", "scale_0", "rot_0")
JPEG = b"\xff\xd8\xff\xe0" + bytes(300)
FILES = {"assets/mesh_0.glb": glb(), "assets/scene_0.ply": SPLAT}
MINIMAL = {
    "container_version": "1.0",
    "packer": "test",
    "project": {"title": "Vase"},
    "data_entries": {
        "mesh_0": {"file_name": "assets/mesh_0.glb"},
        "scene_0": {"file_name": "assets/scene_0.ply"},
    },
}


def integrity(files):
    hashes = {
        name: hashlib.sha256(data).hexdigest()
        for name, data in files.items()
        if name not in ("manifest.json", "README.txt")
    }
    joined = "".join(sorted(hashes.values())).encode()
    return {"algorithm": "SHA-256", "manifest_hash": hashlib.sha256(joined).hexdigest(), "assets": hashes}


def hashed(files=FILES, **fields):
    """A level 1 manifest with true hashes."""
    return {**copy.deepcopy(MINIMAL), "integrity": integrity(files), **fields}


class _Pipe(io.RawIOBase):
    def __init__(self, file):
        self.write = file.write

    def writable(self):
        return True


def write(path, manifest=None, files=FILES, method=zipfile.ZIP_DEFLATED, level=None):
    """As the reference application does it: to a stream, and so with data descriptors."""
    manifest = hashed(files) if manifest is None else manifest
    text = manifest if isinstance(manifest, bytes) else json.dumps(manifest).encode()
    with path.open("wb") as file, zipfile.ZipFile(_Pipe(file), "w", method, compresslevel=level) as archive:
        for name, data in {"manifest.json": text, **files}.items():
            archive.writestr(name, data)
    return path


def read(path):
    """The manifest and the other files, in order."""
    with zipfile.ZipFile(path) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    return json.loads(files.pop("manifest.json").decode()), files


def read_intact(path):
    manifest, files = read(path)
    assert manifest["integrity"] == integrity(files)
    return manifest, files


def spec_example():
    """The specification's complete manifest, with files to match and their true hashes."""
    path = SHARED / "specs/archive-3d.md"
    if not path.exists():
        absent("the Archive-3D specification")
    section = path.read_text(encoding="utf-8").split("\n## 13.")[1]
    manifest = json.loads(re.search(r"```json(.*?)```", section, re.DOTALL)[1])
    files = {**FILES, "assets/pointcloud_0.e57": e57(), "preview.jpg": JPEG}
    return {**manifest, "integrity": integrity(files)}, files
