"""The command and its report, and the tilesets that other tools wrote."""

import json
import pickle
import re
import shutil

import pytest
import tilecask
from support.command import run, run_json
from support.containers import SUFFIXES
from support.files import contents, tileset_json, write_folder
from support.outside import ROOT, corpus, corpus_names
from support.servers import counted
from support.tilesets import b3dm, cmpt, found, gltf, i3dm, implicit, model, only, subtree, town

TILESETS = corpus_names("tilesets/*")
LINKED = [name for name in corpus_names("linked/*") if "flat" not in name]


@pytest.fixture
def sound(tmp_path):
    tilecask.convert(write_folder(tmp_path / "town", town()), tmp_path / "town.3tz")
    return tmp_path / "town.3tz"


@pytest.mark.parametrize("name", TILESETS)
def test_a_valid_tileset_has_no_error_in_any_container(name, tmp_path):
    expected = found(corpus(name))
    assert not found(corpus(name), "error")
    for suffix in SUFFIXES:
        for content in ["keep", "gzip"]:
            tilecask.convert(corpus(name), packed := tmp_path / f"{content}{suffix}", content=content)
            assert found(packed) == expected
            assert tilecask.verify(packed, quick=True).ok


@pytest.mark.parametrize("name", corpus_names("containers/*") + LINKED + ["linked/3tz_flat/tileset.3tz"])
def test_containers_of_other_tools(name):
    is_rootless = "validSmall" in name or "64byte" in name
    assert found(corpus(name), "error") == ({("root-missing", "tileset.json")} if is_rootless else set())
    assert not any(code == "unreferenced" for code, _ in found(corpus(name)))


@pytest.mark.parametrize("name", corpus_names("linked/3tz_chained*/**/*.3[tT][zZ]"))
def test_each_archive_of_a_chain_is_sound_by_itself(name):
    assert not found(corpus(name), "error")


@pytest.mark.parametrize("name", corpus_names("invalid/*"))
def test_invalid_containers(name):
    if "superflous" in name:
        assert ("extra-column", None) in found(corpus(name))
    else:
        assert not run_json("verify", corpus(name), status=3)["ok"]


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
@pytest.mark.parametrize("name", TILESETS + LINKED)
def test_any_one_missing_file_is_named(name, tmp_path):
    files = contents(corpus(name))
    folder = write_folder(tmp_path / "copy", files)
    for key in files:
        if key.endswith((".md", ".gif", ".js")) or key == "tileset.json":
            continue
        (folder / key).unlink()
        paths = [folder]
        if name in TILESETS:
            paths.append(tilecask.convert(folder, tmp_path / "copy.3tz", overwrite=True).output)
        for path in paths:
            errors = found(path, "error")
            assert {(code[-8:], at.rsplit("/")[-1]) for code, at in errors} == {
                ("-missing", key.rsplit("/")[-1])
            }
            assert name in LINKED or {at for _, at in errors} == {key}
        (folder / key).write_bytes(files[key])


def test_json_has_a_line_for_each_path_and_the_status_is_the_gravest(sound, tmp_path):
    broken = write_folder(tmp_path / "broken", {"tileset.json": tileset_json("gone.glb")})
    assert run("verify", sound).stdout.startswith(f"{sound}: ok (3tz, 7 entries, ")
    good, bad = map(json.loads, run("verify", sound, broken, "--json", status=3).stdout.splitlines())
    assert (good["path"], good["ok"], good["findings"], bad["ok"]) == (str(sound), True, [], False)
    assert bad["findings"][0] == {
        "code": "reference-missing",
        "severity": "error",
        "key": "gone.glb",
        "message": "it is missing; add it, or remove the reference",
        "referrer": "tileset.json",
    }
    result = run("verify", tmp_path / "absent.3tz", broken, sound, "--json", status=1)
    assert [json.loads(line)["ok"] for line in result.stdout.splitlines()] == [False, False, True]
    assert "absent.3tz" in result.stderr
    with pytest.raises(FileNotFoundError):
        tilecask.verify(tmp_path / "absent.3tz")


