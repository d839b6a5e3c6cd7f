"""An i3dm's instances stay where they are."""

import json

import numpy as np
import pytest
from support.comparing import difference, movement
from support.gltf import INSTANCING, Gltf
from support.legacy import EARTH, POINTS, i3dm, png, solid, textured
from support.models import matrix

SPOTS = np.array([[0, 0, 0], [5, 0, 1], [-4, 3, 0], [1, -5, 2]], "f4")
NAMES = {"name": list("abcd")}
SLANT = (np.array([1, 2, 3, 4]) / 30**0.5).tolist()


def model(*nodes, positions=POINTS, **fields):
    """Each node lies in the one before it, and all draw the same mesh."""
    gltf = Gltf(**fields)
    mesh = solid(gltf, positions)
    for at, node in enumerate(nodes or [{}]):
        gltf.node(mesh=mesh, **node, **({"children": [at + 1]} if at + 1 < len(nodes) else {}))
    return gltf


def turned(count, seed=0):
    axes = np.array([matrix(rotation=it)[:3, :3] for it in np.random.default_rng(seed).normal(size=(count, 4))], "f4")
    return {"NORMAL_RIGHT": axes[:, :, 0].copy(), "NORMAL_UP": axes[:, :, 1].copy()}


def instanced(document):
    return [node for node in document["nodes"] if INSTANCING in node.get("extensions", {})]


STRETCH = {"SCALE_NON_UNIFORM": np.array([[1, 2, 0.5], [2, 1, 1], [1, 1, 1], [0.5, 0.5, 1.5]], "f4")}
NODES = {
    "moved and turned": [{"translation": [1, 2, 0], "rotation": SLANT}],
    "mirrored": [{"scale": [1, -1, 1]}],
    "mirrored and slanted": [{"rotation": SLANT, "scale": [-1, 1, 1]}],
    "sheared by its parent": [{"scale": [2, 1, 0.5]}, {"rotation": SLANT, "translation": [1, 0, 0]}],
}


@pytest.mark.parametrize("scales", [{}, STRETCH], ids=["even", "stretched"])
@pytest.mark.parametrize("nodes", NODES)
def test_instances_take_in_the_nodes(checked, client, nodes, scales):
    done = checked(i3dm(model(*NODES[nodes]).glb(), NAMES, POSITION=SPOTS, **turned(4), **scales))
    # CesiumJS lights a sheared instance wrongly, so only the shapes are compared.
    is_sheared = "shear" in nodes or (scales and nodes != "mirrored")
    share, old, new = difference(client, done.before, done.after, levels=120 if is_sheared else 10)
    assert share <= 0.02 and old == new and old


@pytest.mark.parametrize("up", "XYZ")
def test_every_scale_with_every_up_axis(checked, up):
    scales = np.array([[-1, 2, 1], [0, 1, 2], [0, 0, 3], [0, 0, 0], [-1, -1, -2], [1e-3, 1, 50]], "f4")
    features = {"POSITION": np.resize(SPOTS, (6, 3)), "SCALE": np.arange(1, 7, dtype="f4"), **turned(6)}
    for node in [{}, {"rotation": SLANT, "scale": [1, -2, 3]}]:
        checked(i3dm(model(node).glb(), SCALE_NON_UNIFORM=scales, **features), up=up)


def test_a_mesh_that_needs_no_change_is_copied(checked):
    gltf = model({"rotation": [0.5, 0.5, 0.5, 0.5], "name": "tree", "extras": {"a": 1}})
    done = checked(i3dm(gltf.glb(), POSITION=SPOTS, **STRETCH))
    [node] = instanced(done.json)
    assert gltf.binary in done.file and (node["name"], node["extras"]) == ("tree", {"a": 1})


