"""Optimizing in each format of tile, the reasons for keeping one, and files that other programs compressed."""

import json
import struct
import subprocess

import numpy as np
import pytest
import tilecask
from support import models
from support.files import contents, tileset_json, write_folder
from support.geometry import CODECS, DRACO, MESHOPT, chunks, leaves, one_mesh, patch
from support.gltf import z_up
from support.outside import corpus, program
from support.tilesets import b3dm, cmpt, found, i3dm, model, padded

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
ATTRIBUTES, TRIANGLES = patch()
GLB = one_mesh(ATTRIBUTES, TRIANGLES).glb()


def instanced(glb, scales):
    binary = np.zeros((len(scales), 3), "f4").tobytes() + np.array(scales, "f4").tobytes()
    table = {"INSTANCES_LENGTH": len(scales), "POSITION": {"byteOffset": 0}}
    table["SCALE"] = {"byteOffset": 12 * len(scales)}
    parts = [padded(json.dumps(table).encode(), b" "), padded(binary, b"\0"), b"", b""]
    rest = b"".join(parts) + padded(glb, b"\0" if glb.startswith(b"glTF") else b" ")
    return struct.pack("<4s7I", b"i3dm", 1, 32 + len(rest), *map(len, parts), glb.startswith(b"glTF")) + rest


@pytest.mark.parametrize("codec", CODECS)
def test_a_composite_changes_where_it_can_and_stays_aligned(optimize, judge, tmp_path, codec):
    tiny = b3dm(padded(one_mesh(*patch(2)).glb(), b"\0"))
    old = cmpt(b3dm(GLB), cmpt(instanced(GLB, [1, 50]), i3dm("elsewhere.glb")), GLB)
    new, tally = optimize(old, codec, precision=0.05)
    before, after = list(leaves(old)), list(leaves(new))
    assert [(it.kind, it.tables) for it in after] == [(it.kind, it.tables) for it in before]
    assert all(it.start % 8 == it.length % 8 == 0 for it in after) and after[2].body == before[2].body
    moved = [
        judge.check(GLB, after[at].body, 0.05 / scale).moved * scale
        for at, scale in [(0, 1), (1, 50), (3, 1)]
    ]
    assert min(moved) > 0.02 and tally.worst_movement == pytest.approx(max(moved))
    assert optimize(cmpt(tiny, tiny))[1].reasons == {"it would not shrink": 1}


def test_a_shared_model_gets_the_bound_of_its_largest_instance(judge, tmp_path):
    tiles = {"a.i3dm": instanced(b"m.glb", [2]), "b.i3dm": instanced(b"m.glb", [1, 40])}
    folder = write_folder(tmp_path / "in", {**tiles, "m.glb": GLB, "tileset.json": tileset_json(*tiles)})
    tally = tilecask.optimize(folder, tmp_path / "out", precision=0.1).optimize
    moved = judge.check(GLB, (tmp_path / "out/m.glb").read_bytes(), 0.1 / 40).moved
    assert tally.worst_movement == pytest.approx(40 * moved) and tally.reasons == {
        "its model is a file of its own": 2
    }


@pytest.mark.parametrize("codec", CODECS)
@pytest.mark.parametrize("has_file", [False, True])
def test_a_gltf_stays_one_in_any_encoding(judge, tmp_path, codec, has_file):
    gltf = one_mesh(ATTRIBUTES, TRIANGLES)
    text = gltf.document(uri="a%20b.bin") if has_file else gltf.text()
    files = {"a.gltf": text.encode("utf-8-sig"), "tileset.json": tileset_json("a.gltf")}
    folder = write_folder(tmp_path / "in", files | ({"a b.bin": gltf.binary} if has_file else {}))
    tilecask.optimize(folder, tmp_path / "out", geometry=codec)
    assert contents(tmp_path / "out").keys() == {*files, *["a.gltf.bin"] * has_file}
    assert not found(tmp_path / "out", "error")
    assert 0 < judge.ask("compare", GLB, tmp_path / "out/a.gltf")["moved"] < 0.001


def with_extension(name, **document):
    return one_mesh(
        ATTRIBUTES, TRIANGLES, document={"extensionsUsed": [name], **document}, extensions={name: {}}
    ).glb()


