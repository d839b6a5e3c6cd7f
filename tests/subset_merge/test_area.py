"""`subset --area`, against Shapely."""

import json
import math
import random

import numpy as np
import pytest
import shapely
import tilecask
from shapely import affinity
from shapely.geometry import mapping
from support.command import refusal, run_json
from support.files import contents, write_folder
from support.tiling import (
    Reading,
    cell_sides,
    gltf,
    implicit_files,
    placed_at,
    region,
    tile,
    tileset,
    wrapped,
)

pytestmark = pytest.mark.filterwarnings("ignore:no tile of the subset")
SQUARE = [[1.5, 1.5], [3.5, 1.5], [3.5, 2.5], [1.5, 2.5], [1.5, 1.5]]
IN_SQUARE = {(x, y) for x in (1, 2, 3) for y in (1, 2)}


def grid(folder, west=0, south=0, side=16, step=1):
    """A square of tiles, each of which has its cell as `extras`."""

    def volume(x, y, span):
        left, bottom = west + x * step, south + y * step
        return region(wrapped(left), bottom, -wrapped(-left - span * step), bottom + span * step)

    tiles = [tile(volume(x, y, 1), "a.gltf", extras=[x, y]) for x in range(side) for y in range(side)]
    return write_folder(
        folder, {"tileset.json": tileset(tile(volume(0, 0, side), None, tiles)), "a.gltf": gltf()}
    )


def kept(source, area, **options):
    output = source.with_name("out.3tz")
    tilecask.subset(source, output, area=area, overwrite=True, **options)
    root = json.loads(contents(output)["tileset.json"])["root"]
    return {tuple(child["extras"]) for child in root.get("children", [])}


def cells_in(shape, west=0, south=0, side=16, step=1):
    x, y = np.divmod(np.arange(side * side), side)
    boxes = shapely.box(west + x * step, south + y * step, west + (x + 1) * step, south + (y + 1) * step)
    shapely.prepare(shape)
    return {divmod(int(at), side) for at in np.flatnonzero(shapely.intersects(shape, boxes))}


def star(rng, x, y, least, most, count):
    angles = [2 * math.pi * (n + rng.random()) / count for n in range(count)]
    ring = [(x + (r := rng.uniform(least, most)) * math.cos(at), y + r * math.sin(at)) for at in angles]
    return ring[:: rng.choice([1, -1])]


def seeded(rng, west=0):
    """Polygons that may overlap, with holes, wound either way."""
    places = [
        (west + rng.uniform(3, 13), rng.uniform(3, 13), rng.uniform(0.2, 3)) for _ in range(rng.randint(1, 4))
    ]
    return [
        shapely.Polygon(
            star(rng, x, y, size, 2 * size, rng.randint(8, 90)),
            [star(rng, x, y, size / 2, size * 0.7, 9)] * rng.randrange(2),
        )
        for x, y, size in places
    ]


def collection(shapes):
    features = [{"type": "Feature", "properties": None, "geometry": mapping(it)} for it in shapes]
    return {"type": "FeatureCollection", "features": features}


def polygon(*rings):
    return {"type": "Polygon", "coordinates": list(rings)}


def test_regions_agree_with_shapely(tmp_path):
    source, rng = grid(tmp_path / "in"), random.Random(1)
    for _ in range(30):
        shapes = seeded(rng)
        assert kept(source, collection(shapes)) == cells_in(shapely.union_all(shapes))


