"""Merging many inputs, and large ones."""

import json
import random

import numpy as np
import pytest
import tilecask
from support import cesium
from support.command import refusal, run
from support.drawable import shape, tile, tileset
from support.files import contents, tileset_json, write_folder
from support.tilesets import model
from support.tiling import placed_at, position

from benches.workloads import write_grid

BOX = {"box": [0, 0, 0, 200, 0, 0, 0, 200, 0, 0, 0, 200]}


def building():
    made = shape()
    made.json["nodes"][0]["scale"] = [200, 100, 66]
    return made.glb()


@pytest.fixture(scope="module")
def blocks(tmp_path_factory):
    """500 small tilesets over 25 km, in no order, and where each lies."""
    folder, rng, places, glb = tmp_path_factory.mktemp("blocks"), random.Random(1), {}, building()
    for number in range(500):
        places[f"{number}"] = place = (5 + rng.uniform(0, 0.365), 52 + rng.uniform(0, 0.225))
        root = tile(boundingVolume=BOX, transform=placed_at(*place), children=None)
        write_folder(
            folder / f"{number}", {"tileset.json": tileset(root=root, geometricError=70), "a.glb": glb}
        )
    tilecask.merge([folder / name for name in places], folder / "out")
    return folder, places


def leaves_of(parent):
    """Checks each tile on the way."""
    if "content" in parent:
        return [parent["content"]["uri"]]
    box = parent["boundingVolume"]["box"]
    assert 2 <= len(parent["children"]) <= 16 and parent["refine"] == "ADD"
    for child in parent["children"]:
        own = child["boundingVolume"]["box"]
        axes = np.reshape(box[3:], (3, 3)).T
        reach = abs(np.linalg.solve(axes, np.subtract(own[:3], box[:3])))
        assert all(reach + abs(np.linalg.solve(axes, np.reshape(own[3:], (3, 3)).T)).sum(axis=1) <= 1)
        assert child["geometricError"] <= parent["geometricError"]
    return [uri for child in parent["children"] for uri in leaves_of(child)]


def test_many_inputs_make_a_tree_of_neighbours(blocks, tmp_path):
    folder, places = blocks
    top = json.loads((folder / "out/tileset.json").read_text())
    assert sorted(leaves_of(top["root"])) == sorted(f"{name}/tileset.json" for name in places)
    assert 17_000 < top["geometricError"] < 22_000
    groups = [top["root"]]
    while "children" in groups[0]["children"][0]:
        groups = [child for group in groups for child in group["children"]]
    # Groups that were chosen blindly would each cover all 625 square kilometres.
    sides = [
        np.linalg.norm(np.reshape(it["boundingVolume"]["box"][3:9], (2, 3)), axis=1) * 2 for it in groups
    ]
    assert np.prod(sides, axis=1).sum() < 2 * 625e6
    assert [it.code for it in tilecask.verify(folder / "out", deep=True).findings] == ["no-checksums"]
    for count, children in [(16, 16), (17, 2)]:
        tilecask.merge([folder / f"{n}" for n in range(count)], tmp_path / f"{count}")
        assert (
            len(json.loads((tmp_path / f"{count}/tileset.json").read_text())["root"]["children"]) == children
        )


def test_cesiumjs_draws_all_from_afar_and_asks_for_few_from_close_by(blocks):
    folder, places = blocks

    def asked(drawing):
        assert drawing.failures == [] and drawing.covered() > 100
        return {key.split("/")[0] for key in drawing.requests if "/" in key}

    with cesium.client() as client:
        overview = client.draw(folder / "out")
        assert len(asked(overview)) > 480 and sum(key.endswith(".glb") for key in overview.requests) > 480
        here = position(*places["7"])
        near = asked(client.draw(folder / "out", sphere=[*here.tolist(), 300]))
    assert "7" in near and all(np.linalg.norm(position(*places[name]) - here) < 4000 for name in near)


def test_the_error_follows_the_size_however_small_the_inputs_errors(tmp_path):
    for name, longitude in [("a", 5), ("b", 5.1)]:
        root = tile(None, boundingVolume=BOX, transform=placed_at(longitude, 52))
        write_folder(tmp_path / name, {"tileset.json": tileset(root=root, geometricError=0.01)})
    tilecask.merge([tmp_path / "a", tmp_path / "b"], tmp_path / "out")
    top = json.loads((tmp_path / "out/tileset.json").read_text())
    assert 3400 < top["geometricError"] == top["root"]["geometricError"] < 4000


def test_a_large_input_is_checked_while_it_is_copied(tmp_path):
    write_grid(tmp_path / "zone", 4200, lambda _: model(bytes(8)))
    write_folder(tmp_path / "small", {"tileset.json": tileset_json("a.glb"), "a.glb": model()})
    for threads in "14":
        run("merge", "zone", "small", "-o", f"{threads}.3tz", "--threads", threads, "--verify", cwd=tmp_path)
    assert (tmp_path / "1.3tz").read_bytes() == (tmp_path / "4.3tz").read_bytes()
    assert tilecask.verify(tmp_path / "4.3tz").ok
    (tmp_path / "zone/tiles/1_1/40_40.glb").write_bytes(model(images=[{"uri": "gone.png"}]))
    for threads in "14":
        said = refusal("merge", "zone", "small", "-o", "bad.3tz", "--threads", threads, cwd=tmp_path)
        assert "zone: entry 'tiles/1_1/gone.png': it is missing" in said
    assert sorted(path.name for path in tmp_path.iterdir()) == ["1.3tz", "4.3tz", "small", "zone"]
    assert len(contents(tmp_path / "1.3tz")) > 4200
