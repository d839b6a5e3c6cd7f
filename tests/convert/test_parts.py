"""A part of a tileset looks like a wrapper folder: `--exact`, the warning, and the mark on what we write."""

import io
import tarfile
import zipfile

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import LARGE, codes, tool
from support.files import contents, tileset_json, write_folder, write_zip
from support.tilesets import model

PART = {"east/east.json": tileset_json("a.glb"), "east/a.glb": model()}
SITE = {"tileset.json": tileset_json("east/east.json"), **PART}
TIDIED = {"east.json": PART["east/east.json"], "tileset.json": PART["east/east.json"], "a.glb": model()}
pytestmark = pytest.mark.filterwarnings("error::tilecask.DataWarning")


@pytest.fixture
def part(tmp_path):
    return write_zip(tmp_path / "part.zip", PART)


def test_stripping_and_adding_together_is_a_warning(part, tmp_path):
    with pytest.warns(tilecask.DataWarning, match="--exact"):
        tilecask.convert(part, tmp_path / "out")
    assert contents(tmp_path / "out") == TIDIED
    tilecask.convert(part, tmp_path / "chosen", root="east.json")
    assert contents(tmp_path / "chosen") == TIDIED


@pytest.mark.parametrize("make", [write_zip, write_folder])
def test_exact_strips_leaves_out_and_adds_nothing(make, tmp_path):
    files = {**PART, "east/.DS_Store": b"1", "__MACOSX/._east": b"2"}
    path = make(tmp_path / "in", files)
    assert codes(run_json("convert", path, tmp_path / "a", "--exact")) == []
    run("batch", path, "--out-dir", tmp_path / "b", "--to", "dir", "--exact")
    run("repair", path, tmp_path / "c", "--exact")
    tilecask.convert(path, tmp_path / "d", exact=True)
    tilecask.batch(path, out_dir=tmp_path / "e", to="dir", exact=True)
    tilecask.convert_many([tilecask.Job(path, tmp_path / "f", exact=True)])
    assert [contents(tmp_path / name) for name in ["a", "b/in", "c", "d", "e/in", "f"]] == [files] * 6


def test_a_batch_does_not_resume_across_exact(part, tmp_path):
    words = ["batch", part, "--out-dir", tmp_path / "out", "--to", "zip", "--resume"]
    run(*words)
    run(*words, "--exact")
    assert contents(tmp_path / "out/part.zip") == PART


def test_exact_keeps_the_attribute_files_of_a_tar(tmp_path):
    files = {"._a": b"\0\5\x16\7", "a": b"1"}
    with tarfile.open(tmp_path / "a.tar", "w") as archive:
        for key, data in files.items():
            member = tarfile.TarInfo(key)
            member.size, member.mtime = len(data), 1
            archive.addfile(member, io.BytesIO(data))
    tilecask.convert(tmp_path / "a.tar", tmp_path / "out", exact=True)
    assert contents(tmp_path / "out") == files


def test_exact_adds_no_root_even_where_one_is_needed(tmp_path):
    folder = write_folder(tmp_path / "in", PART) / "east"
    assert "--exact adds none" in refusal("convert", folder, tmp_path / "a.3tz", "--exact")
    assert "--root" in refusal("convert", folder, tmp_path / "a", "--exact", "--root", "east.json", status=2)
    assert "--exact does not" in refusal(
        "convert", folder / "a.glb", tmp_path / "a.a3dz", "--exact", status=2
    )
    run("convert", folder / "east.json", tmp_path / "a", "--exact")
    assert contents(tmp_path / "a") == contents(folder)


@pytest.mark.parametrize("name", ["a.zip", "a.tar"])
@pytest.mark.parametrize(
    "first", [{}, {"east/0" + "n" * 120: b"1"}, {"east/0": bytes(LARGE)}], ids=["", "long", "large"]
)
def test_a_part_that_we_wrote_is_read_back_exactly(name, first, tmp_path):
    path, files = tmp_path / name, PART | first
    tilecask.convert(write_folder(tmp_path / "in", SITE | first), path, include="east", verify=True)
    assert tilecask.convert(path, tmp_path / "out").notes == ()
    assert contents(tmp_path / "out") == dict(tilecask.open(path)) == files
    assert "--root" in refusal("convert", path, tmp_path / "a.3tz")
    run("convert", path, tmp_path / "a.3tz", "--root", "east/east.json")
    assert contents(tmp_path / "a.3tz").items() >= TIDIED.items()
    for program in [["bsdtar", "-xf"], ["unzip"] if name == "a.zip" else ["tar", "-xf"]]:
        (folder := tmp_path / program[0]).mkdir()
        tool(*program, path, cwd=folder)
        assert contents(folder) == files


@pytest.mark.parametrize("name", ["a.zip", "a.tar"])
@pytest.mark.parametrize("files", [PART, {"east.json": tileset_json(), ".DS_Store": b""}])
def test_every_verb_marks_and_keeps_the_mark(name, files, tmp_path):
    with tilecask.create(path := tmp_path / name) as writer:
        for key, data in files.items():
            writer.write(key, data)
    for verb in [["convert"], ["repair"], ["cmpt", "align"]]:
        run(*verb, path, path := tmp_path / f"{verb[0]}-{name}")
    run("convert", path, tmp_path / "out")
    assert contents(tmp_path / "out") == files


def test_a_zip_with_a_root_has_no_mark(tmp_path):
    tilecask.convert(write_folder(tmp_path / "in", SITE), tmp_path / "a.zip")
    assert zipfile.ZipFile(tmp_path / "a.zip").comment == b""


def test_cat_finds_a_key_as_it_is_shown_and_then_as_it_is_stored(tmp_path):
    files = {**PART, "east/east/a.glb": b"inner", "east/.DS_Store": b"litter"}
    path = write_zip(tmp_path / "a.zip", files)
    wanted = {"a.glb": model(), "east/a.glb": b"inner", "east/east.json": PART["east/east.json"]}
    for key, data in {**wanted, "east/.DS_Store": b"litter"}.items():
        assert run("cat", path, key, binary=True).stdout == tilecask.cat(path, key) == data
    assert "no such entry" in refusal("cat", path, "east/b.glb")
    with pytest.raises(tilecask.MissingKeyError):
        tilecask.cat(path, "east/b.glb")
