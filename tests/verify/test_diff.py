"""`diff` compares bytes, whatever holds them."""

import itertools
import pickle
import zlib

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import LARGE, SUFFIXES
from support.files import write_folder, write_zip
from support.tilesets import model, town

TOWN = town()


@pytest.mark.parametrize(("first", "second"), list(itertools.product(SUFFIXES, repeat=2)))
def test_any_two_containers(first, second, tmp_path):
    later = {**TOWN, "new": b"", "tiles/1.glb": model(), "tiles/2.glb": TOWN["tiles/2.glb"][::-1]}
    del later["tiles/3.glb"]
    a, b = tmp_path / f"a{first}", tmp_path / f"b{second}"
    tilecask.convert(write_folder(tmp_path / "old", TOWN), a)
    tilecask.convert(
        write_folder(tmp_path / "new", later), b, compression="zstd" if second == ".3tz" else None
    )
    result = tilecask.diff(a, b)
    assert result == tilecask.Diff(("new",), ("tiles/3.glb",), ("tiles/1.glb", "tiles/2.glb"), 4)
    assert result and pickle.loads(pickle.dumps(result)) == result and not tilecask.diff(tmp_path / "new", b)


def test_the_command(tmp_path):
    a, b = (
        write_zip(tmp_path / "a.zip", {"x": "1", "y": "1"}),
        write_zip(tmp_path / "b.zip", {"y": "2", "z": ""}),
    )
    assert run("diff", a, a).stdout == ""
    assert run("diff", a, b, status=3).stdout == "added   z\nremoved x\nchanged y\n"
    assert run_json("diff", a, b, status=3) == {
        "added": ["z"],
        "removed": ["x"],
        "changed": ["y"],
        "unchanged": 0,
    }


def test_equal_checksums_are_not_trusted(tmp_path):
    assert zlib.crc32(b"plumless") == zlib.crc32(b"buckeroo")
    a, b = write_zip(tmp_path / "a.zip", {"x": "plumless"}), write_zip(tmp_path / "b.zip", {"x": "buckeroo"})
    assert tilecask.diff(a, b).changed == ("x",)
    b.write_bytes(a.read_bytes().replace(b"plumless", b"plumlest"))
    assert "b.zip: entry 'x': damaged" in refusal("diff", a, b)


def test_large_files_and_gzip_layers(tmp_path):
    files = {**TOWN, "large": model(bytes(LARGE))}
    a, b = write_folder(tmp_path / "a", files), tmp_path / "b.3dtiles"
    tilecask.convert(a, b, content="gzip")
    assert set(tilecask.diff(a, b).changed) == set(files)
    assert not tilecask.diff(a, b, decode=True) and not tilecask.diff(b, a, decode=True)
    c = write_folder(tmp_path / "c", {**files, "large": files["large"][:-1] + b"x"})
    assert tilecask.diff(a, c).changed == tilecask.diff(b, c, decode=True).changed == ("large",)
