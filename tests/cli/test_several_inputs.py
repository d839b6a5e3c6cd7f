"""Every verb of several inputs takes globs, `@FILE` and a folder of archives. No shell is involved."""

import json
from pathlib import Path

import pytest
import tilecask
from support import archive3d
from support.command import refusal, run, run_json
from support.containers import write_3tz, write_package
from support.files import contents, tileset_json, write_folder, write_zip
from support.samples import VASE, YARD
from support.tilesets import b3dm, cmpt, model

STEMS = ["a", "b 2", "café"]


def tileset_named(stem):
    """Its one tile tells which input it came from."""
    return {"tileset.json": tileset_json("0.glb"), "0.glb": model(extras=stem)}


def stem_of(tile):
    return json.loads(tile[20 : tile.rindex(b"}") + 1])["extras"]


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """`archives/` has a 3TZ for each stem, and `tiles/` a GLB."""
    monkeypatch.chdir(tmp_path)
    Path("archives").mkdir()
    for stem in reversed(STEMS):
        write_3tz(Path(f"archives/{stem}.3tz"), tileset_named(stem))
        write_folder(Path("tiles"), {f"{stem}.glb": model(extras=stem)})


# Each of these runs a verb, and gives the stems of the inputs that it took, in order.


def verify(*words):
    reports = [json.loads(line) for line in run("verify", *words, "--json").stdout.splitlines()]
    assert all(report["ok"] for report in reports)
    return [Path(report["path"]).stem for report in reports]


def merged():
    files = contents("out.zip")
    uris = [child["content"]["uri"] for child in json.loads(files["tileset.json"])["root"]["children"]]
    return [stem_of(files[uri.replace("tileset.json", "0.glb")]) for uri in uris]


def merge(*words):
    run("merge", *words, "-o", "out.zip")
    return merged()


def python_merge(*words):
    tilecask.merge(words, "out.zip")
    return merged()


def batch(*words):
    jobs = run_json("batch", *words, "--to", "zip", "--out-dir", "out")["jobs"]
    return [stem_of(contents(job["output"])["0.glb"]) for job in jobs]


def python_batch(*words):
    return [stem_of(contents(it.output)["0.glb"]) for it in tilecask.batch(words, to="zip", out_dir="out")]


def packed():
    file = Path("out.cmpt").read_bytes()
    stems = [stem_of(b"glTF" + tile) for tile in file.split(b"glTF")[1:]]
    assert file == cmpt(*(model(extras=stem) for stem in stems))
    return stems


def cmpt_pack(*words):
    run("cmpt", "pack", *words, "-o", "out.cmpt")
    return packed()


def python_cmpt_pack(*words):
    tilecask.cmpt.pack_files(words, "out.cmpt")
    return packed()


def archived():
    manifest, files = archive3d.read_intact("out.a3d")
    return [stem_of(files[entry["file_name"]]) for entry in manifest["data_entries"].values()]


def archive3d_create(*words):
    run("archive3d", "create", "out.a3d", *words, "--title", "Jug")
    return archived()


def python_archive3d_create(*words):
    tilecask.archive3d.create("out.a3d", words, title="Jug")
    return archived()


OF_ARCHIVES = [verify, merge, python_merge, batch, python_batch]
OF_TILES = [cmpt_pack, python_cmpt_pack, archive3d_create, python_archive3d_create]
verbs_of_archives = pytest.mark.parametrize("verb", OF_ARCHIVES)
verbs = pytest.mark.parametrize(
    ("verb", "path"),
    [pytest.param(verb, "archives/{}.3tz".format, id=verb.__name__) for verb in OF_ARCHIVES]
    + [pytest.param(verb, "tiles/{}.glb".format, id=verb.__name__) for verb in OF_TILES],
)


@verbs
def test_a_glob_gives_its_matches_in_order_without_hidden_files(verb, path):
    Path(path("._a")).write_bytes(b"a file manager's")
    assert verb(path("*")) == STEMS


