"""glTF 1.0, `CESIUM_RTC`, `gltfUpAxis` and shader techniques."""

import json

import numpy as np
import pytest
from support.comparing import movement
from support.decoder import split
from support.legacy import EARTH, NORMALS, POINTS, OldGltf, b3dm, i3dm, row, textured

RTC = {"extensions": {"CESIUM_RTC": {"center": EARTH.tolist()}}, "extensionsUsed": ["CESIUM_RTC"]}
QUANTIZED = "WEB3D_quantized_attributes"


def first_attributes(decoder, done):
    document, binary = split(done.file)
    return decoder.ask("draws", json=document, binary=binary, folder=done.after)[0]["attributes"]


@pytest.mark.parametrize("up", "XYZ")
def test_a_plain_gltf_gets_a_root_node(checked, up):
    gltf = row(2, **RTC)
    assert gltf.binary in checked(gltf.glb(), up=up).file
    done = checked(gltf.document(uri="a.bin").encode(), name="tile.gltf", up=up, beside={"a.bin": gltf.binary})
    assert json.loads(done.file)["buffers"][0]["uri"] == "a.bin" and b"CESIUM_RTC" not in done.file


def test_both_centres_are_added_after_the_turn(drawn):
    drawn(b3dm(2, {"a": [1, 2]}, row(2, **RTC).glb(), RTC_CENTER=np.array([1, 2, 3], "f4")), center=EARTH, up="X")


def test_scenes_that_share_a_node(checked):
    gltf = row(1, scenes=[{"nodes": [0]}, {"nodes": [1, 0]}], scene=1, **RTC)
    gltf.node(mesh=0, translation=[0, 5, 0])
    checked(gltf.glb())


def test_a_current_gltf_is_left_alone(upgrade):
    for file in [row(1, extras="CESIUM_RTC").glb(), row(1).text().encode()]:
        done = upgrade(file)
        assert done.file == file and done.report.upgrade.converted == 0


def test_version_1_as_json_stays_json(checked):
    old = OldGltf(**RTC)
    old.mesh()
    assert json.loads(checked(old.text(), up="Z").file)["asset"]["version"] == "2.0"


def test_techniques_and_common_materials_look_as_cesium_draws_them(drawn):
    old, uv = OldGltf(extensionsUsed=["KHR_materials_common"]), POINTS[:, :2].copy()

    def common(technique, **values):
        return old.add("materials", extensions={"KHR_materials_common": {"technique": technique, "values": values}})

    materials = [
        old.material(diffuse=old.texture("orange")),
        old.material(tex=old.texture("white"), diffuse=[0.9, 0.2, 0.9, 1]),
        old.material(enable=[3042], diffuse=[1, 1, 0, 0.5]),
        common("LAMBERT", diffuse=[0.1, 0.5, 0.9, 1], ambient=[0.1, 0, 0, 1]),
        common("CONSTANT", emission=old.texture("green")),
    ]
    # CesiumJS cannot read floats at odd bytes.
    old.view = lambda data, view=old.view: view(bytes(-len(old.binary) % 4)) and view(data)
    meshes = [
        old.mesh(f"m{at}", material, POSITION=POINTS + np.float32([1.5 * at - 4, 0, 0]), TEXCOORD_0=uv)
        for at, material in enumerate(materials)
    ]
    old.json["nodes"]["root"] = {"meshes": meshes, "rotation": [0, 0.6, 0, 0.8], "children": []}
    done = drawn(b3dm(0, None, old.glb()), radius=5)
    assert done.json["extensionsUsed"] == ["KHR_materials_unlit"] and not done.warnings


def test_shading_that_is_lost_is_named(checked):
    old = OldGltf()
    old.mesh(material=old.material(diffuse=[1, 0, 0, 1], specular=[1, 1, 1, 1]))
    [warning] = checked(old.glb()).warnings
    assert warning.code == "upgrade-loss" and "highlights" in warning.message


