"""How `verify --deep` runs: its output, its inputs, its limits, and JSON that is changed at random."""

import gzip
import json
import random
import re
from pathlib import Path

import jsonschema
import numpy as np
import pytest
import referencing
import tilecask
from support import ruled, tiling
from support.command import refusal, run, run_json
from support.drawable import GLB, splats
from support.geometry import one_mesh, patch
from support.outside import ROOT, SHARED, absent
from support.ruled import GONE, TILESET, deep, edited, holding, write
from support.samples import noise
from support.servers import counted
from support.tilesets import i3dm

BAD = ruled.glb(*ruled.model(positions=np.full((4, 3), np.nan)))
NOT_FINITE = ("value-not-finite", "/accessors/0")


def places(path, **options):
    findings = tilecask.verify(path, deep=True, **options).findings
    return [(it.code, it.key, it.path) for it in findings if it.path is not None]


def with_children(uris):
    children = [{"boundingVolume": ruled.box(), "geometricError": 0, "content": {"uri": uri}} for uri in uris]
    return edited(TILESET, {"/root/children": children})


def test_the_command_gives_paths_only_when_deep(tmp_path):
    folder = write(tmp_path, holding(BAD))
    assert all("path" not in it for it in run_json("verify", folder)["findings"])
    assert (
        "error [value-not-finite] 'a.glb': /accessors/0: a position"
        in run("verify", folder, "--deep", status=3).stdout
    )
    assert run_json("verify", folder, "--deep", status=3)["findings"][0]["path"] == "/accessors/0"
    assert "--quick" in refusal("verify", folder, "--deep", "--quick", status=2)
    with pytest.raises(ValueError, match="both deep and quick"):
        tilecask.verify(folder, deep=True, quick=True)


def test_the_manual_has_each_code_once():
    source = "".join(path.read_text() for path in (ROOT / "src/ops/verify/deep").rglob("*.rs"))
    codes = set(re.findall(r'"([a-z][a-z0-9]+(?:-[a-z]+)+)"', source)) - {"limit-exceeded"}
    manual = "".join(path.read_text() for path in (ROOT / "docs").glob("*.md"))
    assert len(codes) > 50 and {code for code in codes if manual.count(f"| `{code}` |") != 1} == set()


@pytest.mark.parametrize("suffix", [".3tz", ".3dtiles", ".tar"])
def test_files_as_people_save_them_give_the_same_findings(suffix, tmp_path):
    files = holding(gzip.compress(BAD), "a", **{"/root/refine": "add"})
    files["tileset.json"] = gzip.compress(json.dumps(files["tileset.json"]).encode("utf-8-sig"))
    tilecask.convert(write(tmp_path / "in", files), tmp_path / f"out{suffix}")
    assert places(tmp_path / f"out{suffix}") == [
        ("value-not-finite", "a", "/accessors/0"),
        ("refine-case", "tileset.json", "/root/refine"),
    ]


def test_a_tile_that_is_streamed_is_examined_too(tmp_path):
    document, binary = ruled.model(positions=np.full((4, 3), np.nan))
    assert deep(tmp_path, holding(ruled.glb(document, binary + bytes(9 << 20)))) == {NOT_FINITE}


def test_a_file_that_tiles_share_has_its_findings_once(tmp_path):
    document, binary = ruled.model()
    sides = {"/buffers/0/uri": "m.bin", "/images/0": {"uri": "m.png"}, f"{ruled.METADATA}/schema": GONE}
    document = edited(
        document, sides | {f"{ruled.METADATA}/schemaUri": "s.json", "/accessors/0/max": [0, 0, 0]}
    )
    files = {
        "m.gltf": document,
        "m.bin": gzip.compress(binary),
        "m.png": b"png",
        "s.json": edited(ruled.SCHEMA, {"/id": GONE}),
    }
    tiles = {f"{n}.i3dm": i3dm("m.gltf") for n in range(3)}
    folder = write(tmp_path, {"tileset.json": with_children(tiles), **tiles, **files})
    found = [
        ("field-missing", "s.json", "/id"),
        ("image-invalid", "m.png", ""),
        ("gltf-bounds", "m.gltf", "/accessors/0/max"),
    ]
    assert places(folder) == found == places(folder / "0.i3dm")


