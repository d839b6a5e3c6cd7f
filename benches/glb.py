"""Seeded, valid GLB tiles: a patch of terrain, with or without a texture that does not compress."""

import json
import struct
import zlib
from functools import cache
from typing import Any

import numpy as np


def _padded(data: bytes, filler: bytes = b"\0") -> bytes:
    return data + filler * (-len(data) % 4)


def _noise_png(rng: np.random.Generator, side: int) -> bytes:
    def chunk(kind: bytes, body: bytes) -> bytes:
        return struct.pack(">I", len(body)) + kind + body + struct.pack(">I", zlib.crc32(kind + body))

    rows = rng.integers(0, 256, (side, 1 + 3 * side), np.uint8)
    rows[:, 0] = 0
    header = chunk(b"IHDR", struct.pack(">IIBBBBB", side, side, 8, 2, 0, 0, 0))
    return (
        b"\x89PNG\r\n\x1a\n" + header + chunk(b"IDAT", zlib.compress(rows.tobytes(), 0)) + chunk(b"IEND", b"")
    )


@cache
def grid(side: int) -> tuple[Any, bytes]:
    """Coordinates from 0 to 1, and the triangles between them."""
    steps = np.linspace(0, 1, side, dtype="<f4")
    corners = (np.arange(side - 1)[:, None] * side + np.arange(side - 1)).reshape(-1, 1)
    triangles = corners + np.array([0, side, 1, 1, side, side + 1])
    return np.stack(np.meshgrid(steps, steps), -1).reshape(-1, 2), triangles.astype("<u2").tobytes()


def tile(rng: np.random.Generator, side: int, texture_side: int = 0) -> bytes:
    """`side` by `side` vertices, with heights in centimetres."""
    uv, indices = grid(side)
    points = np.empty((side * side, 3), "<f4")
    points[:, ::2] = uv * 50
    points[:, 1] = rng.integers(-40, 41, (side, side)).cumsum(1).ravel() / 100
    bounds = {"min": points.min(0).tolist(), "max": points.max(0).tolist()}
    views = [points.tobytes(), indices]
    primitive: dict[str, Any] = {"attributes": {"POSITION": 0}, "indices": 1}
    gltf: dict[str, Any] = {
        "asset": {"version": "2.0"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [primitive]}],
        "accessors": [
            {"bufferView": 0, "componentType": 5126, "count": len(points), "type": "VEC3", **bounds},
            {"bufferView": 1, "componentType": 5123, "count": len(indices) // 2, "type": "SCALAR"},
        ],
    }
    if texture_side:
        views += [uv.tobytes(), _noise_png(rng, texture_side)]
        primitive["attributes"]["TEXCOORD_0"], primitive["material"] = 2, 0
        gltf["accessors"].append({"bufferView": 2, "componentType": 5126, "count": len(uv), "type": "VEC2"})
        gltf["images"], gltf["textures"] = [{"bufferView": 3, "mimeType": "image/png"}], [{"source": 0}]
        gltf["materials"] = [{"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}]
    return assemble(gltf, views)


def assemble(gltf: dict[str, Any], views: list[bytes]) -> bytes:
    """A GLB with a buffer view for each of `views`."""
    binary, gltf["bufferViews"] = b"", []
    for view in views:
        gltf["bufferViews"].append({"buffer": 0, "byteOffset": len(binary), "byteLength": len(view)})
        binary += _padded(view)
    gltf["buffers"] = [{"byteLength": len(binary)}]
    text = _padded(json.dumps(gltf, separators=(",", ":")).encode(), b" ")
    chunks = (
        struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(binary), b"BIN") + binary
    )
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks
