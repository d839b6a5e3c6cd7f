"""The layout of a 3TZ, and its index: right, colliding or stale."""

import io
import struct
import zipfile

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import (
    LARGE,
    METHODS,
    SAMPLE,
    IndexReader,
    codes,
    index_for,
    key_hash,
    noise,
    tool,
    write_3tz,
)
from support.files import INDEX, contents, write_folder, write_zip

MANY = {**SAMPLE, "é/東.glb": b"accents", "empty": b"", **{f"t/{n}.glb": b"%d" % n for n in range(600)}}
# Marc Stevens's pair of texts with one MD5.
TWINS = [f"TEXTCOLLBYfGiJUETHQ4h{c}cKSMd5zYpgqf1YRDhkmxHkhPWptrkoyz28wnI9V0aHeAuaKnak" for c in "AE"]

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")


def pack(tmp_path, files, **options):
    tilecask.convert(write_folder(tmp_path / "in", files), tmp_path / "a.3tz", **options)
    return tmp_path / "a.3tz"


def assert_holds(path, files, absent=()):
    """Each key is the first lookup of its own archive, so that no earlier one has exposed the index."""
    for key, data in files.items():
        assert tilecask.cat(path, key) == data
    for key in [*absent, "absent.glb", INDEX]:
        assert key not in tilecask.open(path)
    assert dict(tilecask.open(path)) == files


@pytest.mark.parametrize("method", METHODS)
def test_an_independent_reader_finds_every_key(tmp_path, method):
    # The large one is compressed, found no smaller, and written again.
    files = {**MANY, "noise.bin": noise(LARGE)}
    path = pack(tmp_path, files, compression=method)
    with path.open("rb") as file, zipfile.ZipFile(path) as archive:
        reader = IndexReader(file)
        assert reader.records == index_for(archive)
        assert {key: reader[key] for key in files} == files


def test_headers_are_whole_and_plain(tmp_path):
    path = pack(tmp_path, MANY, compression="deflate")
    data = path.read_bytes()
    assert data[-22:-18] == b"PK\5\6" and data[-42:-38] != b"PK\6\7", "no comment, and no zip64"
    with zipfile.ZipFile(path) as archive:
        assert archive.namelist() == [*sorted(MANY), INDEX]
        for entry in archive.infolist():
            local = struct.unpack_from("<H6xIII2xH", data, entry.header_offset + 6)
            assert local == (0x800, entry.CRC, entry.compress_size, entry.file_size, 0)
            assert (entry.flag_bits, entry.extra, entry.date_time) == (0x800, b"", (1980, 1, 1, 0, 0, 0))


def test_reads_need_neither_the_directory_nor_the_whole_index(tmp_path):
    path = pack(tmp_path, MANY)
    with zipfile.ZipFile(path) as archive:
        index, directory, records = archive.getinfo(INDEX), archive.start_dir, index_for(archive)
    data = bytearray(path.read_bytes())
    data[directory:-200] = bytes(len(data) - 200 - directory)
    half = index.file_size // 48 * 24
    data[directory - half : directory] = b"\xff" * half
    path.write_bytes(data)
    early = [key for key in MANY if key_hash(key) < records[150][:2]]
    with tilecask.open(path) as archive:
        assert len(early) == 150 and all(archive[key] == MANY[key] for key in early)
        assert len(archive) == len(MANY)


def test_keys_with_one_md5_keep_their_own_bytes(tmp_path):
    assert key_hash(TWINS[0]) == key_hash(TWINS[1])
    files = {**SAMPLE, TWINS[0]: b"first", TWINS[1]: b"second"}
    ours = pack(tmp_path, files)
    with ours.open("rb") as file:
        assert [IndexReader(file)[key] for key in TWINS] == [b"first", b"second"]
    for path in [ours, write_3tz(tmp_path / "theirs.3tz", dict(reversed(files.items())))]:
        assert_holds(path, files)
        assert run("cat", path, TWINS[1]).stderr == ""


def test_an_absent_key_does_not_get_the_bytes_of_its_twin(tmp_path):
    assert_holds(pack(tmp_path, {**SAMPLE, TWINS[0]: b"1"}), {**SAMPLE, TWINS[0]: b"1"}, absent=[TWINS[1]])


