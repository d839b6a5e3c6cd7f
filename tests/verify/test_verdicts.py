"""`verify` fails what CesiumJS cannot load and warns of what it tolerates, and the other verbs agree."""

import random
import warnings

import pytest
import tilecask
from support import cesium
from support.command import run
from support.containers import LARGE
from support.drawable import BOX, GLB, SPHERE, b3dm, misstated, pnts, shape, tile, tileset
from support.files import contents, write_folder
from support.outside import corpus, corpus_names
from support.tilesets import cmpt, found, only
from support.verdicts import CASES, bits, holding, tree, with_buffer, with_top

LOADED = [name for name, case in CASES.items() if case.client != "fails" and case.code != "volume-invalid"]
MENDED = [
    name
    for name, case in CASES.items()
    if case.code in ("tile-length-misstated", "tile-data-unaligned", "tile-json-padding")
]


@pytest.fixture(scope="module")
def client():
    with cesium.client() as client:
        yield client


def outcome(client, folder):
    drawing = client.draw(folder, sphere=SPHERE)
    return "fails" if drawing.failures else "draws" if drawing.covered() else "blank"


@pytest.mark.parametrize("name", CASES)
def test_what_cesium_does(name, client, tmp_path):
    assert outcome(client, write_folder(tmp_path, CASES[name].files)) == CASES[name].client


@pytest.mark.parametrize("name", CASES)
def test_what_verify_says(name, tmp_path):
    files, seen, severity, code = CASES[name]
    result = tilecask.verify(write_folder(tmp_path, files))
    said = {(it.severity, it.code) for it in result.findings if it.severity != "note"}
    assert (severity, code) in said if code else not said
    # After a wrong length, the next inner tile starts with no known magic.
    assert {code for severity, code in said if severity == "error"} <= {code, "tile-type"}
    assert {"fails": not result.ok, "blank": said, "draws": result.ok}[seen]
    if seen == "draws":
        assert not {it.code for it in result.findings} & {"unreferenced", "unreferenced-extra"}


@pytest.mark.parametrize("name", LOADED)
def test_what_cesium_loads_subset_and_merge_take(name, tmp_path):
    files, seen, _, code = CASES[name]
    source = write_folder(tmp_path / "in", files)
    for write in [
        lambda: tilecask.subset(source, tmp_path / "cut", max_depth=9),
        lambda: tilecask.merge([source], tmp_path / "merged"),
    ]:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", tilecask.DataWarning)
            notes = {note.code for note in write().notes}
        assert code in notes or code in (None, "tile-unaligned")
    assert contents(tmp_path / "merged/in") == files
    if seen == "draws":
        assert contents(tmp_path / "cut") == files


@pytest.mark.parametrize(
    "name", ["no asset", "unknown version", "no volume", "region in degrees", "short buffer"]
)
def test_a_tileset_that_clients_refuse_is_not_passed_on(name, tmp_path):
    source = write_folder(tmp_path / "in", CASES[name].files)
    cause = only(source, CASES[name].code).message
    for words in [
        ("subset", source, tmp_path / "out", "--max-depth", 9),
        ("merge", source, "-o", tmp_path / "out"),
    ]:
        assert cause in run(*words, status=1).stderr
    assert not (tmp_path / "out").exists()


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
@pytest.mark.parametrize("name", ["no availableLevels", "escaped template", "root not available"])
def test_such_a_tree_can_be_cut(name, tmp_path):
    tilecask.subset(write_folder(tmp_path / "in", CASES[name].files), tmp_path / "out", max_depth=1)
    assert set(contents(tmp_path / "out")) == {"tileset.json", "0-0-0.json", "0-0-0.json.bin"}
    assert tilecask.verify(tmp_path / "out").ok
    assert [tilecask.info(tmp_path / it)["tileset"]["tiles"] for it in ("in", "out")] == [3, 2]


