"""`repair` saves all that is whole, invents nothing, and says what is lost."""

import io
import pickle
import random
import zipfile

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import METHODS, tool, write_package
from support.files import contents, tileset_json, write_folder, write_zip
from support.tilesets import b3dm, found, model, town

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
TOWN = town(4, 200)


def packed(tmp_path, name="a.3tz", files=TOWN, **options):
    tilecask.convert(write_folder(tmp_path / "town", files), tmp_path / name, **options)
    return tmp_path / name


def saved(path, data):
    """The files that repair gets from these bytes, and its losses."""
    path.write_bytes(data)
    try:
        report = tilecask.repair(path, path.with_name("saved.zip"), overwrite=True)
    except tilecask.FormatError:
        return {}, ["all"]
    return contents(report.output), report.lost


class Pipe(io.BytesIO):
    """It cannot seek, so that zipfile writes data descriptors."""

    def seek(self, *_):
        raise OSError


def streamed(files, wide=False):
    with zipfile.ZipFile(pipe := Pipe(), "w", zipfile.ZIP_DEFLATED) as archive:
        for key, data in files.items():
            with archive.open(key, "w", force_zip64=wide) as entry:
                entry.write(data)
    return pipe.getvalue()


@pytest.mark.parametrize("method", METHODS)
def test_a_sound_archive_comes_out_the_same(method, tmp_path):
    archive = packed(tmp_path, compression=method)
    report = tilecask.repair(archive, tmp_path / "b.3tz")
    assert (tmp_path / "b.3tz").read_bytes() == archive.read_bytes()
    assert report.lost == () and report.entries == 5 and pickle.loads(pickle.dumps(report)) == report


def test_an_archive_edited_with_zip_gets_a_new_index(tmp_path):
    archive = packed(tmp_path)
    changes = {"tiles/0.glb": model(b"new"), "notes.txt": b"hello"}
    tool("zip", "-q", archive, *changes, cwd=write_folder(tmp_path / "edit", changes))
    before = archive.read_bytes()
    run("verify", archive, status=3)
    assert run_json("repair", archive, tmp_path / "b.3tz")["lost"] == []
    assert not found(tmp_path / "b.3tz") and contents(tmp_path / "b.3tz") == {**TOWN, **changes}
    assert "never replaced" in refusal("repair", archive, archive, "--force", status=2)
    assert "exists" in refusal("repair", archive, tmp_path / "b.3tz")
    assert archive.read_bytes() == before


@pytest.mark.parametrize("kind", ["store", "deflate", "descriptors", "wide descriptors"])
def test_a_cut_anywhere_saves_just_the_whole_entries(kind, tmp_path):
    files = TOWN if kind in METHODS else {"empty": b"", **TOWN}
    data = (
        packed(tmp_path, compression=kind).read_bytes()
        if kind in METHODS
        else streamed(files, "wide" in kind)
    )
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        starts = [entry.header_offset for entry in archive.infolist()] + [archive.start_dir]
        ends = dict(zip(archive.namelist(), starts[1:], strict=True))
    for cut in sorted({*range(1, len(data), 29), *ends.values(), *(end - 1 for end in ends.values())}):
        there, lost = saved(tmp_path / "cut.3tz", data[:cut])
        whole = {key: content for key, content in files.items() if ends[key] <= cut}
        # All of a descriptor that matters may be there before its end.
        assert whole.items() <= there.items() <= files.items(), cut
        assert lost or there == files, cut
        assert not lost or cut < starts[-1] + 100, cut


def test_a_flipped_byte_anywhere_never_gives_wrong_bytes_or_a_silent_loss(tmp_path):
    files = town(2, 8)
    data = packed(tmp_path, files=files).read_bytes()
    payloads = [range(at := data.index(content), at + len(content)) for content in files.values()]
    for at in range(len(data)):
        if any(at in payload[1:] for payload in payloads):
            continue
        there, lost = saved(tmp_path / "flipped.3tz", data[:at] + bytes([data[at] ^ 0x10]) + data[at + 1 :])
        if any(at in payload for payload in payloads):
            assert len(lost) == 1 and there == {key: it for key, it in files.items() if key != lost[0].key}
        else:
            assert there == files, (at, lost)


def test_random_damage(tmp_path):
    files, rng = town(12, 100), random.Random(5)
    sound = packed(tmp_path, files=files, compression="deflate").read_bytes()
    for _ in range(150):
        at, length = rng.randrange(len(sound)), rng.choice([1, 40, 500])
        patch = rng.choice([b"", bytes(length), rng.randbytes(length), rng.randbytes(2 * length)])
        there, lost = saved(tmp_path / "hurt.3tz", sound[:at] + patch + sound[at + length :])
        tilecask.verify(tmp_path / "hurt.3tz")
        assert set(there.values()) <= set(files.values()), (at, length, len(patch))
        assert lost or there == files, (at, length, len(patch))
        assert len(there) >= len(files) - 4, (at, length, len(patch))


