"""What `optimize` does around the tiles: transforms, volumes, side files and options."""

import io
import json

import numpy as np
import pytest
import tilecask
from PIL import Image
from support.command import refusal
from support.files import contents, tileset_json, write_folder
from support.gltf import COMPONENTS, Gltf, z_up
from support.models import matrix
from support.tilesets import found, implicit, subtree, tileset

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
DIRECTIONS = np.random.default_rng(1).normal(size=(900, 3))
BALL = (10 * DIRECTIONS / np.linalg.norm(DIRECTIONS, axis=1, keepdims=True)).astype("f4")
"""Vertices that all touch a sphere of radius 10."""


def ball(**fields):
    gltf = Gltf(**fields)
    gltf.node(mesh=gltf.mesh(BALL, np.arange(900, dtype="u2")))
    return gltf


def optimized(tmp_path, files, **options):
    report = tilecask.optimize(write_folder(tmp_path / "in", files), tmp_path / "out", verify=True, **options)
    assert not found(tmp_path / "out", "error")
    return contents(tmp_path / "out"), report


def vertices(path):
    """Of an optimized `ball`, with Z up."""
    tilecask.optimize(path, plain := path.parent.with_name("plain.glb"), geometry="plain", overwrite=True)
    file = plain.read_bytes()
    length = int.from_bytes(file[12:16], "little")
    gltf = json.loads(file[20 : 20 + length])
    accessor = gltf["accessors"][gltf["meshes"][0]["primitives"][0]["attributes"]["POSITION"]]
    view, dtype = gltf["bufferViews"][accessor["bufferView"]], np.dtype(COMPONENTS[accessor["componentType"]])
    start = 28 + length + view.get("byteOffset", 0) + accessor.get("byteOffset", 0)
    strides = (view.get("byteStride", 3 * dtype.itemsize), dtype.itemsize)
    points = np.ndarray((accessor["count"], 3), dtype, file, start, strides).astype(float)
    points /= np.iinfo(dtype).max if accessor.get("normalized") else 1
    at = next(at for at, node in enumerate(gltf["nodes"]) if "mesh" in node)
    while at is not None:
        node = gltf["nodes"][at]
        parts = node.get("translation", [0, 0, 0]), node.get("rotation", [0, 0, 0, 1]), node.get("scale", 1)
        own = np.reshape(node["matrix"], (4, 4)).T if "matrix" in node else matrix(*parts)
        points = points @ own[:3, :3].T + own[:3, 3]
        at = next((up for up, node in enumerate(gltf["nodes"]) if at in node.get("children", [])), None)
    return z_up(points)


def scaled(factor):
    return np.diag([factor, factor, factor, 1.0]).ravel().tolist()


def child(uri, volume, **fields):
    return {"boundingVolume": volume, "geometricError": 0, "content": {"uri": uri}, **fields}


@pytest.mark.parametrize("geometry", ["meshopt", "draco"])
def test_precision_holds_in_the_place_that_stretches_most(tmp_path, geometry):
    big = {"sphere": [0, 0, 0, 1e4]}
    places = [child("inner.json", big, transform=scaled(it)) for it in (1, 20)]
    files = {"tileset.json": tileset({"children": places}), "a.glb": ball().glb()}
    files["inner.json"] = tileset(child("a.glb", big, transform=scaled(5)))
    _, report = optimized(tmp_path, files, geometry=geometry, precision=0.5)
    apart = np.linalg.norm(vertices(tmp_path / "out/a.glb")[:, None] - z_up(BALL)[None], axis=2).min(1)
    assert 0.05 < 100 * apart.max() <= report.optimize.worst_movement + 1e-3 <= 0.501


