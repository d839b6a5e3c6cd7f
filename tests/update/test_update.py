"""`diff --patch` and `update`, judged by `zipfile`, `sqlite3` and `sha256sum`."""

import gzip
import hashlib
import json
import random
import shutil
import subprocess
import tarfile
import zipfile
from pathlib import Path

import pytest
import tilecask
from support import tiling
from support.command import TILECASK, refusal, run, run_json
from support.files import contents, tileset_json, write_folder, write_zip
from support.outside import ROOT, program
from support.samples import noise, prose
from support.tilesets import i3dm, model
from support.zips import methods_in, write_mixed_zip

MANIFEST = "tilecask-patch.json"
TILES = {
    name: model(prose(800, seed)) for seed, name in enumerate(["t/a.glb", "t/b.glb", "t/é c.glb", "d.glb"])
}
OLD = {"tileset.json": tileset_json(*TILES), **TILES}
NEW = {key: it for key, it in OLD.items() if key != "d.glb"} | {
    "tileset.json": tileset_json("t/a.glb", "t/b.glb", "t/é c.glb", "u/e.glb"),
    "t/a.glb": model(prose(800, 8)),
    "u/e.glb": model(prose(800, 9)),
}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    tilecask.diff(write_folder(Path("old"), OLD), write_folder(Path("new"), NEW), patch="p.zip")
    tilecask.convert("old", "a.3tz")


def codes(*words):
    return [note["code"] for note in run_json("update", *words)["notes"]]


def test_a_patch_is_a_plain_zip_with_digests_that_other_tools_give():
    assert run_json("diff", "a.3tz", "new", "--patch", "q.zip", status=3) == run_json(
        "diff", "old", "new", status=3
    )
    assert Path("q.zip").read_bytes() == Path("p.zip").read_bytes()
    files = contents(Path("p.zip"))
    manifest = json.loads(files.pop(MANIFEST))
    assert files == {key: NEW[key] for key in ["t/a.glb", "tileset.json", "u/e.glb"]}
    assert manifest["removed"] == {"d.glb": hashlib.sha256(OLD["d.glb"]).hexdigest()}
    for field, folder, keys in [("before", "old", OLD), ("after", "new", NEW)]:
        listing = subprocess.check_output([program("sha256sum"), "--zero", *sorted(keys)], cwd=folder)
        assert manifest[field] == hashlib.sha256(listing).hexdigest()
    assert "exists" in refusal("diff", "old", "new", "--patch", "p.zip")
    run("diff", "old", "old", "--patch", "p.zip", "--force")
    assert codes("a.3tz", "p.zip") == ["update-unneeded"]
    assert "--decode" in refusal("diff", "old", "new", "--patch", "r.zip", "--decode", status=2)


@pytest.mark.parametrize("name", ["b.3tz", "b.3dtiles", "b.zip", "b.tar", "b"])
def test_a_patch_applies_to_any_container_once(name):
    tilecask.convert("old", name)
    assert codes(name, "p.zip", "--verify") == ["updated"]
    tilecask.convert(name, "out.zip")
    assert contents(Path("out.zip")) == NEW and tilecask.verify(name).ok
    before = Path(name).stat()
    again = tilecask.update(name, "p.zip")
    assert ([it.code for it in again.notes], again.output_bytes, again.dry_run) == (
        ["update-unneeded"],
        None,
        False,
    )
    assert (Path(name).stat().st_ino, Path(name).stat().st_mtime_ns) == (before.st_ino, before.st_mtime_ns)
    tilecask.update(name, "p.zip", output="copy.3tz")
    assert contents(Path("copy.3tz")) == NEW


def test_the_patch_of_the_first_version_applies():
    tilecask.update(
        ROOT / "tests/fixtures/v0.1/store.3tz", ROOT / "tests/fixtures/version1.patch.zip", output="b.3tz"
    )
    assert contents(Path("b.3tz")) == contents(ROOT / "tests/fixtures/v0.1/store.3tz") | {
        "note.txt": b"patched"
    }


