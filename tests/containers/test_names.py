"""Odd names, code pages, and names that are not safe."""

import os
import struct
import zipfile
import zlib

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import FILE_SUFFIXES, SAMPLE, codes, names_in, write_package, write_raw_zip
from support.files import contents, tileset_json, write_folder, write_zip

ODD = [
    *[
        "caf\u00e9",
        "cafe\u0301",
        "東京/塔.glb",
        "🏠",
        "a b",
        " lead",
        "trail ",
        "dot.",
        "a+b",
        "100%",
        "a%20b",
    ],
    *["a%2Fb", "a#b", "a?b", "a:b", "x/C:/y", "[0]", "*", "a&b=c", "'\"", "-f", "..a", ".hidden", "A.glb"],
    *["a.glb", "new\nline", "\x1b[2J", "n" * 255, "/".join("d" * 60), ".x.tilecask-notes"],
]


@pytest.mark.parametrize("suffix", FILE_SUFFIXES)
def test_any_name_comes_out_as_it_went_in(tmp_path, suffix):
    files = {"tileset.json": tileset_json(), "empty": b"", **{name: name.encode() for name in ODD}}
    packed = tmp_path / f"a{suffix}"
    run("convert", write_folder(tmp_path / "in", files), packed, "--verify")
    run("convert", packed, tmp_path / "out", "--verify")
    assert contents(packed) == contents(tmp_path / "out") == files
    assert {key: tilecask.cat(packed, key) for key in files} == files
    assert [entry["key"] for entry in run_json("ls", packed)] == sorted(files)
    listed = run("ls", packed).stdout
    assert "\x1b" not in listed and listed.count("\n") == len(files)


def test_spellings_of_a_path_are_normalised(tmp_path):
    path = write_zip(tmp_path / "a.zip", {"t\\a": b"1", "/b": b"2", "./c": b"3", "t//d": b"4", "t\\": b""})
    with tilecask.open(path) as archive:
        assert dict(archive) == {"t/a": b"1", "b": b"2", "c": b"3", "t/d": b"4"}
        assert archive["./t\\a"] == b"1"


def legacy_zip(path, name, encoding, references):
    return write_raw_zip(path, [(b"tileset.json", tileset_json(*references)), (name.encode(encoding), b"x")])


# The second byte of 表 in Shift JIS is a backslash.
LEGACY = [
    ("cp437", "café.glb"),
    ("cp850", "Søndre/Ø.glb"),
    ("cp852", "Łódź.glb"),
    ("cp866", "Москва.glb"),
    ("cp1252", "Ærø.glb"),
    ("shift_jis", "表/東京.glb"),
    ("gbk", "北京.glb"),
    ("big5", "臺北.glb"),
    ("euc-kr", "서울.glb"),
]


@pytest.mark.parametrize(("encoding", "name"), LEGACY)
def test_a_code_page_is_inferred_or_given(tmp_path, encoding, name):
    with tilecask.open(legacy_zip(tmp_path / "a.zip", name, encoding, [name])) as archive:
        assert archive[name] == b"x"
        assert [note.code for note in archive.notes] == ["name-encoding-inferred"]
    unreferenced = legacy_zip(tmp_path / "b.zip", name, encoding, [])
    assert codes(run_json("convert", unreferenced, tmp_path / "b.3tz", "--name-encoding", encoding)) == []
    assert name in contents(tmp_path / "b.3tz")


def test_a_code_page_that_cannot_be_told_is_cp437_with_a_warning(tmp_path):
    path = legacy_zip(tmp_path / "a.zip", "café.glb", "cp437", [])
    result = run("ls", path)
    assert "café.glb" in result.stdout and "warning" in result.stderr and "--name-encoding" in result.stderr
    assert "--name-encoding" in refusal("ls", path, "--name-encoding", "utf-8")
    assert "klingon" in refusal("ls", path, "--name-encoding", "klingon", status=2)


def test_macos_names_are_utf8_without_the_flag_and_keep_their_form(tmp_path):
    with tilecask.open(legacy_zip(tmp_path / "a.zip", "cafe\u0301.glb", "utf-8", [])) as archive:
        assert list(archive) == ["cafe\u0301.glb", "tileset.json"] and archive.notes == ()


def test_a_unicode_path_field_gives_the_name(tmp_path):
    field = struct.pack("<HHBI", 0x7075, 8, 1, zlib.crc32(b"?")) + "塔".encode()
    assert list(tilecask.open(write_raw_zip(tmp_path / "a.zip", [(b"?", b"")], central_extra=field))) == [
        "塔"
    ]


