"""What `upgrade` does around the tiles: names, references, side files, tileset JSON and the report."""

import gzip
import json
import struct

import numpy as np
import pytest
import tilecask
from support.command import refusal, run, run_json
from support.files import contents, tileset_json, write_folder
from support.gltf import Gltf
from support.tilesets import BOX, b3dm, found, implicit, padded, subtree, tileset

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
VCTR = struct.pack("<4s10I", b"vctr", 1, 48, 4, 0, 0, 0, 0, 0, 0, 0) + b"{}  "


def shape(**fields):
    gltf = Gltf(**fields)
    gltf.node(mesh=gltf.mesh())
    return gltf


def instances(uri):
    table = padded(b'{"INSTANCES_LENGTH":1,"POSITION":{"byteOffset":0}}', b" ")
    rest = table + np.zeros(4, "f4").tobytes() + padded(uri.encode(), b" ")
    return struct.pack("<4s7I", b"i3dm", 1, 32 + len(rest), len(table), 16, 0, 0, 0) + rest


def composite(*tiles):
    return struct.pack("<4s3I", b"cmpt", 1, 16 + sum(map(len, tiles)), len(tiles)) + b"".join(tiles)


TILE = b3dm(shape().glb())


def upgraded(tmp_path, files, **options):
    """The output's files, whose references all hold, and the report."""
    report = tilecask.upgrade(
        write_folder(tmp_path / "in", files), tmp_path / "out.3tz", verify=True, **options
    )
    assert not found(tmp_path / "out.3tz", "error")
    return contents(tmp_path / "out.3tz"), report


def uris(files, key="tileset.json"):
    return [child["content"]["uri"] for child in json.loads(files[key])["root"]["children"]]


def test_names_that_would_clash_stay_apart(tmp_path):
    files = {
        "a.b3dm": TILE,
        "a.i3dm": instances("m/box.glb"),
        "B.cmpt": composite(TILE),
        "b.glb": shape().glb(),
    }
    out, _ = upgraded(tmp_path, {**files, "m/box.glb": shape().glb(), "tileset.json": tileset_json(*files)})
    assert uris(out) == ["a.glb", "a.i3dm.glb", "B.cmpt.glb", "b.glb"]
    assert out.keys() == {"tileset.json", *uris(out)}
    assert out["b.glb"] == files["b.glb"] and all(out[it][:4] == b"glTF" for it in uris(out))


def test_every_spelling_of_a_reference_follows_its_file(tmp_path):
    spellings = {
        "a%20b.b3dm?v=1.b3dm#x": ("a b.b3dm", "a%20b.glb?v=1.b3dm#x"),
        "./t/../UPPER.B3DM": ("UPPER.B3DM", "./t/../UPPER.glb"),
        "dot%2Eb3dm": ("dot.b3dm", "dot.glb"),
        "no#1.b3dm": ("no#1.b3dm", "no#1.glb"),
        "bare": ("bare", "bare"),
    }
    files = {key: TILE for key, _ in spellings.values()}
    out, report = upgraded(tmp_path, {**files, "tileset.json": tileset_json(*spellings)})
    assert uris(out) == [new for _, new in spellings.values()]
    assert (report.upgrade.converted, report.upgrade.kept) == (5, 0)


def test_tileset_json_becomes_1_1_and_keeps_all_else(tmp_path):
    inner = (
        b'{"asset":{"version":"0.0"},"geometricError":1.50,"extras":{"id":12345678901234567890123},"root":'
    )
    inner += (
        json.dumps({"boundingVolume": BOX, "geometricError": 0, "content": {"url": "../a.b3dm"}}).encode()
        + b"}"
    )
    used = ["3DTILES_batch_table_hierarchy", "VENDOR_x"]
    top = tileset({"refine": "add", "content": {"url": "sub/t.json"}, "children": []}, extensionsUsed=used)
    files = {
        "tileset.json": top.decode().encode("utf-16"),
        "sub/t.json": gzip.compress(inner),
        "a.b3dm": gzip.compress(TILE),
    }
    out, _ = upgraded(tmp_path, files)
    root = {"boundingVolume": BOX, "geometricError": 1, "refine": "ADD", "content": {"uri": "sub/t.json"}}
    assert json.loads(out["tileset.json"].decode()) == json.loads(tileset(root, extensionsUsed=["VENDOR_x"]))
    text = gzip.decompress(out["sub/t.json"])
    assert text.startswith(inner[:90].replace(b"0.0", b"1.1")) and b'{"uri":"../a.glb"}' in text
    assert gzip.decompress(out["a.glb"])[:4] == b"glTF"