@verbs
def test_a_name_that_exists_is_no_glob(verb, path):
    Path(path("café")).rename(path("[a]"))
    assert verb(path("[a]"), path("b 2")) == ["[a]" if verb is verify else "café", "b 2"]


@verbs
@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("{}\n{}\n{}", "utf-8"),
        ("{}\r\n\r\n{}\r\n  \r\n{}\r\n\r\n", "utf-8-sig"),
        ("{}\r\n{}\r\n{}\r\n", "utf-16"),
    ],
    ids=["plain", "BOM, CRLF and blank lines", "UTF-16"],
)
def test_a_list_gives_its_lines_in_order(verb, path, text, encoding):
    Path("list.txt").write_bytes(text.format(*map(path, STEMS[::-1])).encode(encoding))
    assert verb("@list.txt") == STEMS[::-1]


@verbs
def test_paths_globs_and_lists_go_together(verb, path):
    Path("list.txt").write_text(f"# tonight\n{path('a')}\n")
    assert verb(path("c*"), "@list.txt", path("b 2")) == ["café", "a", "b 2"]


@pytest.mark.parametrize(
    "words",
    [
        "verify",
        "merge -o out.zip",
        "batch --to zip --out-dir out",
        "cmpt pack -o out.cmpt",
        "archive3d create out.a3d",
    ],
)
@pytest.mark.parametrize("absent", ["@absent.txt", "absent/*.3tz"])
def test_a_list_or_a_glob_that_leads_nowhere_fails(words, absent):
    result = run(*words.split(), absent, status=1)
    assert absent.lstrip("@") in result.stdout + result.stderr
    assert not list(Path().glob("out.*"))


def test_a_tile_may_be_packed_twice():
    Path("a.b3dm").write_bytes(tile := b3dm(model()))
    run("cmpt", "pack", "a.b3dm", "a.b3dm", "-o", "out.cmpt")
    assert Path("out.cmpt").read_bytes() == cmpt(tile, tile)


@verbs_of_archives
@pytest.mark.parametrize("folder", ["archives", "archives/"])
def test_a_folder_of_archives(verb, folder):
    write_zip(Path("archives/d.zip"), tileset_named("d"))
    write_package(Path("archives/e.3dtiles"), tileset_named("e"))
    write_folder(
        Path("archives"), {"README.txt": b"Delivery 4", ".DS_Store": b"litter", "._a.3tz": b"litter"}
    )
    assert verb(folder) == [*STEMS, "d", "e"]


def test_verify_names_the_bad_archive_in_a_folder():
    write_3tz(Path("archives/b 2.3tz"), {"tileset.json": tileset_json("0.glb")})
    reports = map(json.loads, run("verify", "archives", "--json", status=3).stdout.splitlines())
    assert [(Path(it["path"]).stem, it["ok"]) for it in reports] == [(it, it != "b 2") for it in STEMS]


def test_verify_takes_a_folder_of_archive_3d_files():
    Path("collection").mkdir()
    for name in ["a.a3d", "b.a3z", "c.ddim"]:
        archive3d.write(Path("collection", name))
    assert verify("collection", "--require-level", "1") == ["a", "b", "c"]


@verbs_of_archives
def test_a_folder_with_a_root_is_one_tileset(verb):
    write_folder(Path("archives"), tileset_named("archives"))
    assert verb("archives") == ["archives"]


@pytest.mark.parametrize(
    "files",
    [VASE, {key.replace("tileset", "main"): data for key, data in YARD.items()}],
    ids=["a manifest", "a root of another name"],
)
def test_a_folder_with_something_of_its_own_is_one_input(files):
    write_folder(Path("archives"), files)
    assert verify("archives") == ["archives"]


def test_a_folder_with_no_archives_is_one_input():
    run("batch", "tiles", "--to", "zip", "--out-dir", "out")
    assert contents("out/tiles.zip") == contents("tiles")


def test_merge_does_not_replace_an_input_that_a_glob_found():
    before = Path("archives/a.3tz").read_bytes()
    assert "input" in refusal("merge", "archives/*.3tz", "-o", "archives/a.3tz", "--force", status=2)
    assert Path("archives/a.3tz").read_bytes() == before
