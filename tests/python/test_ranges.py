"""`read_range` and seeking: what they give, what they cost, and what they check."""

import gzip
import io
import random
import warnings
import zipfile
from contextlib import contextmanager
from pathlib import Path

import pytest
import tilecask
from support import archive3d
from support.containers import LARGE, METHODS, SAMPLE, SUFFIXES, noise, write_package
from support.files import write_folder, write_zip
from support.outside import ROOT
from support.servers import counted

BIG = noise(LARGE)
PLACES = [0, *random.Random(1).sample(range(LARGE - 20_000), 18), LARGE - 4100]


def packed(path, data=BIG, **options):
    if path.suffix == ".a3d":
        return archive3d.write(path, files={**archive3d.FILES, "big": data}, method=zipfile.ZIP_STORED)
    with tilecask.create(path, **options) as writer:
        for key, value in {**SAMPLE, "big": data}.items():
            writer.write(key, value)
    return path


def bytes_read():
    if not Path("/proc/self/io").exists():
        pytest.skip("it counts bytes as Linux does")
    return int(Path("/proc/self/io").read_text().split()[1])


@contextmanager
def costing(most, count=bytes_read):
    before = count()
    yield
    assert count() - before <= most


def look_around(archive, count=bytes_read, data=BIG):
    archive.open("big").close()
    with costing(20 * 6000 + 150_000, count):
        for at in PLACES:
            assert archive.read_range("big", at, at + 4096) == data[at : at + 4096]
    for decode in [False, True]:
        with archive.open("big", decode=decode) as stream:
            with costing(500, count):
                assert stream.seek(0, io.SEEK_END) == stream.tell() == len(data)
            with costing(20 * 10_000, count):
                for at in PLACES:
                    stream.seek(at)
                    assert stream.read(4096) == data[at : at + 4096]


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".a3d"])
def test_a_range_costs_only_its_bytes(tmp_path, suffix):
    look_around(tilecask.open(packed(tmp_path / f"a{suffix}")))


@pytest.mark.parametrize("suffix", [".zip", ".3tz", ".a3d"])
def test_a_remote_range_costs_only_its_bytes(tmp_path, suffix):
    packed(tmp_path / f"a{suffix}")
    with counted(tmp_path) as server:
        archive = tilecask.open(f"{server.url}/a{suffix}")
        look_around(archive, lambda: server.bytes_sent)
        with costing(3_010_000, lambda: server.bytes_sent):
            assert archive.read_range("big", 5, 3_000_005) == BIG[5:3_000_005]
        server.reset()
        with archive.open("big") as stream:
            assert b"".join(iter(lambda: stream.read(5000), b"")) == BIG
        assert len(server.requests) < 30 and server.bytes_sent < LARGE + 100_000


@pytest.mark.parametrize("suffix", [*SUFFIXES, ".a3d"])
def test_reading_in_order_reads_once(tmp_path, suffix):
    with tilecask.open(packed(tmp_path / f"a{suffix}")).open("big") as stream, costing(LARGE + 200_000):
        assert b"".join(iter(lambda: stream.read(5000), b"")) == BIG


@pytest.mark.parametrize("suffix", ["", ".3dtiles"])
def test_the_end_is_free_where_there_is_no_checksum(tmp_path, suffix):
    with tilecask.open(packed(tmp_path / f"a{suffix}")).open("big") as stream, costing(100_000):
        stream.seek(-9, io.SEEK_END)
        assert stream.read() == BIG[-9:]


@pytest.mark.parametrize(
    ("suffix", "method"), [("", None), (".3dtiles", None), *[(".3tz", m) for m in METHODS]]
)
@pytest.mark.parametrize("size", [0, 1, 700, 100_000])
def test_a_range_is_a_slice(tmp_path, suffix, method, size):
    data = (noise(99) * 1100)[:size]
    archive = tilecask.open(packed(tmp_path / f"a{suffix}", data, compression=method))
    ends = [None, 0, 1, 500, size - 1, size, size + 1, -1, -600, 1 << 70]
    for start, stop in [(start, stop) for start in ends for stop in ends]:
        assert archive.read_range("big", start, stop) == data[start:stop]
    with pytest.raises(tilecask.MissingKeyError):
        archive.read_range("absent", 0, 0)
    with pytest.raises(TypeError):
        archive.read_range("big", 0.5, 2)


@pytest.mark.parametrize("name", ["model.a3d", "model.a3dz", "block.cmpt", "jug.a3z"])
def test_any_container_has_ranges(name):
    archive = tilecask.open(ROOT / "tests/fixtures/v0.1" / name)
    assert all(archive.read_range(key, 3, 50) == data[3:50] for key, data in archive.items())


