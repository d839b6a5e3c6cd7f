"""A made-up town as a georeferenced 3D Tiles 1.1 tileset, from the standard library alone."""

import json
import math
import random
import struct
from collections.abc import Sequence
from pathlib import Path

Point = tuple[float, float, float]  # metres east, north and up

LONGITUDE, LATITUDE = 5.12, 52.09
TILES = 4  # along each side, with two blocks by two in each
BLOCK, STREET, LOT = 46.0, 10.0, 13.0
RIVER = 2  # the row of blocks that is water

WALLS = [0xF2E3C6, 0xE9B98A, 0xF4F1EA, 0xD98E73, 0xC9D6C3, 0xF0D27E, 0xB9CBDB]
ROOFS = [0xB5533C, 0xC8693F, 0x9C4636, 0x5B6573]
TOWERS = [0xDDE4EA, 0xA9C3D6, 0xEFE9DC, 0x8FB0C4]
LEAVES = [0x4E8F4A, 0x6BA552, 0x3D7A4B]
ROAD, PAVING, GRASS, WATER, GLASS, EARTH = 0x69707A, 0xD8D3C7, 0x93BF6B, 0x4F9FD0, 0x46607A, 0x7A6350


class Mesh:
    """Flat-shaded triangles with a colour at each corner."""

    def __init__(self) -> None:
        self.points: list[Point] = []
        self.vertices = bytearray()

    def face(self, corners: Sequence[Point], colour: int) -> None:
        """Add a convex polygon, whose corners run anticlockwise as seen from outside."""
        u, v = ([b - a for a, b in zip(corners[0], corner, strict=True)] for corner in corners[1:3])
        cross = [u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]]
        east, north, up = (part / math.hypot(*cross) for part in cross)
        linear = [round(255 * (byte / 255) ** 2.2) for byte in colour.to_bytes(3)]
        for at in range(2, len(corners)):
            for x, y, z in (corners[0], corners[at - 1], corners[at]):
                self.points.append((x, y, z))
                # glTF has Y up.
                self.vertices += struct.pack("<6f4B", x, z, -y, east, up, -north, *linear, 255)

    def box(self, at: Point, width: float, depth: float, height: float, colour: int, top: int = 0) -> None:
        x, y, z = at
        low, high = outline(at, width, depth), outline((x, y, z + height), width, depth)
        for i in range(4):
            self.face([low[i - 1], low[i], high[i], high[i - 1]], colour)
        self.face(high, top or colour)

    def bounds(self) -> tuple[list[float], list[float]]:
        axes = list(zip(*self.points, strict=True))
        return [min(axis) for axis in axes], [max(axis) for axis in axes]

    def glb(self) -> bytes:
        positions = list(zip(*struct.iter_unpack("<3f16x", self.vertices), strict=True))
        extremes = {"min": list(map(min, positions)), "max": list(map(max, positions))}
        shared = {"bufferView": 0, "count": len(self.points)}
        attributes = {"POSITION": 0, "NORMAL": 1, "COLOR_0": 2}
        document = {
            "asset": {"version": "2.0"},
            "scene": 0,
            "scenes": [{"nodes": [0]}],
            "nodes": [{"mesh": 0}],
            "meshes": [{"primitives": [{"attributes": attributes, "material": 0}]}],
            "materials": [{"pbrMetallicRoughness": {"metallicFactor": 0, "roughnessFactor": 0.9}}],
            "accessors": [
                {**shared, "type": "VEC3", "componentType": 5126, **extremes},
                {**shared, "type": "VEC3", "componentType": 5126, "byteOffset": 12},
                {**shared, "type": "VEC4", "componentType": 5121, "byteOffset": 24, "normalized": True},
            ],
            "bufferViews": [
                {"buffer": 0, "byteLength": len(self.vertices), "byteStride": 28, "target": 34962}
            ],
            "buffers": [{"byteLength": len(self.vertices)}],
        }
        text = json.dumps(document, separators=(",", ":")).encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.vertices), b"BIN") + self.vertices
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def outline(centre: Point, width: float, depth: float) -> list[Point]:
    x, y, z = centre
    return [(x + i * width / 2, y + j * depth / 2, z) for i, j in ((-1, -1), (1, -1), (1, 1), (-1, 1))]


def tree(mesh: Mesh, x: float, y: float, rng: random.Random) -> None:
    radius, colour = rng.uniform(2.4, 3.8), rng.choice(LEAVES)
    mesh.box((x, y, 0), 0.8, 0.8, 3, EARTH)
    turns = [i * math.tau / 6 for i in range(6)]
    ring = [(x + radius * math.cos(turn), y + radius * math.sin(turn), 2 + radius) for turn in turns]
    for i in range(6):
        mesh.face([ring[i - 1], ring[i], (x, y, 2 + 2.6 * radius)], colour)
        mesh.face([ring[i], ring[i - 1], (x, y, 2)], colour)