def test_linked_archives_are_examined(tmp_path):
    names = [f"{n}.3tz" for n in range(40)]
    declared = {"/extensionsUsed": ["MAXAR_content_3tz"], "/extensionsRequired": ["MAXAR_content_3tz"]}
    folder = write(tmp_path / "site", {"tileset.json": edited(with_children(names), declared)})
    tilecask.convert(write(tmp_path / "one", holding(BAD)), folder / names[0])
    for name in names[1:]:
        (folder / name).write_bytes((folder / names[0]).read_bytes())
    assert places(folder) == [("value-not-finite", f"{name}/a.glb", "/accessors/0") for name in sorted(names)]


@pytest.mark.parametrize("geometry", ["draco", "meshopt"])
def test_compressed_data_is_decoded(geometry, tmp_path):
    (tmp_path / "a.glb").write_bytes(one_mesh(*patch()).glb())
    tilecask.optimize(tmp_path / "a.glb", tmp_path / "b.glb", geometry=geometry)
    assert places(tmp_path / "b.glb") == []
    file = (tmp_path / "b.glb").read_bytes()
    start = file.index(b"BIN\0") + 4
    (tmp_path / "b.glb").write_bytes(file[:start] + b"\xff" * (len(file) - start))
    path = "/meshes/0/primitives/0" if geometry == "draco" else "/bufferViews/0"
    assert places(tmp_path / "b.glb") == [("compression-invalid", None, path)]


def test_an_exported_model_has_no_finding(tmp_path):
    tilecask.convert(ROOT / "tests/fixtures/v0.1/model.a3d", tmp_path / "a.glb")
    assert places(tmp_path / "a.glb") == []
    notes = tilecask.verify(ROOT / "tests/fixtures/v0.1/model.a3d", deep=True).findings
    assert "deep-not-applicable" in {it.code for it in notes}


def test_splats_are_named_as_unchecked(tmp_path):
    (tmp_path / "a.glb").write_bytes(splats())
    assert {code for code, *_ in places(tmp_path / "a.glb")} == {"extension-unchecked"}


def test_a_vendors_extension_is_named_once(tmp_path):
    document, binary = ruled.model()
    tile = ruled.glb(
        edited(document, {"/extensionsUsed": [*document["extensionsUsed"], "ACME_glow"]}), binary
    )
    folder = write(
        tmp_path, {"tileset.json": with_children(["a.glb", "b.glb"]), "a.glb": tile, "b.glb": tile}
    )
    assert places(folder) == [("extension-unchecked", "a.glb", "/extensionsUsed/4")]


def test_what_cannot_be_checked_is_said(tmp_path):
    document, binary = ruled.model()
    elsewhere = edited(document, {"/buffers/0/uri": "/elsewhere.bin"})
    assert deep(tmp_path / "a", holding(elsewhere, "a.gltf")) == {("data-unchecked", "/buffers")}
    assert deep(tmp_path / "b", holding(TILESET, "b.glb") | {"a.glb": GLB}) == {("data-unchecked", "/root")}
    claims = [{"componentType": 5126, "type": "MAT4", "count": 1 << 20}] * 5000
    greedy = ruled.glb(edited(document, {"/accessors": document["accessors"] + claims}), binary)
    assert {code for code, _ in deep(tmp_path / "c", holding(greedy))} == {"data-unchecked"}


def test_a_tree_as_deep_as_allowed(tmp_path):
    tile = json.dumps({"boundingVolume": ruled.box(), "geometricError": 1, "refine": "ADD"})[:-1]
    root = f'{tile}, "children": [' * 4095 + f'{tile}, "extras": 1}}' + "]}" * 4095
    text = f'{{"root": {root}, "asset": {{"version": "1.1"}}, "geometricError": 1}}'
    assert deep(tmp_path, {"tileset.json": text.encode()}) == {
        ("extras-type", "/root" + "/children/0" * 4095 + "/extras")
    }