SPOILS = {
    "short": lambda records: records[1:],
    "long": lambda records: sorted([*records, (1, 1, 0)]),
    "empty": lambda records: [],
    "unsorted": lambda records: records[::-1],
    "rotated": lambda records: [(a, b, records[n - 1][2]) for n, (a, b, _) in enumerate(records)],
    "shifted": lambda records: [(a, b, offset + 3) for a, b, offset in records],
    "past the end": lambda records: [(a, b, 2**64 - 1) for a, b, _ in records],
    "other hashes": lambda records: [(a ^ 1, b, offset) for a, b, offset in records],
    "zeros": lambda records: [(0, 0, 0)] * len(records),
}


@pytest.mark.parametrize("spoil", SPOILS)
def test_a_wrong_index_gives_way_to_the_directory(tmp_path, spoil):
    path = write_3tz(tmp_path / "a.3tz", SAMPLE, spoil=SPOILS[spoil])
    assert_holds(path, SAMPLE)
    with pytest.warns(tilecask.DataWarning, match="central directory"):
        assert "absent" not in tilecask.open(path)


@pytest.mark.parametrize("edit", ["add", "grow", "same size", "delete", "swap", "no index", "rename"])
def test_an_edit_with_a_zip_tool_is_read_through_the_directory(tmp_path, edit):
    path, files = pack(tmp_path, SAMPLE), dict(SAMPLE)
    old = "texture.png"
    new = {
        "add": {"new.glb": b"new"},
        "grow": {old: b"longer" * 999},
        "same size": {old: noise(len(SAMPLE[old]), 9)},
        "swap": {"new.glb": b"new"},
    }.get(edit, {})
    if edit in ("delete", "swap"):
        tool("zip", "-d", path, old)
        del files[old]
    if edit == "no index":
        tool("zip", "-d", path, INDEX)
    if edit == "rename":
        path.write_bytes(path.read_bytes().replace(old.encode(), b"renamed.png"))
        files["renamed.png"] = files.pop(old)
    if new:
        tool("zip", "-0X", path, *new, cwd=write_folder(tmp_path / "new", new))
    files |= new
    assert_holds(path, files, absent={old} - set(files))
    report = run_json("convert", path, tmp_path / "b.3tz")
    assert contents(tmp_path / "b.3tz") == files
    if edit not in ("grow", "same size", "rename"):
        assert codes(report) == ["index-unusable"]


def test_a_newer_copy_after_the_index_wins(tmp_path):
    path = pack(tmp_path, SAMPLE)
    with zipfile.ZipFile(path, "a") as archive:
        archive.filelist.remove(archive.NameToInfo.pop("texture.png"))
        archive.writestr("texture.png", b"newer")
        archive.filelist.sort(key=lambda entry: entry.filename == INDEX)
    assert_holds(path, {**SAMPLE, "texture.png": b"newer"})


def test_a_3tz_with_data_descriptors_is_read(tmp_path):
    class Pipe(io.BytesIO):
        def seek(self, *_):
            raise OSError

    (tmp_path / "a.3tz").write_bytes(write_3tz(Pipe(), SAMPLE, zipfile.ZIP_DEFLATED).getvalue())
    assert all(entry.flag_bits & 8 for entry in zipfile.ZipFile(tmp_path / "a.3tz").infolist())
    assert_holds(tmp_path / "a.3tz", SAMPLE)


def test_a_plain_zip_under_the_name_is_read_with_a_warning(tmp_path):
    path = write_zip(tmp_path / "a.3tz", {f"city/{key}": data for key, data in SAMPLE.items()})
    assert_holds(path, SAMPLE)
    assert "warning: the index is missing" in run("ls", path).stderr


@pytest.mark.parametrize("key", ["inner.3tz", "INNER.3TZ", "x/a.3dtiles.zip", "a.3tz/tile.glb"])
def test_archives_do_not_nest(tmp_path, key):
    folder = write_folder(tmp_path / "in", {**SAMPLE, key: b"x"})
    assert f"'{key}': archives do not nest" in refusal("convert", folder, tmp_path / "a.3tz")
    run("convert", folder, tmp_path / "a.zip")
    assert contents(tmp_path / "a.zip")[key] == b"x"


def test_a_3tz_that_unzip_unpacked_packs_to_the_same_bytes(tmp_path):
    path = pack(tmp_path, SAMPLE)
    tool("unzip", path, "-d", tmp_path / "x")
    assert codes(run_json("convert", tmp_path / "x", tmp_path / "b.3tz")) == ["litter-left-out"]
    assert (tmp_path / "b.3tz").read_bytes() == path.read_bytes()
