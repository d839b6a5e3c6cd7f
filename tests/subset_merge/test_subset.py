"""`subset`, against a reader in plain Python."""

import gzip
import json
import math
import random
import shutil
import subprocess

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.files import contents, write_folder
from support.outside import corpus, corpus_names, node_package, program
from support.servers import counted
from support.tiling import (
    Reading,
    below,
    cell_sides,
    gltf,
    implicit_files,
    placed_at,
    region,
    tile,
    tileset,
    wrapped,
)

from benches.workloads import write_grid

pytestmark = pytest.mark.filterwarnings("ignore:no tile of the subset")
WORLD = (-180, -90, 180, 90)


def cut(files, tmp_path, output="out.3tz", **options):
    """The subset's files, which must be just those that it needs, and pass `verify`."""
    source = tmp_path / "in" if (tmp_path / "in").exists() else write_folder(tmp_path / "in", files)
    tilecask.subset(source, tmp_path / output, overwrite=True, **options)
    after = contents(tmp_path / output)
    assert Reading(after).needed == set(after)
    assert {finding.code for finding in tilecask.verify(tmp_path / output).findings} <= {"no-checksums"}
    return after


def models(files):
    return sorted(key.removesuffix(".gltf") for key in files if key.endswith(".gltf"))


def with_models(root, *names, **more):
    return {"tileset.json": tileset(root, **more), **{f"{name}.gltf": gltf() for name in names}}


def overlap(a, b):
    return a[0] < b[2] and b[0] < a[2] and a[1] < b[3] and b[1] < a[3]


@pytest.mark.parametrize("axes", [2, 3])
@pytest.mark.parametrize("suffix", [".subtree", ".json"])
@pytest.mark.parametrize(("west", "loose"), [(-5, 0), (171, 0), (20, 0.3)])
def test_implicit_tiles_keep_their_contents_and_metadata(axes, suffix, west, loose, tmp_path):
    rng = random.Random(f"{axes}{suffix}{west}")
    files = implicit_files(rng, axes, suffix, west, loose)
    before = Reading(files).tiles
    for _ in range(6):
        x, y, depth = west + rng.uniform(0, 12), rng.uniform(0, 12), rng.choice([None, None, 0, 1, 2, 3])
        box = (x, y, x + rng.uniform(0.1, 7), y + rng.uniform(0.1, 7))
        after = cut(files, tmp_path, bbox=(wrapped(box[0]), box[1], wrapped(box[2]), box[3]), max_depth=depth)
        wanted = [it for it in before if overlap(cell_sides(west, it.name[1], loose), box)]
        assert Reading(after).tiles == [it for it in wanted if depth is None or it.depth <= depth]
    assert cut(files, tmp_path, bbox=WORLD) == files


def test_explicit_tiles_are_those_in_the_bbox(tmp_path):
    rng, files, sides = random.Random(1), {}, {}

    def build(cell):
        name = "{}.{}.{}".format(*cell)
        sides[name], files[f"{name}.gltf"] = cell_sides(171, cell), gltf()
        west, south, east, north = sides[name]
        volume = region(wrapped(west), south, wrapped(east), north)
        children = [build(child) for child in below(cell, 1, 2) if cell[0] < 4 and rng.random() < 0.8]
        made = tile(volume, f"{name}.gltf", children, extras=name)
        if cell[0] and rng.random() < 0.3:
            files[f"{name}.json"] = rng.choice([bytes, gzip.compress])(tileset(made))
            return tile(volume, f"{name}.json")
        return made

    files["tileset.json"] = tileset(build((0, 0, 0, 0)))
    before = [it for it in Reading(files).tiles if it.name[1]]
    for depth in [None, None, None, 0, 1, 2, 3, 4, 5]:
        x, y = rng.uniform(171, 182), rng.uniform(0, 9)
        after = cut(files, tmp_path, bbox=(wrapped(x), y, wrapped(x + 6), y + 6), max_depth=depth)
        wanted = [it for it in before if overlap(sides[it.name[1]], (x, y, x + 6, y + 6))]
        tiles = Reading(after).tiles
        assert [it for it in tiles if it.name[1]] == [
            it for it in wanted if depth is None or it.depth <= depth
        ]
        assert all(it.contents for it in tiles)
        assert all(data[:2] == files[key][:2] for key, data in after.items())


