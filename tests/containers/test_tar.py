"""Tars as GNU tar, bsdtar and `tarfile` make them, and ours as they read it."""

import gzip
import io
import os
import random
import subprocess
import tarfile

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.files import contents, tileset_json, write_folder
from support.outside import program

LONG = "é東/" + "folder/" * 30 + "x" * 120 + ".bin"
FILES = {"tileset.json": tileset_json(), "empty": b"", "block": b"b" * 512, LONG: b"long", "n" * 100: b"n"}


def member(name, data=b"", **fields):
    info = tarfile.TarInfo(name)
    info.size, info.mtime = len(data), 1
    for field, value in fields.items():
        setattr(info, field, value)
    return info, io.BytesIO(data)


def write_tar(path, *members, **options):
    with tarfile.open(path, "w", **options) as archive:
        for info, data in members:
            archive.addfile(info, data)
    return path


def unpacked(path, *words):
    report = run_json("convert", path, path.with_name("out"), *words)
    return contents(path.with_name("out")), {note["code"] for note in report["notes"]}


@pytest.mark.parametrize(
    "words",
    [
        "tar --format=gnu -cf",
        "tar --format=posix -czf",
        "tar --zstd -cf",
        "bsdtar --format=pax -cf",
        "bsdtar -czf",
    ],
)
def test_what_tar_programs_make_is_read_whatever_its_name(tmp_path, words):
    write_folder(tmp_path / "city", FILES)
    name, *flags = words.split()
    environment = {**os.environ, "LC_ALL": "C.UTF-8"}
    subprocess.run([program(name), *flags, "download", "./city"], cwd=tmp_path, check=True, env=environment)
    assert unpacked(tmp_path / "download") == (FILES, {"wrapper-stripped", "directories-left-out"})


@pytest.mark.parametrize("name", ["tar", "bsdtar"])
def test_tar_programs_read_ours(tmp_path, name):
    files = {**FILES, "large": random.Random(1).randbytes(9_000_001)}
    run("convert", write_folder(tmp_path / "in", files), tmp_path / "a.tar", "--verify")
    (tmp_path / "out").mkdir()
    done = subprocess.run([program(name), "-xf", "../a.tar"], cwd=tmp_path / "out", capture_output=True)
    assert (done.returncode, contents(tmp_path / "out")) == (0, files)


@pytest.mark.parametrize("first", ["cmpt", "b3dm", "PK", "VD", "{", "glTF"])
def test_a_first_name_that_is_another_format_s_signature(tmp_path, first):
    assert unpacked(write_tar(tmp_path / "a.tar", member(first, b"x")))[0] == {first: b"x"}


def test_links_and_devices(tmp_path):
    path = write_tar(
        tmp_path / "a.tar",
        member("a", b"bytes"),
        member("hard", type=tarfile.LNKTYPE, linkname="./a"),
        member("harder", type=tarfile.LNKTYPE, linkname="hard"),
        member("soft", type=tarfile.SYMTYPE, linkname="../outside"),
        member("null", type=tarfile.CHRTYPE),
        member("pipe", type=tarfile.FIFOTYPE),
    )
    files = {"a": b"bytes", "hard": b"bytes", "harder": b"bytes", "soft": b"../outside"}
    assert unpacked(path) == (files, {"symlink-entry", "special-left-out"})
    assert not (tmp_path / "out/soft").is_symlink()


@pytest.mark.parametrize(
    ("members", "cause"),
    [
        ([("../up", {})], "climbs out"),
        ([("a/%2e%2e/%2e%2e/up", {})], "climbs out"),
        ([("C:/up", {})], "drive"),
        ([("hard", {"type": tarfile.LNKTYPE, "linkname": "../up"})], "hard link to '../up'"),
        ([("hard", {"type": tarfile.LNKTYPE, "linkname": "absent"})], "hard link to 'absent'"),
        ([("d", {"type": tarfile.SYMTYPE, "linkname": ".."}), ("d/up", {})], "'d' is a file"),
    ],
)
def test_nothing_is_written_outside_the_output(tmp_path, members, cause):
    path = write_tar(tmp_path / "a.tar", member("sound", b"x"), *(member(name, **it) for name, it in members))
    said = refusal("convert", path, tmp_path / "deep/out")
    assert cause in said and members[-1][0] in said
    assert os.listdir(tmp_path) == ["a.tar"]


