"""Tilesets with so many tiles that the walk reads only a sample, and one tile that is unlike the rest."""

import gzip
import json
from pathlib import Path

import pytest
import tilecask
from support.drawable import misstated, pnts
from support.files import contents, tileset_json, write_folder, write_zip
from support.tilesets import b3dm, i3dm, model

COUNT = 5000
# Read at the start, met later as a sample, and never read by the walk.
PLACES = [3, 1024 + 255, 3000]
TEXTURED = model(images=[{"uri": "../wall.png"}])
NEEDY = {
    "texture": (TEXTURED, {"wall.png": b"wall"}),
    "gzipped": (gzip.compress(b3dm(TEXTURED)), {"wall.png": b"wall"}),
    "large": (model(bytes(9 << 20), images=[{"uri": "../wall.png"}]), {"wall.png": b"wall"}),
    "instances": (i3dm("tree.glb"), {"tiles/tree.glb": TEXTURED, "wall.png": b"wall"}),
    "extension": (model(extensions={"X_notes": {"uri": "a.txt"}}), {"tiles/a.txt": b"a"}),
    "tileset": (tileset_json("more.glb"), {"tiles/more.glb": model()}),
}
BROKEN = {
    "cut short": (model()[:-4], "states"),
    "bad JSON": (model(name="x").replace(b'"x"', b"'x'"), "not valid JSON"),
    "error page": (b"<html>Not found</html>", "not those of a tile"),
    "empty": (b"", "it is empty"),
    "texture missing": (TEXTURED, "wall.png.*it is missing"),
}


def key(place):
    return f"tiles/{place:04}.glb"


def town(odd=None, body=b""):
    tiles = dict.fromkeys(map(key, range(COUNT)), model(body))
    return {**tiles, "tileset.json": tileset_json(*tiles), **(odd or {})}


@pytest.fixture(params=["subset", "merge", "merge on one thread"])
def verb(request, tmp_path):
    """Gives the report, and the input's files as the output has them."""

    def verb(files, **options):
        source, out = write_zip(tmp_path / "in.zip", files), tmp_path / "out.3tz"
        if request.param == "subset":
            return tilecask.subset(source, out, max_depth=9, **options), contents(out)
        report = tilecask.merge([source], out, threads=1 if "one" in request.param else 2, **options)
        return report, {name[3:]: data for name, data in contents(out).items() if name.startswith("in/")}

    return verb


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", NEEDY)
def test_what_one_tile_needs_comes_along(verb, name, place):
    tile, needs = NEEDY[name]
    files, seen = town({key(place): tile, **needs}), []
    report, written = verb(files, progress=seen.append)
    assert written == files and not report.notes
    done = [it.entries_done for it in seen]
    assert done == sorted(done) and done[-1] == seen[-1].entries_total


@pytest.mark.parametrize(
    ("given", "method", "written"),
    [("in.3tz", "zstd", "out.3tz"), ("in.3dtiles", None, "out"), ("in", None, "out.3dtiles")],
)
def test_an_unread_tile_is_checked_whatever_it_is_copied_between(given, method, written, tmp_path):
    files = town({key(3000): TEXTURED, "wall.png": b"wall"})
    tilecask.convert(write_zip(tmp_path / "town.zip", files), tmp_path / given, compression=method)
    tilecask.subset(tmp_path / given, tmp_path / written, max_depth=9, compression=method and "keep")
    with tilecask.open(tmp_path / written) as output:
        assert dict(output) == files


@pytest.mark.parametrize("place", PLACES)
@pytest.mark.parametrize("name", BROKEN)
def test_one_broken_tile_is_named(verb, name, place, tmp_path):
    tile, cause = BROKEN[name]
    with pytest.raises(tilecask.FormatError, match=cause) as raised:
        verb(town({key(place): tile}))
    assert key(place) in str(raised.value) and [it.name for it in tmp_path.iterdir()] == ["in.zip"]


@pytest.mark.parametrize("places", [[3, 3000], [3000, 4000]])
def test_a_fault_that_the_output_inherits_is_warned_of_once(verb, places):
    files = town({key(place): misstated(pnts(), 8) for place in places})
    report, written = verb(files)
    assert written == files
    assert [(it.code, it.key) for it in report.notes] == [("tile-length-misstated", key(places[0]))]


def test_starting_again_repeats_no_note(verb):
    top = json.loads(town()["tileset.json"])
    top["root"]["children"][0]["content"]["uri"] = "https://example.com/a.glb"
    files = town({"tileset.json": json.dumps(top).encode(), key(3000): TEXTURED, "wall.png": b"wall"})
    assert [it.code for it in verb(files)[0].notes] == ["reference-absolute"]


def test_a_broken_file_that_no_tile_uses_does_not_matter(verb):
    assert verb(town({"tiles/spare.glb": b"glTF"}))[1].items() >= town().items()


def test_a_dry_run_reads_every_tile(tmp_path):
    source = write_folder(tmp_path / "in", town({key(3000): b""}))
    with pytest.raises(tilecask.FormatError, match="it is empty"):
        tilecask.subset(source, tmp_path / "out.3tz", max_depth=9, dry_run=True)
    with pytest.raises(tilecask.FormatError, match="it is empty"):
        tilecask.merge([source], tmp_path / "out.3tz", dry_run=True)


@pytest.mark.skipif(not Path("/proc/self/io").exists(), reason="the system does not count a process's reads")
def test_the_input_is_read_little_more_than_once(tmp_path):
    source = write_zip(tmp_path / "in.zip", town(body=bytes(4000)))
    for work in [
        lambda: tilecask.subset(source, tmp_path / "subset.3tz", max_depth=9),
        lambda: tilecask.merge([source], tmp_path / "merged.3tz"),
    ]:
        before = int(Path("/proc/self/io").read_text().split()[1])
        work()
        assert int(Path("/proc/self/io").read_text().split()[1]) - before < 1.5 * source.stat().st_size