def test_findings_do_not_depend_on_the_threads_and_the_rest_are_counted(tmp_path):
    tile = GLB.replace(b'"max": [1, 2, 3]', b'"max": [0, 0, 0]')
    tiles = {f"{n}.glb": tile for n in range(1100)}
    top = with_children(tiles)
    for child in top["root"]["children"]:
        child["extras"] = 1
    folder = write(tmp_path, {"tileset.json": top, **tiles})
    one, four = (tilecask.verify(folder, deep=True, threads=threads) for threads in (1, 4))
    assert one == four and one.omitted == {"gltf-bounds": 100, "extras-type": 100}


def test_each_file_crosses_the_network_once(tmp_path):
    document, binary = ruled.model()
    files = {}
    for n in range(6):
        files |= {
            f"{n}.gltf": edited(document, {"/buffers/0/uri": f"{n}.bin"}),
            f"{n}.bin": binary + noise(600_000, n),
        }
        files[f"{n}.glb"] = ruled.glb(document, binary + noise(600_000, n))
    files["tileset.json"] = with_children(key for key in files if ".gl" in key)
    tilecask.convert(write(tmp_path / "in", files), tmp_path / "a.3tz")
    with counted(tmp_path) as relay:
        assert tilecask.verify(f"{relay.url}/a.3tz").ok
        plain = relay.bytes_sent
        relay.reset()
        assert tilecask.verify(f"{relay.url}/a.3tz", deep=True).findings == ()
        assert relay.bytes_sent < 1.15 * plain


@pytest.mark.parametrize("seed", range(6))
def test_a_subset_of_an_implicit_tree_has_no_error(seed, tmp_path):
    files = tiling.implicit_files(
        random.Random(seed), 2 + seed % 2, [".subtree", ".json"][seed // 2 % 2], 0, 0
    )
    tilecask.subset(write(tmp_path / "in", files), tmp_path / "out", bbox=(1, 1, 9, 7), max_depth=3)
    for folder in ["in", "out"]:
        assert [
            str(it) for it in tilecask.verify(tmp_path / folder, deep=True).findings if it.severity == "error"
        ] == []


VALUES = [
    GONE,
    None,
    True,
    -1,
    0,
    1,
    0.5,
    3,
    2**63,
    1e300,
    "",
    "x",
    "ENUM",
    [],
    [0],
    ["x", "x"],
    {},
    {"x": {}},
]


def changed(document, seed):
    rng = random.Random(seed)
    pointer = rng.choice(
        [it for it in ruled.pointers(document) if not re.search(r"/(box|transform)/[1-9]", it)]
    )
    return pointer, edited(document, {pointer: rng.choice(VALUES)})


def published_schema(name):
    folder = SHARED / "specs/3d-tiles/specification/schema"
    if not folder.is_dir():
        absent("the specification")

    def retrieve(uri):
        return referencing.Resource.from_contents(
            json.loads(Path(uri.removeprefix("file://")).read_text()) | {"$id": uri}
        )

    return jsonschema.Draft202012Validator(
        {"$ref": f"file://{folder / name}"}, registry=referencing.Registry(retrieve=retrieve)
    )


@pytest.mark.parametrize("name", ["tileset.schema.json", "Subtree/subtree.schema.json"])
def test_what_the_published_schemas_refuse_has_a_finding(name, tmp_path):
    schema, (subtree, binary), refused = published_schema(name), ruled.subtree(), 0
    sound = subtree if name.startswith("Subtree") else TILESET
    schema.validate(sound)
    for seed in range(300):
        pointer, document = changed(sound, seed)
        files = (
            ruled.implicit_files(document, binary)
            if sound is subtree
            else {"tileset.json": document, "a.glb": GLB}
        )
        if deep(tmp_path, files):
            refused += 1
        # The text of the specification lets a variable-length array be empty, and its schemas do not.
        elif not pointer.endswith("/doors"):
            assert schema.is_valid(document), (seed, pointer)
    assert 150 < refused < 300


def test_a_gltf_that_is_changed_at_random_gives_findings_at_places_that_exist(tmp_path):
    (sound, binary), count = ruled.model(), 0
    for seed in range(400):
        _, document = changed(sound, seed)
        (tmp_path / "a.glb").write_bytes(ruled.glb(document, binary))
        known = {"", *ruled.pointers(document)}
        for _, _, path in places(tmp_path / "a.glb"):
            assert path.rpartition("/")[0] in known, (seed, path)
            count += 1
    assert count > 200