@pytest.mark.parametrize(
    ("tile", "reason"),
    [
        (with_extension("CESIUM_primitive_outline"), "outline depends on the order of vertices"),
        (with_extension("VENDOR_x"), "VENDOR_x may depend on the order of vertices"),
        (with_extension("KHR_gaussian_splatting"), "splats"),
        (
            with_extension("KHR_materials_variants", extensionsRequired=["VENDOR_y"]),
            "requires the extension VENDOR_y",
        ),
        (b3dm(GLB) + b"more", "bytes after its end"),
        (b3dm(GLB + b"and more"), "bytes after its end"),
        (b3dm(b"glTF" + struct.pack("<4I", 1, 24, 4, 0) + b"{}  "), "--upgrade"),
        (struct.pack("<4s6I", b"pnts", 1, 48, 20, 0, 0, 0) + b'{"POINTS_LENGTH":0} ', "--upgrade"),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_a_tile_is_kept_with_its_reason(optimize, tile, reason):
    new, tally = optimize(tile)
    assert new == tile and tally.kept == 1 and reason in next(iter(tally.reasons))


def test_lines_alone_are_kept_by_draco(optimize):
    assert "meshopt" in next(iter(optimize(one_mesh(ATTRIBUTES, mode=1).glb(), "draco")[1].reasons))


@pytest.mark.parametrize("first", CODECS)
def test_nothing_is_quantised_twice(optimize, first):
    once, _ = optimize(GLB, first)
    for second in CODECS:
        again, tally = optimize(once, second, precision=1)
        assert again == once and tally.reasons == {"it is compressed already": 1}
    assert optimize(GLB, "plain")[1].reasons == {"it is not compressed": 1}


def test_plain_decodes_what_is_not_declared_and_lets_the_tile_grow(optimize):
    document, binary = chunks(optimize(GLB, "draco")[0])
    del document["extensionsUsed"], document["extensionsRequired"]
    new, tally = optimize(cmpt(b3dm(model(binary, **document))), "plain")
    assert tally.converted == 1 and tally.bytes_after > tally.bytes_before and DRACO.encode() not in new


@pytest.mark.parametrize("name", ["PointCloudDraco", "PointCloudDracoBatched", "PointCloudDracoPartial"])
def test_a_draco_pnts_becomes_plain_with_the_same_values(optimize, tmp_path, name):
    old = next(corpus(f"legacy/{name}").glob("*.pnts")).read_bytes()
    new, tally = optimize(old, "plain")
    assert tally.converted == 1 and b"draco" not in new.lower() and not found(tmp_path / "new.pnts")
    for which in ["old", "new"]:
        tilecask.upgrade(tmp_path / f"{which}.pnts", tmp_path / f"{which}.glb")
    assert (tmp_path / "old.glb").read_bytes() == (tmp_path / "new.glb").read_bytes()


PEERS = {
    "draco": {},
    "draco, smallest": {"encodeSpeed": 0, "decodeSpeed": 0},
    "draco, sequential": {"method": "sequential"},
    "meshopt": {},
    "meshopt, no filters": {"level": "medium"},
    "gltfpack": ["-cc"],
    "gltfpack, floats": ["-cc", "-vpf", "-vnf"],
    "gltfpack, newer codec": ["-cz"],
}


@pytest.mark.parametrize("peer", PEERS)
def test_what_others_compressed_is_decoded_and_imported(optimize, judge, tmp_path, peer):
    glb = one_mesh(ATTRIBUTES | {"TEXCOORD_0": abs(ATTRIBUTES["NORMAL"][:, :2])}, TRIANGLES).glb()
    if peer.startswith("gltfpack"):
        (tmp_path / "a.glb").write_bytes(glb)
        subprocess.run(
            [program("gltfpack"), *PEERS[peer], "-i", "a.glb", "-o", "b.glb"], cwd=tmp_path, check=True
        )
    else:
        (tmp_path / "b.glb").write_bytes(judge.compressed(glb, peer.partition(",")[0], **PEERS[peer]))
    packed = (tmp_path / "b.glb").read_bytes()
    assert {DRACO, MESHOPT, "KHR_meshopt_compression"} & {*chunks(packed)[0]["extensionsRequired"]}
    plain, _ = optimize(packed, "plain")
    assert b"_compression" not in plain and judge.ask("errors", plain) == []
    # glTF-Transform cannot read the newer codec, and meshopt's decoders break ties in normals differently.
    (ours,) = judge.ask("decode", plain)
    for name, values in [] if "newer" in peer else judge.ask("decode", packed)[0].items():
        assert abs(np.subtract(ours[name], values)).max() <= 0.008 * (name == "NORMAL" and "draco" not in peer)
    tilecask.convert(tmp_path / "b.glb", tmp_path / "b.a3d")
    drawn = np.concatenate(models.instances(tilecask.a3d.read(tmp_path / "b.a3d")))
    models.assert_same_triangles(drawn, z_up(ATTRIBUTES["POSITION"][TRIANGLES]), 2e-3)


def test_meshopt_has_the_vertex_codec_that_its_extension_allows(optimize):
    document, binary = chunks(optimize(GLB)[0])
    streams = [view["extensions"][MESHOPT] for view in document["bufferViews"]]
    headers = {(it["mode"], binary[it.get("byteOffset", 0)]) for it in streams}
    assert headers == {("ATTRIBUTES", 0xA0), ("TRIANGLES", 0xE1)}
