"""A Composite becomes one GLB, in which each inner tile keeps its own features."""

import struct

import numpy as np
import pytest
import tilecask
from support.decoder import METADATA, definitions, split
from support.legacy import POINTS, OldGltf, b3dm, i3dm, pnts, row, textured
from support.tilesets import cmpt, padded

SPOTS = np.array([[0, -4, 0], [3, -4, 0]], "f4")
CLOUD = np.random.default_rng(4).uniform(-5, -2, (50, 3)).astype("f4")
HEAT = {"heat": np.arange(50, dtype="f4")}


def aligned(glb):
    return tilecask.cmpt.pack([glb])[16:]


def test_every_kind_of_tile_nested(drawn):
    old = OldGltf()
    old.mesh(BATCHID=np.zeros(12, "u2"))
    credited = row(2, asset={"version": "2.0", "copyright": "A; B"})
    tiles = [
        b3dm(2, {"id": [1, 2], "size": np.eye(2, 3, dtype="f4"), "tall": [True, False]}, credited.glb()),
        cmpt(cmpt(i3dm(textured("red").glb(), {"id": ["x", "y"]}, POSITION=SPOTS)), cmpt()),
        b3dm(2, {"id": [3, 4]}, row(2, "u2", asset={"version": "2.0", "copyright": "B;C"}).glb(), RTC_CENTER=[0, 4, 0]),
        b3dm(1, {"old": [1]}, old.glb(), RTC_CENTER=[-3, 0, 0]),
        aligned(textured("blue", translation=[-3, 0, -4]).glb()),
    ]
    done = drawn(cmpt(*tiles), radius=6)
    assert done.json["asset"]["copyright"] == "A; B;C"
    assert [table["count"] for table in done.json["extensions"][METADATA]["propertyTables"]] == [7]
    assert definitions(done.json)["size"]["count"] == 3


def test_points_beside_a_mesh_keep_their_properties_in_the_table(checked, client):
    done = checked(cmpt(b3dm(2, {"id": [1, 2]}), pnts(HEAT, POSITION=CLOUD)))
    drawing = client.draw(done.after)
    assert drawing.failures == [] and drawing.covered()
    assert "propertyAttributes" not in done.json["extensions"][METADATA]


def test_clouds_with_the_same_properties_share_their_attributes(drawn):
    done = drawn(cmpt(pnts(HEAT, POSITION=CLOUD), pnts(HEAT, POSITION=-CLOUD)), style={"pointSize": "${heat} / 9.0"})
    assert "propertyTables" not in done.json["extensions"][METADATA]


def test_glbs_keep_their_own_metadata(checked):
    glbs = [checked(b3dm(2, {"a": values}, RTC_CENTER=[0, at, 0])).file for at, values in enumerate([[1, 2], ["x", "y"]])]
    done = checked(cmpt(*glbs, b3dm(1, {"a": [0.5]}, RTC_CENTER=[0, 5, 0])))
    assert len(done.json["extensions"][METADATA]["schema"]["classes"]) == 3


@pytest.mark.parametrize("codec", ["draco", "meshopt"])
def test_compressed_data_is_copied_though_its_ids_change(drawn, decoder, codec):
    glb = bytes(decoder.ask("compressed", file=row(3, "u2").glb(), codec=codec))
    document, binary = split(glb)
    view = document["bufferViews"][0]
    view = view.get("extensions", {}).get("EXT_meshopt_compression", view)
    packed = binary[view.get("byteOffset", 0) :][: view["byteLength"]]
    first, second = b3dm(3, {"a": [1, 2, 3]}, glb), b3dm(3, {"a": [4, 5, 6]}, glb, RTC_CENTER=[0, 3, 0])
    assert drawn(cmpt(first, second), radius=6).file.count(packed) == 2


def test_an_unknown_extension_keeps_the_numbers_that_it_may_use(checked, upgrade):
    def marked(value):
        return b3dm(1, None, row(1, extensions={"VENDOR_x": {"node": value}}, extensionsUsed=["VENDOR_x"]).glb())

    done = checked(cmpt(b3dm(2, RTC_CENTER=[0, 3, 0]), marked(0)))
    mesh = done.json["meshes"][done.json["nodes"][done.json["extensions"]["VENDOR_x"]["node"]]["mesh"]]
    assert done.json["accessors"][mesh["primitives"][0]["attributes"]["POSITION"]]["count"] == len(POINTS)
    checked(cmpt(marked("a name"), marked("a name")))
    assert upgrade(cmpt(marked(0), marked(0))).report.upgrade.kept == 1


def test_one_with_a_vector_tile_is_kept(upgrade):
    tile = cmpt(b3dm(1), padded(struct.pack("<4sII", b"vctr", 1, 48) + bytes(32), b"\0"))
    done = upgrade(tile)
    assert done.file == tile and done.report.upgrade.reasons == {"glTF cannot hold a vctr": 1}


def test_a_damaged_inner_tile_is_named(upgrade):
    with pytest.raises(tilecask.Error, match=r"tile\.cmpt.*inner tile 1/0: its batch table"):
        upgrade(cmpt(b3dm(1), cmpt(b3dm(1, b'{"a": [1'))))