def test_text_groups_repeats_and_stays_text(tmp_path):
    uris = ["\x1b[2J.glb", *(f"t/{n:02}.glb" for n in range(29))]
    lines = run("verify", write_folder(tmp_path, {"tileset.json": tileset_json(*uris)}), status=3).stdout
    assert "error [reference-missing] 30 times: it is missing" in lines
    assert "\n  't/00.glb' (from 'tileset.json')\n" in lines and "\n  and 20 more" in lines
    assert "\x1b" not in lines and lines.count("\n") == 14 and "FAILED" in lines


def test_strict_fails_on_warnings_and_not_on_notes(tmp_path):
    folder = write_folder(tmp_path, {**town(), "README.txt": b"hello"})
    assert run("verify", folder, "--strict", "-q").stdout == ""
    (folder / "stray.glb").write_bytes(model())
    assert tilecask.verify(folder) and not tilecask.verify(folder, strict=True)
    assert "stray.glb" in run("verify", folder, "--strict", status=3).stdout


def test_quick_reads_the_tile_tree_and_no_tiles(sound, tmp_path):
    sound.write_bytes(sound.read_bytes().replace(b"wall", b"ball", 1))
    assert found(sound) == {("entry-damaged", "tiles/0.glb")} and not found(sound, quick=True)
    files = {"tileset.json": tileset_json("inner.b3dm"), "inner.b3dm": tileset_json("gone.glb")}
    assert found(write_folder(tmp_path / "b", files), quick=True) == {("reference-missing", "gone.glb")}


def test_only_an_archive3d_has_a_level(sound):
    assert "level-not-applicable" in run("verify", sound, "--require-level", 1, status=3).stdout
    run("verify", sound, "--require-level", 4, status=2)


def test_the_result_pickles_and_does_not_depend_on_threads(tmp_path):
    files = town(3000, 8)
    folder = write_folder(tmp_path, {key: data[:-1] if "7" in key else data for key, data in files.items()})
    seen = []
    result = tilecask.verify(folder, threads=1, progress=seen.append)
    assert pickle.loads(pickle.dumps(result)) == result == tilecask.verify(folder, threads=4)
    assert len(result.findings) == 1 + sum("7" in key for key in files)
    assert (seen[-1].entries_done, seen[-1].bytes_done) == (3001, result.bytes)


def test_warnings_past_the_limit_are_counted(tmp_path):
    result = tilecask.verify(write_folder(tmp_path, {**town(1200, 8), "tileset.json": tileset_json()}))
    assert result.omitted == {"unreferenced": 200} and len(result.findings) == 1001
    assert "1200 warnings" in run("verify", tmp_path).stdout


def test_a_single_tile(tmp_path):
    tile = tmp_path / "tile"
    tile.write_bytes(cmpt(b3dm(model()), i3dm("tree%20a.glb")))
    assert found(tile) == {("reference-missing", "tree a.glb")}
    (tmp_path / "tree a.glb").write_bytes(model())
    assert not found(tile) and not found(tmp_path / "tree a.glb")
    tile.write_bytes(tile.read_bytes()[:-8])
    assert found(tile) == {("tile-length", None)}
    (tmp_path / "tree.gltf").write_bytes(gltf(buffers=[{"uri": "tree.bin"}]))
    assert found(tmp_path / "tree.gltf") == {("reference-missing", "tree.bin")}


def test_a_folder_may_have_a_wrapper_litter_and_another_root(tmp_path):
    files = {f"export/{key}".replace("tileset.json", "Scene.json"): data for key, data in town().items()}
    folder = write_folder(tmp_path / "a", {**files, "export/.DS_Store": b"x"})
    assert found(folder) == {("root-guessed", "Scene.json")}
    assert not found(folder, root="Scene.json") and not found(folder / "export/Scene.json")
    assert found(folder / "export", root="Other.json") == {("root-missing", "Other.json")}