def test_techniques_in_version_2(drawn):
    gltf, name = textured("teal"), "KHR_techniques_webgl"
    shader = {"type": 35633, "bufferView": gltf.view(np.frombuffer(b"void main() {}", "u1"))}
    technique = {"program": 0, "attributes": {}, "uniforms": {"u_diffuse": {"type": 35678}}}
    shared = {"shaders": [shader], "programs": [{"vertexShader": 0, "fragmentShader": 0}], "techniques": [technique]}
    gltf.json |= {"extensions": {name: shared}, "extensionsUsed": [name], "extensionsRequired": [name]}
    gltf.json["materials"] = [{"extensions": {name: {"technique": 0, "values": {"u_diffuse": {"index": 0}}}}}]
    file = drawn(gltf.glb(), radius=4).file
    assert name.encode() not in file and b"void main" not in file


def test_quantized_positions_may_be_earth_centred(checked):
    old, decode = OldGltf(extensionsUsed=[QUANTIZED]), np.diag([0.0007, 0.0007, 0.0003, 1])
    decode[3, :3] = EARTH
    quantized = {QUANTIZED: {"decodeMatrix": decode.ravel().tolist()}}
    old.mesh(POSITION=old.accessor((POINTS * 20001).astype("u2"), extensions=quantized))
    checked(old.glb())


@pytest.mark.parametrize(("dtype", "stated"), [("u1", "u1"), ("u1", "i1"), ("u2", "u2"), ("u2", "i2")])
def test_oct_encoded_normals_and_integer_colours(checked, decoder, dtype, stated):
    flat = NORMALS / abs(NORMALS).sum(axis=1, keepdims=True)
    folded = (1 - abs(flat[:, 1::-1])) * np.where(flat[:, :2] < 0, -1, 1)
    codes = np.round((np.where(flat[:, 2:] < 0, folded, flat[:, :2]) + 1) / 2 * np.iinfo(dtype).max)
    old = OldGltf()
    old.mesh(NORMAL=codes.astype(dtype).view(stated), COLOR=np.full((12, 3), 51, "u1"), HEAT=np.ones(12, "u1"))
    found = first_attributes(decoder, checked(old.glb()))
    assert np.array(found["NORMAL"]) == pytest.approx(NORMALS, abs=0.02)
    assert (found["COLOR_0"][0], found["_HEAT"][0]) == ([0.2] * 3, [1])


def test_skins_and_animations(checked):
    old = OldGltf()
    old.mesh(JOINT=np.zeros((12, 4), "f4"), WEIGHT=np.eye(4, dtype="f4")[[0] * 12])
    shape = np.diag([2, 2, 2, 1]).ravel().tolist()
    inverse = old.accessor(np.eye(4, dtype="f4").reshape(1, 16))
    skin = old.add("skins", jointNames=["knee"], inverseBindMatrices=inverse, bindShapeMatrix=shape)
    bone = old.add("nodes", jointName="knee", matrix=np.eye(4).ravel().tolist())
    old.json["nodes"]["root"] |= {"skin": skin, "skeletons": [bone], "children": [bone]}
    parameters = {"TIME": old.accessor(np.array([0, 2], "f4")), "move": old.accessor(POINTS[:2])}
    channel = {"sampler": "s", "target": {"id": bone, "path": "translation"}}
    old.add("animations", parameters=parameters, samplers={"s": {"input": "TIME", "output": "move"}}, channels=[channel])
    document, binary = split(checked(old.glb()).file)
    assert document["skins"][0]["joints"] == [document["animations"][0]["channels"][0]["target"]["node"]] == [1]
    assert np.array(shape, "f4").tobytes() in binary


def test_a_kept_tile_with_version_1_is_turned(upgrade, decoder):
    old = OldGltf(extensionsUsed=["VENDOR_x"])
    old.mesh()
    done = upgrade(i3dm(old.glb(), POSITION=POINTS[:3]), up="X")
    assert done.report.upgrade.reasons == {"it is glTF 1.0 with the extension VENDOR_x": 1}
    assert movement(decoder, done.before, done.after) < 1e-9
