"""A name that differs between an entry's headers: every read refuses it, and `repair` finds the true one."""

import struct
import zipfile
import zlib

import pytest
import tilecask
from support import tilesets
from support.command import refusal, run, run_json
from support.containers import LARGE, noise, tool, write_3tz, write_package, write_raw_zip
from support.files import contents, tileset_json, write_folder, write_zip
from support.servers import nginx
from support.tilesets import found, model

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
TILES = {f"t/{n}.glb": model(noise(40, n)) for n in (24, 25, 26)}
FILES = {"tileset.json": tileset_json(*TILES), **TILES}
WRITERS = {"a.3tz": write_3tz, "a.zip": write_zip}


def misname(path, old, new, where="central"):
    """Changes one copy of a name."""
    data, old, new = path.read_bytes(), old.encode(), new.encode()
    start = data.index(b"PK\1\2")
    with zipfile.ZipFile(path) as archive:
        local = archive.getinfo(old.decode()).header_offset + 30
    at = data.index(old, start) if where == "central" else local
    path.write_bytes(data[:at] + new + data[at + len(old) :])
    return path


def repaired(path):
    report = tilecask.repair(path, path.with_name("saved.zip"), overwrite=True)
    return contents(report.output), [(loss.code, loss.key) for loss in report.lost]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("size", [40, LARGE])
def test_every_read_names_the_entry_and_repair(name, size, tmp_path):
    path = WRITERS[name](tmp_path / name, {**FILES, "t/26.glb": bytes(size)})
    misname(path, "t/26.glb", "t/26.glj")
    said = refusal("convert", path, tmp_path / "out", "--verify")
    assert all(word in said for word in [name, "'t/26.glj'", "'t/26.glb'", "tilecask repair"])
    assert not (tmp_path / "out").exists()
    with nginx(tmp_path) as url:
        for place in [path, f"{url}/{name}"]:
            archive = tilecask.open(place)
            reads = [
                archive.read,
                lambda key, it=archive: it.open(key).read(),
                lambda key, it=archive: it.read_range(key, 5, 9),
            ]
            for read in reads:
                with pytest.raises(tilecask.FormatError, match=r"t/26\.glb"):
                    read("t/26.glj")
            assert archive["t/25.glb"] == FILES["t/25.glb"]


@pytest.mark.parametrize("name", WRITERS)
@pytest.mark.parametrize("where", ["central", "local"])
@pytest.mark.parametrize("wrong", ["t/26.glj", "t/24.glb", "../6.glb", "t/26.gl/", "t/2\0.glb"])
def test_repair_puts_each_entry_under_its_own_name(name, where, wrong, tmp_path):
    path = misname(WRITERS[name](tmp_path / name, FILES), "t/26.glb", wrong, where)
    with pytest.raises(tilecask.FormatError):
        tilecask.convert(path, tmp_path / "out")
    assert found(path, "error")
    assert repaired(path) == (FILES, [])


def test_two_names_that_have_changed_places(tmp_path):
    path = write_3tz(tmp_path / "a.3tz", FILES)
    head, mark, directory = path.read_bytes().partition(b"PK\1\2")
    swapped = directory.replace(b"/24.", b"/XX.").replace(b"/26.", b"/24.").replace(b"/XX.", b"/26.")
    path.write_bytes(head + mark + swapped)
    assert "repair" in refusal("convert", path, tmp_path / "out")
    with nginx(tmp_path) as url:
        assert run_json("repair", f"{url}/a.3tz", tmp_path / "b.3tz")["lost"] == []
    assert contents(tmp_path / "b.3tz") == FILES


@pytest.mark.parametrize("where", ["central", "local"])
def test_a_name_that_nothing_confirms_is_a_loss_and_no_guess(where, tmp_path):
    path = misname(
        write_zip(tmp_path / "a.zip", {**FILES, "notes.txt": b"x"}), "notes.txt", "notes.txu", where
    )
    key = "notes.txu" if where == "central" else "notes.txt"
    assert repaired(path) == (FILES, [("header-mismatch", key)])
    path.write_bytes(path.read_bytes()[:-22])
    assert repaired(path) == (FILES, [("header-mismatch", key)])


@pytest.mark.parametrize("where", ["central", "local"])
def test_an_implicit_tileset_confirms_its_names(where, tmp_path):
    files = {"tileset.json": tilesets.implicit("QUADTREE", 1, 1), "s/0.0.0": tilesets.subtree(1, 1, 0)}
    files["c/0.0.0.glb"] = model()
    path = misname(write_zip(tmp_path / "a.zip", files), "c/0.0.0.glb", "c/1.0.0.glb", where)
    assert repaired(path) == (files, [])


