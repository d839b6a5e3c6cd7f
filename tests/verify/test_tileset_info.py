"""What `info` says of a tileset."""

import itertools
import math

import numpy as np
import pytest
import tilecask
from support.command import run
from support.files import contents, tileset_json, write_folder
from support.outside import corpus
from support.tilesets import model, tileset

A, E2 = 6378137.0, 0.00669437999014


def extent(tmp_path, **root):
    return tilecask.info(write_folder(tmp_path, {"tileset.json": tileset(root)}))["tileset"]["extent"]


def frame(longitude, latitude):
    """East, north, up and the origin, as a matrix's columns."""
    lon, lat = math.radians(longitude), math.radians(latitude)
    up = np.array([math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)])
    east = np.array([-math.sin(lon), math.cos(lon), 0])
    return np.array([east, np.cross(up, east), up, A / math.sqrt(1 - E2 * up[2] ** 2) * up * [1, 1, 1 - E2]])


def degrees(x, y, z):
    lat = 0
    for _ in range(20):
        lat = math.atan2(
            z + E2 * A * math.sin(lat) / math.sqrt(1 - E2 * math.sin(lat) ** 2), math.hypot(x, y)
        )
    return math.degrees(math.atan2(y, x)), math.degrees(lat)


def test_an_implicit_tileset_of_the_corpus():
    path = corpus("tilesets/SparseImplicitQuadtree")
    facts, files = tilecask.info(path)["tileset"], contents(path)
    # A tile exists if it, or one under it, has content.
    cells = [
        [int(n) for n in key[:-4].replace("__", "_").split("_")[1:]] for key in files if key.endswith(".glb")
    ]
    tiles = {(level - up, x >> up, y >> up) for level, x, y in cells for up in range(level + 1)}
    assert (facts["version"], facts["tiles"], facts["depth"], facts["extent"]) == ("1.1", len(tiles), 5, None)
    for kind in ["glb", "subtree", "json"]:
        sizes = [len(data) for key, data in files.items() if key.endswith(kind)]
        assert facts["content"][kind] == {"entries": len(sizes), "bytes": sum(sizes)}


def test_types_go_by_bytes_and_extensions_come_from_every_tileset(tmp_path):
    inner = tileset({"content": {"uri": "b.json"}}, extensionsUsed=["EXT_b"], extensionsRequired=["EXT_a"])
    folder = write_folder(
        tmp_path / "a", {"tileset.json": tileset_json("a.glb"), "a.glb": inner, "b.json": model()}
    )
    tilecask.convert(folder, tmp_path / "a.3tz", content="gzip", compression="deflate")
    facts = tilecask.info(tmp_path / "a.3tz")["tileset"]
    assert (facts["tiles"], facts["depth"], facts["extensions"]) == (3, 2, ["EXT_a", "EXT_b"])
    assert {kind: share["entries"] for kind, share in facts["content"].items()} == {"json": 2, "glb": 1}
    assert "extensions     EXT_a, EXT_b\n" in run("info", folder).stdout


def test_the_extent_of_a_region(tmp_path):
    region = [*map(math.radians, [170, -10, -175, 20]), 0, 9]
    assert extent(tmp_path, boundingVolume={"region": region}) == [170, -10, -175, 20]


@pytest.mark.parametrize("place", [(8.5, 47.4), (-70.6, -33.4), (179.999, 0), (0, 80)])
def test_the_extent_of_a_box_under_a_transform(place, tmp_path):
    axes = frame(*place)
    transform = np.hstack([axes, [[0], [0], [0], [1]]]).ravel().tolist()
    box = {"box": [0, 0, 0, 900, 0, 0, 0, 400, 0, 0, 0, 50]}
    steps = itertools.product([-900, 0, 900], [-400, 400], [-50, 50], [1])
    lons, lats = np.array([degrees(*(step @ axes)) for step in np.array(list(steps))]).T
    lons = (lons - place[0] + 180) % 360 - 180 + place[0]
    expected = [lons.min(), lats.min(), (lons.max() + 180) % 360 - 180, lats.max()]
    assert extent(tmp_path, boundingVolume=box, transform=transform) == pytest.approx(expected, abs=1e-6)


def test_the_extent_of_spheres(tmp_path):
    def of(centre, radius):
        return extent(tmp_path, boundingVolume={"sphere": [*centre, radius]})

    angle = math.degrees(1000 / A)
    assert of([A, 0, 0], 1000) == pytest.approx(
        [-angle, -angle / (1 - E2), angle, angle / (1 - E2)], abs=1e-5
    )
    assert of(frame(0, 90)[3], 1000) == pytest.approx([-180, 89.99105, 180, 90], abs=1e-4)
    assert of([0, 0, 0], 7e6) == [-180, -90, 180, 90]
    assert of([0, 0, 0], 5000) is None and of([500_000, 5_200_000, 400], 5000) is None


@pytest.mark.parametrize(
    ("origin", "is_upright", "is_placed"),
    [
        ([319_000, 6_400_000, 20], None, False),
        ([319_000, 6_400_000, 20], False, False),
        ([319_000, 6_370_200, 20], False, False),
        (frame(87, 0)[3], None, True),
        (frame(87, 0)[3] * 1.005, True, True),
        # A transform that only moves Earth-centred points. No elevation is as large as this Z.
        (frame(5, 52)[3], False, True),
    ],
)
def test_a_northing_is_not_taken_for_the_radius_of_the_earth(origin, is_upright, is_placed, tmp_path):
    """With `is_upright` as `None`, there is no transform."""
    axes = np.vstack([frame(87, 0)[:3] if is_upright else np.eye(3), origin])
    moved = {"transform": np.hstack([axes, [[0], [0], [0], [1]]]).ravel().tolist()}
    root = {"boundingVolume": {"sphere": [*origin, 50]}} if is_upright is None else moved
    assert (extent(tmp_path, **root) is not None) == is_placed


def test_longitudes_from_0_to_360_are_wrapped(tmp_path):
    region = [*map(math.radians, [280, 40, 281, 41]), 0, 9]
    assert extent(tmp_path, boundingVolume={"region": region}) == [-80, 40, -79, 41]


def test_damage_is_a_warning(tmp_path):
    folder = write_folder(tmp_path, {"tileset.json": tileset_json("gone.json")})
    with pytest.warns(tilecask.DataWarning, match="gone.json"):
        assert tilecask.info(folder)["tileset"]["tiles"] == 2