@pytest.mark.parametrize("options", [[], ["--dry-run"], ["--content", "gzip"], ["-o", "out.3tz"]])
@pytest.mark.parametrize(
    ("other", "named"),
    [
        (OLD | {"t/a.glb": b"x"}, "'t/a.glb'"),
        (OLD | {"u/e.glb": b"x"}, "'u/e.glb'"),
        ({key: it for key, it in OLD.items() if key != "d.glb"}, "'d.glb'"),
        (OLD | {"t/b.glb": b"x"}, "does not touch"),
        (OLD | {"extra": b""}, "does not touch"),
        (NEW | {"t/b.glb": b"x"}, "does not touch"),
    ],
)
def test_another_container_is_refused_by_name(other, named, options):
    tilecask.convert(write_folder(Path("other"), other), "b.3tz")
    before, listed = Path("b.3tz").read_bytes(), set(Path().iterdir())
    message = refusal("update", "b.3tz", "p.zip", *options)
    assert "b.3tz" in message and "p.zip" in message and named in message
    assert (Path("b.3tz").read_bytes(), set(Path().iterdir())) == (before, listed)


@pytest.mark.parametrize(
    ("change", "said"),
    [
        ({"t/a.glb": b"x"}, "'t/a.glb': the patch has been altered"),
        ({"more": b"x"}, "'more': the patch has been altered"),
        ({"u/e.glb": None}, "'u/e.glb': the patch has been altered"),
        ({MANIFEST: b'{"version": 2}'}, "version 2"),
        ({MANIFEST: b"[]"}, "not the manifest of a patch"),
    ],
)
def test_an_altered_patch_is_refused(change, said):
    write_zip(
        Path("q.zip"), {key: it for key, it in (contents(Path("p.zip")) | change).items() if it is not None}
    )
    assert said in refusal("update", "a.3tz", "q.zip")
    assert contents(Path("a.3tz")) == OLD


@pytest.mark.parametrize("seed", range(8))
def test_any_two_sets_of_files(seed):
    rng = random.Random(seed)
    names = [f"{folder}{name}" for folder in ["", "a/", "a b/", "é/x/"] for name in ["0", "1.json", "-"]]
    a, b = (
        {"tileset.json": tileset_json()}
        | {key: noise(rng.choice([0, 5, 70_000]), 1) for key in rng.sample(names, 7)}
        for _ in "ab"
    )
    if seed == 0:
        a["large"], b["large"], b["same"], a["same"] = noise(9 << 20, 1), *[noise(9 << 20, 2)] * 3
    tilecask.convert(write_folder(Path("x"), a), "x.3tz", compression=rng.choice(["store", "deflate"]))
    assert tilecask.diff("x.3tz", write_folder(Path("y"), b), patch="q.zip") == tilecask.diff("x", "y")
    tilecask.update("x.3tz", "q.zip", threads=1 + seed % 3)
    assert contents(Path("x.3tz")) == b


def test_each_entry_keeps_its_compression():
    write_mixed_zip(Path("b.zip"), OLD, {"t/a.glb": "zstd", "d.glb": "deflate"})
    run(
        "update",
        "b.zip",
        write_folder(Path("more"), {key: NEW[key] for key in ["t/a.glb", "t/b.glb", "u/e.glb"]}),
    )
    compressed = {key: it for key, it in methods_in(Path("b.zip")).items() if it != "store"}
    assert compressed == {"t/a.glb": "zstd", "d.glb": "deflate", "u/e.glb": "deflate"}