def test_the_index_confirms_a_name_when_the_directory_is_gone(tmp_path):
    path = misname(write_3tz(tmp_path / "a.3tz", FILES), "t/26.glb", "t/27.glb", "local")
    path.write_bytes(path.read_bytes().partition(b"PK\1\2")[0])
    assert repaired(path) == (FILES, [])


@pytest.mark.parametrize("name", WRITERS)
def test_a_record_that_leads_to_another_entry(name, tmp_path):
    path = WRITERS[name](tmp_path / name, FILES)
    data = bytearray(path.read_bytes())
    first, second = (data.rindex(key) for key in (b"t/24.glb", b"t/26.glb"))
    data[second - 4 : second] = data[first - 4 : first]
    path.write_bytes(data)
    assert repaired(path) == (FILES, [])


def test_an_empty_file_is_not_dropped_as_a_folder(tmp_path):
    files = {**FILES, "tileset.json": tileset_json(*TILES, "no"), "no": b""}
    path = write_zip(tmp_path / "a.zip", files)
    path.write_bytes(b"n/".join(path.read_bytes().rsplit(b"no", 1)))
    assert "'n/': damaged: its local header names it 'no'" in refusal("convert", path, tmp_path / "out")
    assert repaired(path) == (files, [])


@pytest.mark.parametrize(
    ("central", "local"),
    [(b"t/e", b"t\\e"), (b"t\\e", b"t/e"), (b"t/\x82", b"t\\\x82"), (b"t/\x82", b"t/\xe9")],
    ids=["backslash", "slash", "code page", "PKZIP for Windows"],
)
def test_two_spellings_of_one_name_agree(central, local, tmp_path):
    path = write_raw_zip(tmp_path / "a.zip", [(central, b"x")])
    path.write_bytes(path.read_bytes().replace(central, local, 1))
    files = {central.decode("cp437").replace("\\", "/"): b"x"}
    assert dict(tilecask.open(path)) == dict(tilecask.open(path.rename(tmp_path / "a.3tz"))) == files
    assert repaired(tmp_path / "a.3tz") == (files, [])


@pytest.mark.parametrize("copy", [0, 1])
def test_a_damaged_unicode_path(copy, tmp_path):
    field = struct.pack("<HHBI", 0x7075, 8, 1, zlib.crc32(b"?")) + "塔".encode()
    files = {"tileset.json": tileset_json("塔"), "塔": b"x"}
    entries = [(b"?", b"x"), (b"tileset.json", files["tileset.json"])]
    path = write_raw_zip(tmp_path / "a.zip", entries, local_extra=field, central_extra=field)
    assert dict(tilecask.open(path)) == files
    data = bytearray(path.read_bytes())
    data[data.index(b"?" + field, data.index(b"PK\1\2") * copy) + len(field)] ^= 1
    path.write_bytes(data)
    assert "local header" in refusal("convert", path, tmp_path / "out")
    assert repaired(path) == (files, [])


@pytest.mark.parametrize("words", [["zip", "-qr"], ["zip", "-qr", "-fz"], ["bsdtar", "-acf"]], ids=" ".join)
def test_what_real_tools_write_is_read(words, tmp_path):
    files = {**FILES, "é/東 京.txt": b"x", "empty": b""}
    (write_folder(tmp_path / "in", files) / "void").mkdir()
    tool(*words, tmp_path / "a.zip", ".", cwd=tmp_path / "in", env={"LC_ALL": "C.UTF-8"})
    run("convert", tmp_path / "a.zip", tmp_path / "out")
    assert contents(tmp_path / "out") == files and repaired(tmp_path / "a.zip") == (files, [])


@pytest.mark.parametrize("wrong", [b"t/26.glj", b"t/24.glb", b"t/25.glb"])
@pytest.mark.parametrize("page", [1, 2], ids=["table", "index"])
def test_a_package_compares_its_table_with_its_index(page, wrong, tmp_path):
    path = write_package(tmp_path / "a.3dtiles", FILES)
    data = path.read_bytes()
    at = data.index(b"t/26.glb", page * 4096)
    path.write_bytes(data[:at] + wrong + data[at + len(wrong) :])
    assert "tilecask repair" in refusal("convert", path, tmp_path / "out")
    for key in [*FILES, wrong.decode()]:
        try:
            assert tilecask.cat(path, key) == FILES.get(key)
        except (tilecask.FormatError, tilecask.MissingKeyError):
            assert key in ("t/26.glb", wrong.decode())
    assert repaired(path) == (FILES, [])
