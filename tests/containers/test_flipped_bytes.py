"""One bit of each byte of a small archive is flipped in turn, in every format.

Where there are checksums, `convert` fails or is exact, and `repair` saves all that is intact, each under its
own key. Where there are none, the tests say what holds instead. `FLIP_SEED` chooses other bits.
"""

import gzip
import io
import json
import os
import random
import struct
import tarfile
import zipfile

import pytest
import tilecask
from support import archive3d
from support.containers import noise, write_3tz, write_package
from support.files import contents, write_folder, write_zip

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
SEED = int(os.environ.get("FLIP_SEED", "1"))


def root(*uris):
    return json.dumps({"asset": {}, "root": {"contents": [{"uri": uri} for uri in uris]}}).encode()


# Names that one bit turns into each other or into a folder's, equal bytes under two names, and an empty file.
TILES = {"t/24": noise(9, 1), "t/25": noise(9, 2), "t/26": noise(9, 1), "t/é": b"wall " * 9, "no": b""}
FILES = {"tileset.json": root(*TILES), **TILES}


class Pipe(io.BytesIO):
    """It cannot seek, so that zipfile writes data descriptors."""

    def seek(self, *_):
        raise OSError


def ours(suffix, files=FILES, **options):
    def make(folder):
        tilecask.convert(write_folder(folder / "in", files), folder / f"a{suffix}", exact=True, **options)
        return folder / f"a{suffix}", files

    return make


def theirs_3tz(folder):
    """Nothing refers to its files, so only the index can tell their names."""
    files = {"tileset.json": root(), **TILES}
    return write_3tz(folder / "a.3tz", files, zipfile.ZIP_DEFLATED), files


