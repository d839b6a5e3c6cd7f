"""Past the limits of 16 and 32 bits. Inputs are sparse files."""

import io
import shutil
import zipfile
import zlib

import pytest
import tilecask
from support.command import refusal, run, start
from support.containers import SAMPLE, IndexReader, peak_megabytes, tool, write_3tz
from support.files import write_folder

GIB = 1 << 30
HUGE = int(2.2 * GIB)


@pytest.fixture
def room(tmp_path):
    yield tmp_path
    shutil.rmtree(tmp_path)


def sparse(path, size):
    """With a mark every 256 MiB, so that a piece out of place changes the CRC."""
    with open(path, "wb") as file:
        for at in [*range(0, size - 16, 1 << 28), size - 8]:
            file.seek(at)
            file.write(at.to_bytes(8))
    return path


def digest(stream):
    size = crc = 0
    with stream:
        while piece := stream.read(4 << 20):
            size, crc = size + len(piece), zlib.crc32(piece, crc)
    return size, crc


@pytest.mark.parametrize("count", [65_534, 65_535, 65_537])
def test_zip64_starts_where_the_count_needs_it(room, count):
    path, keys = room / "a.3tz", ["tileset.json", *map(str, range(count - 2))]
    with tilecask.create(path) as writer:
        for key in keys:
            writer.write(key, key)
    assert (b"PK\6\6" in path.read_bytes()[-98:]) == (count >= 65_535)
    tool("unzip", "-tq", path)
    with path.open("rb") as file, tilecask.open(path) as archive:
        reader = IndexReader(file)
        assert len(reader.records) == len(archive) == count - 1
        assert all(reader[key] == archive[key] == key.encode() for key in keys[::997])
        assert "absent" not in archive and archive.notes == ()


@pytest.mark.slow
def test_many_entries_from_zipfile_convert(room):
    files = {"tileset.json": b"{}", **{str(n): b"%d" % n for n in range(70_000)}}
    run("convert", write_3tz(room / "a.3tz", files), room / "a.3dtiles")
    run("convert", room / "a.3dtiles", room / "a.zip")
    with zipfile.ZipFile(room / "a.zip") as archive:
        assert {key: archive.read(key) for key in archive.namelist()} == files


def test_a_3tz_refuses_an_entry_of_4_gib_before_any_work(room):
    folder = write_folder(room / "in", SAMPLE)
    sparse(folder / "huge.bin", 4 * GIB)
    said = refusal("convert", folder, room / "a.3tz", "--dry-run")
    assert "'huge.bin'" in said and "under 4 GiB" in said


@pytest.mark.slow
@pytest.mark.parametrize("method", ["deflate", "zstd"])
def test_an_entry_of_2_2_gib_is_streamed(room, method):
    folder, path = write_folder(room / "in", SAMPLE), room / "a.3tz"
    wanted = digest(sparse(folder / "huge.bin", HUGE).open("rb"))
    assert peak_megabytes("convert", folder, path, "--compression", method, "--threads", 2) < 128
    assert peak_megabytes("convert", path, room / "out", "--threads", 2) < 128
    assert digest((room / "out/huge.bin").open("rb")) == wanted


@pytest.mark.slow
def test_a_stored_3tz_grows_past_4_gib(room):
    folder, path = write_folder(room / "in", SAMPLE), room / "a.3tz"
    sparse(folder / "a.bin", HUGE)
    wanted = digest(sparse(folder / "b.bin", HUGE).open("rb"))
    assert peak_megabytes("convert", folder, path, "--threads", 2) < 128
    with zipfile.ZipFile(path) as theirs, tilecask.open(path) as ours, path.open("rb") as file:
        assert theirs.getinfo("tileset.json").header_offset > 4 * GIB
        assert digest(theirs.open("b.bin")) == digest(ours.open("b.bin")) == wanted
        reader = IndexReader(file)
        assert all(theirs.read(key) == ours[key] == reader[key] == data for key, data in SAMPLE.items())
        assert "absent" not in ours and ours.notes == ()
    tool("unzip", "-tq", path, "tileset.json")


@pytest.mark.slow
def test_a_zip_holds_an_entry_past_4_gib(room):
    folder, path = write_folder(room / "in", SAMPLE), room / "a.zip"
    wanted = digest(sparse(folder / "huge.bin", 4 * GIB + 99).open("rb"))
    run("convert", folder, path, "--compression", "deflate", "--level", 1)
    with zipfile.ZipFile(path) as archive:
        assert digest(archive.open("huge.bin")) == wanted


@pytest.mark.slow
def test_we_read_an_entry_past_4_gib_from_zipfile(room):
    class Sparse(io.FileIO):
        def write(self, data):
            if data != zeros:
                return super().write(data)
            self.seek(len(data), io.SEEK_CUR)
            return len(data)

    zeros, path = bytes(1 << 20), room / "a.zip"
    with Sparse(path, "w") as file, zipfile.ZipFile(file, "w") as archive:
        with archive.open("huge.bin", "w", force_zip64=True) as entry:
            for _ in range(4097):
                entry.write(zeros)
        archive.writestr("after", b"past 4 GiB")
    assert tilecask.cat(path, "after") == b"past 4 GiB"
    with start("cat", path, "huge.bin") as process:
        assert digest(process.stdout) == (4097 << 20, archive.getinfo("huge.bin").CRC)
    assert process.returncode == 0
