"""Tiles and glTFs as inputs of `merge`."""

import gzip
import itertools
import json
import subprocess

import numpy as np
import pytest
import tilecask
from support import cesium, drawable, legacy
from support.command import refusal, run
from support.files import contents, write_folder
from support.gltf import CORNERS, INSTANCING, Gltf, z_up
from support.outside import corpus, corpus_names, program
from support.tilesets import cmpt, model
from support.tiling import placed_at, position

SIGNS = np.array(list(itertools.product([-1, 1], repeat=3)))


def sides(box):
    corners = box[:3] + SIGNS @ np.reshape(box[3:], (3, 3))
    return np.array([corners.min(axis=0), corners.max(axis=0)])


def box_of(data, tmp_path, name="a.tile"):
    (tmp_path / name).write_bytes(data)
    tilecask.merge(tmp_path / name, tmp_path / "out.json", link=True, overwrite=True)
    (child,) = json.loads((tmp_path / "out.json").read_text())["root"]["children"]
    assert child["content"] == {"uri": name} and child["geometricError"] == 0
    return child["boundingVolume"]["box"]


def test_the_box_is_that_of_the_geometry(tmp_path):
    nested, many = Gltf(), Gltf(extensionsUsed=[INSTANCING])
    mesh = nested.mesh()
    inner = [nested.node(mesh=mesh, translation=[1, 2, 4]), nested.node(mesh=mesh, translation=[-9, 0, 0])]
    nested.node(children=inner, scale=[2, 2, 2])
    moves = np.float32([[0, 0, 0], [10, 20, 30]])
    many.node(
        mesh=many.mesh(), extensions={INSTANCING: {"attributes": {"TRANSLATION": many.accessor(moves)}}}
    )
    plain, cloud = z_up(CORNERS), legacy.pnts(POSITION=moves, RTC_CENTER=[1, 1, 1])
    batched = legacy.b3dm(0, glb=drawable.GLB, RTC_CENTER=[-50, 0, 7])
    for data, points in [
        (nested.glb(), z_up(np.vstack([CORNERS + np.array([1, 2, 4]), CORNERS + np.array([-9, 0, 0])]) * 2)),
        (gzip.compress(many.glb()), z_up(np.vstack([CORNERS + move for move in moves]))),
        (
            legacy.i3dm(drawable.GLB, POSITION=moves, SCALE=np.float32([1, 3])),
            np.vstack([plain, plain * 3 + moves[1]]),
        ),
        (cloud, moves + 1),
        (cmpt(cloud, cmpt(batched)), np.vstack([moves + 1, plain + np.array([-50, 0, 7])])),
        (drawable.splats(), SIGNS * 3),
    ]:
        assert sides(box_of(data, tmp_path)) == pytest.approx(
            np.array([points.min(0), points.max(0)]), abs=1e-3
        )
    assert "3DTILES_content_gltf" in json.loads((tmp_path / "out.json").read_text())["extensions"]


def test_a_tile_on_the_earth_gets_a_level_box(tmp_path):
    frame = np.reshape(placed_at(5, 52), (4, 4))[:3, :3]
    points = (SIGNS * [100, 50, 2] @ frame).astype("f4")
    box = box_of(legacy.pnts(POSITION=points, RTC_CENTER=position(5, 52).tolist()), tmp_path)
    assert box == pytest.approx([*position(5, 52), *(frame * [[100], [50], [2]]).ravel()], abs=0.01)


@pytest.mark.parametrize("geometry", ["draco", "meshopt"])
def test_compressed_geometry_is_measured(geometry, tmp_path):
    source = corpus("models/2CylinderEngine.glb")
    tilecask.optimize(source, tmp_path / "small.glb", geometry=geometry)
    small = (tmp_path / "small.glb").read_bytes()
    assert geometry.encode() in small
    assert sides(box_of(small, tmp_path)) == pytest.approx(
        sides(box_of(source.read_bytes(), tmp_path)), abs=0.1
    )