def test_losses_are_listed_with_the_files_that_the_tileset_still_needs(tmp_path):
    data = write_zip(tmp_path / "a.zip", {"tileset.json": TOWN["tileset.json"], **TOWN}).read_bytes()
    (tmp_path / "a.zip").write_bytes(data[: data.index(TOWN["tiles/2.glb"]) + 9])
    text = run("repair", tmp_path / "a.zip", tmp_path / "b.3tz", status=3).stdout
    assert "lost [entry-damaged] 'tiles/2.glb'" in text and "lost [reference-missing] 'tiles/3.glb'" in text
    assert found(tmp_path / "b.3tz") == {("reference-missing", f"tiles/{n}.glb") for n in (2, 3)}


def test_the_entries_of_a_stored_zip_are_not_taken_for_ours(tmp_path):
    inner = write_zip(tmp_path / "inner.zip", {"x": b"1" * 99, "y": b"2" * 99}).read_bytes()
    data = write_zip(tmp_path / "a.zip", {**TOWN, "inner.zip": inner}).read_bytes()
    end = data.index(inner) + len(inner)
    assert saved(tmp_path / "a.zip", data[:end])[0] == {**TOWN, "inner.zip": inner}
    assert saved(tmp_path / "a.zip", data[: end - 30])[0] == TOWN


def test_a_part_does_not_become_the_root_when_the_root_is_lost(tmp_path):
    files = {"part.json": tileset_json(), "tileset.json": tileset_json("part.json")}
    data = packed(tmp_path, files=files).read_bytes()
    there, lost = saved(tmp_path / "a.3tz", data.replace(b'"part.json"', b'"pert.json"'))
    assert list(there) == ["part.json"] and [loss.key for loss in lost] == ["tileset.json"]


def test_errors_that_it_cannot_mend_are_told(tmp_path):
    archive = write_zip(tmp_path / "a.zip", {"tileset.json": tileset_json("gone.glb")})
    assert "gone.glb" in run("repair", archive, tmp_path / "b.3tz").stderr


def test_a_truncated_package(tmp_path):
    files = town(60, 9000)
    data = packed(tmp_path, "a.3dtiles", files).read_bytes()
    for cut in [len(data) - 1, len(data) - 9000, len(data) * 2 // 3, 20 << 14]:
        there, lost = saved(tmp_path / "a.3dtiles", data[:cut])
        assert there.items() <= files.items() and len(there) >= len(files) * cut // len(data) - 8
        assert lost and not tilecask.verify(tmp_path / "a.3dtiles").ok


@pytest.mark.parametrize("key_type", ["TEXT PRIMARY KEY", "TEXT"])
@pytest.mark.parametrize("tiles", [[0], [50], [50, 56, 120], [199]])
def test_a_package_loses_only_its_damaged_pages(key_type, tiles, tmp_path):
    files = town(200, 1000)
    path = write_package(tmp_path / "a.3dtiles", files.items(), f"(key {key_type}, content BLOB)")
    data = bytearray(path.read_bytes())
    for page in [data.index(files[f"tiles/{tile}.glb"]) >> 12 << 12 for tile in tiles]:
        data[page : page + 4096] = bytes(4096)
    whole = {key: value for key, value in files.items() if value[:99] in data and value[-300:] in data}
    there, lost = saved(path, data)
    assert there == whole != files
    if "PRIMARY" in key_type or "tileset.json" in whole:
        assert {loss.key for loss in lost} - {None} == files.keys() - whole.keys()
    assert ("container-invalid", None) in found(path)


def test_a_row_that_its_page_no_longer_counts_is_a_loss(tmp_path):
    files = town(30, 1000)
    path = write_package(tmp_path / "a.3dtiles", files.items())
    data = bytearray(path.read_bytes())
    data[(data.index(files["tiles/10.glb"]) >> 12 << 12) + 4] -= 1
    there, lost = saved(path, data)
    assert len(lost) == 1 and {lost[0].key} == files.keys() - there.keys()


def test_a_broken_tile_without_a_checksum_is_not_passed_off_as_sound(tmp_path):
    files = {**TOWN, "tiles/1.glb": TOWN["tiles/1.glb"][:-9]}
    report = tilecask.repair(write_package(tmp_path / "a.3dtiles", files.items()), tmp_path / "b.3tz")
    assert any(note.code == "errors-remain" and "tiles/1.glb" in note.message for note in report.notes)


def test_what_is_no_container_is_refused(tmp_path):
    (tmp_path / "tile").write_bytes(b3dm(model()))
    (tmp_path / "junk.3tz").write_bytes(b"junk " * 99)
    assert "cmpt" in refusal("repair", tmp_path / "tile", tmp_path / "b.3tz")
    assert "not a container" in refusal("repair", tmp_path / "junk.3tz", tmp_path / "b.3tz")
    assert not (tmp_path / "b.3tz").exists()