@pytest.mark.parametrize("kind", ["box", "sphere"])
@pytest.mark.parametrize(("longitude", "latitude"), [(8.5, 47), (180, -17), (-70, -60)])
def test_boxes_and_spheres_go_through_transforms(kind, longitude, latitude, tmp_path):
    def volume(size):
        return {kind: [0, 0, 0, size, 0, 0, 0, size, 0, 0, 0, 20] if kind == "box" else [0, 0, 0, size]}

    # Five tiles, 100 m apart from west to east once the scale of 2 is applied.
    moved = [[1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, 50 * n, 0, 0, 1] for n in range(-2, 3)]
    row = [tile(volume(15), f"{n}.gltf", transform=matrix) for n, matrix in enumerate(moved)]
    doubled = tile(volume(150), children=row, transform=[2, 0, 0, 0, 0, 2, 0, 0, 0, 0, 2, 0, 0, 0, 0, 1])
    root = tile(volume(400), "row.json", transform=placed_at(longitude, latitude))
    files = {**with_models(root, *range(5)), "row.json": tileset(doubled)}
    metre = 1 / 111_400 / math.cos(math.radians(latitude))
    for west, east, wanted in [(-80, 60, "12"), (120, 175, "34"), (35, 65, ""), (-10, 10, "2")]:
        sides = [wrapped(longitude + n * metre) for n in (west, east)]
        after = cut(files, tmp_path, bbox=(sides[0], latitude - 0.01, sides[1], latitude + 0.01))
        assert models(after) == list(wanted)


def test_a_tileset_that_is_placed_twice_keeps_what_either_needs(tmp_path):
    def ball(x, radius):
        return {"sphere": [x, 0, 0, radius]}

    row = tile(ball(0, 2000), children=[tile(ball(1113 * (n - 1), 9), f"{n}.gltf") for n in range(3)])
    uses = [tile(ball(0, 2000), "row.json", transform=placed_at(at, 0)) for at in (0.01, -0.01)]
    files = {**with_models(tile(region(-1, -1, 1, 1), children=uses), 0, 1, 2), "row.json": tileset(row)}
    assert models(cut(files, tmp_path, bbox=(-0.001, -1, 0.001, 1))) == ["0", "2"]


def test_side_files_follow_their_tiles_and_all_else_keeps_its_text(tmp_path):
    west, east = region(0, 0, 1, 1), region(1, 0, 2, 1)
    both = tile(region(0, 0, 2, 1), contents=[{"uri": "east.json"}, {"uri": "west.gltf", "group": 0}])
    root = tile(region(0, 0, 2, 1), children=[both, tile(east, "east.gltf"), tile(west)], extras="NUMBER")
    files = {
        "tileset.json": b"\xef\xbb\xbf" + tileset(root, schemaUri="s.json").replace(b'"NUMBER"', b"1.10e400"),
        "east.json": tileset(tile(east, "east.gltf"), schemaUri="east-schema.json"),
        "west.gltf": gltf(buffers=[{"uri": "w%20b.bin"}], images=[{"uri": "both.png"}]),
        "east.gltf": gltf(buffers=[{"uri": "missing.bin"}], images=[{"uri": "both.png"}]),
        **dict.fromkeys(["s.json", "east-schema.json", "w b.bin", "both.png", "stray.txt"], b"{}"),
    }
    after = cut(files, tmp_path, "out", bbox=(0, 0, 1, 1))
    assert sorted(after) == ["both.png", "s.json", "tileset.json", "w b.bin", "west.gltf"]
    assert b'"extras":1.10e400' in after["tileset.json"]
    children = json.loads(after["tileset.json"])["root"]["children"]
    assert children == [{**both, "contents": both["contents"][1:]}, tile(west)]
    said = refusal("subset", tmp_path / "in", tmp_path / "east.3tz", "--bbox", "1,0,2,1")
    assert "'missing.bin': it is missing" in said and "east.gltf" in said