@pytest.mark.parametrize("name", MENDED)
def test_align_mends_it(name, client, tmp_path):
    source = write_folder(tmp_path / "in", CASES[name].files)
    assert "cmpt align" in only(source, CASES[name].code).message
    tilecask.cmpt.align_file(source, tmp_path / "out")
    assert not found(tmp_path / "out") and outcome(client, tmp_path / "out") == "draws"


def test_only_the_length_of_a_misstated_tile_changes():
    for sound in (pnts(), b3dm(), cmpt(b3dm(), pnts())):
        assert tilecask.cmpt.align(misstated(sound, -24)) == sound
        assert tilecask.cmpt.pack([misstated(sound, -24), pnts()]) == cmpt(sound, pnts())


def test_a_short_box_is_an_error_since_a_camera_cannot_frame_it(client, tmp_path):
    folder = write_folder(tmp_path, with_top(root={"boundingVolume": {"box": BOX["box"][:11]}}))
    assert client.draw(folder).failures and found(folder, "error") == {("volume-length", "tileset.json")}


def test_a_finding_names_the_tile_and_counts_the_rest(tmp_path):
    bad = tile(boundingVolume=None)
    files = {
        "tileset.json": tileset(tile(geometricError=1, children=[tile()]), tile(children=[tile(), bad]), bad)
    }
    message = only(write_folder(tmp_path, files), "volume-invalid", quick=True).message
    assert "root.children[1].children[1] (and 1 more in this file)" in message


def test_a_short_buffer_is_found_in_a_lone_gltf_and_in_a_large_glb(tmp_path):
    files = with_buffer(lambda data: data[:20])
    write_folder(tmp_path / "lone", {"a.gltf": files["a"], "bin": files["bin"]})
    assert found(tmp_path / "lone/a.gltf", "error") == {("buffer-short", "bin")}
    made = shape()
    made.binary += bytes(LARGE)
    made.add("bufferViews", buffer=0, byteLength=len(made.binary))
    assert not found(write_folder(tmp_path / "large", holding(made.glb())))
    made.json["buffers"], made.binary = [{"byteLength": len(made.binary)}], made.binary[:-4]
    assert found(write_folder(tmp_path / "large", holding(made.glb()))) == {("buffer-short", "a")}


def test_any_tile_without_its_parent_is_found(tmp_path):
    rng, verdicts = random.Random(1), set()
    for _ in range(60):
        tiles = {0, *rng.sample(range(1, 5), 3), *rng.sample(range(5, 21), 2)}
        subtree = bits("0-0-0", sum(1 << at for at in tiles), 0, 0, (3, 3, 8))
        is_sound = all((at - 1) // 4 in tiles for at in tiles - {0})
        said = found(write_folder(tmp_path, tree(subtree, subtreeLevels=3)))
        assert said == (set() if is_sound else {("subtree-invalid", "0-0-0.json")})
        verdicts.add(is_sound)
    assert verdicts == {True, False}


def test_a_region_in_degrees_has_no_extent(tmp_path):
    text = tileset(root=tile(boundingVolume={"region": [4.9, 51.9, 5.1, 52.1, 0, 9]}))
    with pytest.warns(tilecask.DataWarning, match="radians"):
        facts = tilecask.info(write_folder(tmp_path, {"tileset.json": text, "a.glb": GLB}))["tileset"]
    assert (facts["tiles"], facts["extent"]) == (1, None)


@pytest.mark.parametrize("kind", ["tilesets", "legacy", "external", "linked"])
def test_the_corpus_has_no_error(kind):
    roots = corpus_names(f"{kind}/**/tileset.json")
    assert roots
    for root in roots:
        assert not found(corpus(root), "error"), root


def test_what_the_validator_calls_valid_has_no_error():
    for name in corpus_names("validation/tilesets/valid*.json"):
        if not any(word in name for word in ("Invalid", "Error")):
            # One has its schema in the folder above.
            assert {code for code, _ in found(corpus(name), "error")} <= {"reference-outside"}, name
