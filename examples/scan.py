"""A made-up laser scan of the town, as a binary PLY, from the standard library alone."""

import math
import random
import struct
from pathlib import Path

from town import TILES, Mesh, Point, block

HEADER = """ply
format binary_little_endian 1.0
element vertex {}
property float x
property float y
property float z
property uchar red
property uchar green
property uchar blue
end_header
"""


def area(a: Point, b: Point, c: Point) -> float:
    u, v = ([end - start for start, end in zip(a, corner, strict=True)] for corner in (b, c))
    return math.hypot(u[1] * v[2] - u[2] * v[1], u[2] * v[0] - u[0] * v[2], u[0] * v[1] - u[1] * v[0]) / 2


def write_scan(path: Path, count: int = 150_000, seed: int = 7) -> None:
    """Points scattered over the blocks at the town's centre, in metres, with Z up."""
    rng, mesh = random.Random(seed), Mesh()
    for column in range(TILES - 2, TILES + 1):
        for row in range(TILES - 1, TILES + 1):
            block(mesh, column, row, rng)
    firsts = range(0, len(mesh.points), 3)
    areas = [area(*mesh.points[first : first + 3]) for first in firsts]
    colours = list(struct.iter_unpack("24x3Bx", mesh.vertices))
    with path.open("wb") as file:
        file.write(HEADER.format(count).encode())
        for first in rng.choices(firsts, areas, k=count):
            s, t = sorted([rng.random(), rng.random()])
            axes = zip(*mesh.points[first : first + 3], strict=True)
            position = (a * s + b * (t - s) + c * (1 - t) for a, b, c in axes)
            colour = (round(255 * (linear / 255) ** (1 / 2.2)) for linear in colours[first])
            file.write(struct.pack("<3f3B", *position, *colour))
