"""The fsspec filesystem, by fsspec's own tests for reading and by ours."""

import gzip
import pickle
import posixpath

import fsspec
import pytest
import tilecask
from fsspec.implementations.memory import MemoryFileSystem
from fsspec.tests.abstract import AbstractFixtures, AbstractGetTests
from support.files import write_folder
from support.tilesets import town
from tilecask.fsspec import TilecaskFileSystem

FILES = {**town(), "tiles-b": b"after", "tiles.a": b"before", "tiles/é/deep/z.json": gzip.compress(b"{}")}


class TestFsspecsOwn(AbstractFixtures, AbstractGetTests):
    """Their fixtures write their files through `fs`, so each is made in memory and then packed."""

    @pytest.fixture
    def fs(self, request, tmp_path_factory):
        memory, path = MemoryFileSystem(), tmp_path_factory.mktemp("packed") / "a.zip"
        memory.store.clear()
        memory.pseudo_dirs[:] = [""]
        for name in request.fixturenames:
            if name.startswith("fs_") and (make := getattr(self, name.removeprefix("fs"), None)):
                make(memory, posixpath.join, "/top")
        with tilecask.create(path, compression="zstd") as writer:
            for name in memory.find("/top"):
                writer.write(name, memory.cat_file(name))
            writer.write("top/src/file", b"")
        fs = TilecaskFileSystem(path)
        # One test makes that last file by itself.
        fs.mkdir = fs.touch = fs.info
        return fs

    @pytest.fixture
    def fs_path(self):
        return "top"

    @pytest.fixture
    def fs_join(self):
        return posixpath.join

    @pytest.fixture
    def fs_bulk_operations_scenario_0(self):
        return "top/source"

    fs_glob_edge_cases_files = fs_dir_and_file_with_same_name_prefix = fs_10_files_with_hashed_names = (
        pytest.fixture(lambda self: "top/source")
    )


@pytest.fixture(params=["a.3tz", "a.3dtiles", "a.tar", "a"])
def path(request, tmp_path):
    options = {"compression": "zstd"} if request.param == "a.3tz" else {}
    tilecask.convert(write_folder(tmp_path / "in", FILES), tmp_path / request.param, **options)
    return tmp_path / request.param


def test_it_lists_and_reads_any_container(path):
    fs = pickle.loads(pickle.dumps(fsspec.filesystem("tilecask", fo=str(path))))
    assert fs.cat(fs.find("/")) == FILES
    assert sorted(fs.ls("", detail=False)) == ["tiles", "tiles-b", "tiles.a", "tileset.json"]
    assert fs.glob("**/*.json") == ["tiles/é/deep/z.json", "tileset.json"]
    assert (fs.isdir("tiles/é"), fs.exists("til"), fs.size("tiles-b")) == (True, False, 5)
    assert fs.cat_file("tiles/1.glb", 5, -7) == FILES["tiles/1.glb"][5:-7]
    for read in [fs.open, fs.cat_file, fs.info, fs.ls]:
        with pytest.raises(FileNotFoundError):
            read("tiles/absent")
    for write in [fs.rm, fs.mkdir, fs.touch]:
        with pytest.raises(OSError, match="read-only"):
            write("tiles-b")


def test_chained_addresses(path):
    with fsspec.open(f"tilecask://tiles/é/deep/z.json::{path}", "rt", decode=True) as file:
        assert file.read() == "{}"
    if path.is_file():
        fsspec.filesystem("memory").pipe("/elsewhere", path.read_bytes())
        files = fsspec.open_files("tilecask://tiles/*.glb::memory://elsewhere")
        with files as opened:
            assert [file.read() for file in opened] == [FILES[f"tiles/{n}.glb"] for n in range(6)]
