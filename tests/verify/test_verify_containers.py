"""Each rule of the 3TZ and package specifications, broken one at a time."""

import sqlite3
import struct
import zipfile
from contextlib import closing

import pytest
import tilecask
from support.containers import LARGE, METHODS, key_hash, noise, tool, write_package
from support.files import INDEX, contents, tileset_json, write_folder, write_zip
from support.tilesets import found, model, only, town

TOWN = town()
ROOT_KEY = "tileset.json"
pytestmark = pytest.mark.filterwarnings("ignore:Duplicate name")


def write_3tz(path, files=TOWN, change=lambda records: records, method=0, after=None, **fields):
    """By the specification, with `change` made to the index's records and `fields` set on its entry."""
    with zipfile.ZipFile(path, "w", method) as archive:
        for key, data in files.items() if isinstance(files, dict) else files:
            archive.writestr(key, data)
        records = [(*key_hash(it.filename.replace("\\", "/")), it.header_offset) for it in archive.infolist()]
        index = zipfile.ZipInfo(INDEX)
        for name, value in fields.items():
            setattr(index, name, value)
        records = change(sorted(records))
        archive.writestr(
            index, b"".join(it if isinstance(it, bytes) else struct.pack("<3Q", *it) for it in records)
        )
        if after:
            after(archive)
    return path


def renamed(old, new):
    return {new if key == old else key: data for key, data in TOWN.items()}


FIRST = "tiles/0.glb"
BROKEN_3TZ = {
    "sound": ({}, set()),
    "folders": ({"files": {**TOWN, "tiles/": b""}}, set()),
    "order": ({"change": lambda records: records[::-1]}, {("index-order", INDEX)}),
    "incomplete": ({"change": lambda all: [it for it in all if it[2]]}, {("index-incomplete", FIRST)}),
    "offset": ({"change": lambda all: [(a, b, at or 7) for a, b, at in all]}, {("index-offset", FIRST)}),
    "surplus": ({"change": lambda all: [(0, 0, 0), *all]}, {("index-surplus", INDEX)}),
    "size": ({"change": lambda all: [*all, b"x"]}, {("index-size", INDEX)}),
    "compressed": ({"compress_type": 8}, {("index-compressed", INDEX)}),
    "comment": ({"comment": b"hello"}, {("index-comment", INDEX)}),
    "zip comment": (
        {"after": lambda archive: setattr(archive, "comment", b"hello")},
        {("zip-comment", None)},
    ),
    "appended": (
        {"after": lambda archive: archive.writestr("notes.txt", "x")},
        {("index-not-last", INDEX), ("index-incomplete", "notes.txt")},
    ),
    "replaced": (
        {"files": [*TOWN.items(), (FIRST, model())]},
        {("key-duplicate", FIRST)},
    ),
    "banned": ({"files": {**TOWN, "a.3TZ.d/x": b"x"}}, {("key-banned", "a.3TZ.d/x")}),
    "banned in 1.4": ({"files": {**TOWN, "a.3dtiles.zip": b"x"}}, {("key-banned", "a.3dtiles.zip")}),
    "unsafe": ({"files": {**TOWN, "../x": b"x"}}, {("key-unsafe", "../x")}),
    "backslash": ({"files": renamed(FIRST, "tiles\\0.glb")}, {("key-not-normal", FIRST)}),
    "wrapper": ({"files": {f"a/{key}": data for key, data in TOWN.items()}}, {("root-missing", ROOT_KEY)}),
    "other root": ({"files": renamed(ROOT_KEY, "Tileset.json")}, {("root-missing", ROOT_KEY)}),
    "bzip2": (
        {"files": {ROOT_KEY: tileset_json()}, "method": zipfile.ZIP_BZIP2},
        {("entry-method", ROOT_KEY), ("entry-unreadable", ROOT_KEY)},
    ),
}


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
@pytest.mark.parametrize("name", BROKEN_3TZ)
def test_a_rule_of_3tz(name, tmp_path):
    how, expected = BROKEN_3TZ[name]
    archive = write_3tz(tmp_path / "a.3tz", **how)
    assert found(archive) == expected
    if name != "bzip2":
        assert found(archive, quick=True) == expected
        lost = tilecask.repair(archive, tmp_path / "b.3tz").lost
        assert not found(tmp_path / "b.3tz", "error")
        assert len(lost) == (name in ["replaced", "banned", "banned in 1.4", "unsafe"])


def test_a_plain_zip_is_no_3tz_and_its_wrapper_is_not_stripped(tmp_path):
    files = {f"a/{key}": data for key, data in TOWN.items()}
    assert not found(write_zip(tmp_path / "a.zip", files))
    assert found(write_zip(tmp_path / "a.3tz", files)) == {
        ("index-missing", INDEX),
        ("root-missing", ROOT_KEY),
    }


def test_a_3tz_needs_its_sizes_in_the_local_headers(tmp_path):
    streamed = tool("zip", "-qr", "-", ".", cwd=write_folder(tmp_path / "town", TOWN))
    for name in ["a.zip", "a.3tz"]:
        (tmp_path / name).write_bytes(streamed)
    assert not found(tmp_path / "a.zip")
    assert found(tmp_path / "a.3tz") == {("index-missing", INDEX)} | {
        ("header-incomplete", key) for key in TOWN
    }


@pytest.mark.parametrize("offset", [8, 14, 18, 22, 30], ids=["method", "crc", "stored", "size", "name"])
def test_a_local_header_that_differs_from_the_directory(offset, tmp_path):
    data = bytearray(write_3tz(tmp_path / "a.3tz").read_bytes())
    data[offset] ^= 8
    (tmp_path / "a.3tz").write_bytes(data)
    assert found(tmp_path / "a.3tz") == found(tmp_path / "a.3tz", quick=True) == {("header-mismatch", FIRST)}


