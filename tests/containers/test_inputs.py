"""Folders and zips as people make them: wrappers, litter, roots and links."""

import codecs
import gzip
import os

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import SAMPLE, SUFFIXES, codes, names_in
from support.files import contents, tileset_json, write_folder, write_zip
from support.outside import corpus

LITTER = dict.fromkeys([".DS_Store", "city/tiles/Thumbs.db", "__MACOSX/city/._tileset.json"], b"x")
SCENE = {"Scene.json": tileset_json("part.json"), "part.json": tileset_json(), "style.json": b"{}"}


@pytest.fixture(params=[write_folder, write_zip])
def make(request, tmp_path):
    return lambda files: request.param(tmp_path / "in", files)


@pytest.fixture
def out(tmp_path):
    return tmp_path / "out.3tz"


def wrapped(files):
    return {f"city/{key}": data for key, data in files.items()}


def test_a_wrapper_and_litter_are_left_out_with_notes(make, out):
    path = make(wrapped(SAMPLE) | LITTER)
    assert codes(run_json("convert", path, out)) == ["litter-left-out", "wrapper-stripped"]
    assert contents(out) == dict(tilecask.open(path)) == SAMPLE
    assert run("cat", path, "tileset.json", binary=True).stdout == SAMPLE["tileset.json"]


def test_a_lone_folder_with_no_tileset_is_no_wrapper(make):
    assert list(tilecask.open(make({"photos/a.png": b"1"}))) == ["photos/a.png"]


def test_nothing_is_stripped_when_a_file_lies_beside_the_wrapper(make, out):
    assert "'city/tileset.json'" in refusal("convert", make({**wrapped(SAMPLE), "README.txt": b""}), out)


def test_directory_entries_and_empty_folders_get_a_note(tmp_path):
    folder = write_folder(tmp_path / "in", SAMPLE)
    (folder / "void").mkdir()
    for path in [folder, write_zip(tmp_path / "in.zip", {"tiles/": b"", **SAMPLE})]:
        assert codes(run_json("convert", path, tmp_path / "out.zip", "-f")) == ["directories-left-out"]
        assert contents(tmp_path / "out.zip") == SAMPLE


SAVED = {
    "plain": lambda text: text,
    "bom": lambda text: codecs.BOM_UTF8 + text.replace(b", ", b",\r\n"),
    "utf-16": lambda text: text.decode().encode("utf-16"),
    "gzip": gzip.compress,
    "content.url": lambda text: text.replace(b'"uri"', b'"url"'),
    "query": lambda text: text.replace(b"part.json", b"./p%61rt.json?v=1#x"),
}


@pytest.mark.parametrize("saved", SAVED)
def test_the_one_tileset_that_none_refers_to_is_the_root(make, out, saved):
    files = {**SCENE, "Scene.json": SAVED[saved](SCENE["Scene.json"])}
    assert codes(run_json("convert", make(wrapped(files)), out)) == ["wrapper-stripped", "root-added"]
    assert contents(out) == {**files, "tileset.json": files["Scene.json"]}


def test_several_roots_are_listed_and_one_can_be_chosen(out):
    path = corpus("zips/ambiguous.zip")
    said = refusal("convert", path, out)
    assert all(word in said for word in ["tilesetA.json", "tilesetB.json", "--root"])
    run("convert", path, out, "--root", "tilesetB.json")
    assert contents(out) == {**contents(path), "tileset.json": contents(path)["tilesetB.json"]}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_only_a_folder_or_a_zip_may_lack_a_root(make, tmp_path, suffix):
    path, out = make({"style.json": b"{}"}), tmp_path / f"out{suffix}"
    if suffix in ("", ".zip"):
        run("convert", path, out)
        assert contents(out) == {"style.json": b"{}"}
    else:
        said = refusal("convert", path, out)
        assert "style.json" in said and "--root" in said and not out.exists()


@pytest.mark.parametrize(
    ("root", "cause"),
    [
        ("absent.json", "no such entry"),
        ("style.json", "not a tileset"),
        ("deep/a.json", "top level"),
        ("Scene.json", "different tileset.json"),
    ],
)
def test_a_root_that_will_not_do_is_refused(make, out, root, cause):
    path = make({**SAMPLE, **SCENE, "deep/a.json": tileset_json()})
    said = refusal("convert", path, out, "--root", root)
    assert root in said and cause in said


