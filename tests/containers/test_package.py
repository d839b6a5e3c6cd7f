""".3dtiles: keys as URI paths, and SQLite files as people leave them."""

import gzip
import shutil
import sqlite3
from contextlib import closing

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import LARGE, SAMPLE, codes, names_in, noise, write_package
from support.files import contents, tileset_json, write_folder
from support.outside import corpus


def unpack(path):
    report = run_json("convert", path, path.parent / "out")
    files = contents(report["output"])
    assert {key: tilecask.cat(path, key) for key in files} == files
    return files, codes(report)


def test_only_what_a_uri_path_cannot_hold_is_encoded(tmp_path):
    stored = {"a%?#[]\t": "a%25%3F%23%5B%5D%09", "a:b/c:d": "a%3Ab/c:d", "é +&=": "é +&="}
    files = {"tileset.json": tileset_json(), **dict.fromkeys(stored, b"x")}
    run("convert", write_folder(tmp_path / "in", files), tmp_path / "a.3dtiles")
    with closing(sqlite3.connect(tmp_path / "a.3dtiles")) as database:
        assert {key for (key,) in database.execute("SELECT key FROM media")} == {
            "tileset.json",
            *stored.values(),
        }
    assert unpack(tmp_path / "a.3dtiles") == (files, [])


@pytest.mark.parametrize(
    ("stored", "reference", "key", "notes"),
    [
        ("a%20b.glb", "a%20b.glb", "a b.glb", ["key-decoded"]),
        ("a%20b.glb", "a b.glb", "a b.glb", ["key-decoded"]),
        ("a%20b.glb", "a%2520b.glb", "a%20b.glb", ["key-kept-literal"]),
        ("100%.glb", "100%.glb", "100%.glb", []),
        ("%zz%e9.glb", "x", "%zz%e9.glb", []),
        ("a+b.glb", "a+b.glb", "a+b.glb", []),
        ("/a.glb", "a.glb", "a.glb", []),
        (".\\t\\a.glb", "t/a.glb", "t/a.glb", []),
    ],
)
def test_keys_are_decoded_unless_references_need_them_literal(tmp_path, stored, reference, key, notes):
    root = tileset_json(reference)
    path = write_package(tmp_path / "a.3dtiles", {"tileset.json": root, stored: b"x"})
    assert unpack(path) == ({"tileset.json": root, key: b"x"}, notes)


def test_a_name_that_is_the_encoding_of_another_survives(tmp_path):
    files = {"tileset.json": tileset_json("a%2523.glb"), "a%23.glb": b"1", "a#.glb": b"2"}
    run("convert", write_folder(tmp_path / "in", files), tmp_path / "a.3dtiles")
    assert unpack(tmp_path / "a.3dtiles")[0] == files


@pytest.mark.parametrize(
    ("columns", "setup"),
    [
        ("(key TEXT PRIMARY KEY, content BLOB) WITHOUT ROWID", ""),
        ("(key, content)", ""),
        ("(content BLOB, KEY VARCHAR(99) COLLATE NOCASE UNIQUE)", ""),
        ("(key TEXT PRIMARY KEY, content BLOB)", "PRAGMA encoding = 'UTF-16'"),
        ("(key TEXT PRIMARY KEY, content BLOB)", "PRAGMA journal_mode = WAL"),
        ("(key TEXT PRIMARY KEY, content BLOB)", "PRAGMA page_size = 512"),
    ],
)
def test_every_way_to_declare_the_table_is_read(tmp_path, columns, setup):
    files = {**SAMPLE, "empty": b"", "large.bin": noise(LARGE), "gzipped.json": gzip.compress(b"{}")}
    path = write_package(tmp_path / "a #?%.3dtiles", {**files, "text.json": '{"é": 1}'}, columns, setup)
    before = path.read_bytes()
    assert unpack(path) == ({**files, "text.json": '{"é": 1}'.encode()}, [])
    assert "TILESET.JSON" not in tilecask.open(path)
    assert names_in(tmp_path) == [path.name, "out"] and path.read_bytes() == before