def test_each_way_to_cross_the_antimeridian(tmp_path):
    source, rng = grid(tmp_path / "in", west=172), random.Random(2)
    for _ in range(8):
        whole = shapely.union_all(seeded(rng, west=172))
        jumping = shapely.transform(whole, lambda points: np.c_[wrapped(points[:, 0]), points[:, 1]])
        halves = [
            whole & shapely.box(0, -90, 180, 90),
            affinity.translate(whole, -360) & shapely.box(-180, -90, 0, 90),
        ]
        for area in (whole, affinity.translate(whole, -360), jumping, collection(halves)):
            assert kept(source, area) == cells_in(whole, west=172)
    side = [178.5, 180, -180, -178.5]
    on_the_seam = polygon([[x, 0.5] for x in side] + [[x, 0.7] for x in side[::-1]])
    assert kept(source, on_the_seam) == {(x, 0) for x in range(6, 10)}
    assert len(kept(source, shapely.box(-180, -90, 180, 90))) == 256


def test_a_ring_around_a_pole(tmp_path):
    source = grid(tmp_path / "in", west=175, south=-90)
    coast = [[x, -87.5] for x in range(-180, 180, 30)]
    wanted = {(x, y) for x in range(16) for y in range(3)}
    assert kept(source, polygon(coast)) == wanted
    assert kept(source, polygon([*coast, [180, -87.5], [180, -90], [-180, -90]])) == wanted


def test_a_tile_that_only_touches_is_left_out(tmp_path):
    source = grid(tmp_path / "in")
    assert kept(source, shapely.box(2, 3, 4, 4)) == {(2, 3), (3, 3)}
    assert kept(source, shapely.box(2, 3, 4, 4), bbox=(3.2, 0, 9, 9)) == {(3, 3)}


@pytest.mark.parametrize("kind", ["box", "sphere"])
@pytest.mark.parametrize("longitude", [8.5, 180])
def test_boxes_and_spheres_agree_with_shapely(kind, longitude, tmp_path):
    import pyproj

    rng, tiles, shapes = random.Random(3), [], {}
    to_degrees = pyproj.Transformer.from_crs(4978, 4979, always_xy=True).transform
    matrix = np.reshape(placed_at(longitude, 47), (4, 4))

    def on_map(points):
        x, y, _ = to_degrees(*(np.c_[points, np.zeros(len(points))] @ matrix[:3, :3] + matrix[3, :3]).T)
        return np.c_[np.mod(x, 360), y]

    for number in range(150):
        x, y, a, b = rng.uniform(0, 1600), rng.uniform(0, 1600), rng.uniform(-60, 60), rng.uniform(20, 60)
        numbers, shape = [x, y, 0, b], shapely.Point(x, y).buffer(b)
        if kind == "box":
            numbers = [x, y, 0, a, b, 0, -b / 4, a / 4, 0, 0, 0, 5]
            shape = affinity.affine_transform(shapely.box(-1, -1, 1, 1), [a, -b / 4, b, a / 4, x, y])
        shapes[number,] = affinity.translate(shape, -800, -800)
        numbers[:2] = x - 800, y - 800
        tiles.append(tile({kind: numbers}, "a.gltf", extras=[number]))
    root = tile({"sphere": [0, 0, 0, 2000]}, None, tiles, transform=placed_at(longitude, 47))
    source = write_folder(tmp_path / "in", {"tileset.json": tileset(root), "a.gltf": gltf()})
    for _ in range(5):
        area = affinity.affine_transform(shapely.union_all(seeded(rng)), [100, 0, 0, 100, -800, -800])
        found = kept(source, shapely.transform(area, on_map))
        assert {name for name, it in shapes.items() if it.intersects(area.buffer(-0.1))} <= found
        assert found <= {name for name, it in shapes.items() if it.distance(area) < 0.5}


@pytest.mark.parametrize("loose", [0, 0.3])
def test_implicit_tiles_agree_with_shapely(loose, tmp_path):
    rng = random.Random(4)
    files = implicit_files(rng, 2, ".subtree", 0, loose)
    source = write_folder(tmp_path / "in", files)
    for _ in range(4):
        area = shapely.union_all(seeded(rng))
        tilecask.subset(source, tmp_path / "out.3tz", area=area, overwrite=True)
        wanted = [
            it
            for it in Reading(files).tiles
            if shapely.box(*cell_sides(0, it.name[1], loose)).intersects(area)
        ]
        assert Reading(contents(tmp_path / "out.3tz")).tiles == wanted


