"""A file that a command cannot use is called what it is."""

import gzip
import struct

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.files import tileset_json, write_folder, write_zip
from support.tilesets import b3dm, cmpt, found, i3dm, model

STEP = b"ISO-10303-21;\nHEADER;\nFILE_SCHEMA(('%s'));\nENDSEC;\n"
OTHERS = [
    ("OBJ", b"# Blender\r\nmtllib a.mtl\r\nv 0 -1.5 2e3\r\nf 1 1 1\r\n"),
    ("IFC", STEP % b"IFC4"),
    ("STEP", STEP % b"AUTOMOTIVE_DESIGN"),
    ("STL", b"solid a\n facet normal 0 0 1\n"),
    ("STL", bytes(80) + struct.pack("<I", 2) + bytes(100)),
    ("PLY", b"ply\r\nformat ascii 1.0\r\n"),
    ("LAS", b"LASF" + bytes(300)),
    ("LAZ", b"LASF" + bytes(100) + b"\x83" + bytes(200)),
    ("E57", b"ASTM-E57" + bytes(40)),
    ("FBX", b"Kaydara FBX Binary  \0"),
    ("COLLADA", b'\xef\xbb\xbf<?xml version="1.0"?>\n<COLLADA>'),
    ("CityGML", b'<?xml version="1.0"?>\n<core:CityModel>'),
]
SCANS_AND_MESHES = {"OBJ", "STL", "PLY", "LAS", "LAZ", "E57"}
PNTS = struct.pack("<4s6I", b"pnts", 1, 48, 20, 0, 0, 0) + b'{"POINTS_LENGTH":0} '
TILES = {"b3dm": b3dm(model()), "i3dm": i3dm("data:,"), "pnts": PNTS, "cmpt": cmpt(PNTS)}


def refusals(path, verbs=("convert", "subset", "merge")):
    for verb in verbs:
        options = {"max_depth": 1} if verb == "subset" else {}
        with pytest.raises(tilecask.Error) as caught:
            getattr(tilecask, verb)(path, path.with_name("out.3tz"), **options)
        yield str(caught.value).replace(str(path), "")


@pytest.mark.parametrize(("name", "data"), OTHERS, ids=[name for name, _ in OTHERS])
def test_a_format_is_named_by_its_content(name, data, tmp_path):
    (path := tmp_path / "download").write_bytes(data)
    said = [*refusals(path, ["subset", "merge"]), refusal("ls", path)]
    if name in SCANS_AND_MESHES:
        assert tilecask.verify(path).format == name.lower() and all("`tilecask build`" in it for it in said)
    else:
        said += [*refusals(path, ["convert"]), refusal("convert", path, tmp_path / "a.a3dz")]
        said.append(tilecask.verify(path).findings[0].message)
    for message in said:
        assert f" {name} " in message and "not a container" not in message


def test_an_obj_with_a_long_preamble_goes_by_its_name(tmp_path):
    (tmp_path / "a.OBJ").write_bytes(b"# comment\n" * 999 + b"v 0 0 0\n")
    assert "Wavefront OBJ" in refusal("ls", tmp_path / "a.OBJ")


def test_an_slpk_is_named_and_still_unpacks(tmp_path):
    path = write_zip(
        tmp_path / "a.slpk", {"3dSceneLayer.json.gz": gzip.compress(b"{}"), "metadata.json": b"{}"}
    )
    assert all("SLPK" in said for said in [*refusals(path), run("verify", path, status=3).stdout])
    assert tilecask.convert(path, tmp_path / "out").entries == 2


@pytest.mark.parametrize("kind", TILES)
@pytest.mark.parametrize("layer", [bytes, gzip.compress], ids=["plain", "gzipped"])
def test_a_tile_is_called_what_it_is(kind, layer, tmp_path):
    (path := tmp_path / "tile").write_bytes(layer(TILES[kind]))
    assert (
        run_json("info", path)["format"] == tilecask.verify(path).format == tilecask.open(path).format == kind
    )
    for said in [*refusals(path, ["convert", "subset"]), refusal("convert", path, tmp_path / "a.a3dz")]:
        assert f"it is one {kind} " in said


BROKEN = tileset_json()[:-1] + b",\n}"


@pytest.mark.parametrize("name", ["tileset.json", "Scene.json"])
@pytest.mark.parametrize(
    "data", [BROKEN, gzip.compress(BROKEN), BROKEN.decode().encode("utf-16")], ids=["plain", "gzip", "utf-16"]
)
def test_broken_json_gets_its_line(name, data, tmp_path):
    path = write_folder(tmp_path / "in", {name: data}) / name
    assert found(path, "error") == {("json-invalid", name)}
    for said in [run("verify", path, status=3).stdout, *refusals(path), refusal("info", path)]:
        assert "line 2" in said and "not a container" not in said


def test_so_does_a_gltf_and_a_chosen_root(tmp_path):
    folder = write_folder(tmp_path / "in", {"a.gltf": BROKEN, "Scene.json": BROKEN})
    assert "line 2" in refusal("info", folder / "a.gltf")
    assert "line 2" in refusal("convert", folder, tmp_path / "a.3tz", "--root", "Scene.json")