def test_a_deep_tree_is_cut(tmp_path):
    opening = json.dumps(tile(region(0, 0, 1, 1), "a.gltf"))[:-1] + ',"children":['
    text = '{"asset":{"version":"1.1"},"geometricError":1,"root":' + opening * 3000 + "]}" * 3000 + "}"
    source = write_folder(tmp_path / "in", {"tileset.json": text.encode(), "a.gltf": gltf()})
    run("subset", source, tmp_path / "out", "--max-depth", 2499)
    assert (tmp_path / "out/tileset.json").read_text().count("a.gltf") == 2500


@pytest.mark.parametrize("name", corpus_names("tilesets/*"))
def test_corpus_tilesets_lose_only_what_nothing_refers_to(name, tmp_path):
    before = contents(corpus(name))
    run("subset", corpus(name), tmp_path / "out.3dtiles", "--max-depth", 99)
    run("verify", tmp_path / "out.3dtiles")
    after = contents(tmp_path / "out.3dtiles")
    assert after == {key: data for key, data in before.items() if not key.endswith((".md", ".gif"))}


@pytest.mark.parametrize("name", ["implicitProcessing", "SparseImplicitQuadtree"])
@pytest.mark.parametrize("depth", range(5))
def test_corpus_implicit_tilesets_by_depth(name, depth, tmp_path):
    before = contents(corpus(f"tilesets/{name}"))
    after = cut(before, tmp_path, max_depth=depth)
    assert Reading(after).tiles == [it for it in Reading(before).tiles if it.depth <= depth]


def test_a_district_of_a_corpus_city(tmp_path):
    source, output = corpus("tilesets/TilesetOfTilesets"), tmp_path / "out.3tz"
    report = run_json("subset", source, output, "--bbox", "-75.62,40.03,-75.6125,40.0422")
    assert sorted(key for key in contents(output) if key.endswith("b3dm")) == [
        "parent.b3dm",
        "tileset3/ll.b3dm",
    ]
    assert report["entries"] == 5


def test_linked_archives_are_taken_whole_with_those_that_they_need(tmp_path):
    source = write_folder(tmp_path / "in", {"tileset.json": tileset(tile(region(0, 0, 1, 1), "near.3tz"))})
    shutil.copyfile(corpus("linked/3tz_basic/tilesetA.3tz"), source / "far.3tz")
    with tilecask.create(source / "near.3tz") as near:
        near.write("tileset.json", tileset(tile(region(0, 0, 1, 1), "../far.3tz")))
    assert "copied whole" in run("subset", source, tmp_path / "out", "--max-depth", 9).stderr
    assert contents(tmp_path / "out") == contents(source)
    assert "archives do not nest" in refusal("subset", source, tmp_path / "out.3tz", "--max-depth", 9)
    assert "outside the input" in refusal("subset", source / "near.3tz", tmp_path / "x", "--max-depth", 9)


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ([], 2, "give --bbox, --area or --max-depth"),
        (["--bbox", "1,2,3"], 2, "four numbers"),
        (["--bbox", "0,nan,1,1"], 2, "not a latitude"),
        (["--bbox", "2600000,1200000,2600100,1200100"], 2, "not a longitude"),
        (["--bbox", "0,5,1,1"], 2, "greater than north"),
        (["--max-depth", "-1"], 2, "at least 0"),
        (["--bbox", "50,50,51,51"], 1, "no tile lies in the bbox"),
    ],
)
def test_bad_options_are_named(words, status, cause, tmp_path):
    source = write_folder(tmp_path / "in", with_models(tile(region(0, 0, 1, 1), "a.gltf"), "a"))
    assert cause in refusal("subset", source, tmp_path / "out.3tz", *words, status=status)
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


@pytest.mark.parametrize(
    ("root", "cause"),
    [
        (tile({"sphere": [0, 0, 0, 9]}), "not placed on the Earth"),
        (tile(region(0, 0, 1, 1), "tileset.json"), "loading never ends"),
        (tile(region(0, 0, 1, 1), "../a.glb"), "outside the input"),
        (tile(region(0, 0, 1, 1), "page.json"), "'page.json': its first bytes"),
    ],
)
def test_bad_tilesets_are_named(root, cause, tmp_path):
    with pytest.raises(tilecask.FormatError, match=cause):
        cut({**with_models(root), "page.json": b"<html>Not found</html>"}, tmp_path, bbox=WORLD)