def test_a_chosen_root_may_replace_an_excluded_one(make, out):
    run("convert", make({**SAMPLE, **SCENE}), out, "--root", "Scene.json", "--exclude", "/tileset.json")
    assert contents(out)["tileset.json"] == SCENE["Scene.json"]


def test_excluding_a_rival_settles_the_root(make, out):
    run("convert", make({**SCENE, "Old.json": tileset_json()}), out, "--exclude", "Old.json")
    assert contents(out) == {**SCENE, "tileset.json": SCENE["Scene.json"]}


@pytest.mark.parametrize("root", ["city/Other.json", "in/city/Other.json", "{}/in/city/Other.json"])
def test_a_root_may_be_named_as_it_lies_on_disk(tmp_path, out, root):
    write_folder(tmp_path / "in", wrapped({**SCENE, "Other.json": tileset_json("x.glb")}))
    run("convert", "in", out, "--root", root.format(tmp_path), cwd=tmp_path)
    assert contents(out)["tileset.json"] == tileset_json("x.glb")


@pytest.mark.parametrize("root", ["tileset.json", "Scene.json"])
def test_an_external_tileset_never_takes_the_place_of_an_excluded_root(make, out, tmp_path, root):
    path = make({root: tileset_json("part.json"), "part.json": tileset_json()})
    assert f"leave out {root}" in refusal("convert", path, out, "--exclude", root)
    run("convert", path, tmp_path / "part", "--include", "part.json")
    assert names_in(tmp_path / "part") == ["part.json"]


def test_a_json_file_stands_for_its_folder(tmp_path, out):
    files = {**SCENE, "Other.json": tileset_json("x.glb")}
    run("convert", "Other.json", out, cwd=write_folder(tmp_path / "in", files))
    assert contents(out) == {**files, "tileset.json": files["Other.json"]}
    assert "No such file" in refusal("convert", tmp_path / "in/absent.json", tmp_path / "b.3tz")


def test_links_are_followed(tmp_path, out):
    folder, elsewhere = write_folder(tmp_path / "in", SAMPLE), write_folder(tmp_path / "else", {"a": b"1"})
    (folder / "far").symlink_to(elsewhere)
    (folder / "near").symlink_to("tiles/0.glb")
    (tmp_path / "link").symlink_to(folder)
    run("convert", tmp_path / "link", out)
    assert contents(out) == {**SAMPLE, "far/a": b"1", "near": SAMPLE["tiles/0.glb"]}


@pytest.mark.parametrize(
    ("target", "cause"),
    [("absent", "dangling"), ("..", "loop"), ("../..", "loop"), ("bad", "loop"), (None, "pipe")],
)
def test_what_is_no_file_is_named_and_can_be_excluded(tmp_path, out, target, cause):
    folder = write_folder(tmp_path / "in", SAMPLE)
    if target:
        (folder / "tiles/bad").symlink_to(target)
    else:
        os.mkfifo(folder / "tiles/bad")
    said = refusal("convert", folder, out)
    assert "'tiles/bad'" in said and cause in said
    assert "tiles/bad" in refusal("convert", folder, out, "--exclude", "other")
    assert codes(run_json("convert", folder, out, "--exclude", "bad")) == ["excluded"]
    assert contents(out) == SAMPLE


def test_a_file_named_like_an_unfinished_output_is_kept(tmp_path, out):
    files = {**SAMPLE, ".a.tilecask-0": b"mine"}
    run("convert", write_folder(tmp_path / "in", files), out)
    assert contents(out) == files


@pytest.mark.parametrize("name", ["out.3tz", "tiles/out.3dtiles", "new/out.zip"])
def test_an_output_inside_its_input_is_not_packed_into_itself(tmp_path, name):
    folder = write_folder(tmp_path / "in", SAMPLE)
    for _ in range(2):
        run("convert", ".", name, "--force", cwd=folder)
        assert contents(folder / name) == SAMPLE


@pytest.mark.parametrize("suffix", [".zip", ".3tz", ".3dtiles"])
def test_an_input_is_told_by_its_content(tmp_path, suffix):
    run("convert", write_folder(tmp_path / "in", SAMPLE), tmp_path / f"a{suffix}")
    path = (tmp_path / f"a{suffix}").rename(tmp_path / "download.json")
    assert run_json("info", path)["format"] == suffix[1:]