def test_both_centres_and_east_north_up(drawn):
    rtc = {"extensions": {"CESIUM_RTC": {"center": [1, 2, 3]}}, "extensionsUsed": ["CESIUM_RTC"]}
    tile = i3dm(model(**rtc).glb(), NAMES, POSITION=SPOTS, RTC_CENTER=EARTH.tolist(), EAST_NORTH_UP=True)
    assert b"CESIUM_RTC" not in drawn(tile, center=EARTH, up="Z").file


def test_earth_centred_floats_get_an_origin(checked):
    gltf = model({"translation": [0.123, 0.456, 0.789]})
    [node] = instanced(checked(i3dm(gltf.glb(), POSITION=(SPOTS + EARTH).astype("f4"), EAST_NORTH_UP=True)).json)
    assert np.linalg.norm(node["translation"]) == pytest.approx(np.linalg.norm(EARTH), abs=10)


def test_instances_all_over_the_earth_get_several_origins(checked):
    rng = np.random.default_rng(2)
    spots = np.repeat(rng.integers(0, 65500, (5, 3)), 8, axis=0) + rng.integers(0, 9, (40, 3))
    volume = {"QUANTIZED_VOLUME_OFFSET": [-6.4e6] * 3, "QUANTIZED_VOLUME_SCALE": [12.8e6] * 3}
    tile = i3dm(model().glb(), {"n": list(range(40))}, POSITION_QUANTIZED=spots.astype("u2"), **volume)
    assert 5 <= len(instanced(checked(tile).json)) < 20


def test_a_model_far_from_its_own_origin(checked):
    gltf = model({"translation": (-EARTH).tolist()}, positions=(POINTS + EARTH).astype("f4"))
    checked(i3dm(gltf.glb(), NAMES, POSITION=SPOTS, RTC_CENTER=EARTH.tolist(), EAST_NORTH_UP=True))


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4"])
@pytest.mark.parametrize("batches", [{"a": [True, False]}, {"a": [1, 2, 3, 4]}, {"a": np.array([5, 6], "f8")}])
def test_instances_may_share_batch_ids(checked, dtype, batches):
    done = checked(i3dm(model().glb(), batches, POSITION=SPOTS, BATCH_ID=np.array([1, 0, 1, 1], dtype)))
    assert not done.warnings


def test_the_uris_of_a_gltf_in_another_folder_are_rebased(drawn):
    gltf = textured(uri="../skins/bark%201.png")
    beside = {"models/oak/a.gltf": gltf.document(uri="./a.bin").encode(), "models/oak/a.bin": gltf.binary}
    beside["models/skins/bark 1.png"] = png("red")
    done = drawn(i3dm("models/oak/a.gltf", NAMES, POSITION=SPOTS), beside=beside)
    assert done.json["images"] == [{"uri": "models/skins/bark%201.png"}]
    assert not (done.after / "models/oak/a.gltf").exists()


@pytest.mark.parametrize("is_external", [False, True])
def test_an_animated_one_is_kept_and_turned(upgrade, decoder, is_external):
    gltf = model()
    times, moves = gltf.accessor(np.array([0, 1], "f4"), min=[0], max=[1]), gltf.accessor(SPOTS[:2])
    channel = {"sampler": 0, "target": {"node": 0, "path": "translation"}}
    gltf.add("animations", samplers=[{"input": times, "output": moves}], channels=[channel])
    tile = i3dm("in/a.gltf" if is_external else gltf.glb(), NAMES, POSITION=SPOTS, **turned(4))
    beside = {"in/a.gltf": gltf.document(uri="a.bin").encode(), "in/a.bin": gltf.binary}
    assert upgrade(tile, beside=beside).file == tile
    done = upgrade(tile, up="Z", beside=beside)
    assert done.report.upgrade.reasons == {"it is an i3dm whose model is animated": 1}
    assert "gltfUpAxis" not in json.loads((done.after / "tileset.json").read_text())["asset"]
    assert done.file.startswith(b"i3dm") and movement(decoder, done.before, done.after) < 1e-9
