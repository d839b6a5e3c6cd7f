"""What we write, other tools read; what they write, we read."""

import gzip
import shutil
import sqlite3
import struct
import zipfile
from contextlib import closing

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import LARGE, METHODS, SAMPLE, glb, noise, tool, write_raw_zip
from support.files import INDEX, contents, write_folder, write_zip
from support.outside import ROOT

FILES = {**SAMPLE, "empty.bin": b"", "é 東京/a+b.glb": glb(b"abc" * 99)}


@pytest.fixture
def city(tmp_path):
    return write_folder(tmp_path / "city", FILES)


def unpacked(path):
    report = run_json("convert", path, path.parent / "unpacked")
    return contents(report["output"])


def methods(path):
    return {entry.compression for entry in tilecask.ls(path)}


@pytest.mark.parametrize("name", ["out.zip", "out.3tz", "out.3dtiles.zip"])
@pytest.mark.parametrize("method", METHODS)
def test_zip_tools_read_ours(city, tmp_path, name, method):
    large = {"large.bin": noise(900) * (LARGE // 900)}
    out = tmp_path / name
    run("convert", write_folder(city, large), out, "--compression", method)
    (tmp_path / "x").mkdir()
    tool("bsdtar", "-xf", out, "-C", tmp_path / "x", "--exclude", "*Index1@", env={"LC_ALL": "C.UTF-8"})
    assert contents(tmp_path / "x") == FILES | large
    with zipfile.ZipFile(out) as archive:
        assert archive.getinfo("large.bin").compress_type == METHODS[method]
        assert archive.getinfo("tiles/0.glb").compress_type == METHODS[method]
        assert archive.getinfo("texture.png").compress_type == 0, "an entry that does not shrink is stored"
        assert (INDEX in archive.namelist()) == (name != "out.zip")
    if method != "zstd":
        assert contents(out) == FILES | large
        assert b"No errors" in tool("unzip", "-t", out)
        assert b"Everything is Ok" in tool("7z", "t", "-tzip", out)


@pytest.mark.parametrize(
    ("command", "method"),
    [
        ("zip -qr", "deflate"),
        ("zip -qr0", "store"),
        ("zip -qr -fz", "deflate"),
        ("zip -qr -fd", "deflate"),
        ("7z a -tzip", "deflate"),
        ("7z a -tzip -mm=Deflate64", "deflate64"),
        ("bsdtar --format zip -cf", "deflate"),
    ],
)
def test_we_read_theirs(city, tmp_path, command, method):
    # It repeats at a distance that only Deflate64 reaches.
    far = {"far.bin": noise(50_000) * 3}
    tool(*command.split(), tmp_path / "in.zip", ".", cwd=write_folder(city, far), env={"LC_ALL": "C.UTF-8"})
    assert method in methods(tmp_path / "in.zip")
    assert unpacked(tmp_path / "in.zip") == FILES | far
    run("convert", tmp_path / "in.zip", tmp_path / "out.3tz", "--compression", "deflate")
    assert contents(tmp_path / "out.3tz") == FILES | far


def test_we_read_a_zip_that_was_written_to_a_pipe(city, tmp_path):
    (tmp_path / "in.zip").write_bytes(tool("zip", "-qr", "-", ".", cwd=city))
    assert unpacked(tmp_path / "in.zip") == FILES


@pytest.mark.parametrize("frames", [1, 3])
def test_we_read_an_entry_from_the_zstd_command(tmp_path, frames):
    data = b"tile" * 5000 * frames
    stored = tool("zstd", "-19", input=b"tile" * 5000) * frames
    claims = {"method": 93, "size": len(data), "crc": zipfile.crc32(data)}
    assert unpacked(write_raw_zip(tmp_path / "in.zip", [(b"a", stored)], **claims)) == {"a": data}


def test_extra_fields_may_differ_between_the_headers(tmp_path):
    extra = struct.pack("<HH", 0xCAFE, 5000) + bytes(5000)
    entries = [(key.encode(), data) for key, data in SAMPLE.items()]
    assert unpacked(write_raw_zip(tmp_path / "in.zip", entries, local_extra=extra)) == SAMPLE


@pytest.mark.parametrize("comment", [b"x" * 65535, b"PK\5\6" + b"x" * 40], ids=["longest", "magic"])
def test_a_comment_is_passed_over(tmp_path, comment):
    with zipfile.ZipFile(write_zip(tmp_path / "in.zip", SAMPLE), "a") as archive:
        archive.comment = comment
    assert unpacked(tmp_path / "in.zip") == SAMPLE


def test_a_zip_may_follow_a_program(tmp_path):
    path = write_zip(tmp_path / "in.exe", SAMPLE)
    path.write_bytes(b"MZ" + bytes(999) + path.read_bytes())
    assert unpacked(path) == SAMPLE


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("zip -P word", "encrypted"),
        ("7z a -tzip -pword -mem=AES256", "encrypted"),
        ("7z a -tzip -mm=BZip2", "bzip2"),
        ("7z a -tzip -mm=LZMA", "lzma"),
    ],
)
def test_what_we_cannot_decode_is_listed_and_refused_by_name(city, tmp_path, command, cause):
    path = tmp_path / "in.zip"
    tool(*command.split(), path, "tiles/0.glb", cwd=city)
    assert run("ls", path).stdout == "tiles/0.glb\n"
    for words in [("convert", path, tmp_path / "out"), ("cat", path, "tiles/0.glb")]:
        said = refusal(*words)
        assert cause in said.lower() and "tiles/0.glb" in said