@pytest.mark.filterwarnings("ignore:.*extra column")
@pytest.mark.parametrize(
    ("columns", "setup"),
    [
        ("(key TEXT PRIMARY KEY, content BLOB)", "PRAGMA page_size = 512"),
        ("(key TEXT PRIMARY KEY, content BLOB)", "PRAGMA page_size = 65536"),
        ("(key TEXT PRIMARY KEY, content BLOB)", "PRAGMA page_size = 1024; PRAGMA auto_vacuum = FULL"),
        ("(id INTEGER PRIMARY KEY, a DEFAULT 70000, b DEFAULT 0.5, CONTENT, key, c DEFAULT 'end')", ""),
        ("(key TEXT PRIMARY KEY, twice AS (key || key), content BLOB)", ""),
        ("(key TEXT PRIMARY KEY, content BLOB) WITHOUT ROWID", ""),
        ("(key TEXT PRIMARY KEY, content BLOB)", "PRAGMA encoding = 'UTF-16le'"),
    ],
)
def test_ranges_of_packages_that_others_wrote(tmp_path, columns, setup):
    rng = random.Random(2)
    rows = {f"{n}": rng.randbytes(rng.choice([300, 300, 300, rng.randrange(150_000)])) for n in range(400)}
    archive = tilecask.open(write_package(tmp_path / "a.3dtiles", {**rows, **SAMPLE}, columns, setup))
    for key, data in rows.items():
        at = rng.randrange(len(data) + 1)
        assert (archive.read_range(key, at, None), archive.read_range(key, 0, at)) == (data[at:], data[:at])


@pytest.mark.parametrize("method", METHODS)
def test_a_stream_seeks_under_a_gzip_layer(tmp_path, method):
    data = noise(999) * 300
    archive = tilecask.open(packed(tmp_path / "a.zip", gzip.compress(data, 0), compression=method))
    with archive.open("big", decode=True) as stream:
        for at in [200_000, 7, 400_000, len(data) - 3, 100_000]:
            assert (stream.seek(at), stream.read(9)) == (at, data[at : at + 9])
        assert stream.seek(0, io.SEEK_END) == len(data)


ENDINGS = [[(-9, 9)], [(-9, -1)], [(0, 1)], [(-LARGE, 100_000), (-50_000, 9), (-LARGE + 9, 9), (-1, 1)]]


def follow(stream, moves):
    for offset, size in moves:
        stream.seek(offset, io.SEEK_END)
        stream.read(size)


@pytest.mark.parametrize("moves", ENDINGS)
def test_a_stream_that_reaches_its_end_checks_what_it_skipped(tmp_path, moves):
    path = write_zip(tmp_path / "a.zip", {"big": BIG})
    path.write_bytes(path.read_bytes().replace(BIG[500_000:500_016], bytes(16)))
    archive = tilecask.open(path)
    assert archive.read_range("big", 500_000, None) == bytes(16) + BIG[500_016:]
    with archive.open("big") as stream:
        follow(stream, [(-9, 8)])
        for _ in range(2):
            with pytest.raises(tilecask.FormatError, match=r"a\.zip: entry 'big'.*CRC"):
                follow(stream, moves)


def test_an_entry_is_checked_only_once(tmp_path):
    with tilecask.open(packed(tmp_path / "a.zip")).open("big") as stream:
        follow(stream, [(-9, 9)])
        with costing(100_000):
            follow(stream, [(-LARGE, 9), (-20_000, -1)])


@pytest.mark.parametrize("moves", ENDINGS)
@pytest.mark.parametrize("is_packed", [True, False])
def test_a_wrong_hash_is_noticed_after_seeks(tmp_path, moves, is_packed):
    manifest = archive3d.hashed({**archive3d.FILES, "big": b"other"})
    path = archive3d.write(tmp_path / "a.a3d", manifest, {**archive3d.FILES, "big": BIG}, zipfile.ZIP_STORED)
    if not is_packed:
        with zipfile.ZipFile(path) as it:
            path = write_folder(tmp_path / "a", {name: it.read(name) for name in it.namelist()})
    for archive in [tilecask.open(path), tilecask.archive3d.open(path, check_hashes=False)]:
        with warnings.catch_warnings(action="error"):
            look_around(archive)
        with pytest.warns(tilecask.DataWarning, match="big"):
            follow(archive.open("big"), moves)


def test_a_file_that_shrinks_is_an_error(tmp_path):
    with tilecask.open(packed(tmp_path / "a")).open("big") as stream:
        (tmp_path / "a/big").write_bytes(b"short")
        with pytest.raises(tilecask.StorageError, match="truncated"):
            stream.read()
