"""A seeded building model: 20,000 meshes and a million instances."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from benches.harness import Bench

Array = NDArray[Any]


def _part(rng: np.random.Generator) -> tuple[Array, Array]:
    """A profile swept along a path: a beam, a duct, a pipe or a bend, in whole millimetres."""
    sides, rings = int(rng.choice([4, 4, 6, 8, 12, 16, 24])), int(rng.integers(2, 9))
    width, height, length = rng.integers(20, [400, 400, 6000]) / 1000
    around = (np.arange(sides) + 0.5) * 2 * np.pi / sides
    across, up, along = np.cos(around) * width, np.sin(around) * height, np.linspace(0, 1, rings)[:, None]
    if rng.random() < 0.3:
        turn, radius = along * np.pi / 2, length / 4 + width + across
        axes = [radius * np.cos(turn), radius * np.sin(turn), up]
    else:
        axes = [along * length, across, up]
    points = np.stack(np.broadcast_arrays(*axes), axis=-1).reshape(-1, 3) + rng.integers(-900, 900, 3) / 1000
    a = np.arange((rings - 1) * sides)
    b = a - a % sides + (a + 1) % sides
    walls = np.stack([a, b, b + sides, a, b + sides, a + sides], axis=1).reshape(-1, 3)
    cap = np.stack([np.zeros(sides - 2, int), np.arange(2, sides), np.arange(1, sides - 1)], axis=1)
    return points, np.concatenate([walls, cap, cap[:, ::-1] + (rings - 1) * sides])


def arrays(meshes: int, instances: int) -> dict[str, Array]:
    """Each mesh is a few parts. A few meshes have most of the instances, and every id is random."""
    rng = np.random.default_rng(5)
    vertices, corners = [], []
    for _ in range(meshes):
        parts = [_part(rng) for _ in range(rng.geometric(0.25))]
        starts = np.cumsum([0, *(len(points) for points, _ in parts)])
        vertices.append(np.concatenate([points for points, _ in parts]))
        corners.append(np.concatenate([faces + starts[at] for at, (_, faces) in enumerate(parts)]).ravel())
    weights = rng.permutation(1 / np.arange(10, meshes + 10))
    uses = 1 + rng.multinomial(instances - meshes, weights / weights.sum())

    def some(share: float) -> Array:
        return rng.random(instances) < share

    # Most stand on a grid of 300 mm, on one of 40 storeys, and square to the building.
    position = rng.integers(0, [600, 300, 40], (instances, 3)) * [0.3, 0.3, 3.6]
    position[:, :2] += rng.random((instances, 2)) * some(0.3)[:, None]
    position = position[np.lexsort([*position.T, np.arange(meshes).repeat(uses)])]
    half_turn = np.where(some(0.1), rng.random(instances) * 4, rng.integers(0, 4, instances)) * np.pi / 4
    rotation, scale = np.zeros((instances, 4)), np.ones((instances, 3))
    rotation[:, 2], rotation[:, 3] = np.sin(half_turn), np.cos(half_turn)
    scale[:, 0] = np.where(some(0.15), rng.uniform(0.5, 2, instances), 1)
    looks = rng.integers(0, 256, (200, 6), np.uint8)
    looks[20:, 3] = 255
    look = looks[(rng.integers(0, 200, meshes).repeat(uses) + some(0.05)) % 200]
    points = np.concatenate(vertices)
    return {
        "Instance:Position:Vector3": position,
        "Instance:Rotation:Quaternion": rotation,
        "Instance:Scale:Vector3": scale,
        "Instance:Color:UInt32": look[:, :4],
        "Instance:Metallic:Byte": look[:, 4],
        "Instance:Roughness:Byte": look[:, 5],
        "Instance:ID:UUID": rng.integers(0, 256, (instances, 16), np.uint8),
        "Mesh:IndexCount:UInt32": np.array([len(mesh) for mesh in corners]),
        "Mesh:VertexOffset:UInt32": np.cumsum([0, *(len(mesh) for mesh in vertices[:-1])]),
        "Mesh:InstanceCount:UInt32": uses,
        **{f"Vertex:{axis}:Float32": points[:, at] for at, axis in enumerate("XYZ")},
        "Corner:Index:UInt32": np.concatenate(corners),
    }


def model(bench: Bench) -> Path:
    """The building, as an A3D."""
    from tilecask import a3d

    counts = bench.scaled(20_000), bench.scaled(1_000_000)
    return bench.cached("building.a3d", lambda path: a3d.write(path, arrays(*counts)))
