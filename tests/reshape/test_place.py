"""`place`, against NumPy and PROJ."""

import gzip
import json
import math
import random

import numpy as np
import pytest
import tilecask
from support.command import refusal, run, run_json
from support.drawable import GLB, REGION, tile, tileset
from support.files import contents, write_folder
from support.outside import corpus, corpus_names
from support.sites import SCHEMA, Bound, Site, Survey, affine, apply, east_north_up, geodetic, turned
from support.tilesets import deep_faults

MM = 0.001
PLACES = [(5, 52), (179.9995, -17), (-75.6, 0), (40, 88)]
MOVES = [
    {"move": (0, 0, -40)},
    {"move": (3, -2, 0.5)},
    {"move": (25_000, 0, 0)},
    {"heading": 30},
    {"scale": 0.3048},
    {"at": (-122.4, 37.8)},
    {"at": (-180, -90, 2800), "heading": -100, "scale": 2, "move": (10, 20, 30)},
]


def motion(base, at=None, move=(0, 0, 0), heading=0, scale=1):
    """Where the manual says that a world point goes. `base` is `None` for a local tileset."""
    old = np.eye(4) if base is None else east_north_up(*geodetic(base))
    return (east_north_up(*at) if at else old) @ affine(turned(heading) * scale, move) @ np.linalg.inv(old)


def reach(bound):
    corners = bound.corners()
    return np.linalg.norm(corners - corners.mean(axis=0), axis=1).max()


def check(site, output, expected):
    """Each vertex is where `expected` takes it, within volumes that have gone along and are still tight."""
    files = contents(output)
    before, after = Survey(site.files).contents, Survey(files).contents
    assert set(before) == set(after) == set(site.points)
    scale = np.linalg.norm(expected[:3, 0])
    for key, new in after.items():
        old, points = before[key], apply(new.frame, site.points[key])
        assert files[key] == site.files[key] and (new.error, new.refine) == (old.error, old.refine)
        assert abs(points - apply(expected @ old.frame, site.points[key])).max() < MM, key
        assert max(it.overhang(points) for it in new.bounds) < 0
        pairs = zip(*(it.bounds[-1:] + it.own + it.requests for it in (old, new)), strict=True)
        for was, now in pairs:
            corners = apply(expected, was.corners())
            # The cells of an implicit tree that stays on a region are only about where they should be.
            assert now.overhang(corners) < (5 * MM if key.count(".") > 2 else MM), key
            assert reach(now) < 1.05 * scale * reach(was), key


def root_of(output):
    return json.loads(contents(output)["tileset.json"])["root"]


def codes(report):
    return {note.code for note in report.notes}


@pytest.mark.parametrize("kind", ["region", "box", "sphere"])
@pytest.mark.parametrize("number", range(len(MOVES)))
def test_each_vertex_goes_where_it_should(kind, number, tmp_path):
    rng = random.Random(f"{kind}{number}")
    site = Site(rng, kind, PLACES[number % len(PLACES)])
    source = write_folder(tmp_path / "in", site.files)
    tilecask.place(source, tmp_path / "out.3tz", **MOVES[number])
    check(site, tmp_path / "out.3tz", motion(site.base(), **MOVES[number]))
    assert tilecask.verify(source, deep=True).ok
    assert deep_faults(tmp_path / "out.3tz") <= deep_faults(source)


@pytest.mark.parametrize("kind", ["box", "sphere"])
@pytest.mark.parametrize("options", [MOVES[0], *MOVES[3:]], ids=str)
def test_a_local_tileset_is_placed_by_its_origin(kind, options, tmp_path):
    site = Site(random.Random(str(options)), kind)
    tilecask.place(write_folder(tmp_path / "in", site.files), tmp_path / "out", **options)
    check(site, tmp_path / "out", motion(None, **options))
    after = contents(tmp_path / "out")
    assert {key for key in after | site.files if after[key] != site.files[key]} == {"tileset.json"}


