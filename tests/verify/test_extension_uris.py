"""Files that an extension names: `verify` counts them as referred to, and `subset` keeps them."""

import json
import random

import pytest
import tilecask
from support.drawable import GLB, shape, tile, tileset
from support.files import contents, write_folder
from support.tilesets import b3dm, found, gltf
from support.verdicts import DEEP, holding, tree, with_child, with_top

pytestmark = pytest.mark.filterwarnings("ignore:no tile of the subset has any content")

NAMING = {
    "X_notes": {"list": [{"propertiesSchemaUri": "a%20b.json?v=1"}], "uri": "urn:x", "idUri": "no file"}
}
NAMED = {"a b.json": b"{}"}


def with_subtree_extension():
    top = json.dumps({**json.loads(DEEP["0-0-0.json"]), "extensions": NAMING}).encode()
    return tree({**DEEP, "0-0-0.json": top})


def in_a_node():
    made = shape()
    made.json["nodes"][0]["extensions"] = NAMING
    return holding(b3dm(made.glb()))


PLACES = {
    "tileset": with_top(extensions=NAMING),
    "asset": with_top(asset={"version": "1.1", "extensions": NAMING}),
    "tile": with_child(extensions=NAMING),
    "content": with_child(content={"uri": "a.glb", "extensions": NAMING}),
    "multiple contents": with_child(
        content=None,
        extensions={"3DTILES_multiple_contents": {"contents": [{"uri": "a.glb", "extensions": NAMING}]}},
    ),
    "subtree": with_subtree_extension(),
    "glTF": holding(gltf(extensions=NAMING)),
    "node in a b3dm": in_a_node(),
}


def kept(tmp_path, files, depth=1):
    tilecask.subset(write_folder(tmp_path / "in", files), tmp_path / "out", max_depth=depth, overwrite=True)
    return set(contents(tmp_path / "out"))


@pytest.mark.filterwarnings("ignore:.*X_notes is kept as it is")
@pytest.mark.parametrize("place", PLACES)
def test_a_named_file_is_kept(place, tmp_path):
    keys = kept(tmp_path, {**PLACES[place], **NAMED, "other.json": b"{}"})
    assert "a b.json" in keys and "other.json" not in keys
    unreferenced = {it for it in found(tmp_path / "in") if it[0] != "tile-unaligned"}
    assert unreferenced == {("unreferenced", "other.json")}
    (tmp_path / "in/a b.json").unlink()
    assert tilecask.verify(tmp_path / "in").ok


def test_what_a_named_file_needs_is_kept_and_its_faults_are_its_own(tmp_path):
    names = {
        "X": {"modelUri": "m/a.gltf", "treeUri": "m/b.json", "brokenUri": "c.json", "selfUri": "tileset.json"}
    }
    named = {
        "m/a.gltf": gltf(images=[{"uri": "a.png"}, {"uri": "gone.png"}]),
        "m/a.png": b"image",
        "m/b.json": tileset(tile("b.glb")),
        "m/b.glb": GLB,
        "c.json": b'{"a": 1, // not JSON',
    }
    assert kept(tmp_path, {**with_top(extensions=names), **named}, 0) == {"tileset.json", *named}
    assert not found(tmp_path / "in")


def test_a_file_goes_with_the_tile_that_names_it(tmp_path):
    rng, depths = random.Random(1), {}

    def grown(depth):
        name = f'{len(depths)}"],.txt'
        depths[name] = depth
        children = [grown(depth + 1) for _ in range(rng.randint(1, 2))] if depth < 4 else None
        extras = {
            "children": [{"root": {}}],
            "uri": "unnamed.txt",
            "text": '"extensions": {"uri": "unnamed.txt"',
        }
        members = [*tile(geometricError=9, children=children, extras=extras).items()]
        members.append(("extensions", {"X": {"children": [{"uri": name}]}}))
        return dict(rng.sample(members, len(members)))

    files = {"tileset.json": tileset(grown(1), grown(1)), "a.glb": GLB, "unnamed.txt": b"x"}
    files |= dict.fromkeys(depths, b"x")
    for most in range(1, 5):
        expected = {name for name, depth in depths.items() if depth <= most}
        assert kept(tmp_path, files, most) == {"tileset.json", "a.glb", *expected}


def test_a_template_is_filled_for_each_implicit_tile(tmp_path):
    notes = dict.fromkeys(["0-0-0.txt", "1-0-0.txt", "2-0-0.txt"], b"x")
    files = tree({**DEEP, **notes}, root={"extensions": {"X": {"uri": "{level}-{x}-{y}.txt"}}})
    assert kept(tmp_path, files) & set(notes) == {"0-0-0.txt", "1-0-0.txt"}
    assert found(tmp_path / "in", "note") == {("no-checksums", None)}


def test_an_extension_does_not_hide_the_faults_of_a_content(tmp_path):
    files = {**with_top(extensions={"X": {"uri": "a.glb"}}), "a.glb": gltf(images=[{"uri": "gone.png"}])}
    assert found(write_folder(tmp_path, files)) == {("reference-missing", "gone.png")}


def test_one_that_lies_outside_is_a_warning(tmp_path):
    with pytest.warns(tilecask.DataWarning, match="outside"):
        kept(tmp_path, with_top(extensions={"X": {"uri": "../shared.json"}}))
    assert found(tmp_path / "in") == {("reference-outside", "../shared.json")}
    assert tilecask.verify(tmp_path / "in").ok