def test_sqlite3_reads_ours_and_we_read_its(city, tmp_path):
    ours, theirs = tmp_path / "ours.3dtiles", tmp_path / "theirs.3dtiles"
    run("convert", city, ours)
    facts = tool("sqlite3", ours, "PRAGMA integrity_check", "PRAGMA user_version", ".schema").decode()
    assert facts.splitlines() == ["ok", "10000", "CREATE TABLE media (key TEXT PRIMARY KEY, content BLOB);"]
    rows = tool("sqlite3", ours, "SELECT key, typeof(content), hex(content) FROM media").decode()
    assert sorted(rows.splitlines()) == sorted(
        f"{key}|blob|{data.hex().upper()}" for key, data in FILES.items()
    )
    fill = "INSERT INTO media SELECT substr(name, 3), data FROM fsdir('.') WHERE data IS NOT NULL"
    tool("sqlite3", theirs, "CREATE TABLE media (key TEXT PRIMARY KEY, content BLOB)", fill, cwd=city)
    with closing(sqlite3.connect(theirs)) as database:
        written = dict(database.execute("SELECT key, content FROM media"))
    assert written.items() >= SAMPLE.items() and unpacked(theirs) == written


# The peer cannot read empty entries or names outside ASCII from a 3TZ.
PEERS = {**SAMPLE, "a b+c&d=e.glb": glb(b"odd")}


@pytest.mark.parametrize(
    ("name", "options"),
    [("a.3tz", []), ("a.3tz", ["--compression", "deflate"]), ("a.3dtiles", [])],
)
def test_3d_tiles_tools_reads_ours(tmp_path, name, options):
    run("convert", write_folder(tmp_path / "in", PEERS), tmp_path / name, *options)
    tool("3d-tiles-tools", "convert", "-i", tmp_path / name, "-o", tmp_path / "out")
    assert contents(tmp_path / "out") == PEERS


@pytest.mark.parametrize("name", ["a.3tz", "a.3dtiles"])
def test_we_read_3d_tiles_tools(city, tmp_path, name):
    # Its index has wrong offsets after a name outside ASCII.
    tool("3d-tiles-tools", "convert", "-i", city, "-o", tmp_path / name)
    assert unpacked(tmp_path / name) == FILES
    for key, data in FILES.items():
        assert run("cat", tmp_path / name, key, binary=True).stdout == data


FIXTURE = {
    "tileset.json": b'{"asset":{"version":"1.1"},"geometricError":1,"root":{"boundingVolume":'
    b'{"sphere":[0,0,0,1]},"geometricError":0,"refine":"ADD"}}',
    "empty.bin": b"",
    "é 東京/100% #1.txt": b"text " * 100,
}


@pytest.mark.parametrize("name", ["store.3tz", "deflate.3tz", "zstd.3tz", "gzip.3dtiles"])
def test_what_the_first_release_wrote_still_opens(tmp_path, name):
    path = shutil.copy(ROOT / "tests/fixtures/v0.1" / name, tmp_path)
    with tilecask.open(path) as archive:
        assert {key: archive.read(key, decode=True) for key in FIXTURE} == FIXTURE
        assert list(archive) == sorted(FIXTURE) and archive.notes == ()
        if name == "gzip.3dtiles":
            assert gzip.decompress(archive["tileset.json"]) == FIXTURE["tileset.json"]


def test_a_stored_3tz_still_has_the_bytes_of_the_first_release(tmp_path):
    run("convert", write_folder(tmp_path / "in", FIXTURE), tmp_path / "out.3tz")
    assert (tmp_path / "out.3tz").read_bytes() == (ROOT / "tests/fixtures/v0.1/store.3tz").read_bytes()
