"""`merge`, against a reader in plain Python."""

import itertools
import json
import math
import random

import numpy as np
import pytest
import tilecask
from support.command import refusal, run, run_json
from support.files import contents, write_folder
from support.outside import corpus, corpus_names
from support.tiling import Reading, gltf, placed_at, position, region, tile, tileset

BOX = {"box": [0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1]}


def merged(tmp_path, *tilesets):
    """The new root over these tileset JSONs."""
    inputs = [write_folder(tmp_path / f"in{n}", {"tileset.json": text}) for n, text in enumerate(tilesets)]
    tilecask.merge(inputs, tmp_path / "out.3tz", overwrite=True)
    assert tilecask.verify(tmp_path / "out.3tz").findings == ()
    return json.loads(contents(tmp_path / "out.3tz")["tileset.json"])


def points_of(root):
    """Points on the outside of a tile's volume, in the frame above it."""
    ((kind, numbers),) = root["boundingVolume"].items()
    grid = np.array([step for step in itertools.product(np.linspace(-1, 1, 5), repeat=3) if any(step)])
    if kind == "region":
        west, south, east, north = map(math.degrees, numbers[:4])
        low, size = (west, south, numbers[4]), ((east - west) % 360, north - south, numbers[5] - numbers[4])
        return np.array([position(*at) for at in low + (grid + 1) / 2 * size])
    if kind == "sphere":
        points = numbers[:3] + grid / np.linalg.norm(grid, axis=1, keepdims=True) * numbers[3]
    else:
        points = numbers[:3] + grid @ np.reshape(numbers[3:], (3, 3))
    matrix = np.reshape(root.get("transform", np.eye(4)), (4, 4))
    return points @ matrix[:3, :3] + matrix[3, :3]


def within_box(points, box):
    """How far out the points reach on each axis, where the faces are at 1."""
    return np.abs(np.linalg.solve(np.reshape(box[3:], (3, 3)).T, (points - box[:3]).T)).max(axis=1)


@pytest.mark.parametrize("output", ["out", "out.3tz", "out.3dtiles"])
def test_the_corpus_merges_with_every_input_unchanged(output, tmp_path):
    inputs = [corpus(name) for name in corpus_names("tilesets/*")]
    report = run_json("merge", *inputs, "-o", tmp_path / output)
    run("verify", tmp_path / output)
    after = contents(tmp_path / output)
    assert report["entries"] == len(after)
    children = json.loads(after.pop("tileset.json"))["root"]["children"]
    assert [child["content"]["uri"] for child in children] == [f"{it.name}/tileset.json" for it in inputs]
    assert after == {f"{it.name}/{key}": data for it in inputs for key, data in contents(it).items()}
    assert "merge-unplaced" in [note["code"] for note in report["notes"]]


def test_the_new_root_encloses_every_input(tmp_path):
    rng = random.Random(1)
    for _ in range(15):
        longitude, latitude = rng.choice([179.9, -30, 100]), rng.uniform(-80, 80)
        roots = [tile(region(longitude - 2, latitude, (longitude + 182) % 360 - 180, latitude + 1))]
        for volume in ({"box": [rng.uniform(-9e3, 9e3) for _ in range(12)]}, {"sphere": [5, 6, 7e3, 9e3]}):
            matrix = placed_at(longitude + rng.uniform(-3, 3), latitude + rng.uniform(-3, 3))
            roots.append(tile(volume, transform=[2 * n for n in matrix[:12]] + matrix[12:]))
        top = merged(tmp_path, *map(tileset, roots))
        reach = within_box(
            np.vstack([points_of(root) for root in roots]), top["root"]["boundingVolume"]["box"]
        )
        assert all(reach <= 1) and all(reach > 0.8)
        child = top["root"]["children"][1]
        assert "transform" not in child
        assert np.allclose(points_of(child), points_of(roots[1]), rtol=0, atol=1e-6)
        assert top["geometricError"] >= top["root"]["geometricError"] >= child["geometricError"] > 199


def test_regions_are_enclosed_the_short_way_round(tmp_path):
    top = merged(tmp_path, tileset(tile(region(170, -5, 175, 0))), tileset(tile(region(-178, 1, -170, 9))))
    assert top["root"]["boundingVolume"] == region(170, -5, -170, 9)