def test_a_tile_that_an_extension_names_too_is_still_there(tmp_path):
    root = {
        "refine": "ADD",
        "content": {"uri": "a.b3dm"},
        "extensions": {"VENDOR_x": {"sourceUri": "a.b3dm"}},
    }
    out, _ = upgraded(tmp_path, {"tileset.json": tileset(root, extensionsUsed=["VENDOR_x"]), "a.b3dm": TILE})
    assert out["a.b3dm"] == TILE and out["a.glb"][:4] == b"glTF"


def test_what_reading_notes_is_said_once(tmp_path):
    _, report = upgraded(tmp_path, {"city/tileset.json": tileset_json("a.b3dm"), "city/a.b3dm": TILE})
    assert [it.code for it in report.notes] == ["wrapper-stripped"]


def test_a_template_changes_with_its_files(tmp_path):
    cells = ["0.0.0", "1.0.0", "1.0.1", "1.1.0", "1.1.1"]
    files = {f"c/{cell}.cmpt": composite(TILE) for cell in cells} | {"c/1.1.1.cmpt": composite(VCTR)}
    root = implicit("QUADTREE", 2, 2, "c/{level}.{x}.{y}.cmpt", refine="ADD")
    out, report = upgraded(tmp_path, {**files, "tileset.json": root, "s/0.0.0": subtree(1, 1, 0)})
    assert json.loads(out["tileset.json"])["root"]["content"]["uri"] == "c/{level}.{x}.{y}.glb"
    assert out["c/1.1.1.glb"] == composite(VCTR) and (report.upgrade.converted, report.upgrade.kept) == (4, 1)


def test_a_kept_tile_keeps_its_name_and_its_files(tmp_path):
    model = shape()
    files = {
        "a.cmpt": composite(instances("kept.gltf"), VCTR),
        "b.i3dm": instances("kept.gltf"),
        "c.i3dm": instances("m/gone.gltf"),
    }
    beside = {
        "kept.gltf": model.document(uri="kept.bin").encode(),
        "kept.bin": model.binary,
        "notes.txt": b"mine",
    }
    gone = {"m/gone.gltf": model.document(uri="gone.bin").encode(), "m/gone.bin": model.binary}
    out, report = upgraded(tmp_path, {**files, **beside, **gone, "tileset.json": tileset_json(*files)})
    assert uris(out) == ["a.cmpt", "b.glb", "c.glb"] and out["a.cmpt"] == files["a.cmpt"]
    assert beside.items() <= out.items() and "m/gone.gltf" not in out
    assert not found(tmp_path / "out.3tz", "note") & {("unreferenced", "m/gone.bin")}
    (warning,) = (it for it in report.notes if it.severity == "warning")
    assert (warning.code, warning.key, sum(report.upgrade.reasons.values())) == ("tile-kept", "a.cmpt", 1)
    assert "'a.cmpt'" in refusal("upgrade", tmp_path / "in", tmp_path / "strict", "--strict")
    assert not (tmp_path / "strict").exists()


@pytest.mark.parametrize(
    "tile", [TILE[:-40], TILE[:60] + bytes(len(TILE) - 60), b"", b"<html>404</html>", None]
)
def test_a_damaged_or_missing_tile_fails_by_name(tmp_path, tile):
    files = {"tileset.json": tileset_json("a.b3dm", "b.b3dm"), "a.b3dm": TILE}
    write_folder(tmp_path / "in", files | ({} if tile is None else {"b.b3dm": tile}))
    for verb in ["upgrade", "optimize"]:
        assert "'b.b3dm'" in refusal(verb, tmp_path / "in", tmp_path / "out.3tz")
    assert [it.name for it in tmp_path.iterdir()] == ["in"]


