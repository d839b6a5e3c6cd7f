"""A tileset JSON that is parsed as it is read, and cut through a temporary file."""

import gzip
import json
import math

import pytest
import tilecask
from support.containers import peak_megabytes
from support.files import contents, write_folder

from benches.suites.huge_json import write_quadtree

WEST_HALF = (8.0, 47.0, 8.049, 47.1)


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    folder = tmp_path_factory.mktemp("huge") / "city"
    write_quadtree(folder, 24_000_000)
    return contents(folder)


def faults(path):
    return [it for it in tilecask.verify(path).findings if it.severity != "note"]


def west_of(tile, edge):
    children = [
        west_of(it, edge) for it in tile.get("children", []) if it["boundingVolume"]["region"][0] < edge
    ]
    return {name: value for name, value in (tile | {"children": children}).items() if value != []}


@pytest.mark.parametrize(
    "save",
    [
        lambda text: text,
        lambda text: gzip.compress(text, 1),
        lambda text: b"\xef\xbb\xbf" + text.replace(b",", b",\r\n"),
    ],
    ids=["plain", "gzip", "edited"],
)
def test_a_cut_is_what_python_makes_of_the_whole(files, save, tmp_path):
    saved = save(files["tileset.json"])
    city = write_folder(tmp_path / "city", files | {"tileset.json": saved})
    tilecask.subset(city, tmp_path / "half.zip", bbox=WEST_HALF)
    cut = contents(tmp_path / "half.zip")["tileset.json"]
    cut = gzip.decompress(cut) if saved.startswith(b"\x1f\x8b") else cut
    whole = json.loads(files["tileset.json"])
    edge = math.radians(WEST_HALF[2])
    assert len(cut) > 8 << 20 and json.loads(cut) == whole | {"root": west_of(whole["root"], edge)}


def test_a_mistake_far_into_the_file_is_named_by_its_line(files, tmp_path):
    lines = files["tileset.json"].replace(b'{"bounding', b'\n{"bounding').split(b"\n")
    lines[100_000] = lines[100_000].replace(b"-50", b"NaN")
    city = write_folder(tmp_path / "city", files | {"tileset.json": b"\n".join(lines)})
    (finding,) = faults(city)
    place = f"line 100001 column {lines[100_000].index(b'NaN') + 1}; JSON has no NaN"
    assert finding.code == "json-invalid" and place in finding.message


def test_a_damaged_gzip_layer_is_not_taken_for_bad_json(files, tmp_path):
    city = write_folder(
        tmp_path / "city", files | {"tileset.json": gzip.compress(files["tileset.json"], 0)[:-999]}
    )
    assert [finding.code for finding in faults(city)] == ["gzip-damaged"]


@pytest.mark.slow
@pytest.mark.parametrize("root", ["", "tileset.json", "other.json"])
def test_verify_and_subset_take_less_memory_than_the_json(root, files, tmp_path):
    text = files["tileset.json"].replace(b'"refine"', b'"extras":"%s","refine"' % (b"x" * 1000))
    tiles = {key: data for key, data in files.items() if key != "tileset.json"}
    given = write_folder(tmp_path / "city", tiles | {root or "tileset.json": text}) / root
    assert peak_megabytes("verify", given) < len(text) / 1e6
    assert peak_megabytes("subset", given, tmp_path / "out.3tz", "--bbox", "8,47,8.09,47.1") < len(text) / 1e6