def test_entries_that_share_their_bytes(tmp_path):
    def overlap(archive):
        archive.filelist[1].header_offset = 0

    assert ("entry-overlap", FIRST) in found(write_3tz(tmp_path / "a.3tz", after=overlap))


def data_spans(path):
    file = path.read_bytes()
    with zipfile.ZipFile(path) as archive:
        for entry in archive.infolist():
            start = entry.header_offset + 30 + sum(struct.unpack_from("<HH", file, entry.header_offset + 26))
            yield entry.filename, range(start, start + entry.compress_size)


@pytest.mark.parametrize("method", METHODS)
def test_any_flipped_byte_of_an_entry_names_it(method, tmp_path):
    archive = tmp_path / "a.3tz"
    tilecask.convert(write_folder(tmp_path / "town", town(2, 40)), archive, compression=method)
    sound = archive.read_bytes()
    for key, span in list(data_spans(archive)):
        for at in span:
            archive.write_bytes(sound[:at] + bytes([sound[at] ^ 0xFF]) + sound[at + 1 :])
            assert ("entry-damaged", key) in found(archive, "error"), at


@pytest.mark.parametrize("method", METHODS)
def test_a_flipped_byte_at_the_end_of_a_large_entry(method, tmp_path):
    files = {"a": model(noise(LARGE).translate(bytes(range(16)) * 16)), ROOT_KEY: tileset_json("a")}
    archive = tmp_path / "a.3tz"
    tilecask.convert(
        write_folder(tmp_path / "big", files),
        archive,
        compression=method,
        level=(METHODS[method] and 1) or None,
    )
    data = bytearray(archive.read_bytes())
    data[dict(data_spans(archive))["a"][-100]] ^= 1
    archive.write_bytes(data)
    assert found(archive) == {("entry-damaged", "a")}
    assert only(archive, "entry-damaged").referrer == ROOT_KEY


def test_a_truncated_3tz_is_checked_as_far_as_it_goes(tmp_path):
    archive = write_3tz(tmp_path / "a.3tz", {ROOT_KEY: TOWN[ROOT_KEY], **TOWN})
    archive.write_bytes(archive.read_bytes()[: dict(data_spans(archive))["tiles/4.glb"][9]])
    assert found(archive) >= {
        ("directory-damaged", None),
        ("container-truncated", None),
        ("entry-damaged", "tiles/4.glb"),
        ("reference-missing", "tiles/5.glb"),
    }


LOOSE = "(key TEXT, content BLOB)"
BROKEN_PACKAGES = {
    "sound": ({}, set()),
    "no rowid": ({"columns": "(key TEXT PRIMARY KEY, content BLOB) WITHOUT ROWID"}, set()),
    "version": ({"setup": ""}, {("package-version", None)}),
    "table": ({"setup": "PRAGMA user_version = 10000; CREATE TABLE more (a)"}, {("extra-table", None)}),
    "type": ({"columns": "(key TEXT, content INTEGER)"}, {("package-schema", None)}),
    "text": ({"rows": {**TOWN, ROOT_KEY: TOWN[ROOT_KEY].decode()}}, {("content-text", ROOT_KEY)}),
    "blob key": ({"rows": renamed(FIRST, FIRST.encode())}, {("key-type", FIRST)}),
    "slash": ({"rows": renamed(ROOT_KEY, "/tileset.json")}, {("key-not-normal", ROOT_KEY)}),
    "reserved": ({"rows": {**TOWN, "a#b": b"x", "c%20d": b"x"}}, {("key-unescaped", "a#b")}),
    "same twice": (
        {"rows": [*TOWN.items(), (FIRST, TOWN[FIRST])], "columns": LOOSE},
        {("duplicate-folded", None)},
    ),
    "several at once": (
        {"rows": {**TOWN, "tiles/%30.glb": model(), "null": None, "../up": b"x", None: b"x"}},
        {
            ("key-duplicate", FIRST),
            ("entry-unreadable", "null"),
            ("key-unsafe", "../up"),
            ("key-unsafe", None),
        },
    ),
}


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
@pytest.mark.parametrize("name", BROKEN_PACKAGES)
def test_a_rule_of_packages(name, tmp_path):
    how, expected = BROKEN_PACKAGES[name]
    package = write_package(
        tmp_path / "a.3dtiles", **{"rows": TOWN, "setup": "PRAGMA user_version = 10000", **how}
    )
    assert found(package) == found(package, quick=True) == expected
    lost = tilecask.repair(package, tmp_path / "b.3dtiles").lost
    assert {(it.code, it.key) for it in lost} == (expected if name == "several at once" else set())
    assert not found(tmp_path / "b.3dtiles") and contents(tmp_path / "b.3dtiles").keys() >= TOWN.keys()


def test_a_package_whose_index_has_lost_a_row(tmp_path):
    package = write_package(tmp_path / "a.3dtiles", TOWN, setup="PRAGMA user_version = 10000")
    with closing(sqlite3.connect(package)) as database:
        ((page,),) = database.execute("SELECT rootpage FROM sqlite_master WHERE type = 'index'")
        ((size,),) = database.execute("PRAGMA page_size")
    data = bytearray(package.read_bytes())
    data[data.index(b"tiles/5.glb", (page - 1) * size) + 10] = ord("c")
    package.write_bytes(data)
    assert found(package) == {("index-incomplete", "tiles/5.glb")}
