"""The root that `merge` writes has what clients read from the top tileset alone, as CesiumJS shows."""

import json
import warnings

import pytest
import tilecask
from support import cesium
from support.drawable import GLB, SPHERE, SPLATS, pnts, splats, tile, tileset
from support.files import write_folder
from support.tiling import placed_at

SCHEMA = {"id": "s", "classes": {"layer": {"properties": {"name": {"type": "STRING"}}}}}
MESH = {"a.glb": GLB}


@pytest.fixture(scope="module")
def client():
    with cesium.client() as client:
        yield client


def one(files=MESH, **fields):
    return {"tileset.json": tileset(tile(next(iter(files))), **fields), **files}


def merged(tmp_path, *inputs):
    """The new root, and the message of each warning by its code."""
    folders = [write_folder(tmp_path / f"in{n}", files) for n, files in enumerate(inputs)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", tilecask.DataWarning)
        notes = tilecask.merge(folders, tmp_path / "out", overwrite=True).notes
    assert tilecask.verify(tmp_path / "out").ok
    said = {note.code: note.message for note in notes if note.severity == "warning"}
    return json.loads((tmp_path / "out/tileset.json").read_text()), said


def survey(*credits, **fields):
    return one(
        {"a.glb": splats()},
        asset={"version": "1.1", "extras": {"cesium": {"credits": [{"html": html} for html in credits]}}},
        extensionsUsed=["3DTILES_content_gltf"],
        extensions={"3DTILES_content_gltf": {"extensionsUsed": SPLATS, "extensionsRequired": SPLATS}},
        **fields,
    )


def layer(name):
    return {"class": "layer", "properties": {"name": name}}


def from_the_client(client, expression):
    return client.page.evaluate(f"() => {{ const tileset = scene.primitives.get(0); return {expression} }}")


# Splats are sorted by a worker, and show some frames after their tiles have loaded.
SPLAT_PIXELS = """async () => {
    for (let frame = 0; frame < 3000 && covered(1).length == 0; frame++) {
        await new Promise((resolve) => setTimeout(resolve, 20));
        widget.render();
    }
    return covered(Infinity).length;
}"""


def test_merged_splats_show_with_their_credits(client, tmp_path):
    _, said = merged(tmp_path, survey("Survey", "Town"), survey("Survey", "County"))
    both = client.draw(tmp_path / "out", sphere=SPHERE)
    assert (said, both.failures, both.credits) == ({}, [], ["Survey", "Town", "County"])
    assert from_the_client(client, "tileset._selectedTiles.map(tile => tile.content.pointsLength)") == [
        27,
        27,
    ]
    pixels = client.page.evaluate(SPLAT_PIXELS)
    client.draw(tmp_path / "in0", sphere=SPHERE)
    assert pixels == pytest.approx(client.page.evaluate(SPLAT_PIXELS), rel=0.2) and pixels > 1000


@pytest.mark.parametrize("files", [MESH, {"a.pnts": pnts()}], ids=["mesh", "points"])
def test_splats_beside_other_content_are_a_warning(files, client, tmp_path):
    assert "'in1'" in merged(tmp_path, survey(), one(files))[1]["merge-extension"]
    assert client.draw(tmp_path / "out", sphere=SPHERE).failures


def test_the_up_axis_is_that_of_the_inputs_with_models(client, tmp_path):
    _, said = merged(tmp_path, one(asset={"version": "1.0", "gltfUpAxis": "Z"}), one({"a.pnts": pnts()}))
    write_folder(tmp_path / "y", one())
    z_up, y_up, both = (client.draw(tmp_path / name, sphere=SPHERE) for name in ("in0", "y", "out"))
    assert said == {} and both.differing(z_up) < 0.05 < 0.3 < both.differing(y_up)


def test_a_file_that_an_extension_names_is_found_from_the_new_root(tmp_path):
    def naming(data):
        named = {"X": {"propertiesSchemaUri": "./p.json", "uri": "urn:x"}, "Y": {"size": 1}}
        return one({**MESH, "p.json": data}, extensions=named)

    top, said = merged(tmp_path, one(), naming(b"{}"), naming(b"{}"))
    assert top["extensions"] == {
        "X": {"propertiesSchemaUri": "in1/./p.json", "uri": "urn:x"},
        "Y": {"size": 1},
    }
    assert said == {}
    top, said = merged(tmp_path / "differing", naming(b"{}"), naming(b"{ }"))
    assert list(top["extensions"]) == ["Y"] and "'X'" in said["merge-extension"]


def test_groups_keep_their_numbers(client, tmp_path):
    def grouped(*names):
        content = tile(content={"uri": "a.glb", "group": len(names) - 1})
        fields = {"schema": SCHEMA, "groups": [layer(name) for name in names], "metadata": layer("all")}
        return {"tileset.json": tileset(content, **fields), **MESH}

    assert merged(tmp_path, grouped("roads"), grouped("roads", "trees"))[1] == {}
    assert client.draw(tmp_path / "out", sphere=SPHERE).failures == []
    groups = "tileset._selectedTiles.map(tile => tile.content.group.metadata.getProperty('name')).sort()"
    assert from_the_client(client, groups) == ["roads", "trees"]
    assert from_the_client(client, "tileset.metadata.getProperty('name')") == "all"

    top, said = merged(tmp_path, grouped("roads"), grouped("trees"), one())
    assert "'groups', 'metadata'" in said["merge-metadata"] and not {"groups", "metadata"} & set(top)
    assert client.draw(tmp_path / "out", sphere=SPHERE).failures == []


def test_the_groups_of_the_draft_keep_their_names(client, tmp_path):
    def grouped(name):
        content = tile(content={"uri": "a.glb", "extensions": {"3DTILES_metadata": {"group": name}}})
        extensions = {"3DTILES_metadata": {"schema": SCHEMA, "groups": {name: layer(name)}}}
        return {"tileset.json": tileset(content, extensions=extensions), **MESH}

    assert merged(tmp_path, grouped("trees"), grouped("roads"))[1] == {}
    assert client.draw(tmp_path / "out", sphere=SPHERE).failures == []
    assert from_the_client(
        client, "tileset._selectedTiles.map(tile => tile.content.group.metadata.id).sort()"
    ) == [
        "roads",
        "trees",
    ]


def test_a_schema_at_a_url_is_carried_if_it_is_the_only_one(tmp_path):
    hosted = one(schemaUri="https://example.com/schema.json", groups=[layer("roads")])
    top, said = merged(tmp_path, hosted, hosted)
    assert (top["schemaUri"], len(top["groups"])) == ("https://example.com/schema.json", 1)
    top, said = merged(tmp_path, hosted, one(schema=SCHEMA))
    assert "'schemaUri', 'groups'" in said["merge-metadata"] and "groups" not in top


def test_the_ranges_of_properties_are_joined(tmp_path):
    ranges = [{"h": {"minimum": 2, "maximum": 5}}, {"h": {"minimum": -1.5, "maximum": 3}}]
    top, _ = merged(tmp_path, *(one(properties=it) for it in ranges))
    assert top["properties"] == {"h": {"minimum": -1.5, "maximum": 5}}


@pytest.mark.parametrize(("error", "longitude"), [(10, 5.01), (0, 5)])
def test_the_whole_of_it_shows_when_it_is_framed(error, longitude, client, tmp_path):
    roots = [tile(transform=placed_at(at, 52)) for at in (5, longitude)]
    merged(tmp_path, *({"tileset.json": tileset(root=root, geometricError=error), **MESH} for root in roots))
    assert {"in0/a.glb", "in1/a.glb"} <= set(client.draw(tmp_path / "out").requests)


def test_projected_inputs_are_not_on_the_earth(tmp_path):
    def at(easting):
        return one(root={"transform": [1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, easting, 6_400_000, 20, 1]})

    top, said = merged(tmp_path, at(319_000), at(319_100))
    box = [319_050, 6_400_000, 20, 55, 0, 0, 0, 5, 0, 0, 0, 5]
    assert said == {} and top["root"]["boundingVolume"]["box"] == pytest.approx(box, abs=1e-3)
    assert "'in0/tileset.json'" in merged(tmp_path, at(319_000), one())[1]["merge-unplaced"]
    with pytest.raises(tilecask.Error, match="not placed on the Earth"):
        tilecask.subset(tmp_path / "in0", tmp_path / "cut", bbox=(80, -5, 90, 5))
