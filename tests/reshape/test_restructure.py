"""`restructure`: the same contents in the same places, by `tiles` and by a reader in plain Python."""

import gzip
import json
import random
import subprocess

import numpy as np
import pytest
import tilecask
from support.command import refusal, run
from support.drawable import BOX, GLB, b3dm, tile, tileset
from support.files import contents, write_folder
from support.outside import corpus, corpus_names, program
from support.servers import counted
from support.sites import Site, Survey, apply
from support.tilesets import deep_faults, implicit, subtree
from support.tiling import Reading, implicit_files

from benches.workloads import write_grid

WAYS = [
    {"explicit": True},
    {"inline": True},
    {"split": 3},
    {"split": 7},
    {"explicit": True, "inline": True},
    {"explicit": True, "inline": True, "split": 12},
]


def rows(path):
    """For each use of a content that is no tileset: its key, `refine`, error, transform and extent."""
    found = [
        (key, it.refine, it.geometric_error, *it.transform, *(1e5 * side for side in it.extent or ()))
        for it in tilecask.tiles(path)
        for key in it.keys
        if not key.endswith(".json")
    ]
    return sorted(found, key=lambda row: (*row[:2], *np.round(row[2:], 2)))


def check(source, output, explicit=False, inline=False, split=None):
    for old, new in zip(rows(source), rows(output), strict=True):
        assert new[:2] == old[:2] and new[2:] == pytest.approx(old[2:], abs=1e-5, rel=0)
    assert deep_faults(output) <= deep_faults(source)
    texts = [gzip.decompress(it) if it[:2] == b"\x1f\x8b" else it for it in contents(output).values()]
    texts = [it for it in texts if it.lstrip()[:1] == b"{" and b'"root"' in it]
    assert not explicit or not any(b'"implicitTiling"' in it or b'"contents"' in it for it in texts)
    assert not split or max(it.count(b'"geometricError"') - 1 for it in texts) <= split
    if inline and not split:
        assert not any(key.endswith(".json") for it in tilecask.tiles(output) for key in it.keys)


def top_of(output):
    return json.loads(contents(output)["tileset.json"])


