"""Damaged containers, and sizes that a file only claims."""

import struct
import zipfile
import zlib

import pytest
import tilecask
from support.command import refusal, run
from support.containers import (
    FILE_SUFFIXES,
    LARGE,
    METHODS,
    SAMPLE,
    names_in,
    noise,
    peak_megabytes,
    write_package,
    write_raw_zip,
)
from support.files import contents, write_folder, write_zip

KEY = "tiles/0.glb"


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("size", [9000, LARGE])
def test_a_flipped_bit_fails_every_read_by_name(tmp_path, method, size):
    path = tmp_path / "a.3tz"
    files = {**SAMPLE, KEY: noise(3000) * (size // 3000)}
    tilecask.convert(write_folder(tmp_path / "in", files), path, compression=method)
    data = bytearray(path.read_bytes())
    data[zipfile.ZipFile(path).getinfo(KEY).header_offset + 1000] ^= 1
    path.write_bytes(data)
    # With its own method, an entry is copied without being compressed again.
    for out, *options in [["out"], ["out.3dtiles"], ["out.3tz", "--compression", method]]:
        assert f"a.3tz: entry '{KEY}': damaged" in refusal("convert", path, tmp_path / out, *options)
    assert f"'{KEY}': damaged" in refusal("cat", path, KEY, binary=True)
    assert names_in(tmp_path) == ["a.3tz", "in"]
    with tilecask.open(path) as archive:
        for read in [archive.read, archive.get, lambda key: archive.open(key).read(len(files[KEY]))]:
            with pytest.raises(tilecask.FormatError) as caught:
                read(KEY)
            assert (caught.value.path, caught.value.key) == (str(path), KEY)
        assert archive["tileset.json"] == SAMPLE["tileset.json"]


@pytest.mark.parametrize("suffix", FILE_SUFFIXES)
@pytest.mark.parametrize("lost", [1, 30, 5000, 20_000])
def test_a_truncated_file_says_so(tmp_path, suffix, lost):
    path = tmp_path / f"a{suffix}"
    tilecask.convert(write_folder(tmp_path / "in", {**SAMPLE, "z": noise(90_000)}), path)
    path.write_bytes(path.read_bytes()[:-lost])
    assert "truncated" in refusal("convert", path, tmp_path / "out")
    assert not (tmp_path / "out").exists()
    assert "truncated" in run("verify", path, status=3).stdout


@pytest.mark.parametrize("lost", [1, 30, 5000])
def test_a_package_cut_inside_a_row_never_gives_zeros_for_it(tmp_path, lost):
    files, path = {**SAMPLE, **{f"u{n}": noise(3000, n) for n in range(20)}}, tmp_path / "a.3dtiles"
    tilecask.convert(write_folder(tmp_path / "in", files), path)
    path.write_bytes(path.read_bytes()[:-lost])
    assert "truncated" in refusal("cat", path, "u7")
    run("repair", path, tmp_path / "a.zip", status=3)
    saved = contents(tmp_path / "a.zip")
    assert saved.items() < files.items() and len(saved) >= len(files) - (1 if lost < 3000 else 3)


def test_a_truncated_zip_is_not_taken_for_the_zip_inside_it(tmp_path):
    inner = write_zip(tmp_path / "inner.zip", {"inner": b"1"}).read_bytes()
    data = write_zip(tmp_path / "a.zip", {"inner.zip": inner}).read_bytes()
    (tmp_path / "a.zip").write_bytes(data[: data.index(inner) + len(inner)])
    assert "truncated" in refusal("ls", tmp_path / "a.zip")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "empty"),
        (b"<!DOCTYPE html><title>404</title>", "HTML"),
        (b"version https://git-lfs.github.com/spec/v1\n", "Git LFS"),
        (zlib.compress(b"PK\3\4", wbits=31), "gzipped"),
        (noise(999), "not a container"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_is_no_container_is_called_what_it_is(tmp_path, data, cause):
    (tmp_path / "a.3tz").write_bytes(data)
    assert cause in refusal("ls", tmp_path / "a.3tz")


def wide(*sizes):
    return struct.pack(f"<HH{len(sizes)}Q", 1, 8 * len(sizes), *sizes)


BOMB = zlib.compress(bytes(1 << 20), wbits=-15)
CLAIMS = {
    "4 GB": {"size": 0xFFFFFFFE},
    "4 GB stored": {"stored_size": 0xFFFFFFFE, "size": 0xFFFFFFFE},
    "4 GB deflated": {"method": 8, "size": 0xFFFFFFFE},
    "2^64 deflated": {"method": 8, "size": 0xFFFFFFFF, "central_extra": wide(2**64 - 1)},
    "2^64 stored": {
        "size": 0xFFFFFFFF,
        "stored_size": 0xFFFFFFFF,
        "central_extra": wide(2**64 - 1, 2**64 - 1),
    },
    "too little": {"method": 8, "size": 10, "crc": zlib.crc32(bytes(10))},
}


@pytest.mark.parametrize("claim", CLAIMS)
def test_a_false_size_is_refused_and_allocates_nothing(tmp_path, claim):
    path = write_raw_zip(tmp_path / "a.zip", [(b"tile", BOMB)], **CLAIMS[claim])
    for words in [("convert", path, tmp_path / "out.zip"), ("cat", path, "tile")]:
        assert peak_megabytes(*words, status=1) < 64
    with pytest.raises(tilecask.FormatError, match="'tile': damaged"):
        tilecask.cat(path, "tile")
    assert names_in(tmp_path) == ["a.zip"]


@pytest.mark.parametrize("count", [3, 5, 2**40, 2**64 - 1])
def test_a_false_count_is_refused(tmp_path, count):
    data = write_zip(tmp_path / "a.zip", SAMPLE).read_bytes()
    size, offset = struct.unpack("<II", data[-10:-2])
    end = struct.pack("<4sQ12xQQQQ", b"PK\6\6", 44, count, count, size, offset)
    (tmp_path / "a.zip").write_bytes(
        data[:-22] + end + struct.pack("<4sIQI", b"PK\6\7", 0, offset + size, 1) + data[-22:]
    )
    assert "damaged" in refusal("ls", tmp_path / "a.zip")


def test_entries_that_share_their_bytes_are_refused(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w") as archive:
        archive.writestr("a", bytes(99_999))
        archive.filelist *= 50
    assert "zip bomb" in refusal("convert", tmp_path / "a.zip", tmp_path / "out")


def test_a_damaged_page_of_a_package_names_its_entry(tmp_path):
    path = write_package(tmp_path / "a.3dtiles", {**SAMPLE, "z": noise(90_000)})
    data = bytearray(path.read_bytes())
    data[-5 * 4096 : -4 * 4096] = b"\xff" * 4096
    path.write_bytes(data)
    assert "'z': truncated or damaged" in refusal("convert", path, tmp_path / "out")


def test_a_damaged_gzip_layer_is_named_when_it_is_removed(tmp_path):
    cut = zlib.compress(SAMPLE["tiles/deep/1.glb"], wbits=31)[:-99]
    folder = write_folder(tmp_path / "in", {**SAMPLE, KEY: cut})
    for words in [
        ("convert", folder, tmp_path / "out", "--content", "plain"),
        ("cat", folder, KEY, "--decode"),
    ]:
        assert f"'{KEY}': its gzip layer is damaged" in refusal(*words)
    assert run("cat", folder, KEY, binary=True).stdout == cut
