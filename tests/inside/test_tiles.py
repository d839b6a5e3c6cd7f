"""`tiles`, as a command and as an iterator."""

import csv
import io
import json
import os
import random
import time

import numpy as np
import pytest
import tilecask
from support import tiling
from support.command import refusal, run, start
from support.outside import corpus
from support.tilesets import BOX, implicit, model, subtree
from support.tiling import placed_at, region, tile, tileset


def written(folder, files):
    for key, data in files.items():
        (folder / key).parent.mkdir(parents=True, exist_ok=True)
        (folder / key).write_bytes(data)
    return folder


def rows(*words):
    return [json.loads(line) for line in run("tiles", *words).stdout.splitlines()]


def area(ring):
    x, y = (np.array(ring) - ring[0]).T
    return (x[:-1] * y[1:] - x[1:] * y[:-1]).sum() / 2


@pytest.fixture
def town(tmp_path):
    shift = [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 5, 0, 0, 1]
    leaf = {"boundingVolume": BOX, "geometricError": 0, "content": {"uri": "a%20b.glb"}, "transform": shift}
    inner = {"boundingVolume": BOX, "geometricError": 2.5, "children": [leaf]}
    root = tile(BOX, children=[tile(BOX, "=in/inner", transform=shift)], transform=placed_at(10, 50))
    files = {
        "tileset.json": tileset(root),
        "=in/inner": json.dumps({"asset": {"version": "1.1"}, "geometricError": 9, "root": inner}).encode(),
        "=in/a b.glb": model(),
    }
    return written(tmp_path / "town", files)


def test_refinement_and_transforms_pass_into_external_tilesets(town):
    found = list(tilecask.tiles(town))
    assert [(it.depth, it.refine, it.keys) for it in found] == [
        (0, "ADD", ()),
        (1, "ADD", ("=in/inner",)),
        (2, "ADD", ()),
        (3, "ADD", ("=in/a b.glb",)),
    ]
    assert [(it.geometric_error, it.bytes) for it in found[2:]] == [(2.5, 0), (0, len(model()))]
    world = np.reshape(placed_at(10, 50), (4, 4))
    assert found[3].transform[12:] == pytest.approx(world[3] + 10 * world[0], abs=1e-6)
    assert found[0].extent == pytest.approx(tilecask.info(town)["tileset"]["extent"], abs=1e-7)
    assert rows(town) == [it.as_dict() for it in found]


def test_it_takes_what_open_takes(town, tmp_path):
    tilecask.convert(town, packed := tmp_path / "a.3tz")
    for given in [packed, town / "tileset.json", tilecask.open(packed), io.BytesIO(packed.read_bytes())]:
        assert [it.as_dict() for it in tilecask.tiles(given)] == rows(town)


def test_linked_archives_are_entered(tmp_path):
    tilecask.convert(corpus("legacy/BatchTableHierarchy"), tmp_path / "a.3tz")
    (tmp_path / "tileset.json").write_bytes(tileset(tile(BOX, "a.3tz/tileset.json")))
    assert [it.keys for it in tilecask.tiles(tmp_path)] == [("a.3tz/tileset.json",), ("a.3tz/tile.b3dm",)]
    assert {it.key for it in tilecask.features(tmp_path)} == {"a.3tz/tile.b3dm"}


@pytest.mark.parametrize(("seed", "axes", "loose"), [(1, 2, 0), (2, 2, 0.25), (3, 3, 0.25), (4, 3, 0)])
def test_implicit_tiles_have_their_cells_or_stated_volumes(tmp_path, seed, axes, loose):
    files = tiling.implicit_files(random.Random(seed), axes, ".subtree", 20, loose)
    found = list(tilecask.tiles(written(tmp_path, files)))
    expected = [
        (it.depth, tuple(it.contents), tiling.cell_sides(20, it.name[1], loose))
        for it in tiling.Reading(files).tiles
    ]
    assert sorted((it.depth, it.keys, it.extent) for it in found) == sorted(expected)
    assert all(it.geometric_error == found[0].geometric_error / 2**it.depth for it in found)


def test_a_subtree_may_state_errors(tmp_path):
    error = {"type": "SCALAR", "componentType": "FLOAT64", "semantic": "TILE_GEOMETRIC_ERROR"}
    top = json.loads(implicit("QUADTREE", 2, 2))
    top["schema"] = {"id": "s", "classes": {"c": {"properties": {"e": error}}}}
    stated = {
        "buffers": [{"uri": "e.bin", "byteLength": 40}],
        "bufferViews": [{"buffer": 0, "byteLength": 40}],
        "propertyTables": [{"class": "c", "count": 5, "properties": {"e": {"values": 0}}}],
        "tileMetadata": 0,
    }
    errors = np.array([9.0, 1, 2, 3, 4])
    files = {"s/0.0.0": subtree(1, 0, 0, **stated), "s/e.bin": errors.tobytes()}
    written(tmp_path, {**files, "tileset.json": json.dumps(top).encode()})
    assert [it.geometric_error for it in tilecask.tiles(tmp_path)] == errors.tolist()
    level = tilecask.info(tmp_path)["tileset"]["levels"][1]
    assert level == {"depth": 1, "tiles": 4, "bytes": 0, "min_geometric_error": 1, "max_geometric_error": 4}