@pytest.mark.parametrize("kind", ["region", "box", "sphere"])
@pytest.mark.parametrize("place", PLACES, ids=str)
def test_elsewhere_and_back_returns(kind, place, tmp_path):
    site = Site(random.Random(f"{kind}{place}"), kind, place)
    report = tilecask.place(write_folder(tmp_path / "in", site.files), tmp_path / "away", at=(151, -34, 500))
    (note,) = (it for it in report.notes if it.code == "placed-from")
    tilecask.place(tmp_path / "away", tmp_path / "further", at=(10, 78))
    for home in (geodetic(site.base()), note.message.split()[-1]):
        tilecask.place(tmp_path / "further", tmp_path / "back", at=home, overwrite=True)
        check(site, tmp_path / "back", np.eye(4))


def test_lowering_keeps_regions_and_implicit_trees_and_turning_does_not(tmp_path):
    site = Site(random.Random(2), "region", (5, 52))
    source = write_folder(tmp_path / "in", site.files)
    assert any(b"bounding_region" in data for key, data in site.files.items() if key.endswith(".subtree"))
    assert run_json("place", source, tmp_path / "low", "--move", "0,0,-40")["notes"] == []
    lowered = contents(tmp_path / "low")
    assert set(lowered) == set(site.files) and not any(b'"box"' in data for data in lowered.values())
    assert root_of(tmp_path / "low")["boundingVolume"]["region"][4:] == pytest.approx([-30, 70], abs=MM)
    check(site, tmp_path / "low", motion(site.base(), move=(0, 0, -40)))
    assert codes(tilecask.place(source, tmp_path / "turned", heading=45)) == {
        "made-explicit",
        "region-to-box",
    }
    assert not any(key.endswith(".subtree") for key in contents(tmp_path / "turned"))


def test_regions_and_heights_in_explicit_metadata_move(tmp_path):
    metadata = {"class": "stated", "properties": {"bounding_region": REGION, "maximum_height": 90}}
    files = {"tileset.json": tileset(tile(metadata=metadata), schema=SCHEMA), "a.glb": GLB}
    source = write_folder(tmp_path / "in", files)
    tilecask.place(source, tmp_path / "low", move=(0, 0, -40))
    moved = root_of(tmp_path / "low")["children"][0]["metadata"]["properties"]
    assert [*moved["bounding_region"][4:], moved["maximum_height"]] == pytest.approx([-40, 60, 50], abs=MM)
    tilecask.place(source, tmp_path / "far", at=(100, -30), heading=20)
    moved = root_of(tmp_path / "far")["children"][0]["metadata"]["properties"]["bounding_region"]
    expected = motion(apply(east_north_up(5, 52), [0, 0, -5]), at=(100, -30), heading=20)
    corners = apply(expected, Bound({"region": REGION}, None).corners())
    assert -1 < Bound({"region": moved}, None).overhang(corners) < 0


def test_a_tileset_of_regions_that_is_used_twice_stays_around_its_content(tmp_path):
    site = Site(random.Random(5), "region", (5, 52), depth=1)
    volume = json.loads(site.files["tileset.json"])["root"]["boundingVolume"]
    shifted = affine(np.eye(3), [1, 0, 0]).T.ravel().tolist()
    twice = [tile("inner.json", boundingVolume=volume, transform=it) for it in (None, shifted)]
    top = tileset(*twice, root={"transform": None, "boundingVolume": volume}, schema=SCHEMA)
    files = {**site.files, "inner.json": site.files["tileset.json"], "tileset.json": top}
    tilecask.place(write_folder(tmp_path / "in", files), tmp_path / "out", at=(60, 10), heading=70)
    assert tilecask.verify(tmp_path / "out", deep=True).ok
    assert deep_faults(tmp_path / "out") <= deep_faults(tmp_path / "in")


def test_all_else_keeps_its_text_and_its_gzip_layer(tmp_path):
    extras = '{"big": 12345678901234567890123, "fine": 0.10, "text": "\\u00e9"}'
    text = tileset(tile(extras="?"), extras="?").replace(b'"?"', extras.encode())
    source = write_folder(
        tmp_path / "in", {"tileset.json": gzip.compress(text), "a.glb": GLB, "note.txt": b"x"}
    )
    run("place", source, tmp_path / "out", "--at", "-75.6,40.0", "--heading", "-10")
    after = contents(tmp_path / "out")
    assert gzip.decompress(after["tileset.json"]).count(extras.encode()) == 2 and after["note.txt"] == b"x"


