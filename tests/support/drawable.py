"""Small tiles and tilesets that a client can draw, with a way to get each part wrong."""

import gzip
import itertools
import json
import struct

import numpy as np

from support.gltf import CORNERS, Gltf
from support.tilesets import padded
from support.tiling import placed_at, position, region

PLACE = (5, 52)
AT_PLACE = placed_at(*PLACE)
SPHERE = [*position(*PLACE).tolist(), 6]
"""What a camera must frame to see a tile that is `AT_PLACE`."""
BOX = {"box": [0, 0, 0, 5, 0, 0, 0, 5, 0, 0, 0, 5]}
REGION = region(4.999, 51.999, 5.001, 52.001)["region"]
POINTS = np.array([[0, 0, 0], [2, 0, 0], [0, 2, 0], [0, 0, 2]], "f4").tobytes()
SPLATS = ["KHR_gaussian_splatting", "KHR_gaussian_splatting_compression_spz_2"]


def shape(**fields):
    """A lit tetrahedron."""
    made = Gltf(scene=0, **fields)
    positions = made.accessor(CORNERS, min=[0, 0, 0], max=[1, 2, 3])
    attributes = {"POSITION": positions, "NORMAL": made.accessor(np.tile(np.float32([0, 1, 0]), (4, 1)))}
    material = made.add("materials", emissiveFactor=[1, 1, 1])
    made.node(mesh=made.mesh(positions, attributes=attributes, material=material))
    return made


GLB = shape().glb()


def legacy_tile(magic, features, binary=b"", batch=b"", batch_binary=b"", body=b"", shift=0):
    """A b3dm, i3dm or pnts. Its binary data starts `shift` bytes past a multiple of 8."""
    features, batch = (it if isinstance(it, bytes) else json.dumps(it).encode() for it in (features, batch))
    rest = struct.pack("<I", 1) if magic == b"i3dm" else b""
    features = padded(features, b" ", 28 + len(rest)) + b" " * shift
    parts = [features, padded(binary, b"\0"), padded(batch, b" "), padded(batch_binary, b"\0")]
    rest += b"".join(parts) + padded(body, b"\0")
    return struct.pack("<4s6I", magic, 1, 28 + len(rest), *map(len, parts)) + rest


def fields(defaults, changes):
    """A change to `None` removes the field."""
    return {name: value for name, value in {**defaults, **dict(changes)}.items() if value is not None}


def pnts(features=(), binary=POINTS, **more):
    stated = fields({"POINTS_LENGTH": 4, "POSITION": {"byteOffset": 0}}, features)
    return legacy_tile(b"pnts", stated, binary, **more)


def i3dm(features=(), binary=POINTS, **more):
    stated = fields({"INSTANCES_LENGTH": 4, "POSITION": {"byteOffset": 0}}, features)
    return legacy_tile(b"i3dm", stated, binary, body=GLB, **more)


def b3dm(features=(), **more):
    return legacy_tile(b"b3dm", fields({"BATCH_LENGTH": 0}, features), body=GLB, **more)


def misstated(tile, by):
    """With a length in its header that is wrong by so many bytes."""
    return tile[:8] + struct.pack("<I", len(tile) + by) + tile[12:]


def tile(uri="a.glb", **changes):
    return fields({"boundingVolume": BOX, "geometricError": 0, "content": uri and {"uri": uri}}, changes)


def tileset(*children, root=(), **changes):
    """With an empty root `AT_PLACE`."""
    parent = tile(None, geometricError=500, refine="ADD", transform=AT_PLACE, children=list(children) or None)
    top = {"asset": {"version": "1.1"}, "geometricError": 500, "root": fields(parent, root)}
    return json.dumps(fields(top, changes)).encode()


def splats():
    """A GLB of 27 Gaussian splats, in version 2 of SPZ."""
    points = list(itertools.product([-3, 0, 3], repeat=3))
    places = b"".join((n << 12).to_bytes(3, "little", signed=True) for point in points for n in point)
    columns = [[250], [230, 120, 60], [150] * 3, [128] * 3]  # opacity, colour, scale and rotation
    header = struct.pack("<4sII4B", b"NGSP", 2, len(points), 0, 12, 0, 0)
    spz = gzip.compress(header + places + b"".join(bytes(it) * len(points) for it in columns), mtime=0)
    made = Gltf(scene=0, extensionsUsed=[*SPLATS, "KHR_materials_unlit"], extensionsRequired=SPLATS)

    def empty(kind, component=5126, **more):
        return made.add("accessors", componentType=component, count=len(points), type=kind, **more)

    attributes = {
        "POSITION": empty("VEC3", min=[-3] * 3, max=[3] * 3),
        "COLOR_0": empty("VEC4", 5121, normalized=True),
        f"{SPLATS[0]}:SCALE": empty("VEC3"),
        f"{SPLATS[0]}:ROTATION": empty("VEC4"),
    }
    packed = {SPLATS[0]: {"extensions": {SPLATS[1]: {"bufferView": made.view(np.frombuffer(spz, "u1"))}}}}
    material = made.add("materials", extensions={"KHR_materials_unlit": {}})
    primitive = {"mode": 0, "material": material, "attributes": attributes, "extensions": packed}
    made.node(mesh=made.add("meshes", primitives=[primitive]), matrix=np.eye(4).ravel().tolist())
    return made.glb()