@pytest.mark.parametrize("dialect", ["gnu", "posix"])
def test_a_sparse_file_is_refused_by_name(tmp_path, dialect):
    with open(tmp_path / "holes", "wb") as file:
        file.seek(1 << 20)
        file.write(b"end")
    subprocess.run(
        [program("tar"), f"--format={dialect}", "-Scf", "a.tar", "holes"], cwd=tmp_path, check=True
    )
    if (tmp_path / "a.tar").stat().st_size > 1 << 20:
        pytest.skip("this disk keeps no holes")
    assert "'holes': it is a sparse file" in refusal("ls", tmp_path / "a.tar")


def test_the_attributes_that_macos_adds_do_not_hide_the_wrapper(tmp_path):
    attributes, root = b"\0\5\x16\7" + bytes(60), tileset_json()
    path = write_tar(
        tmp_path / "a.tar",
        member("._city", attributes),
        member("city", type=tarfile.DIRTYPE),
        member("city/._tileset.json", attributes),
        member("city/tileset.json", root),
        member("city/._notes", b"a file of the user's"),
        member("city/notes"),
    )
    files, notes = unpacked(path)
    assert files == {"tileset.json": root, "._notes": b"a file of the user's", "notes": b""}
    assert "litter-left-out" in notes


def test_names_in_a_code_page_and_the_comment_of_git_archive(tmp_path):
    path = write_tar(tmp_path / "a.tar", member("é", b"x"), format=tarfile.GNU_FORMAT, encoding="cp1252")
    assert "--name-encoding" in refusal("ls", path)
    assert unpacked(path, "--name-encoding", "cp1252")[0] == {"é": b"x"}
    assert list(tilecask.open(write_tar(path, member("a"), pax_headers={"comment": "0" * 40}))) == ["a"]


def test_an_appended_version_is_an_error_that_repair_settles(tmp_path):
    path = write_tar(tmp_path / "a.tar", member("a", b"old"), member("a", b"new"))
    assert "two entries have this key" in refusal("convert", path, tmp_path / "out")
    run("repair", path, tmp_path / "out", status=3)
    assert contents(tmp_path / "out") == {"a": b"new"}


@pytest.mark.parametrize("dialect", [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT])
@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
def test_no_cut_or_wiped_header_goes_unseen_and_repair_saves_the_rest(tmp_path, dialect):
    files = {"first": b"1" * 700, "l" * 150: b"2" * 10, "third": b"3" * 512, "last": b"4"}
    sound = write_tar(tmp_path / "a.tar", *(member(*it) for it in files.items()), format=dialect)
    with tarfile.open(sound) as archive:
        places = {it.name: (it.offset, it.offset_data, it.offset_data + it.size) for it in archive}
    data, cases = sound.read_bytes(), []
    for cut in range(places["first"][2], places["last"][1] + 1024, 256):
        cases.append((data[:cut], {name for name, (*_, end) in places.items() if end <= cut}))
    for name, (first, start, _) in places.items():
        for at in {first, start - 512}:
            cases.append((data[: at + 3] + b"?" + data[at + 4 :], files.keys() - {name}))
        cases.append((data[: start - 512] + bytes(512) + data[start:], files.keys() - {name}))
    for number, (damaged, whole) in enumerate(cases):
        sound.write_bytes(damaged)
        with pytest.raises(tilecask.FormatError):
            tilecask.convert(sound, tmp_path / "never")
        assert tilecask.repair(sound, tmp_path / f"{number}.zip").lost
        assert contents(tmp_path / f"{number}.zip") == {name: files[name] for name in whole}, number


def test_only_the_checksum_of_the_whole_stream_shows_a_changed_byte(tmp_path):
    packed = gzip.compress(write_tar(tmp_path / "a.tar", member("a", b"original")).read_bytes(), 0)
    (tmp_path / "a.tgz").write_bytes(packed.replace(b"original", b"0riginal"))
    assert "a.tgz" in refusal("convert", tmp_path / "a.tgz", tmp_path / "out")
    assert (
        "any of its entries may be wrong"
        in run("repair", tmp_path / "a.tgz", tmp_path / "out", status=3).stdout
    )


def test_a_compressed_tar_is_not_an_output(tmp_path):
    folder = write_folder(tmp_path / "in", FILES)
    assert "read, and not written" in refusal("convert", folder, tmp_path / "a.tar.gz", status=2)
