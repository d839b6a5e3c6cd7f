"""An `Archive` is pickled, or given in place of a path."""

import copy
import multiprocessing
import operator
import pickle
import warnings
from concurrent.futures import ProcessPoolExecutor

import pytest
import tilecask
from support import archive3d, servers
from support.containers import SAMPLE, SUFFIXES, write_raw_zip
from support.files import contents, tileset_json, write_folder, write_zip
from support.tilesets import model

TILESET = {"tileset.json": tileset_json("a.glb"), "a.glb": model(b"a")}
TWO_ROOTS = {"one.json": tileset_json("a.glb"), "two.json": tileset_json(), "a.glb": model(b"a")}


def pickled(archive):
    return pickle.loads(pickle.dumps(archive))


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    """Starts in `tmp_path`, and gives a function that leaves it."""
    monkeypatch.chdir(tmp_path)
    (tmp_path / "elsewhere").mkdir()
    return lambda: monkeypatch.chdir(tmp_path / "elsewhere")


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_it_reopens_from_any_working_directory(suffix, elsewhere):
    tilecask.convert(write_zip("in.zip", SAMPLE), f"a{suffix}")
    archive = tilecask.open(f"a{suffix}")
    assert tilecask.info(archive) == tilecask.info(f"a{suffix}")
    elsewhere()
    other = pickled(pickled(archive))
    assert other == SAMPLE and repr(other) == repr(archive) and pickled(other) == SAMPLE
    assert copy.deepcopy(archive) == copy.copy(archive) == SAMPLE
    tilecask.convert(pickled(archive), "out.zip")
    assert contents("out.zip") == SAMPLE


def test_another_process_reads_it():
    archive = tilecask.open(write_zip("a.zip", SAMPLE))
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        assert pool.submit(operator.getitem, archive, "texture.png").result() == SAMPLE["texture.png"]
        write_zip("a.zip", TILESET)
        assert isinstance(pool.submit(len, archive).exception(), tilecask.StorageError)
        assert pool.submit(len, tilecask.open("a.zip")).result() == len(TILESET)


@pytest.mark.parametrize("root", ["one.json", "in/one.json"])
def test_its_root_goes_along(tmp_path, root, elsewhere):
    write_folder(tmp_path / "in", TWO_ROOTS)
    archive = tilecask.open("in", root=root)
    elsewhere()
    assert pickled(archive)["tileset.json"] == tilecask.cat(archive, "tileset.json") == TWO_ROOTS["one.json"]
    assert tilecask.info(archive)["tileset"]["content"] and tilecask.verify(archive)
    for verb, options in [
        (tilecask.convert, {}),
        (tilecask.repair, {}),
        (tilecask.subset, {"max_depth": 3}),
        (tilecask.place, {"heading": 5}),
        (tilecask.restructure, {"inline": True}),
        (tilecask.cmpt.align_file, {}),
        (tilecask.cmpt.flatten_file, {}),
    ]:
        verb(archive, "out.3tz", overwrite=True, **options)
        assert contents("out.3tz")["a.glb"] and tilecask.info("out.3tz")["tileset"]["tiles"] > 0
    tilecask.merge(archive, "merged.zip")
    assert contents("merged.zip")["in/tileset.json"] == TWO_ROOTS["one.json"]
    tilecask.convert(archive, "two.zip", root="two.json")
    assert contents("two.zip")["tileset.json"] == TWO_ROOTS["two.json"]
    for call in [
        lambda: tilecask.diff(archive, "two.zip"),
        lambda: tilecask.merge([archive, "two.zip"], "m"),
    ]:
        with pytest.raises(tilecask.UsageError, match="its own root"):
            call()


def test_its_name_encoding_goes_along(tmp_path):
    write_raw_zip(tmp_path / "a.zip", [("地図".encode("cp932"), b"x")])
    archive = tilecask.open("a.zip", name_encoding="cp932")
    tilecask.convert(archive, "out")
    assert pickled(archive) == contents(tmp_path / "out") == {"地図": b"x"}
    assert not tilecask.diff("out", archive)


def test_archives_mix_with_paths():
    archive = tilecask.open(write_zip("a.zip", TILESET))
    write_zip("b.zip", {**TILESET, "a.glb": model(b"b")})
    assert tilecask.diff(archive, "b.zip").changed == ("a.glb",)
    tilecask.merge([archive, "b.zip"], "out.zip")
    assert {"a/a.glb", "b/a.glb"} < set(contents("out.zip"))
    with pytest.raises(tilecask.UsageError, match="it is the input"):
        tilecask.convert(archive, "a.zip", overwrite=True)
    with pytest.raises(TypeError, match="not an Archive"):
        tilecask.batch(archive, to="zip", out_dir="out")


def test_its_endpoint_goes_along(tmp_path, monkeypatch):
    (tmp_path / "bucket").mkdir()
    write_zip(tmp_path / "bucket/a.zip", TILESET)
    with servers.s3(tmp_path) as endpoint:
        servers.use_s3(monkeypatch, f"http://127.0.0.1:{servers.free_port()}")
        archive = tilecask.open("s3://bucket/a.zip", endpoint_url=endpoint)
        assert pickled(archive) == TILESET
        tilecask.convert(archive, "s3://bucket/b.zip")
    assert contents(tmp_path / "bucket/b.zip") == TILESET


def assert_refused(archive, error, match):
    for call in [lambda: pickled(archive)["a.glb"], lambda: tilecask.info(archive)]:
        with pytest.raises(error, match=match) as caught:
            call()
        assert "secret" not in str(caught.value)


def test_a_file_that_was_replaced_or_removed_is_refused(tmp_path):
    archive = tilecask.open(write_zip("a.zip", TILESET))
    write_zip(tmp_path / "b.zip", {**TILESET, "a.glb": model(b"b")}).replace("a.zip")
    assert archive == TILESET
    assert_refused(archive, tilecask.StorageError, "has changed")
    (tmp_path / "a.zip").unlink()
    assert_refused(archive, tilecask.NotFoundError, "a.zip")


def test_a_url_keeps_its_secrets_and_its_version(tmp_path):
    write_zip("a.zip", TILESET)
    with servers.counted(tmp_path) as server:
        archive = tilecask.open(f"{server.url}/a.zip?token=secret")
        other = pickled(archive)
        assert other == TILESET and "secret" not in repr(other) + str(tilecask.info(other))
        assert all(request.path.endswith("token=secret") for request in server.requests)
        write_zip("a.zip", SAMPLE)
        assert_refused(archive, tilecask.StorageError, "has changed")


def test_a_closed_archive_is_refused():
    archive = tilecask.open(write_zip("a.zip", TILESET))
    for it in [pickled(archive), archive]:
        it.close()
        assert_refused(it, tilecask.UsageError, "closed")


def test_an_archive3d_keeps_its_manifest_and_does_not_warn_twice(tmp_path):
    files = {**archive3d.FILES, "assets/scene_0.ply": archive3d.SPLAT + b"\n"}
    with pytest.warns(tilecask.DataWarning):
        archive = tilecask.archive3d.open(archive3d.write(tmp_path / "a.a3d", archive3d.hashed(), files))
    with warnings.catch_warnings(action="error"):
        other = pickled(archive)
        assert other.open("scene_0").read() == files["assets/scene_0.ply"]
    assert (other.manifest, other.assets, other.notes) == (archive.manifest, archive.assets, archive.notes)
    tilecask.archive3d.export(tilecask.open(archive3d.write(tmp_path / "b.a3d")), "dc.xml", "dc")