def test_a_long_border(tmp_path):
    angles = np.linspace(0, 2 * np.pi, 30_000, endpoint=False)
    radii = 5 + 2 * np.sin(7 * angles) + np.random.default_rng(5).uniform(0, 0.5, len(angles))
    area = shapely.Polygon(np.c_[8 + radii * np.cos(angles), 8 + radii * np.sin(angles)])
    source = grid(tmp_path / "in", side=50, step=0.32)
    assert kept(source, area) == cells_in(area, side=50, step=0.32)


def test_python_takes_paths_mappings_and_geo_interfaces(tmp_path):
    import geopandas

    source, file = grid(tmp_path / "in"), tmp_path / "area.geojson"
    frame = geopandas.GeoDataFrame(
        {"when": [np.datetime64("2020")]}, geometry=[shapely.Polygon(SQUARE)], crs=4326
    )
    file.write_text(json.dumps(polygon(SQUARE)))
    for area in (file, str(file), polygon(np.array(SQUARE)), frame, frame.geometry, frame.geometry[0]):
        assert kept(source, area) == IN_SQUARE
    with pytest.raises(tilecask.FormatError, match="projected"):
        kept(source, frame.to_crs(3857))
    with pytest.raises(TypeError, match="__geo_interface__"):
        kept(source, SQUARE)


def test_files_as_programs_save_them(tmp_path):
    source, file = grid(tmp_path / "in"), tmp_path / "area.geojson"
    feature = {
        "geometry": polygon([[*it, 400] for it in SQUARE]),
        "properties": {"n": "Zürich"},
        "type": "Feature",
    }
    text = json.dumps(feature, ensure_ascii=False, indent=1)
    nested = {
        "type": "GeometryCollection",
        "geometries": [{"type": "MultiPolygon", "coordinates": [[SQUARE[:-1]]]}],
    }
    saved = [text.encode(it) for it in ("utf-8-sig", "utf-16", "cp1252")]
    for data in [*saved, f"\x1e{text}\n\x1e{text}\n".encode(), json.dumps(nested).encode()]:
        file.write_bytes(data)
        assert kept(source, file) == IN_SQUARE
    file.write_text(json.dumps(collection([shapely.Polygon(SQUARE), shapely.Point(9, 9)])))
    (note,) = run_json("subset", source, tmp_path / "b.3tz", "--area", file)["notes"]
    assert (note["code"], note["severity"]) == ("area-not-polygon", "warning") and " 1 " in note["message"]


SWISS = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::2056"}}


@pytest.mark.parametrize(
    ("area", "cause"),
    [
        (
            collection([shapely.box(26e5, 12e5, 27e5, 13e5)]) | {"crs": SWISS},
            "projected coordinates (urn:ogc",
        ),
        (mapping(shapely.box(35, 139, 36, 140)), "longitude first"),
        (mapping(shapely.LineString(SQUARE)), "no Polygon"),
        (polygon(SQUARE[:2]), "fewer than three points"),
        (polygon(*SQUARE), "not those of a Polygon"),
        ({"rings": [SQUARE]}, "not GeoJSON"),
        ("<kml/>", "not GeoJSON"),
        (json.dumps(polygon(SQUARE))[:-9], "cut short"),
        (mapping(shapely.box(50, 50, 51, 51)), "no tile lies in the area"),
    ],
)
def test_a_bad_area_is_named(area, cause, tmp_path):
    grid(tmp_path / "in", side=2)
    (tmp_path / "a.geojson").write_text(area if isinstance(area, str) else json.dumps(area))
    said = refusal("subset", "in", "out.3tz", "--area", "a.geojson", cwd=tmp_path)
    assert cause in said and ("a.geojson" in said or "no tile" in said)
    assert not (tmp_path / "out.3tz").exists()