def test_just_the_volumes_that_a_vertex_leaves_grow(tmp_path):
    tight, loose = {"sphere": [0, 0, 0, 10.00001]}, {"box": [0, 0, 0, 99, 0, 0, 0, 99, 0, 0, 0, 99]}
    leaf = child("a.glb", tight, transform=scaled(2))
    leaf["content"]["boundingVolume"] = tight
    inner = tileset({"boundingVolume": loose, "children": [leaf]})
    top = tileset(child("inner.json", {"sphere": [0, 0, 0, 20.00002]}))
    out, report = optimized(
        tmp_path, {"tileset.json": top, "inner.json": inner, "a.glb": ball().glb()}, precision=0.4
    )
    reach, root = (
        np.linalg.norm(vertices(tmp_path / "out/a.glb"), axis=1).max(),
        json.loads(out["inner.json"])["root"],
    )
    assert reach > 10.01 and root["boundingVolume"] == loose
    for holder, scale in [
        (root["children"][0], 1),
        (root["children"][0]["content"], 1),
        (json.loads(out["tileset.json"])["root"], 2),
    ]:
        assert (
            reach - 1e-5
            <= holder["boundingVolume"]["sphere"][3] / scale
            <= 10.001 + report.optimize.worst_movement / 2
        )


def test_an_implicit_tree_keeps_its_volume_and_says_so(tmp_path):
    root = implicit("QUADTREE", 1, 1)
    files = {"tileset.json": root, "s/0.0.0": subtree(1, 1, 0), "c/0.0.0.glb": ball().glb()}
    out, report = optimized(tmp_path, files, precision=0.4)
    assert out["tileset.json"] == root and "volume-fixed" in [it.code for it in report.notes]


def test_a_gltf_gets_one_new_buffer_and_a_shared_one_stays(tmp_path):
    small = Gltf()
    small.node(mesh=small.mesh())
    files = {"a.gltf": ball().document(uri="own.bin"), "b c.gltf": ball().document(uri="shared.bin")}
    files["kept.gltf"] = Gltf(buffers=[{"uri": "shared.bin", "byteLength": 4}]).document()
    beside = {"own.bin": ball().binary, "shared.bin": ball().binary, "tileset.json": tileset_json(*files)}
    out, report = optimized(tmp_path, {key: text.encode() for key, text in files.items()} | beside)
    assert out.keys() == {*files, "a.gltf.bin", "b c.gltf.bin", "shared.bin", "tileset.json"}
    assert (report.optimize.converted, report.optimize.kept) == (2, 1)


def test_a_texture_in_a_file_shrinks_unless_any_tile_reads_ids_from_it(tmp_path):
    picture = io.BytesIO()
    Image.fromarray(np.random.default_rng(2).integers(0, 256, (64, 64, 3), "u1")).save(picture, "PNG")

    def textured(uri, holds_ids=False):
        material = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}
        gltf = ball(images=[{"uri": uri}], textures=[{"source": 0}], materials=[material])
        primitive = gltf.json["meshes"][0]["primitives"][0]
        primitive["attributes"]["TEXCOORD_0"], primitive["material"] = gltf.accessor(abs(BALL[:, :2]) / 10), 0
        if holds_ids:
            gltf.json["extensionsUsed"] = ["EXT_mesh_features"]
            primitive["extensions"] = {
                "EXT_mesh_features": {"featureIds": [{"featureCount": 256, "texture": {"index": 0}}]}
            }
        return gltf.glb()

    tiles = {
        "a.glb": textured("colour.png"),
        "b.glb": textured("ids.png"),
        "c.glb": textured("ids.png", True),
    }
    images = dict.fromkeys(["colour.png", "ids.png", "stray.png"], picture.getvalue())
    out, report = optimized(
        tmp_path, {**tiles, **images, "tileset.json": tileset_json(*tiles)}, max_texture=16
    )
    assert [Image.open(io.BytesIO(out[key])).size[0] for key in images] == [16, 64, 64]
    assert report.optimize.textures == 1


@pytest.mark.parametrize(
    "words",
    [
        "--precision 0",
        "--precision -1",
        "--precision nan",
        "--quality 101",
        "--max-texture 0",
        "--geometry plain --precision 1",
        "--strict",
    ],
)
def test_options_that_make_no_sense(tmp_path, words):
    assert words.split()[0] in refusal("convert", tmp_path, tmp_path / "out.3tz", *words.split(), status=2)