def test_a_part_is_not_taken_for_a_lost_root(tmp_path):
    folder = write_folder(tmp_path, {"part.json": tileset_json(), "stranded.glb": model()})
    assert found(folder, "error") == {("root-missing", "tileset.json")}


def test_a_folder_with_a_dangling_link_is_checked_to_the_end(tmp_path):
    folder = write_folder(tmp_path, town())
    (folder / "link.glb").symlink_to("nowhere")
    (folder / "tiles/3.glb").unlink()
    (folder / "what?.txt").write_text("x")
    assert found(folder) == {("entry-unreadable", "link.glb"), ("reference-missing", "tiles/3.glb")}
    assert only(folder, "key-not-portable").key == "what?.txt"


def test_a_remote_archive_is_read_once_and_its_neighbours_are_found(tmp_path):
    files = {
        f"c/{level}.{n >> level}.{n % 2**level}.glb": model(bytes(30_000))
        for level in range(4)
        for n in range(4**level)
    }
    files |= {f"s/2.{n // 4}.{n % 4}": subtree(1, 1, 0) for n in range(16)}
    files |= {"s/0.0.0": subtree(1, 1, 1), "implicit.json": implicit("QUADTREE", 2, 4)}
    files["tileset.json"] = tileset_json("implicit.json", "../b.3tz", "../gone.3tz")
    served = tmp_path / "served"
    served.mkdir()
    tilecask.convert(write_folder(tmp_path / "a", files), served / "a.3tz")
    tilecask.convert(write_folder(tmp_path / "b", town(1)), served / "b.3tz")
    with counted(served) as server:
        assert found(f"{server.url}/a.3tz") == {("reference-missing", "../gone.3tz")}
        assert len(server.requests) < 25 and server.bytes_sent < 1.1 * (served / "a.3tz").stat().st_size
        server.reset()
        assert found(f"{server.url}/a.3tz", quick=True) == {("reference-missing", "../gone.3tz")}
        assert server.bytes_sent < 0.2 * (served / "a.3tz").stat().st_size
        assert not tilecask.diff(tmp_path / "a", f"{server.url}/a.3tz")


def test_the_name_must_fit_the_format(sound):
    assert found(shutil.copy(sound, sound.with_suffix(".zip"))) == {("file-extension", None)}


def test_the_docs_list_just_the_codes_that_the_source_has():
    """In these files, a quoted word with a hyphen is a code."""
    places = "tileset/*.rs tileset/walk/*.rs ops/verify/*.rs engine/scan.rs ops/repair.rs ops/info/tileset.rs"
    places += " input/root.rs input/tidy.rs cli/verify.rs formats/listing.rs formats/container.rs"
    places += " ops/info/parts.rs formats/[cfgptz]*/*.rs"
    source = {"unreferenced"}
    for path in (path for place in places.split() for path in (ROOT / "src").glob(place)):
        if path.stem not in [
            "tests",
            "write",
            "names",
            "kind",
            "archive3d",
            "model",
            "a3d",
            "merge",
            "carry",
        ]:
            code = path.read_text().split("#[cfg(test)]\nmod tests {")[0]
            source |= set(re.findall(r'"([a-z]+(?:-[a-z]+)+)"', code))
    elsewhere = {
        "a3d.md": {"lost-attributes", "lost-lines"},
        "archive3d.md": {"asset-damaged"},
        "composite.md": {"batch-table-left-behind", "position-left-behind"},
        "formats.md": {"index-unusable", "output-left-out", "root-added"},
        "points.md": {"intensity-scaled"},
    }
    for name, codes in elsewhere.items():
        cells = "".join(re.findall(r"^\| [^|]*", (ROOT / "docs" / name).read_text(), re.MULTILINE))
        assert codes <= source & set(re.findall(r"`([a-z-]+)`", cells))
        source -= codes
    page = (ROOT / "docs/verify.md").read_text()
    assert set(re.findall(r"^\| `([a-z-]+)` \| (?:error|warning|note)", page, re.MULTILINE)) == source
