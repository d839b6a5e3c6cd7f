"""A seeded tileset of 3D Tiles 1.0. Seven tiles in ten are b3dm, and one each pnts, i3dm and cmpt."""

import json
import math
import struct
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benches import glb, workloads
from benches.harness import Bench

FEATURES = 40
"""The buildings in a b3dm."""


def _padded(data: bytes, filler: bytes, start: int = 0) -> bytes:
    return data + filler * (-(start + len(data)) % 8)


def _tile(
    magic: bytes, features: dict[str, Any], binary: bytes, batch: dict[str, Any], model: bytes = b""
) -> bytes:
    header = 32 if magic == b"i3dm" else 28
    texts = [json.dumps(table, separators=(",", ":")).encode() for table in (features, batch)]
    parts = [_padded(texts[0], b" ", header), _padded(binary, b"\0"), _padded(texts[1], b" "), b""]
    body = b"".join(parts) + _padded(model, b"\0")
    lengths = struct.pack("<4s6I", magic, 1, header + len(body), *map(len, parts))
    return lengths + struct.pack("<I", 1) * (magic == b"i3dm") + body


def _batch_table(rng: np.random.Generator, count: int) -> dict[str, Any]:
    ids = rng.integers(0, 10**7, count).tolist()
    heights = rng.uniform(3, 60, count).round(2).tolist()
    return {"id": ids, "name": [f"Building {it}" for it in ids], "height": heights}


def _roofs(rng: np.random.Generator, count: int, side: int, has_ids: bool) -> bytes:
    """So many smooth patches, of `side` by `side` vertices with normals."""
    uv, triangles = glb.grid(side)
    waves = rng.uniform(-2, 2, (count, 1, 2))
    phases = (uv * waves).sum(2) + rng.uniform(0, 6, (count, 1))
    points = np.insert(uv * 6 + rng.uniform(-20, 14, (count, 1, 2)), 1, 3 * np.sin(phases), 2).reshape(-1, 3)
    normals = np.insert(-np.cos(phases)[..., None] * waves / 2, 1, 1, 2).reshape(-1, 3)
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    indices = np.frombuffer(triangles, "<u2") + side * side * np.arange(count)[:, None]
    arrays: dict[str, NDArray[np.float32]] = {
        "POSITION": points.astype("<f4"),
        "NORMAL": normals.astype("<f4"),
    }
    if has_ids:
        arrays["_BATCHID"] = np.arange(count, dtype="<f4").repeat(side * side)
    accessors: list[dict[str, Any]] = [
        {
            "bufferView": at,
            "componentType": 5126,
            "count": len(it),
            "type": "VEC3" if it.ndim == 2 else "SCALAR",
        }
        for at, it in enumerate(arrays.values())
    ]
    accessors[0] |= {"min": arrays["POSITION"].min(0).tolist(), "max": arrays["POSITION"].max(0).tolist()}
    accessors.append(
        {"bufferView": len(arrays), "componentType": 5123, "count": indices.size, "type": "SCALAR"}
    )
    attributes = {name: at for at, name in enumerate(arrays)}
    gltf = {
        "asset": {"version": "2.0"},
        "scene": 0,
        "scenes": [{"nodes": [0]}],
        "nodes": [{"mesh": 0}],
        "meshes": [{"primitives": [{"attributes": attributes, "indices": len(arrays), "material": 0}]}],
        "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0}}],
        "accessors": accessors,
    }
    return glb.assemble(gltf, [*(it.tobytes() for it in arrays.values()), indices.astype("<u2").tobytes()])


def model(rng: np.random.Generator, count: int = FEATURES) -> bytes:
    """The GLB of a b3dm."""
    return _roofs(rng, count, int(rng.integers(5, 7)), has_ids=True)


def _b3dm(rng: np.random.Generator, centre: list[float], count: int) -> bytes:
    body = model(rng, count)
    return _tile(b"b3dm", {"BATCH_LENGTH": count, "RTC_CENTER": centre}, b"", _batch_table(rng, count), body)


def _i3dm(rng: np.random.Generator, centre: list[float], count: int) -> bytes:
    features = {
        "INSTANCES_LENGTH": count,
        "RTC_CENTER": centre,
        "EAST_NORTH_UP": True,
        "POSITION": {"byteOffset": 0},
    }
    positions = rng.uniform(-10, 10, (count, 3)).astype("<f4").tobytes()
    return _tile(
        b"i3dm", features, positions, _batch_table(rng, count), _roofs(rng, count // 12, 7, has_ids=False)
    )


def _pnts(rng: np.random.Generator, centre: list[float], count: int = 1700) -> bytes:
    normals = rng.normal(size=(count, 3))
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    arrays = {
        "POSITION": (normals * 20).astype("<f4"),
        "NORMAL": normals.astype("<f4"),
        "RGB": (normals * 100 + 128).astype("u1"),
        "BATCH_ID": (np.arange(count) % FEATURES).astype("<u2"),
    }
    features: dict[str, Any] = {"POINTS_LENGTH": count, "BATCH_LENGTH": FEATURES, "RTC_CENTER": centre}
    binary = b""
    for name, array in arrays.items():
        features[name] = {"byteOffset": len(binary)}
        binary += _padded(array.tobytes(), b"\0")
    return _tile(b"pnts", features, binary, _batch_table(rng, FEATURES))


def _centre(number: int, count: int) -> list[float]:
    """The Earth-centred middle of a tile of `workloads.write_grid`."""
    side = math.isqrt(count - 1) + 1
    west, south, east, north = map(math.radians, workloads.BBOX)
    x, y = divmod(number, side)
    longitude, latitude = west + (east - west) * (x + 0.5) / side, south + (north - south) * (y + 0.5) / side
    normal = 6378137 / math.sqrt(1 - 0.00669437999 * math.sin(latitude) ** 2)
    out = normal * math.cos(latitude)
    return [out * math.cos(longitude), out * math.sin(longitude), normal * 0.99330562001 * math.sin(latitude)]


def tileset(bench: Bench, fraction: float = 1) -> Path:
    """A folder of 20,000 tiles of about 50 kB, with normals and batch tables, or of a fraction of them."""
    rng, count = np.random.default_rng(4), bench.scaled(round(20_000 * fraction))

    def make_tile(number: int) -> bytes:
        centre = _centre(number, count)
        match number % 10:
            case 3:
                return _pnts(rng, centre)
            case 6:
                return _i3dm(rng, centre, 280)
            case 9:
                inner = _b3dm(rng, centre, FEATURES // 2) + _i3dm(rng, centre, 140)
                return struct.pack("<4s3I", b"cmpt", 1, 16 + len(inner), 2) + inner
            case _:
                return _b3dm(rng, centre, FEATURES)

    name = "legacy" if fraction == 1 else f"legacy-{fraction:g}"
    return bench.cached(name, lambda path: workloads.write_grid(path, count, make_tile, "1.0"))