def streamed(folder):
    """With descriptors, zip64 fields and a directory entry."""
    files = {"tileset.json": root("t/24", "t/26"), "t/24": TILES["t/24"], "t/26": b""}
    with zipfile.ZipFile(pipe := Pipe(), "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("t/", b"")
        for key, data in files.items():
            with archive.open(key, "w", force_zip64=True) as entry:
                entry.write(data)
    (folder / "a.zip").write_bytes(pipe.getvalue())
    return folder / "a.zip", files


def windows(folder):
    """With backslashes, and a name in a code page."""
    files = {"tileset.json": root("t/24", "t/é"), "t/24": TILES["t/24"], "t/é": TILES["t/é"]}
    path = write_zip(
        folder / "a.zip", {key.replace("/", "\\").replace("é", "~"): files[key] for key in files}
    )
    path.write_bytes(path.read_bytes().replace(b"t\\~", b"t\\\x82"))
    return path, files


def preserved(folder):
    files = {"a/24": TILES["t/24"], "a/26": TILES["t/25"]}
    entries = {f"mesh_{n}": {"file_name": name} for n, name in enumerate(files)}
    manifest = json.dumps({"container_version": "1.0", "data_entries": entries}).encode()
    return archive3d.write(folder / "a.a3d", manifest, files), {"manifest.json": manifest, **files}


def flips(path, every_bit_of=()):
    """Damages the file at each of its bytes in turn, and yields the offset."""
    sound, rng = path.read_bytes(), random.Random(SEED)
    for at, byte in enumerate(sound):
        for bit in range(8) if at in every_bit_of else [rng.randrange(8)]:
            path.write_bytes(sound[:at] + bytes([byte ^ 1 << bit]) + sound[at + 1 :])
            yield at


def converted(path):
    """`None` if it fails."""
    try:
        return contents(tilecask.convert(path, path.with_name("out.zip"), overwrite=True, threads=1).output)
    except (tilecask.FormatError, tilecask.UnsupportedError, tilecask.LimitError):
        return None


def repaired(path):
    """What is saved, and whether a loss is reported."""
    try:
        report = tilecask.repair(
            path, path.with_name("out.zip"), compression="store", overwrite=True, threads=1
        )
    except (tilecask.FormatError, tilecask.UnsupportedError):
        return {}, True
    return contents(report.output), bool(report.lost)


def zip_spans(path):
    """For each key, the offsets of its stored bytes, and of the two copies of its name."""
    file, data, names = path.read_bytes(), {}, {}
    with zipfile.ZipFile(path) as archive:
        record = archive.start_dir
        for entry in archive.infolist():
            key, local = entry.filename.replace("\\", "/"), entry.header_offset + 30
            name, extra = struct.unpack_from("<HH", file, local - 4)
            data[key] = range(local + name + extra, local + name + extra + entry.compress_size)
            names[key] = [*range(local, local + name), *range(record + 46, record + 46 + name)]
            record += 46 + name + len(entry.extra)
    return data, names


def without(files, keys):
    return {key: data for key, data in files.items() if key not in keys}


def hit(spans, at):
    return [key for key, span in spans.items() if at in span]


ZIPS = {
    "3tz": ours(".3tz"),
    "deflated 3tz": theirs_3tz,
    "zstd zip": ours(".zip", compression="zstd"),
    "streamed zip": streamed,
    "windows zip": windows,
    "archive3d": preserved,
}


@pytest.mark.parametrize("kind", ZIPS)
def test_a_zip_loses_only_the_entry_whose_bytes_are_hit(kind, tmp_path):
    path, files = ZIPS[kind](tmp_path)
    data, _ = zip_spans(path)
    for at in flips(path):
        assert converted(path) in (None, files), at
        saved, has_lost = repaired(path)
        assert without(files, hit(data, at)).items() <= saved.items() <= files.items(), at
        assert has_lost == (saved != files), at


def test_a_part_also_loses_an_entry_whose_name_nothing_confirms(tmp_path):
    path, files = ours(".zip", {"east/east.json": root("24"), "east/24": b"1", "east/notes": b"2"})(tmp_path)
    data, names = zip_spans(path)
    del names["east/24"]
    for at in flips(path):
        assert converted(path) in (None, files), at
        saved, has_lost = repaired(path)
        assert without(files, hit(data, at) + hit(names, at)).items() <= saved.items() <= files.items(), at
        assert has_lost == (saved != files), at


def is_exact_but_for(keys, found, files):
    """The same keys, and the same bytes under all but `keys`."""
    return found.keys() == files.keys() and without(found, keys) == without(files, keys)


TARRED = {key: FILES[key] for key in ["tileset.json", "t/24"]}


def test_a_tar_keeps_its_names_and_passes_on_damage_to_a_files_bytes(tmp_path):
    path, files = ours(".tar", TARRED)(tmp_path)
    with tarfile.open(path) as archive:
        headers = {member.name: range(member.offset, member.offset_data) for member in archive}
        data = {
            member.name: range(member.offset_data, member.offset_data + member.size) for member in archive
        }
    for at in flips(path):
        found = converted(path)
        assert found is None or is_exact_but_for(hit(data, at), found, files), at
        saved, has_lost = repaired(path)
        if hit(headers, at) and saved != files:
            assert has_lost and saved == without(files, hit(headers, at)), at
        else:
            assert is_exact_but_for(hit(data, at), saved, files), at


def test_a_gzipped_tar_is_exact_or_says_that_it_may_not_be(tmp_path):
    plain, files = ours(".tar", TARRED)(tmp_path)
    (path := tmp_path / "a.tar.gz").write_bytes(gzip.compress(plain.read_bytes(), mtime=0))
    for at in flips(path):
        assert converted(path) in (None, files), at
        saved, has_lost = repaired(path)
        assert has_lost or saved == files, at


def test_a_package_keeps_its_keys_and_passes_on_damage_to_a_rows_content(tmp_path):
    files = {**FILES, "t/26": noise(9, 3)}
    path = write_package(tmp_path / "a.3dtiles", files, setup="PRAGMA page_size = 512")
    sound = path.read_bytes()
    rows = {
        key: (sound.index(key.encode() + data, 512), len(key.encode())) for key, data in files.items() if data
    }
    data = {key: range(at + length, at + length + len(files[key])) for key, (at, length) in rows.items()}
    names = {key: range(at, at + length) for key, (at, length) in rows.items()}
    assert len(sound) == 3 * 512, "the schema, the table and the index"
    # The start of a page says where its rows lie, and a wrong place can make a row of other bytes.
    for at in flips(path, every_bit_of=[*range(512, 532), *range(1024, 1044)]):
        found = converted(path)
        assert found is None or is_exact_but_for(hit(data, at), found, files), at
        saved, has_lost = repaired(path)
        assert saved.keys() <= files.keys() and without(saved, hit(data, at)).items() <= files.items(), at
        assert has_lost or saved.keys() == files.keys(), at
        if at >= 2 * 512 or hit(names, at) or hit(data, at):
            assert saved.keys() >= without(files, hit(names, at)).keys(), at