def test_contents_outside_are_named_and_cannot_be_turned(tmp_path):
    root = json.loads(tileset_json("https://example.invalid/a.b3dm?key=secret"))
    write_folder(tmp_path / "in", {"tileset.json": json.dumps(root).encode()})
    said = run("upgrade", tmp_path / "in", tmp_path / "out").stderr
    assert "1 content lies outside" in said and "secret" not in said
    root["asset"]["gltfUpAxis"] = "Z"
    write_folder(tmp_path / "in", {"tileset.json": json.dumps(root).encode()})
    assert "gltfUpAxis" in refusal("upgrade", tmp_path / "in", tmp_path / "turned")


def test_every_way_to_ask_gives_the_same_bytes(tmp_path):
    files = {f"{number}.b3dm": b3dm(shape(extras="x" * 9000 * number).glb()) for number in range(40)}
    folder = write_folder(tmp_path / "in", {**files, "tileset.json": tileset_json(*files)})
    report = run_json(
        "upgrade", "--targetVersion", "1.1", "-i", folder, "-o", tmp_path / "a.3tz", "--threads", "1"
    )
    run("convert", folder, tmp_path / "b.3tz", "--upgrade", "--threads", "4")
    (job,) = tilecask.batch(folder, to="3tz", out_dir=tmp_path / "batch", upgrade=True)
    run("upgrade", tmp_path / "a.3tz", tmp_path / "again.3tz")
    assert len({(tmp_path / it).read_bytes() for it in ["a.3tz", "b.3tz", "batch/in.3tz"]}) == 1
    out = contents(tmp_path / "a.3tz")
    assert contents(tmp_path / "again.3tz") == out
    sizes = sum(map(len, files.values())), sum(len(out[it]) for it in uris(out))
    assert (report["upgrade"]["bytes_before"], report["upgrade"]["bytes_after"]) == sizes
    assert job.report.upgrade == tilecask.Tally(**report["upgrade"]) and job.report.optimize is None
    (job,) = tilecask.batch(folder, to="3tz", out_dir=tmp_path / "batch", resume=True)
    assert job.status == "converted"


def test_a_tile_too_large_to_batch(tmp_path):
    model = shape()
    model.view(np.random.default_rng(1).integers(0, 256, 9 << 20, "u1"))
    files = {"a.b3dm": b3dm(model.glb()), "b.glb": model.glb()}
    out, _ = upgraded(tmp_path, {**files, "tileset.json": tileset_json(*files)}, compression="deflate")
    assert model.binary in out["a.glb"] and out["b.glb"] == files["b.glb"]


def test_one_tile_becomes_a_glb_that_needs_no_other_file(tmp_path):
    model = shape()
    write_folder(
        tmp_path / "in",
        {
            "a.i3dm": instances("m.gltf"),
            "m.gltf": model.document(uri="m.bin").encode(),
            "m.bin": model.binary,
            "a.vctr": VCTR,
        },
    )
    run("upgrade", tmp_path / "in/a.i3dm", tmp_path / "a.glb")
    assert (
        tilecask.info(tmp_path / "a.glb")["format"] == "glb"
        and b'"uri"' not in (tmp_path / "a.glb").read_bytes()
    )
    assert ".glb" in refusal("upgrade", tmp_path / "in/a.i3dm", tmp_path / "a.3tz", status=2)
    assert "cannot become a GLB" in refusal("upgrade", tmp_path / "in/a.vctr", tmp_path / "b.glb")
    write_folder(tmp_path / "in", {"tileset.json": tileset_json("a.i3dm")})
    assert "is a tileset" in refusal("upgrade", tmp_path / "in", tmp_path / "b.glb", status=2)
