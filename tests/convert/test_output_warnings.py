"""Outputs that hold every byte, and still will not do what their user may expect."""

import gzip
import json
import struct
import warnings

import pytest
import tilecask
from support.command import run, run_json
from support.containers import LARGE, codes
from support.files import contents, tileset_json, write_folder
from support.tilesets import b3dm, cmpt, gltf, i3dm, implicit, model, padded, town

BREACH, URL = "package-nonconforming", "https://tiles.invalid/a?token=secret"


def referring_tiles(uri):
    glb = model(images=[{"uri": uri}])
    return {
        "tileset": tileset_json(uri),
        "template": implicit("QUADTREE", 1, 1, content=uri),
        "gltf": gltf(buffers=[{"uri": uri}]),
        "glb": glb,
        "long glb": model(extras="x" * 9000, images=[{"uri": uri}]),
        "schema": model(extensions={"EXT_structural_metadata": {"schemaUri": uri}}),
        "b3dm": b3dm(glb),
        "gzipped b3dm": gzip.compress(b3dm(glb)),
        "i3dm": i3dm(uri),
        "cmpt": cmpt(b3dm(model()), b3dm(glb)),
        "utf-16": tileset_json(uri).decode().encode("utf-16"),
    }


def breaches(tmp_path, files, **options):
    folder = write_folder(tmp_path / "in", {"tileset.json": tileset_json("t/a"), **files})
    with warnings.catch_warnings(action="ignore"):
        report = tilecask.convert(folder, tmp_path / "a.3dtiles", overwrite=True, **options)
    return [note.message for note in report.notes if (note.code, note.severity) == (BREACH, "warning")]


@pytest.mark.parametrize("kind", referring_tiles(""))
def test_a_reference_that_leaves_a_package(kind, tmp_path):
    for uri in [URL, "/a", "../../a", "../../b.3tz/a"]:
        (message,) = breaches(tmp_path, {"t/a": referring_tiles(uri)[kind]})
        assert f"'{uri.partition('?')[0]}' in 't/a'" in message
        assert contents(tmp_path / "a.3dtiles") == contents(tmp_path / "in")
    for uri in ["../a", "data:,x"]:
        assert breaches(tmp_path, {"t/a": referring_tiles(uri)[kind]}) == []


@pytest.mark.parametrize("wrap", [bytes, b3dm])
def test_a_large_tile_is_examined_too(wrap, tmp_path):
    assert breaches(tmp_path, {"t/a": wrap(model(bytes(LARGE), images=[{"uri": URL}]))}, content="gzip")


def test_breaches_are_counted_and_the_first_is_named(tmp_path):
    (message,) = breaches(tmp_path, {f"t/{n}": tileset_json(URL, URL) for n in range(300)})
    assert "600 references" in message and "'t/0'" in message


@pytest.mark.parametrize("root", [b"{}", b"<html>", tileset_json()[:-1]])
def test_a_root_that_is_no_tileset(root, tmp_path):
    (message,) = breaches(tmp_path, {"tileset.json": root})
    assert "tileset.json" in message


@pytest.mark.parametrize("verb", ["convert", "repair", "cmpt align"])
def test_every_verb_warns_of_a_package_and_of_no_other_format(verb, tmp_path):
    folder = write_folder(tmp_path / "in", {"tileset.json": tileset_json(URL)})
    for name in ["a.3dtiles", "a.3tz"]:
        assert (BREACH in codes(run_json(*verb.split(), folder, tmp_path / name))) == (name == "a.3dtiles")


def test_a_writer_warns(tmp_path):
    with (
        pytest.warns(tilecask.DataWarning, match="package spec"),
        tilecask.create(tmp_path / "a.3dtiles") as it,
    ):
        it.write("tileset.json", tileset_json(URL))


@pytest.mark.parametrize("verb", ["convert", "convert --dry-run", "repair", "subset --max-depth 1", "merge"])
def test_a_gzipped_folder_needs_a_header(verb, tmp_path):
    folder = write_folder(tmp_path / "in", town(1))
    for name, content in [("a", "gzip"), ("b", "plain"), ("c.3tz", "gzip")]:
        said = run(*verb.split(), folder, "-o", tmp_path / name, "--content", content).stderr
        assert ("warning" in said and "Content-Encoding" in said) == (name == "a")


def test_a_folder_in_which_nothing_is_gzipped_needs_none(tmp_path):
    folder = write_folder(tmp_path / "in", {"a.txt": b"text"})
    assert codes(run_json("convert", folder, tmp_path / "out", "--content", "gzip")) == []


def tile(magic, feature, batch=None):
    start = 32 if magic == b"i3dm" else 28
    tables = padded(json.dumps(feature).encode(), b" ", start)
    batch = b"" if batch is None else padded(json.dumps(batch).encode(), b" ")
    rest = struct.pack("<I", 1) * (magic == b"i3dm") + tables + batch + model()
    return struct.pack("<4s6I", magic, 1, 28 + len(rest), len(tables), 0, len(batch), 0) + rest


def test_taking_out_a_glb_names_what_is_left_behind(tmp_path):
    plain = cmpt(tile(b"b3dm", {"RTC_CENTER": [0, 0.0, 0]}, {}), i3dm("data:,"))
    placed = [tile(b"b3dm", {"RTC_CENTER": [1, 2, 3]}), tile(b"i3dm", {"INSTANCES_LENGTH": 1})]
    data = cmpt(plain, *placed, tile(b"b3dm", {"BATCH_LENGTH": 1}, {"height": [9]}))
    write_folder(tmp_path, {"a.cmpt": data, "plain.cmpt": plain})
    said = run("cmpt", "split", "a.cmpt", "-o", "glb", "--glb", cwd=tmp_path).stderr
    position, table = (line for line in said.splitlines() if "warning" in line)
    assert "RTC_CENTER" in position and position.endswith(": 'a_2.glb', 'a_3.glb'")
    assert "batch table" in table and table.endswith(": 'a_4.glb'")
    for words in [("a.cmpt", "--recursive"), ("plain.cmpt", "--glb")]:
        assert "warning" not in run("cmpt", "split", *words, "-o", "out", cwd=tmp_path).stderr
    with pytest.warns(tilecask.DataWarning, match="RTC_CENTER"):
        assert tilecask.cmpt.split(placed[0], glb=True) == [model()]


def test_the_help_of_verify_says_what_it_does_not_do():
    assert "follows no references" in " ".join(run("convert", "--help").stdout.split())