def test_what_may_be_left_behind_is_named(tmp_path):
    inner = tileset(tile(boundingVolume={"region": REGION}), root={"transform": None})
    top = tileset(tile("inner.json"), schemaUri="https://example.invalid/schema.json")
    files = {"tileset.json": top, "other.json": top, "inner.json": inner, "a.glb": GLB}
    report = run_json("place", write_folder(tmp_path / "in", files), tmp_path / "out", "--move", "0,0,9")
    assert {(it["code"], it["key"]) for it in report["notes"]} == {
        ("metadata-unmoved", "tileset.json"),
        ("other-root", "other.json"),
    }


def test_projected_coordinates_get_a_way_to_centre_them(tmp_path):
    box = {"box": [500_000, 6_400_000, 20, 5, 0, 0, 0, 5, 0, 0, 0, 5]}
    source = write_folder(
        tmp_path / "in", {"tileset.json": tileset(root={"transform": None, "boundingVolume": box})}
    )
    assert (
        "adding -500000,-6400000,0 to --move" in run("place", source, tmp_path / "a", "--at", "9,57").stderr
    )
    assert tilecask.place(source, tmp_path / "b", at=(9, 57), move=(-500_000, -6_400_000, 0)).notes == ()
    assert next(tilecask.tiles(tmp_path / "b")).extent == pytest.approx([9, 57, 9, 57], abs=1e-3)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", corpus_names("tilesets/*") + corpus_names("external/*"))
def test_the_corpus_moves(name, tmp_path):
    source = corpus(name)
    tilecask.place(source, tmp_path / "out.3tz", at=(139.7, 35.7, 40), heading=15)
    assert deep_faults(tmp_path / "out.3tz") <= deep_faults(source)
    before, after = ([it.keys for it in tilecask.tiles(path)] for path in (source, tmp_path / "out.3tz"))
    west, south, east, _ = next(tilecask.tiles(tmp_path / "out.3tz")).extent
    assert sorted(before) == sorted(after) and math.dist((west, south), (139.7, 35.7)) < 0.1 > east - west


S2 = {"3DTILES_bounding_volume_S2": {"token": "1", "minimumHeight": 0, "maximumHeight": 9}}


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (tileset(root={"boundingVolume": {"extensions": S2}}), "cannot be moved"),
        (tileset(tile(boundingVolume={"extensions": S2})), "cannot be moved"),
        (tileset(root={"boundingVolume": {}}), "no box, region or sphere"),
        (tileset(root={"transform": [0] * 16}), "cannot be inverted"),
        (tileset(tile(transform=[1, 2])), "not 16 numbers"),
        (tileset(tile(boundingVolume={"region": [5, 52, 6, 53, 0, 1]})), "radians"),
        (tileset(tile(boundingVolume={"region": [0, 0]})), "not 6 numbers"),
        (tileset(tile("gone.json")), "'gone.json': it is missing"),
        (tileset(tile("tileset.json")), "cycle"),
        (
            tileset(tile("https://example.invalid/a.json?key=secret")),
            "'https://example.invalid/a.json', which",
        ),
        (tileset(tile())[:-9], "tileset.json"),
    ],
    ids=lambda it: it if isinstance(it, str) else "",
)
def test_what_cannot_move_is_refused(text, cause, tmp_path):
    source = write_folder(tmp_path / "in", {"tileset.json": text, "a.glb": GLB})
    assert cause in refusal("place", source, tmp_path / "out.3tz", "--move", "0,0,-40")
    assert [it.name for it in tmp_path.iterdir()] == ["in"]


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "give at least one"),
        ("--at 52", "two or three numbers"),
        ("--at 40,-175", "not a latitude"),
        ("--at 500000,5000000", "not a longitude"),
        ("--move 0,-40", "three numbers"),
        ("--move 0,0,nan", "three numbers"),
        ("--scale -1", "above 0"),
        ("--heading inf", "degrees"),
    ],
)
def test_bad_options_are_named(words, cause, tmp_path):
    assert cause in refusal("place", "in", "out.3tz", *words.split(), status=2, cwd=tmp_path)