def test_boxes_agree_with_create_tileset_json(tmp_path):
    names = ["BatchedWithRtcCenter", "PointCloudQuantized", "PointCloudDraco", "InstancedScaleNonUniform"]
    files = [path for name in names for path in corpus(f"legacy/{name}").iterdir() if path.suffix != ".json"]
    folder = write_folder(
        tmp_path / "in", {"shape.glb": drawable.GLB, **{it.name: it.read_bytes() for it in files}}
    )
    words = ["createTilesetJson", "-i", folder, "-o", tmp_path / "theirs.json"]
    subprocess.run([program("3d-tiles-tools"), *words], check=True)
    run("merge", folder, "-o", tmp_path / "ours.json", "--link")

    def boxes(name):
        children = json.loads((tmp_path / name).read_text())["root"]["children"]
        return {it["content"]["uri"].split("/")[-1]: it["boundingVolume"]["box"] for it in children}

    ours, theirs = boxes("ours.json"), boxes("theirs.json")
    assert ours.keys() == theirs.keys() and len(ours) == 5
    for name, box in ours.items():
        # Theirs is turned to fit, so the two differ in their corners.
        size, their_size = (np.linalg.norm(it[3:]) for it in (box, theirs[name]))
        assert np.linalg.norm(np.subtract(box[:3], theirs[name][:3])) < 0.5 * size, name
        assert 0.75 < size / their_size < 1.25, name


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
def test_every_legacy_tile_of_the_corpus_merges(tmp_path):
    tiles = [
        corpus(name) for name in corpus_names("legacy/[BCIP]*/*") if name.endswith(("dm", "pnts", "cmpt"))
    ]
    tilecask.merge(tiles or corpus("legacy/none"), tmp_path / "out.3tz")

    def errors(path):
        return {it.code for it in tilecask.verify(path, deep=True).findings if it.severity == "error"}

    assert errors(tmp_path / "out.3tz") <= set().union(*map(errors, tiles))
    top = json.loads(contents(tmp_path / "out.3tz")["tileset.json"])
    assert (
        top["extensionsRequired"] == ["3DTILES_draco_point_compression"] and top["asset"]["version"] == "1.0"
    )


def test_side_files_come_along_and_it_draws(tmp_path):
    made = drawable.shape()
    files = {
        "my trees.i3dm": legacy.i3dm("m/a%20b.gltf", POSITION=np.float32([[0, 0, 0], [4, 0, 0]])),
        "m/a b.gltf": made.document(uri="a.bin").encode(),
        "m/a.bin": made.binary,
    }
    folder = write_folder(tmp_path / "in", {**files, "other.txt": b"no"})
    (tmp_path / "a#1.glb").write_bytes(drawable.GLB)
    report = tilecask.merge([folder / "my trees.i3dm", tmp_path / "a#1.glb"], tmp_path / "out")
    after = contents(tmp_path / "out")
    assert (
        json.loads(after.pop("tileset.json"))["asset"]["version"] == "1.1" and report.input_format == "i3dm"
    )
    assert after == {"a_1/a#1.glb": drawable.GLB, **{f"my_trees/{key}": data for key, data in files.items()}}
    assert tilecask.verify(tmp_path / "out", deep=True).ok
    with cesium.client() as client:
        drawing = client.draw(tmp_path / "out")
    assert drawing.failures == [] and drawing.loaded == 2 and drawing.covered() > 100

    # In a folder, the glTF is the i3dm's model and no tile of its own.
    tilecask.merge(folder, tmp_path / "folder.3tz")
    assert [it.keys for it in tilecask.tiles(tmp_path / "folder.3tz")] == [(), ("in/my trees.i3dm",)]


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (model(), "no geometry"),
        (drawable.GLB[:-40], "truncated"),
        (drawable.shape(images=[{"uri": "gone.png"}]).glb(), "'gone.png': it is missing"),
        (drawable.shape(images=[{"uri": "../a.png"}]).glb(), "outside the input"),
        (legacy.i3dm("gone.glb", POSITION=CORNERS), "needs 'gone.glb'"),
        (legacy.pnts(POSITION=np.float32([[0, 0, 0], [np.nan, 0, 0]])), "not a finite number"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_tile_is_named(data, cause, tmp_path):
    (tmp_path / "bad.glb").write_bytes(data)
    said = refusal("merge", "bad.glb", "-o", "out.3tz", cwd=tmp_path)
    assert said.startswith("error: bad.glb: ") and cause in said
    assert [path.name for path in tmp_path.iterdir()] == ["bad.glb"]


def test_a_folder_with_a_damaged_root_is_not_taken_for_lone_tiles(tmp_path):
    write_folder(tmp_path / "in", {"main.json": b'{"root": ', "a.glb": drawable.GLB})
    assert "no tileset.json" in refusal("merge", "in", "-o", "out.3tz", cwd=tmp_path)