@pytest.mark.parametrize(
    ("root", "parts"),
    [
        (tile(region(179, 1, -179, 2)), 2),
        (tile(region(170, 1, 180, 2)), 1),
        (tile(region(-180, -90, 180, 90)), 1),
        (tile(BOX, transform=placed_at(180, 10)), 2),
        (tile({"sphere": [0, 0, 0, 900]}, transform=placed_at(-180, -40)), 2),
        (tile({"sphere": [0, 0, 0, 900]}, transform=placed_at(0, 90)), 1),
        (tile({"box": [0, 0, 0, 900, 900, 0, -90, 90, 0, 0, 0, 9]}, transform=placed_at(5, 52)), 1),
    ],
)
def test_footprints_are_closed_anticlockwise_and_cut_at_the_antimeridian(tmp_path, root, parts):
    folder = written(tmp_path / "in", {"tileset.json": tileset(root)})
    run("tiles", folder, "-o", tmp_path / "out.geojson")
    (feature,) = json.loads((tmp_path / "out.geojson").read_text())["features"]
    assert feature == next(tilecask.tiles(folder)).__geo_interface__
    shape = feature["geometry"]
    rings = [it[0] for it in (shape["coordinates"] if parts > 1 else [shape["coordinates"]])]
    assert len(rings) == parts
    assert all(ring[0] == ring[-1] and area(ring) > 0 and np.abs(ring).max() <= 180 for ring in rings)
    extent = tilecask.info(folder)["tileset"]["extent"]
    assert feature["properties"]["extent"] == pytest.approx(extent, abs=1e-4)


def test_geopandas_takes_the_iterator_and_the_file(town, tmp_path):
    geopandas = pytest.importorskip("geopandas")
    assert tilecask.tiles(town, tmp_path / "a.geojson") == 4
    made = geopandas.GeoDataFrame.from_features(tilecask.tiles(town))
    for frame in [made, geopandas.read_file(tmp_path / "a.geojson")]:
        assert frame.is_valid.all() and frame["depth"].tolist() == [0, 1, 2, 3]


def test_a_local_tileset_has_no_footprint_and_a_missing_tile_no_size(tmp_path):
    (only,) = tilecask.tiles(written(tmp_path, {"tileset.json": tileset(tile(BOX, "a.glb"))}))
    assert (only.extent, only.__geo_interface__["geometry"], only.bytes) == (None, None, None)


@pytest.mark.parametrize("verb", ["tiles", "features"])
def test_rows_never_replace_their_input(verb, town, tmp_path):
    tilecask.convert(town, archive := tmp_path / "a.3tz")
    for given, output in [(archive, archive), (town, town / "tileset.json")]:
        before = output.read_bytes()
        assert "never replaced" in refusal(verb, given, "-o", output, "--format", "csv", "-f", status=2)
        assert output.read_bytes() == before


def test_a_table_in_the_input_folder_can_be_written_again(town):
    for _ in range(2):
        run("tiles", town, "-o", town / "tiles.csv", "-f")
    assert (town / "tiles.csv").read_text() == run("tiles", town, "--format", "csv").stdout.replace("\r", "")


def test_an_output_is_whole_or_absent(town, tmp_path):
    run("tiles", town, "-o", out := tmp_path / "a.csv")
    table = list(csv.DictReader(io.StringIO(out.read_text())))
    assert [json.loads(it["keys"]) for it in table] == [it["keys"] for it in rows(town)]
    assert "already exists" in refusal("tiles", town, "-o", out)
    assert "csv, jsonl or geojson" in refusal("tiles", town, "-o", tmp_path / "a.xlsx", status=2)
    (town / "=in/inner").unlink()
    assert "=in/inner" in refusal("tiles", town, "-o", tmp_path / "b.csv")
    assert sorted(os.listdir(tmp_path)) == ["a.csv", "town"]
    with pytest.raises(tilecask.FormatError, match="missing"):
        list(tilecask.tiles(town))


@pytest.fixture
def vast(tmp_path):
    return written(tmp_path, {"tileset.json": implicit("QUADTREE", 9, 9), "s/0.0.0": subtree(1, 0, 0)})


@pytest.mark.skipif(not os.path.isdir("/proc/self/task"), reason="it counts threads")
def test_dropping_the_iterator_stops_its_walk(vast):
    before = set(os.listdir("/proc/self/task"))
    walk = tilecask.tiles(vast)
    assert next(walk).depth == 0 and set(os.listdir("/proc/self/task")) - before
    del walk
    while set(os.listdir("/proc/self/task")) - before:
        time.sleep(0.01)


def test_a_reader_that_leaves_is_no_error(vast):
    with start("tiles", vast) as process:
        assert json.loads(process.stdout.readline())["depth"] == 0
        process.stdout.close()
        assert (process.stderr.read(), process.wait()) == (b"", 0)