@pytest.mark.parametrize(
    "name", ["../x", "a/../../x", "..\\x", "%2e%2e/x", "..%2Fx", "C:/x", "c:\\x", "x\0y"]
)
@pytest.mark.parametrize("kind", ["zip", "package", "writer"])
def test_a_name_that_could_leave_the_output_is_refused(tmp_path, name, kind):
    out = tmp_path / "deep/out"
    with pytest.raises(tilecask.FormatError, match="unsafe name"):
        if kind == "zip":
            tilecask.convert(write_raw_zip(tmp_path / "in", [(name.encode(), b"x")]), out)
        elif kind == "package":
            tilecask.convert(write_package(tmp_path / "in", {name: b"x"}), out)
        else:
            with tilecask.create(out) as writer:
                writer.write(name, b"x")
    assert set(names_in(tmp_path)) <= {"in"}


def test_an_absolute_name_lands_inside_the_output(tmp_path):
    run("convert", write_raw_zip(tmp_path / "a.zip", [(bytes(tmp_path / "x"), b"1")]), tmp_path / "out")
    assert contents(tmp_path / "out") == {str(tmp_path / "x")[1:]: b"1"}
    assert names_in(tmp_path) == ["a.zip", "out"]


def test_a_key_cannot_read_outside_a_folder(tmp_path):
    (tmp_path / "beside").write_bytes(b"x")
    folder = write_folder(tmp_path / "in", SAMPLE)
    for key in ["../beside", tmp_path / "beside"]:
        assert "no such entry" in refusal("cat", folder, key)


def test_a_link_in_a_zip_is_never_made(tmp_path):
    link = zipfile.ZipInfo("link")
    link.external_attr = 0o120777 << 16
    report = run_json("convert", write_zip(tmp_path / "a.zip", {link: b".."}), tmp_path / "out")
    assert codes(report) == ["symlink-entry"] and (tmp_path / "out/link").read_bytes() == b".."
    through = write_zip(tmp_path / "b.zip", {link: b"..", "link/x": b"1"})
    assert "'link' is a file" in refusal("convert", through, tmp_path / "other")
    assert names_in(tmp_path) == ["a.zip", "b.zip", "out"]


def test_nothing_is_written_through_a_link_in_an_old_output(tmp_path):
    (tmp_path / "elsewhere").mkdir()
    (tmp_path / "out").mkdir()
    (tmp_path / "out/tiles").symlink_to(tmp_path / "elsewhere")
    assert "'tiles'" in refusal("convert", write_folder(tmp_path / "in", SAMPLE), tmp_path / "out", "-f")
    assert names_in(tmp_path / "elsewhere") == []


@pytest.mark.parametrize("kind", ["zip", "package"])
def test_one_key_twice_is_an_error_unless_the_bytes_agree(tmp_path, kind):
    def twice(name, second):
        if kind == "zip":
            return write_raw_zip(tmp_path / name, [(b"t/a", b"1"), (b"t\\a", second)])
        return write_package(tmp_path / name, [("t/a", b"1"), ("t/a", second)], "(key TEXT, content BLOB)")

    assert "'t/a': two entries" in refusal("convert", twice("differ", b"2"), tmp_path / "out")
    assert codes(run_json("convert", twice("agree", b"1"), tmp_path / "out")) == ["duplicate-folded"]
    assert contents(tmp_path / "out") == {"t/a": b"1"}


@pytest.mark.parametrize(("name", "cause"), [("a\\b", "backslash"), (os.fsdecode(b"caf\xe9"), "not UTF-8")])
def test_a_file_name_that_no_key_can_hold_is_refused(tmp_path, name, cause):
    said = refusal("convert", write_folder(tmp_path / "in", {**SAMPLE, name: b""}), tmp_path / "a.zip")
    assert cause in said and name[:3] in said


@pytest.mark.parametrize(("key", "suffix"), [("n" * 256, ""), ("n" * 65536, ".zip")], ids=["folder", "zip"])
def test_a_name_too_long_for_the_output_is_refused(tmp_path, key, suffix):
    path = write_package(tmp_path / "a.3dtiles", {key: b""})
    assert key in refusal("convert", path, tmp_path / f"out{suffix}")
    assert names_in(tmp_path) == ["a.3dtiles"]


def test_paths_need_not_be_utf8(tmp_path):
    home = tmp_path / os.fsdecode(b"caf\xe9")
    run("convert", write_folder(home / "in", SAMPLE), home / "a.3dtiles")
    tilecask.convert(home / "a.3dtiles", home / "a.3tz")
    assert contents(home / "a.3tz") == SAMPLE
