"""Inputs whose bytes are the same on every machine: no clock, no random generator and no compressor."""

import hashlib
import json
import struct
import zlib

import numpy as np

from support import archive3d, models
from support.files import tileset_json, write_folder
from support.tilesets import b3dm, cmpt, i3dm, model

WORDS = [b"wall ", b"roof ", b"door ", b"window ", b"street ", b"tree ", b"0.25,", b"17,"]


def noise(size, seed=0):
    return hashlib.shake_128(str(seed).encode()).digest(size)


def prose(words, seed=0):
    """It shrinks, and by a different amount at each level."""
    return b"".join(WORDS[byte % len(WORDS)] for byte in noise(words, seed))


def gzipped(data):
    """One gzip member with one stored block."""
    block = struct.pack("<BHH", 1, len(data), len(data) ^ 0xFFFF) + data
    return b"\x1f\x8b\x08\0\0\0\0\0\0\xff" + block + struct.pack("<II", zlib.crc32(data), len(data))


def unaligned_b3dm(glb):
    """Its table lacks the padding that `support.tilesets.b3dm` gives it."""
    table = b'{"BATCH_LENGTH":0}'
    return struct.pack("<4s6I", b"b3dm", 1, 28 + len(table) + len(glb), len(table), 0, 0, 0) + table + glb


def tileset(volume, *children, **root):
    """Each child is a volume, a URI, and its own children."""

    def tile(volume, uri, *children):
        fields = {"boundingVolume": volume, "geometricError": len(children), "content": {"uri": uri}}
        return {**fields, "children": [tile(*child) for child in children]} if children else fields

    root = {"boundingVolume": volume, "geometricError": 8, "refine": "ADD", **root}
    root["children"] = [tile(*child) for child in children]
    return json.dumps({"asset": {"version": "1.1"}, "geometricError": 16, "root": root}, indent=1).encode()


def region(west, east):
    return {"region": [west, 0.5, east, 0.515625, 0, 64]}


WALLS, ROOFS = model(prose(3000, 1)), model(prose(2000, 2))
TREES = i3dm("tree.glb")
NESTED = cmpt(b3dm(WALLS), cmpt(b3dm(ROOFS), TREES))
WEST, EAST = region(0.125, 0.1875), region(0.1875, 0.25)

# A sound tileset on the Earth, from about 7.2 to 14.3 degrees east, with a tile of each kind.
CITY = {
    "tileset.json": tileset(
        region(0.125, 0.25),
        (WEST, "west/block.cmpt", (WEST, "west/old.b3dm"), (WEST, "west/zipped.b3dm")),
        (EAST, "east/tileset.json"),
    ),
    "west/block.cmpt": NESTED,
    "west/old.b3dm": unaligned_b3dm(ROOFS),
    "west/zipped.b3dm": gzipped(b3dm(WALLS)),
    "west/tree.glb": model(noise(400, 3)),
    "east/tileset.json": tileset(EAST, (EAST, "0.glb", (EAST, "caf%C3%A9%201.glb"))),
    "east/0.glb": model(prose(4000, 4), images=[{"uri": "brick.png"}]),
    "east/café 1.glb": model(noise(2000, 5)),
    "east/brick.png": b"\x89PNG\r\n\x1a\n" + noise(600, 6),
    "empty.txt": b"",
}
# One that is not placed anywhere.
YARD = {"tileset.json": tileset_json("a.glb", "b.glb"), "a.glb": WALLS, "b.glb": ROOFS}

SCAN = archive3d.ply(faces=400)
ASSETS = {
    "jug.glb": archive3d.glb(),
    "scan.ply": SCAN,
    "photo.jpg": archive3d.JPEG,
    "report.txt": prose(3000, 7),
}
ARCHIVED = {"assets/mesh_0.glb": archive3d.glb(), "assets/scene_0.ply": archive3d.SPLAT}
ARCHIVED |= {"sources/report.txt": prose(3000, 7), "sources/log.txt": prose(2000, 8)}
# An unpacked Archive-3D with true hashes.
VASE = {"manifest.json": json.dumps(archive3d.hashed(ARCHIVED)).encode(), **ARCHIVED}

# A tetrahedron placed twice and a triangle placed once. Every number is exact in binary.
MODEL = {
    models.POSITION: np.array([[0, 0, 0], [8, 0.5, -2], [1, 2, 3]], "<f4"),
    models.ROTATION: np.array([[0, 0, 0, 1], [0.5, 0.5, 0.5, 0.5], [0, 0, 1, 0]], "<f4"),
    models.SCALE: np.array([[1, 1, 1], [2, 2, 2], [-1, 1, 0.5]], "<f4"),
    models.COLOR: np.array([0xFF0000FF, 0xFFFFFFFF, 0xFF00FF00], "<u4"),
    models.METALLIC: np.array([0, 255, 0], "u1"),
    models.ROUGHNESS: np.array([255, 0, 255], "u1"),
    models.ID: np.frombuffer(noise(48, 9), "u1").reshape(3, 16),
    models.INDEX_COUNT: np.array([12, 3], "<u4"),
    models.VERTEX_OFFSET: np.array([0, 4], "<u4"),
    models.INSTANCE_COUNT: np.array([2, 1], "<u4"),
    models.INSTANCE_INDEX: np.array([0, 2], "<u4"),
    models.X: np.array([0, 1, 0, 0, 0, 1, 0], "<f4"),
    models.Y: np.array([0, 0, 2, 0, 0, 0, 1], "<f4"),
    models.Z: np.array([0, 0, 0, 3, 0, 0, 0], "<f4"),
    models.INDEX: np.array([0, 2, 1, 0, 1, 3, 0, 3, 2, 1, 2, 3, 0, 1, 2], "<u4"),
}


def write_samples(folder):
    """The folders `city`, `yard`, `vase` and `assets`, and the model `model.a3d`."""
    for name, files in {"city": CITY, "yard": YARD, "vase": VASE, "assets": ASSETS}.items():
        write_folder(folder / name, files)
    (folder / "model.a3d").write_bytes(models.bfast(MODEL))
    return folder