def test_metadata_that_cannot_be_cut_is_an_error(tmp_path):
    files = {**implicit_files(random.Random(1), 2, ".subtree", 0, 0), "s.json": b"{}"}
    with pytest.raises(tilecask.FormatError, match=r"0\.subtree.*property 'name'.*no class 'row'"):
        cut(files, tmp_path, max_depth=0)


def test_a_subset_without_content_is_a_warning(tmp_path):
    files = with_models(tile(region(0, 0, 1, 1), children=[tile(region(0, 0, 1, 1), "a.gltf")]), "a")
    with pytest.warns(tilecask.DataWarning, match="no tile of the subset has any content"):
        assert list(cut(files, tmp_path, max_depth=0)) == ["tileset.json"]


TRAVERSE = """
const tools = require("module").createRequire(process.argv[1])("3d-tiles-tools");
const read = (name) => JSON.parse(require("fs").readFileSync(`${process.argv[2]}/${name}`));
const resolver = tools.ResourceResolvers.createFileResourceResolver(process.argv[2]);
// It knows only one template, so it gives each of a tile's contents the same URI.
const top = read("tileset.json");
top.root.content = top.root.contents[0];
delete top.root.contents;
new tools.TilesetTraverser(process.argv[2], resolver).traverseWithSchema(
  top, read("s.json"), async (tile) => {
    const count = tile.getFinalContents().length;
    if (tile.level > 1) console.log(JSON.stringify([tile.asFinalTile().boundingVolume.region, count]));
    return true;
  });
"""


@pytest.mark.parametrize("suffix", [".subtree", ".json"])
def test_3d_tiles_tools_reads_the_new_subtrees(suffix, tmp_path):
    files = implicit_files(random.Random(3), 2, suffix, 0, 0.3, gap="-")
    after = cut(files, tmp_path, "out", bbox=(5, 3, 11, 9))
    command = [program("node"), "-e", TRAVERSE, node_package("3d-tiles-tools"), tmp_path / "out"]
    lines = subprocess.check_output(command, timeout=300).splitlines()
    wanted = [[it.metadata["bounds"], len(it.contents)] for it in Reading(after).tiles if it.depth > 0]
    assert sorted(map(json.loads, lines)) == sorted(wanted) and 10 < len(wanted) < len(Reading(files).tiles)


def test_one_percent_of_a_remote_city_moves_at_most_three_percent_of_its_bytes(tmp_path):
    write_grid(tmp_path / "city", 1600, lambda number: gltf(extras=f"{number:50000}"))
    tilecask.convert(tmp_path / "city", tmp_path / "city.3tz")
    # Four tiles by four, of forty by forty, in four external tilesets.
    bbox = (8.0751, 47.0751, 8.0849, 47.0849)
    with counted(tmp_path) as server:
        tilecask.subset(f"{server.url}/city.3tz", tmp_path / "remote.3tz", bbox=bbox)
    assert len([key for key in contents(tmp_path / "remote.3tz") if key.endswith(".glb")]) == 16
    assert server.bytes_sent <= 0.02 * (tmp_path / "city.3tz").stat().st_size
    tilecask.subset(tmp_path / "city", tmp_path / "local.3tz", bbox=bbox)
    assert (tmp_path / "remote.3tz").read_bytes() == (tmp_path / "local.3tz").read_bytes()


def test_a_large_remote_tile_is_fetched_once(tmp_path):
    files = {**with_models(tile(region(0, 0, 1, 1), "a.gltf")), "a.gltf": gltf(extras=" " * (9 << 20))}
    tilecask.convert(write_folder(tmp_path / "in", files), tmp_path / "in.3tz")
    with counted(tmp_path) as server:
        tilecask.subset(f"{server.url}/in.3tz", tmp_path / "cut.zip", max_depth=0)
        tilecask.merge(f"{server.url}/in.3tz?token=secret", tmp_path / "merged")
    assert contents(tmp_path / "cut.zip") == contents(tmp_path / "merged/in") == files
    assert server.bytes_sent < 19 << 20