def test_the_new_root_states_what_clients_take_from_the_top(tmp_path):
    def one(name, **more):
        schema = {"id": name, "classes": {name: {}, "both": {"description": name}}}
        return tileset(tile(BOX), asset={"version": "1.1", "gltfUpAxis": "Z"}, schema=schema, **more)

    with pytest.warns(tilecask.DataWarning, match="schemas differ on 'both'"):
        top = merged(
            tmp_path,
            one("a", extensionsUsed=["X"]),
            one("b", extensionsUsed=["Y", "X"], extensionsRequired=["Y"]),
        )
    assert top["asset"] == {"version": "1.1", "gltfUpAxis": "Z"}
    assert (top["extensionsUsed"], top["extensionsRequired"]) == (["X", "Y"], ["Y"])
    assert list(top["schema"]["classes"]) == ["a", "both", "b"]
    with pytest.warns(tilecask.DataWarning, match="gltfUpAxis"):
        merged(tmp_path, one("a"), tileset(tile(BOX)))


def test_folders_get_safe_and_distinct_names(tmp_path):
    files = {"tileset.json": tileset(tile(BOX, "a.gltf")), "a.gltf": gltf()}
    source = write_folder(tmp_path / "x/City", files)
    names = ["city.3tz", "city.3dtiles.zip", "a b#1%.3tz.3dtiles", "東京.zip"]
    for name in names:
        tilecask.convert(source, tmp_path / name, compression=None if name.endswith("s") else "deflate")
    run("merge", ".", "tileset.json", *(tmp_path / name for name in names), "-o", "../out.3tz", cwd=source)
    after = contents(tmp_path / "x/out.3tz")
    folders = {key.split("/")[0] for key in after if "/" in key}
    assert folders == {"City", "City-2", "city-3", "city-4", "a_b_1__3tz", "東京"}
    assert Reading(after).needed == set(after)


@pytest.mark.parametrize(
    ("root", "cause"),
    [
        (tile(BOX, "../shared/a.glb"), "'../shared/a.glb': it lies outside the input"),
        (tile(BOX, "a.gltf"), "'../a.png': it lies outside the input"),
        (tile(BOX, "../other.3tz"), "'../other.3tz': it lies outside the input"),
        (tile(BOX, "gone.glb"), "'gone.glb': it is missing"),
        (tile({"extensions": {"3DTILES_bounding_volume_S2": {}}}), "no region, box or sphere"),
    ],
)
def test_an_input_that_would_break_is_refused(root, cause, tmp_path):
    write_folder(tmp_path / "good", {"tileset.json": tileset(tile(BOX))})
    write_folder(
        tmp_path / "bad", {"tileset.json": tileset(root), "a.gltf": gltf(images=[{"uri": "../a.png"}])}
    )
    said = refusal("merge", "good", "bad", "-o", "out.3tz", cwd=tmp_path)
    assert said.startswith("error: bad: ") and cause in said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["bad", "good"]


def test_an_input_is_never_replaced(tmp_path):
    merged(tmp_path, tileset(tile(BOX)))
    before = contents(tmp_path)
    assert "it is the input" in refusal(
        "merge", "in0", "out.3tz", "-o", "out.3tz", "-f", status=2, cwd=tmp_path
    )
    assert "already exists" in refusal("merge", "in0", "-o", "out.3tz", cwd=tmp_path)
    assert contents(tmp_path) == before
    with pytest.raises(tilecask.UsageError):
        tilecask.merge([], tmp_path / "none.3tz")


def test_linked_archives_inside_an_input_come_along(tmp_path):
    source = corpus("linked/3tz_chained_deep")
    tilecask.merge(source, tmp_path / "out")
    assert contents(tmp_path / "out" / source.name) == contents(source)
    assert json.loads((tmp_path / "out/tileset.json").read_text())["extensionsRequired"] == [
        "MAXAR_content_3tz"
    ]


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
def test_a_package_is_not_given_an_absolute_reference(tmp_path):
    files = {"tileset.json": tileset(tile(region(0, 0, 1, 1), "https://example.com/a.glb"))}
    folder = write_folder(tmp_path / "a", files)
    for write in [
        lambda to: tilecask.merge([folder], to),
        lambda to: tilecask.subset(folder, to, max_depth=1),
    ]:
        with pytest.raises(tilecask.Error, match=r"example\.com/a\.glb.*absolute"):
            write(tmp_path / "b.3dtiles")
        assert not (tmp_path / "b.3dtiles").exists()
    tilecask.merge([folder], tmp_path / "b.3tz")
    assert tilecask.verify(tmp_path / "b.3tz").ok
