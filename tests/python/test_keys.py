"""A key may be a `PurePath` or an `Entry`."""

from pathlib import Path, PurePosixPath, PureWindowsPath

import pytest
import tilecask
from support import archive3d
from support.containers import SAMPLE
from support.files import contents, write_zip


@pytest.fixture(params=[Path, PurePosixPath, PureWindowsPath, lambda key: tilecask.Entry(key, 0, 0, "store")])
def spell(request):
    return request.param


def test_an_archive_takes_them(tmp_path, spell):
    archive, name = tilecask.open(write_zip(tmp_path / "a.zip", SAMPLE)), "tiles/deep/1.glb"
    key, data = spell(name), SAMPLE[name]
    assert key in archive and archive.entry(key).key == archive.open(key).name == name
    assert archive[key] == archive.get(key) == archive.read(key) == archive.open(key).read() == data
    assert archive.read_range(key, 0, None) == tilecask.cat(tmp_path / "a.zip", key) == data
    assert spell("a/b") not in archive
    for call in [archive.read, archive.open, archive.entry]:
        with pytest.raises(tilecask.MissingKeyError) as caught:
            call(spell("a/b"))
        assert caught.value.key == "a/b"


def test_a_writer_takes_them(tmp_path, spell):
    (tmp_path / "file").write_bytes(b"2")
    with tilecask.create(tmp_path / "a.zip") as writer:
        writer.write(spell("a/1"), b"1")
        writer.write_file(spell("a/2"), tmp_path / "file")
        with (tmp_path / "file").open("rb") as file:
            writer.write(spell("a/3"), file)
    assert contents(tmp_path / "a.zip") == {"a/1": b"1", "a/2": b"2", "a/3": b"2"}


def test_archive3d_takes_them(tmp_path, spell):
    path, name = archive3d.write(tmp_path / "a.a3d"), "assets/mesh_0.glb"
    assert tilecask.archive3d.open(path).open(spell(name)).read() == archive3d.FILES[name]
    for number, remove in enumerate([spell(name), [spell(name)]]):
        tilecask.archive3d.edit(path, remove=remove, output=tmp_path / f"{number}.a3d")
        assert name not in tilecask.open(tmp_path / f"{number}.a3d")