def test_a_folder_is_part_of_the_keys_only_if_the_archive_has_it():
    inner = {"t/tileset.json": tileset_json("a.glb")}
    run("update", "a.3tz", write_folder(Path("part"), inner | {"t/.DS_Store": b"x"}))
    assert contents(Path("a.3tz")) == OLD | inner
    run("update", "a.3tz", write_zip(Path("w.zip"), {f"delivery/{key}": it for key, it in NEW.items()}))
    assert contents(Path("a.3tz")) == OLD | inner | NEW
    for one in ["new/tileset.json", "new/u/e.glb"]:
        assert "put it in a folder" in refusal("update", "a.3tz", one, status=2)


def test_removing():
    assert codes("a.3tz", "new", "--remove", "d.*", "--remove", "t/*", "--remove", "x") == [
        "glob-unmatched",
        "updated",
    ]
    assert contents(Path("a.3tz")) == NEW
    assert "root" in refusal("update", "a.3tz", "--remove", "*.json", status=2)
    assert "--remove" in refusal("update", "a.3tz", "p.zip", "--remove", "x", status=2)
    assert "nothing to change" in refusal("update", "a.3tz", status=2)


@pytest.mark.parametrize(
    ("remove", "laid", "missing"),
    [
        ("a.glb", {}, "a.glb"),
        ("a.png", {}, "a.png"),
        ("m.glb", {}, "m.glb"),
        (None, {"tileset.json": gzip.compress(tileset_json("gone.glb"))}, "gone.glb"),
        (None, {"a.glb": model(images=[{"uri": "b.png"}])}, "b.png"),
    ],
)
def test_references_that_now_dangle_get_a_warning(remove, laid, missing):
    files = {
        "a.glb": model(images=[{"uri": "a.png"}]),
        "b.i3dm": i3dm("m.glb"),
        "m.glb": model(),
        "a.png": b"1",
    }
    tilecask.convert(
        write_folder(Path("in"), {"tileset.json": tileset_json("a.glb", "b.i3dm"), **files}), "b.3tz"
    )
    with pytest.warns(tilecask.DataWarning, match=f"1 file that is missing: '?{missing}"):
        tilecask.update("b.3tz", write_folder(Path("laid"), laid) if laid else None, remove=remove)


def test_an_implicit_tile_that_is_removed_dangles():
    files = tiling.implicit_files(random.Random(1), 2, ".subtree", 0, 0)
    tilecask.convert(write_folder(Path("in"), files), "b.3tz")
    key = next(key for tile in tilecask.tiles("b.3tz") for key in tile.keys)
    assert "references-dangle" in codes("b.3tz", "--remove", key)


def test_what_could_not_be_written_back_whole_is_not_replaced():
    with tarfile.open("b.tar.gz", "w:gz") as tar:
        tar.add("old", ".")
    write_zip(Path("wrapped.zip"), {f"city/{key}": it for key, it in OLD.items()})
    write_folder(Path(shutil.copytree("old", "littered")), {".DS_Store": b"1"})
    for number, name in enumerate(["b.tar.gz", "wrapped.zip", "littered", "old/tileset.json"]):
        assert "write a copy with -o" in refusal("update", name, "p.zip", status=2)
        run("update", name, "p.zip", "-o", f"{number}.3tz")
        assert contents(Path(f"{number}.3tz")) == NEW
    Path("a.3tz").chmod(0o444)
    assert "read-only" in refusal("update", "a.3tz", "p.zip")
    assert "archive3d edit" in refusal(
        "update", shutil.copy(ROOT / "tests/fixtures/v0.1/jug.a3d", "."), "new"
    )


def test_runs_at_once_lose_nothing():
    laid = [{f"{number}.bin": noise(200_000, number)} for number in range(6)]
    folders = [write_folder(Path(f"c{number}"), files) for number, files in enumerate(laid)]
    runs = [subprocess.Popen([TILECASK, "update", "a.3tz", folder, "-q"]) for folder in folders]
    assert [it.wait() for it in runs] == [0] * 6
    assert contents(Path("a.3tz")) == OLD | {key: it for files in laid for key, it in files.items()}
    assert zipfile.ZipFile("a.3tz").testzip() is None
