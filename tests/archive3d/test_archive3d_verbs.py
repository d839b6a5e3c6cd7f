"""Verbs that are mostly used on tilesets know an Archive-3D too, packed or unpacked."""

import json

import pytest
import tilecask
from support import archive3d
from support.command import refusal, run, run_json
from support.containers import codes, names_in
from support.files import contents, tileset_json, write_folder
from support.samples import ARCHIVED, VASE, WALLS, unaligned_b3dm
from support.tilesets import cmpt
from support.zips import methods_in, unzipped, write_mixed_zip

forms = pytest.mark.parametrize("suffix", ["", ".a3d"], ids=["unpacked", "packed"])


def write(path, files):
    return (write_mixed_zip if path.suffix else write_folder)(path, files)


def with_files(files):
    """The vase with more files, and true hashes for them."""
    files = {**ARCHIVED, **files}
    return {"manifest.json": json.dumps(archive3d.hashed(files)).encode(), **files}


@forms
@pytest.mark.parametrize("side", [0, 1], ids=["first", "second"])
def test_diff_warns_of_a_wrong_hash(tmp_path, suffix, side):
    key = "sources/report.txt"
    paths = [write(tmp_path / f"sound{suffix}", VASE)]
    paths.insert(side, write(tmp_path / f"changed{suffix}", {**VASE, key: VASE[key].upper()}))
    result = run("diff", *paths, "--json", status=3)
    assert json.loads(result.stdout)["changed"] == [key]
    assert key in result.stderr and "SHA-256" in result.stderr
    with pytest.warns(tilecask.DataWarning, match=key):
        tilecask.diff(*paths)


@forms
def test_diff_warns_when_both_sides_have_the_same_wrong_hash(tmp_path, suffix):
    files = {**VASE, "sources/report.txt": b"other text"}
    result = run("diff", write(tmp_path / f"a{suffix}", files), write(tmp_path / f"b{suffix}", files))
    assert "sources/report.txt" in result.stderr


@forms
def test_diff_of_sound_archives_warns_of_nothing(tmp_path, suffix):
    result = run("diff", write(tmp_path / f"a{suffix}", VASE), write(tmp_path / "b.a3z", VASE))
    assert "warning" not in result.stderr


@forms
@pytest.mark.parametrize("output", ["out", "out.a3d"])
@pytest.mark.parametrize(
    "more",
    [{}, {"site.json": tileset_json()}, {"sources/Thumbs.db": b"kept", ".DS_Store": b"kept"}],
    ids=["plain", "a tileset among its files", "stray files"],
)
def test_repair_copies_an_archive_as_it_is(tmp_path, suffix, output, more):
    files = with_files(more)
    report = run_json("repair", write(tmp_path / f"in{suffix}", files), tmp_path / output)
    assert contents(tmp_path / output) == files
    assert report["lost"] == []
    assert not {"errors-remain", "root-added", "litter-left-out"} & set(codes(report))


@pytest.mark.parametrize("output", ["out.a3d", "out.a3z", "out.zip"])
def test_a_repaired_archive_holds_no_zstd(tmp_path, output):
    methods = {"sources/report.txt": "zstd", "manifest.json": "zstd", "sources/log.txt": "deflate"}
    run("repair", write_mixed_zip(tmp_path / "in.a3z", VASE, methods), tmp_path / output)
    found = methods_in(tmp_path / output)
    assert set(found.values()) <= {"store", "deflate"}
    assert (found["sources/log.txt"], found["assets/scene_0.ply"]) == ("deflate", "store")
    assert unzipped(tmp_path / output) == VASE


@forms
def test_repair_refuses_to_write_zstd_into_an_archive(tmp_path, suffix):
    path = write(tmp_path / f"in{suffix}", VASE)
    with pytest.raises((tilecask.UsageError, tilecask.UnsupportedError), match="deflate"):
        tilecask.repair(path, tmp_path / "out.a3z", compression="zstd")
    assert names_in(tmp_path) == [path.name]


@forms
@pytest.mark.parametrize("verb", ["align", "flatten"])
@pytest.mark.parametrize("output", ["out", "out.zip", "out.a3d"])
def test_cmpt_refuses_an_archive(tmp_path, suffix, verb, output):
    files = with_files({"sources/block.cmpt": cmpt(cmpt(unaligned_b3dm(WALLS)))})
    path = write(tmp_path / f"in{suffix}", files)
    message = refusal("cmpt", verb, path.name, output, cwd=tmp_path)
    assert "archive3d" in message.lower().replace("-", "")
    assert names_in(tmp_path) == [path.name] and contents(path) == files
