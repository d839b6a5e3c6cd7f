"""`features`, before and after `upgrade` and `optimize`, and against what CesiumJS picks."""

import csv
import io
import json

import numpy as np
import pytest
import tilecask
from support import cesium, legacy
from support.command import refusal, run
from support.outside import corpus, corpus_names
from support.tilesets import cmpt

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")


def properties(path):
    return [it.properties for it in tilecask.features(path)]


def comparable(row):
    """A mixed column becomes JSON text, and a whole number may become a float."""

    def value(it):
        try:
            return json.loads(it if isinstance(it, str) else json.dumps(it), parse_int=float)
        except ValueError:
            return it

    return json.dumps({name: value(it) for name, it in row.items()}, sort_keys=True)


def tileset_of(folder, content):
    legacy.write_tileset(folder, content)
    return folder


@pytest.mark.parametrize("name", corpus_names("legacy/*"))
def test_properties_survive_upgrade_and_optimize(name, tmp_path):
    before = [comparable(it) for it in properties(corpus(name))]
    tilecask.upgrade(corpus(name), tmp_path / "up.3tz")
    assert [comparable(it) for it in properties(tmp_path / "up.3tz")] == before
    for geometry in ["meshopt", "draco"] if before else []:
        tilecask.optimize(tmp_path / "up.3tz", out := tmp_path / f"{geometry}.3tz", geometry=geometry)
        assert sorted(comparable(it) for it in properties(out)) == sorted(before)


@pytest.fixture(scope="module")
def client():
    with cesium.client() as client:
        yield client


@pytest.mark.parametrize(
    "name",
    ["BatchTableHierarchy", "InstancedWithBatchTable", "Composite", "../tilesets/GpuInstancesMetadata"],
)
def test_they_are_what_cesium_picks(client, name):
    folder = corpus(f"legacy/{name}")
    picks = [it for it in client.draw(folder, pixels=6).picks if it]
    listed = {comparable(it) for it in properties(folder)}
    assert picks
    assert {comparable({name: it for name, it in pick.items() if it is not None}) for pick in picks} <= listed


def test_names_and_values_of_a_composite_are_kept(tmp_path):
    first = {"Höhe (m)": [1.5, None], "": ["a", "b"], "big": [2**63 + 1, 1]}
    content = cmpt(legacy.b3dm(2, first), legacy.b3dm(1, {"list": [[1, 2]]}))
    expected = [{"Höhe (m)": 1.5, "": "a", "big": 2**63 + 1}, {"": "b", "big": 1}, {"list": [1, 2]}]
    folder = tileset_of(tmp_path / "in", content)
    assert list(tilecask.features(folder)) == [
        tilecask.Feature("tile.cmpt", *it) for it in enumerate(expected)
    ]
    tilecask.upgrade(folder, tmp_path / "out")
    (glb,) = (tmp_path / "out").glob("*.glb")
    assert properties(tmp_path / "out") == properties(folder / "tile.cmpt") == properties(glb) == expected
    printed = [json.loads(line) for line in run("features", folder).stdout.splitlines()]
    assert printed == [it.as_dict() for it in tilecask.features(folder)]


def test_points_keep_their_own_properties(tmp_path):
    cloud = legacy.pnts({"a b": np.array([7, 9], "u1")}, POSITION=np.eye(3, dtype="f4")[:2])
    tilecask.upgrade(tileset_of(tmp_path / "in", cloud), tmp_path / "out")
    assert properties(tmp_path / "in") == properties(tmp_path / "out") == [{"a b": 7}, {"a b": 9}]


def test_text_stays_text_in_a_spreadsheet(tmp_path):
    columns = {"=name": ["=1+1", "@a", 'x,"y"\nz'], "key": [-1, None, 2], "late": [None, None, {"a": 1}]}
    folder = tileset_of(tmp_path / "in", legacy.b3dm(3, columns))
    assert tilecask.features(folder, tmp_path / "a.csv") == 3
    assert list(csv.reader(io.StringIO((tmp_path / "a.csv").read_text()))) == [
        ["key", "index", "'=name", "properties.key", "late"],
        ["tile.b3dm", "0", "'=1+1", "-1", ""],
        ["tile.b3dm", "1", "'@a", "", ""],
        ["tile.b3dm", "2", 'x,"y"\nz', "2", '{"a":1}'],
    ]


def test_damage_and_mere_claims_are_errors_that_name_the_tile(tmp_path):
    claim = legacy.b3dm(4_000_000_000, glb=legacy.row(1).glb())
    for name, content in [("cut", legacy.b3dm(2, {"a": [1, 2]})[:60]), ("claim", claim)]:
        assert "tile.b3dm" in refusal("features", tileset_of(tmp_path / name, content))