@pytest.mark.parametrize("options", WAYS, ids=str)
@pytest.mark.parametrize(("kind", "place"), [("region", (179.9995, -17)), ("box", (5, 52)), ("sphere", None)])
def test_random_tilesets_keep_all_in_place(options, kind, place, tmp_path):
    site = Site(random.Random(f"{options}{kind}1"), kind, place)
    source, output = write_folder(tmp_path / "in", site.files), tmp_path / "out.3tz"
    tilecask.restructure(source, output, **options)
    assert tilecask.verify(source, deep=True).ok
    check(source, output, **options)
    files = contents(output)
    before, after = Survey(site.files), Survey(files)
    assert set(before.contents) == set(after.contents)
    assert {key for key in files if key.endswith(".json")} == set(after.counts)
    for key, new in after.contents.items():
        old = before.contents[key]
        assert files[key] == site.files[key] and (new.error, new.refine) == (old.error, old.refine)
        assert max(it.overhang(apply(new.frame, site.points[key])) for it in new.bounds) < 0
        for was, now in zip(old.bounds[-1:] + old.own, new.bounds[-1:] + new.own, strict=True):
            assert now.in_world() == pytest.approx(was.in_world(), abs=1e-5, rel=0)
        assert bool(old.requests) == bool(new.requests)
        for was in old.requests:
            assert any(np.allclose(was.in_world(), now.in_world(), 0, 1e-5) for now in new.requests)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", corpus_names("external/*") + corpus_names("tilesets/*"))
def test_the_corpus_keeps_all_in_place(name, tmp_path):
    for options in WAYS if name.startswith("external") else WAYS[-1:]:
        tilecask.restructure(corpus(name), tmp_path / "out.zip", overwrite=True, **options)
        check(corpus(name), tmp_path / "out.zip", **options)


def test_inlining_agrees_with_combine(tmp_path):
    source = corpus("external/externalsWithTransform")
    combine = [program("3d-tiles-tools"), "combine", "-i", source, "-o", tmp_path / "theirs"]
    subprocess.run(combine, check=True, capture_output=True, timeout=300)
    tilecask.restructure(source, tmp_path / "ours", inline=True)
    ours, theirs = (Survey(contents(tmp_path / name)).contents for name in ("ours", "theirs"))
    assert set(ours) == set(theirs) and all(np.allclose(ours[key].frame, theirs[key].frame) for key in ours)


@pytest.mark.parametrize(("axes", "suffix"), [(2, ".subtree"), (3, ".json")])
def test_explicit_tiles_have_the_metadata_of_their_subtrees(axes, suffix, tmp_path):
    files = implicit_files(random.Random(axes), axes, suffix, 171, 0)
    tilecask.restructure(write_folder(tmp_path / "in", files), tmp_path / "out", explicit=True)
    after, tiles, models = contents(tmp_path / "out"), {}, {}
    assert Reading(after).needed == set(after)
    for it in (waiting := [top_of(tmp_path / "out")["root"]]):
        waiting += it.get("children", [])
        if "metadata" in it:
            tiles[it["metadata"]["properties"]["name"]] = it["metadata"]["properties"]
        if "content" in it:
            models[it["content"]["uri"]] = it["content"]["metadata"]["properties"]

    def named(row):
        return row | {"kind": f"k{row['kind']}"}

    before = Reading(files).tiles
    assert tiles == {it.metadata["name"]: named(it.metadata) for it in before}
    assert models == {key: named(row) for it in before for key, row in it.contents.items()}


def test_an_implicit_tree_of_s2_cells_becomes_explicit(tmp_path):
    name = "3DTILES_bounding_volume_S2"
    for number, token in enumerate(["1", "3", "5", "b", "2c", "89c25"]):
        cell = {"extensions": {name: {"token": token, "minimumHeight": 0, "maximumHeight": 80}}}
        top = json.loads(implicit("OCTREE" if number % 2 else "QUADTREE", 3, 3, boundingVolume=cell))
        files = {"tileset.json": json.dumps(top | {"extensionsUsed": [name]}).encode()}
        files["s/0.0.0" + ".0" * (number % 2)] = subtree(1, 0, 0)
        source, output = write_folder(tmp_path / token, files), tmp_path / f"{token}.zip"
        tilecask.restructure(source, output, explicit=True)
        before, after = ([it.extent for it in tilecask.tiles(path)] for path in (source, output))
        assert len(after) > 20 and np.allclose(sorted(before), sorted(after), 0, 1e-9)


def test_the_extensions_of_1_0_become_explicit_too(tmp_path):
    names = tiling, several = ["3DTILES_implicit_tiling", "3DTILES_multiple_contents"]
    tree = {
        "subdivisionScheme": "QUADTREE",
        "subtreeLevels": 2,
        "availableLevels": 2,
        "subtrees": {"uri": "s"},
    }
    children = [
        tile("{level}{x}{y}.b3dm", geometricError=8, extensions={tiling: tree}),
        tile(None, extensions={several: {"contents": [{"uri": "a.b3dm"}, {"uri": "b.b3dm"}]}}),
    ]
    top = tileset(*children, asset={"version": "1.0"}, extensionsUsed=names, extensionsRequired=names)
    keys = [f"{name}.b3dm" for name in ["a", "b", "000", "100", "101", "110", "111"]]
    files = {"tileset.json": top, "s": subtree(1, 1, 0), **dict.fromkeys(keys, b3dm())}
    tilecask.restructure(write_folder(tmp_path / "in", files), tmp_path / "out", explicit=True)
    check(tmp_path / "in", tmp_path / "out", explicit=True)
    after = contents(tmp_path / "out")
    assert b"extensions" not in after.pop("tileset.json") and set(after) == set(keys)
    assert len(rows(tmp_path / "out")) == 7 and top_of(tmp_path / "out")["asset"] == {"version": "1.0"}


def test_what_an_explicit_tree_cannot_hold_is_named(tmp_path):
    files = {"tileset.json": implicit("QUADTREE", 2, 2), "s/0.0.0": subtree(1, 0, 0, extras={"by": "me"})}
    said = run("restructure", write_folder(tmp_path / "in", files), tmp_path / "out", "--explicit").stderr
    assert "'s/0.0.0': a subtree's extras is left out" in said


def inner(*children, **fields):
    return tileset(*children, root={"transform": None}, **fields)


def test_inlining_rebases_references_and_hands_queries_down(tmp_path):
    uris = ["a.glb", "../b.glb?v=2", "./c%20d.glb", "https://example.invalid/e.glb"]
    files = {
        "tileset.json": tileset(tile("x/y%23z/inner.json?v=1&k=3")),
        "x/y#z/inner.json": inner(*map(tile, uris)),
    }
    files |= dict.fromkeys(["x/y#z/a.glb", "x/b.glb", "x/y#z/c d.glb"], GLB)
    run("restructure", write_folder(tmp_path / "in", files), tmp_path / "out", "--inline")
    assert [it["content"]["uri"] for it in top_of(tmp_path / "out")["root"]["children"][0]["children"]] == [
        "x/y%23z/a.glb?v=1&k=3",
        "x/b.glb?v=2&k=3",
        "x/y%23z/c%20d.glb?v=1&k=3",
        uris[3],
    ]


def test_inlining_joins_schemas_and_groups_and_names_what_it_drops(tmp_path):
    def fields(name):
        return {"schema": {"id": name, "classes": {name: {}}}, "groups": [{"class": name}]}

    grouped = tile(content={"uri": "a.glb", "group": 0})
    files = {
        "tileset.json": tileset(grouped, tile("b.json"), **fields("top")),
        "b.json": inner(grouped, extras={"by": "me"}, extensionsUsed=["VENDOR_x"], **fields("below")),
        "a.glb": GLB,
    }
    said = run("restructure", write_folder(tmp_path / "in", files), tmp_path / "out", "--inline").stderr
    top = top_of(tmp_path / "out")
    assert "extras is left out" in said and top["extensionsUsed"] == ["VENDOR_x"]
    assert set(top["schema"]["classes"]) == {"top", "below"}
    first, second = top["root"]["children"]
    groups = [top["groups"][it["content"]["group"]]["class"] for it in (first, *second["children"])]
    assert groups == ["top", "below"]


def test_inlining_keeps_what_another_root_needs_and_what_lies_elsewhere(tmp_path):
    elsewhere = tile("https://example.invalid/far.json")
    files = {"tileset.json": tileset(tile("b.json"), elsewhere), "other.json": tileset(tile("b.json"))}
    source = write_folder(tmp_path / "in", files | {"b.json": inner(tile()), "a.glb": GLB})
    assert "far.json" in run("restructure", source, tmp_path / "out", "--inline").stderr
    assert set(contents(tmp_path / "out")) == set(contents(source))
    assert top_of(tmp_path / "out")["root"]["children"][1] == elsewhere


def test_a_flat_list_is_split_into_neighbours_whatever_the_threads(tmp_path):
    places = [(x * 10, y * 10) for x in range(40) for y in range(40)]
    random.Random(1).shuffle(places)
    children = [tile(boundingVolume={"box": [x, y, *BOX["box"][2:]]}) for x, y in places]
    whole = {"box": [195, 195, 0, 200, 0, 0, 0, 200, 0, 0, 0, 5]}
    text = gzip.compress(tileset(*children, root={"boundingVolume": whole}))
    source = write_folder(tmp_path / "in", {"tileset.json": text, "a.glb": GLB, "tileset-1.json": b"[]"})
    for threads in (1, 4):
        tilecask.restructure(source, tmp_path / f"{threads}.3tz", split=101, threads=threads)
    assert (tmp_path / "1.3tz").read_bytes() == (tmp_path / "4.3tz").read_bytes()
    files = contents(tmp_path / "1.3tz")
    parts = json.loads(gzip.decompress(files["tileset.json"]))["root"]["children"]
    assert len(parts) == 16 and files["tileset-1.json"] == b"[]"
    assert (
        sum(4 * it["boundingVolume"]["box"][3] * it["boundingVolume"]["box"][7] for it in parts)
        < 1.2 * 400**2
    )
    assert rows(source) == rows(tmp_path / "1.3tz")


def test_a_tree_thousands_deep_is_split_and_inlined(tmp_path):
    opening = json.dumps(tile(geometricError=1))[:-1] + ', "children": ['
    text = tileset("?").replace(b'"?"', (opening * 3000 + json.dumps(tile()) + "]}" * 3000).encode())
    source = write_folder(tmp_path / "in", {"tileset.json": text, "a.glb": GLB})
    run("restructure", source, tmp_path / "split", "--split", 500)
    run("restructure", tmp_path / "split", tmp_path / "one", "--inline")
    assert len(contents(tmp_path / "split")) == 8 and len(contents(tmp_path / "one")) == 2
    assert [it.depth for it in tilecask.tiles(tmp_path / "one")] == list(range(3002))


def test_what_needs_no_change_keeps_its_bytes(tmp_path):
    files = {"tileset.json": tileset(tile()) + b"\n", "a.glb": GLB}
    source = write_folder(tmp_path / "in", files)
    tilecask.restructure(source, tmp_path / "out", explicit=True, inline=True, split=3)
    assert contents(tmp_path / "out") == files


@pytest.mark.parametrize("verb", ["place --move 0,0,-40", "restructure --inline"])
def test_a_remote_archive_takes_few_requests(verb, tmp_path):
    write_grid(tmp_path / "city", 2000, lambda _: GLB)
    tilecask.convert(tmp_path / "city", tmp_path / "city.3tz")
    with counted(tmp_path) as server:
        run(*verb.split(), f"{server.url}/city.3tz", tmp_path / "remote.3tz")
    run(*verb.split(), tmp_path / "city", tmp_path / "local.3tz")
    assert (tmp_path / "remote.3tz").read_bytes() == (tmp_path / "local.3tz").read_bytes()
    assert len(server.requests) <= 30


def doubling(levels):
    files = {f"{n}.json": inner(*[tile(f"{n + 1}.json")] * 2) for n in range(levels)}
    return files | {"tileset.json": tileset(tile("0.json")), f"{levels}.json": inner(tile())}


def with_class(**properties):
    return {"schema": {"id": "s", "classes": {"c": {"properties": properties}}}}


@pytest.mark.parametrize(
    ("files", "flag", "cause"),
    [
        ({"tileset.json": tileset(tile("b.json")), "b.json": inner(tile("b.json"))}, "--inline", "cycle"),
        ({"tileset.json": tileset(tile("b.json"))}, "--inline", "'b.json': it is missing"),
        ({"tileset.json": tileset(tile("b.json")), "b.json": inner()[:-5]}, "--inline", "'b.json'"),
        (doubling(60), "--inline", "limit of 1 GiB"),
        (
            {
                "tileset.json": tileset(tile("b.json"), **with_class(a={"type": "STRING"})),
                "b.json": inner(**with_class(a={"type": "BOOLEAN"})),
            },
            "--inline",
            "schema differs",
        ),
        ({"tileset.json": implicit("QUADTREE", 2, 2)}, "--explicit", "'s/0.0.0': it is missing"),
        ({"tileset.json": implicit("QUADTREE", 2, 2), "s/0.0.0": b"subt"}, "--explicit", "'s/0.0.0'"),
        ({"tileset.json": tileset(None)}, "--explicit", "tileset.json"),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_what_cannot_be_restructured_is_refused(files, flag, cause, tmp_path):
    assert cause in refusal("restructure", write_folder(tmp_path / "in", files), tmp_path / "out.3tz", flag)
    assert [it.name for it in tmp_path.iterdir()] == ["in"]


@pytest.mark.parametrize(("words", "cause"), [("", "give at least one"), ("--split 2", "at least 3")])
def test_bad_options_are_named(words, cause, tmp_path):
    assert cause in refusal("restructure", "in", "out.3tz", *words.split(), status=2, cwd=tmp_path)
