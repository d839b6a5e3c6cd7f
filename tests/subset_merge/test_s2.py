"""S2 cells, against CesiumJS's own."""

import json
import random
import subprocess

import numpy as np
import pytest
import tilecask
from support.files import contents, write_folder
from support.outside import node_package, program
from support.tilesets import implicit, model, subtree
from support.tiling import tile, tileset, wrapped

S2 = "3DTILES_bounding_volume_S2"
DECLARED = {"extensionsUsed": [S2], "extensionsRequired": [S2]}
SCRIPT = """
const core = (name) => import(`${process.argv[1]}/Source/Core/${name}.js`).then((it) => it.default);
const names = ["S2Cell", "Cartographic", "HilbertOrder"];
const [S2Cell, Cartographic, Hilbert] = await Promise.all(names.map(core));
const degrees = (point) =>
  ["longitude", "latitude"].map((it) => Cartographic.fromCartesian(point)[it] * 180 / Math.PI);
const vertices = (cell) => [0, 1, 2, 3].map((at) => degrees(cell.getVertex(at)));
console.log(JSON.stringify(JSON.parse(process.argv[2]).map(([face, level, x, y]) => {
  const position = level && (face % 2 ? Hilbert.encode2D(level, y, x) : Hilbert.encode2D(level, x, y));
  const cell = S2Cell.fromFacePositionLevel(face, BigInt(position), level);
  const points = [0, 1, 2, 3].flatMap((at) => vertices(cell.getChild(at)));
  return [S2Cell.getTokenFromId(cell._cellId), points];
})));
"""


def cell(token):
    return {"extensions": {S2: {"token": token, "minimumHeight": -5, "maximumHeight": 40}}}


def by_cesium(places):
    """For each face, level, x and y: the token, and the corners of the cell's quarters."""
    words = [
        program("node"),
        "--input-type=module",
        "-e",
        SCRIPT,
        node_package("@cesium/engine"),
        json.dumps(places),
    ]
    return json.loads(subprocess.check_output(words))


def assert_is_around(extent, points):
    (west, south, east, north), points = extent, np.array(points)
    assert [south, north] == pytest.approx([points[:, 1].min(), points[:, 1].max()], abs=1e-8)
    width = (east - west) % 360
    offsets = wrapped(points[abs(points[:, 1]) < 89.9999999, 0] - west - width / 2)
    assert [offsets.min(), offsets.max()] == pytest.approx([-width / 2, width / 2], abs=1e-8)


def test_extents_are_those_of_cesiumjs(tmp_path):
    rng = random.Random(1)
    places = [
        [face, level, rng.randrange(2**level), rng.randrange(2**level)]
        for face in range(6)
        for level in range(1, 22)
    ]
    below = [[face, 2, x, y] for face in range(6) for x in range(4) for y in range(4)]
    cells = by_cesium(places + below)
    root = tile(cell("5"), children=[tile(cell(token)) for token, _ in cells])
    top, *tiles = tilecask.tiles(write_folder(tmp_path / "explicit", {"tileset.json": tileset(root)}))
    assert top.extent == pytest.approx((-180, 35.26438968, 180, 90))
    for found, (_, points) in zip(tiles, cells, strict=True):
        assert_is_around(found.extent, points)

    expected = {
        (face, f"c/2.{x}.{y}.glb"): points
        for (face, _, x, y), (_, points) in zip(below, cells[len(places) :], strict=True)
    }
    for face, token in enumerate("13579b"):
        files = {
            f"c/{level}.{x}.{y}.glb": model()
            for level in range(3)
            for x in range(2**level)
            for y in range(2**level)
        }
        files |= {
            "tileset.json": implicit("QUADTREE", 3, 3, boundingVolume=cell(token)),
            "s/0.0.0": subtree(1, 1, 0),
        }
        leaves = [it for it in tilecask.tiles(write_folder(tmp_path / token, files)) if it.depth == 2]
        assert len(leaves) == 16
        for leaf in leaves:
            assert_is_around(leaf.extent, expected[face, leaf.keys[0]])


def test_cells_merge_and_are_cut(tmp_path):
    # Two cells of Manhattan, and one of Sydney.
    tokens = ["89c259", "89c25b", "6b12af"]
    for token in tokens:
        files = {"tileset.json": tileset(tile(cell(token), "a.glb"), **DECLARED), "a.glb": model(bytes(8))}
        write_folder(tmp_path / token, files)
    tilecask.merge([tmp_path / token for token in tokens], tmp_path / "all.3tz")
    top = json.loads(contents(tmp_path / "all.3tz")["tileset.json"])
    assert top["extensionsRequired"] == [S2] and top["root"]["boundingVolume"]["region"][4:] == [-5, 40]
    assert tilecask.verify(tmp_path / "all.3tz").ok
    assert tilecask.info(tmp_path / tokens[2])["tileset"]["extent"] == pytest.approx(
        [151.2, -33.9, 151.2, -33.9], abs=0.2
    )
    tilecask.subset(tmp_path / "all.3tz", tmp_path / "cut.3tz", bbox=(-75, 40, -73, 41))
    assert {key.split("/")[0] for key in contents(tmp_path / "cut.3tz")} == {*tokens[:2], "tileset.json"}