def house(mesh: Mesh, x: float, y: float, rng: random.Random) -> None:
    floors, wall, roof = rng.randint(2, 4), rng.choice(WALLS), rng.choice(ROOFS)
    width, depth, height = rng.uniform(9, 12), rng.uniform(9, 12), 3.2 * floors
    mesh.box((x, y, 0), width, depth, height, wall)
    for floor in range(floors):
        mesh.box((x, y, 3.2 * floor + 1.3), width + 0.2, depth * 0.6, 1.1, GLASS)
        mesh.box((x, y, 3.2 * floor + 1.3), width * 0.6, depth + 0.2, 1.1, GLASS)
    eaves = outline((x, y, height), width + 0.8, depth + 0.8)
    a, b, c, d = eaves if rng.random() < 0.5 else eaves[1:] + eaves[:1]
    near, far = (((p[0] + q[0]) / 2, (p[1] + q[1]) / 2, height + 4.5) for p, q in ((a, d), (b, c)))
    mesh.face([a, b, far, near], roof)
    mesh.face([c, d, near, far], roof)
    mesh.face([b, c, far], wall)
    mesh.face([d, a, near], wall)


def tower(mesh: Mesh, x: float, y: float, rng: random.Random) -> None:
    floors, wall, side = rng.randint(6, 22), rng.choice(TOWERS), rng.uniform(14, 18)
    mesh.box((x, y, 0), side, side, 3.6 * floors + 1, wall)
    for floor in range(floors):
        mesh.box((x, y, 3.6 * floor + 1.4), side + 0.2, side + 0.2, 1.6, GLASS)
    mesh.box((x, y, 3.6 * floors + 1), side * 0.4, side * 0.5, 3, PAVING)


def block(mesh: Mesh, column: int, row: int, rng: random.Random) -> None:
    pitch = BLOCK + STREET
    x, y = (column - TILES + 0.5) * pitch, (row - TILES + 0.5) * pitch
    if row == RIVER:
        mesh.box((x, y, -10), pitch, pitch, 7, WATER)
        if column % 3 == 1:
            mesh.box((x, y, -1), 12, pitch, 1.2, PAVING, ROAD)
        return
    mesh.box((x, y, -10), pitch, pitch, 10, EARTH, ROAD)
    mesh.box((x, y, 0), BLOCK, BLOCK, 0.3, PAVING)
    if math.hypot(x, y - pitch) < pitch:
        for east, north, _ in outline((x, y, 0), BLOCK / 2, BLOCK / 2):
            tower(mesh, east, north, rng)
        return
    mesh.box((x, y, 0), BLOCK - 4, BLOCK - 4, 0.6, GRASS)
    is_park = rng.random() < 0.16
    for east, north in ((x + i * LOT, y + j * LOT) for i in (-1, 0, 1) for j in (-1, 0, 1)):
        if is_park or (east, north) == (x, y) or rng.random() < 0.15:
            tree(mesh, east + rng.uniform(-3, 3), north + rng.uniform(-3, 3), rng)
        else:
            house(mesh, east, north, rng)


def volume(meshes: Sequence[Mesh], margin: float = 0.01) -> dict[str, list[float]]:
    axes = list(zip(*(corner for mesh in meshes for corner in mesh.bounds()), strict=True))
    centre = [round((min(axis) + max(axis)) / 2, 3) for axis in axes]
    x, y, z = (round((max(axis) - min(axis)) / 2 + margin, 3) for axis in axes)
    return {"box": [*centre, x, 0, 0, 0, y, 0, 0, 0, z]}


def placement() -> list[float]:
    """The matrix from east, north and up at the town's centre to the Earth's frame (WGS 84)."""
    sin_lon, sin_lat = (math.sin(math.radians(angle)) for angle in (LONGITUDE, LATITUDE))
    cos_lon, cos_lat = (math.cos(math.radians(angle)) for angle in (LONGITUDE, LATITUDE))
    eccentricity2, height = 0.00669437999014, 60
    radius = 6378137 / math.sqrt(1 - eccentricity2 * sin_lat**2)
    up = [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
    reach = [radius + height, radius + height, radius * (1 - eccentricity2) + height]
    origin = [part * length for part, length in zip(up, reach, strict=True)]
    return [-sin_lon, cos_lon, 0, 0, -sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat, 0, *up, 0, *origin, 1]


def write_town(folder: Path, seed: int = 7) -> None:
    rng = random.Random(seed)
    meshes, children = [], []
    for i, j in ((i, j) for i in range(TILES) for j in range(TILES)):
        mesh, uri = Mesh(), f"tiles/{i}/{j}.glb"
        for corner in range(4):
            block(mesh, 2 * i + corner % 2, 2 * j + corner // 2, rng)
        (folder / uri).parent.mkdir(parents=True, exist_ok=True)
        (folder / uri).write_bytes(mesh.glb())
        meshes.append(mesh)
        children.append({"boundingVolume": volume([mesh]), "geometricError": 0, "content": {"uri": uri}})
    root = {
        "transform": placement(),
        "boundingVolume": volume(meshes, margin=0.1),
        "geometricError": 200,
        "refine": "ADD",
        "children": children,
    }
    tileset = {"asset": {"version": "1.1"}, "geometricError": 600, "root": root}
    (folder / "tileset.json").write_text(json.dumps(tileset))