@pytest.mark.parametrize(("content", "cause"), [(None, "NULL"), (7, "integer")])
def test_content_that_is_no_bytes_names_its_key(tmp_path, content, cause):
    path = write_package(tmp_path / "a.3dtiles", {**SAMPLE, "bad.glb": content})
    for words in [("convert", path, tmp_path / "out"), ("cat", path, "bad.glb")]:
        said = refusal(*words)
        assert "'bad.glb'" in said and cause in said


@pytest.mark.parametrize(
    ("name", "fault"),
    [
        ("invalid.3tz", "too short"),
        ("invalidColumnName0.3dtiles", "no column 'key'"),
        ("invalidColumnName1.3dtiles", "no column 'content'"),
        ("invalidColumnType0.3dtiles", "column 'key'"),
        ("invalidColumnType1.3dtiles", "column 'content'"),
        ("invalidTableName.3dtiles", "no table 'media'"),
        ("missingColumn.3dtiles", "no column"),
    ],
)
def test_each_invalid_file_of_the_corpus_has_its_fault_named(tmp_path, name, fault):
    said = refusal("convert", corpus(f"invalid/{name}"), tmp_path / "out")
    assert name in said and fault in said
    assert names_in(tmp_path) == []


def test_an_extra_column_or_table_is_a_warning(tmp_path):
    columns = "(key TEXT PRIMARY KEY, content BLOB, more TEXT)"
    path = write_package(tmp_path / "a.3dtiles", SAMPLE, columns, "CREATE TABLE other (a)")
    with pytest.warns(tilecask.DataWarning):
        assert unpack(path) == (SAMPLE, ["extra-column", "extra-table"])
    assert "extra column" in run("ls", corpus("invalid/superflousColumn.3dtiles")).stderr


def crashed(tmp_path, mode, script):
    """A package and its log, as they are while a program is changing them."""
    live = write_package(tmp_path / "live", SAMPLE, setup=f"PRAGMA journal_mode = {mode}")
    (tmp_path / "left").mkdir()
    with closing(sqlite3.connect(live, isolation_level=None)) as database:
        for statement in script:
            database.execute(statement)
        for suffix in ["", "-wal" if mode == "WAL" else "-journal"]:
            shutil.copy(f"{live}{suffix}", tmp_path / f"left/a.3dtiles{suffix}")
    return tmp_path / "left/a.3dtiles"


COMMITTED = ["INSERT INTO media VALUES ('late', x'31')"]
UNFINISHED = ["PRAGMA cache_size = 1", "BEGIN", "UPDATE media SET content = zeroblob(99999)"]


@pytest.mark.parametrize(
    ("mode", "script", "more"), [("WAL", COMMITTED, {"late": b"1"}), ("DELETE", UNFINISHED, {})]
)
def test_a_log_is_applied_to_a_copy(tmp_path, mode, script, more):
    path = crashed(tmp_path, mode, script)
    before = contents(path.parent)
    assert dict(tilecask.open(path)) == SAMPLE | more
    assert contents(path.parent) == before


@pytest.mark.parametrize(("mode", "script"), [("WAL", COMMITTED), ("DELETE", UNFINISHED)])
@pytest.mark.parametrize("options", [[], ["--dry-run"]])
def test_a_package_is_not_put_beside_the_log_of_another(tmp_path, mode, script, options):
    path = crashed(tmp_path, mode, script)
    before = contents(path.parent)
    assert "lies beside it" in refusal("convert", write_folder(tmp_path / "in", SAMPLE), path, "-f", *options)
    assert contents(path.parent) == before


def test_an_entry_of_a_gigabyte_is_refused_before_any_work(tmp_path):
    folder = write_folder(tmp_path / "in", SAMPLE)
    with open(folder / "huge.bin", "wb") as file:
        file.truncate(10**9)
    said = refusal("convert", folder, tmp_path / "a.3dtiles", "--dry-run")
    assert "'huge.bin'" in said and "under 1 GB" in said
