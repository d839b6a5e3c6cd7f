"""A read of an input that changes gives the version that was opened, or fails."""

import io
import os
import shutil
import sqlite3
import subprocess
import sys
import threading
from contextlib import closing, suppress

import pytest
import tilecask
from support.containers import LARGE, noise, write_package
from support.files import tileset_json, write_folder
from support.models import TRIANGLE
from tilecask import a3d

CHANGED = "changed while it was open"


def version(number, size=20_000):
    return {"tileset.json": tileset_json(), **{f"t/{n}": bytes([number]) * size for n in range(12)}}


def pack(path, files):
    with tilecask.create(path, overwrite=True) as writer:
        for key, data in files.items():
            writer.write(key, data)
    return path


def overwrite(path, data, keep_time=False):
    before = path.stat()
    assert len(data) == before.st_size
    with open(path, "r+b") as file:
        file.write(data)
    if keep_time:
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize("keep_time", [False, True])
@pytest.mark.parametrize("suffix", [".zip", ".3tz", ".3dtiles", ".tar"])
def test_a_file_that_is_rewritten_in_place_is_not_read(tmp_path, suffix, keep_time):
    path, other = pack(tmp_path / f"a{suffix}", version(1)), pack(tmp_path / f"b{suffix}", version(2))
    with tilecask.open(path) as archive:
        assert archive["t/0"] == version(1)["t/0"]
        overwrite(path, other.read_bytes(), keep_time)
        for read in [lambda: archive["t/7"], lambda: archive.read_range("t/8", 9000, 9010)]:
            with pytest.raises(tilecask.StorageError, match=f"a{suffix}.*{CHANGED}"):
                read()


@pytest.mark.parametrize("suffix", ["", ".zip", ".3dtiles", ".tar"])
def test_a_stream_stops_at_a_change(tmp_path, suffix):
    path = pack(tmp_path / f"a{suffix}", {"tileset.json": tileset_json(), "big": noise(LARGE)})
    file = path if suffix else path / "big"
    with tilecask.open(path) as archive, archive.open("big") as stream:
        assert stream.read(1000) == noise(LARGE)[:1000]
        overwrite(file, bytes(file.stat().st_size))
        with pytest.raises(tilecask.StorageError, match=CHANGED):
            stream.read()


def test_a_model_that_is_rewritten_in_place_is_not_read(tmp_path):
    a3d.write(tmp_path / "a.a3d", TRIANGLE)
    with a3d.read(tmp_path / "a.a3d") as model:
        overwrite(tmp_path / "a.a3d", bytes((tmp_path / "a.a3d").stat().st_size))
        with pytest.raises(tilecask.StorageError, match=CHANGED):
            dict(model)


@pytest.mark.parametrize("mode", ["rb", "r+b"])
def test_a_file_object_that_is_rewritten_is_not_read(tmp_path, mode):
    path, other = pack(tmp_path / "a.tar", version(1)), pack(tmp_path / "b.tar", version(2))
    os.utime(path, (1e9, 1e9))
    with open(path, mode) as file, tilecask.open(file) as archive:
        overwrite(path, other.read_bytes())
        with pytest.raises(tilecask.StorageError, match=CHANGED):
            archive["t/7"]
    assert dict(tilecask.open(io.BytesIO(path.read_bytes()))) == version(2)


@pytest.mark.parametrize(
    "touch",
    [
        lambda path: path.chmod(0o400),
        lambda path: path.rename(path.with_name("moved")),
        lambda path: os.link(path, path.with_name("link")),
        lambda path: path.unlink(),
    ],
    ids=["chmod", "rename", "link", "unlink"],
)
@pytest.mark.parametrize("suffix", [".3tz", ".3dtiles"])
def test_what_leaves_the_bytes_alone_stops_no_read(tmp_path, suffix, touch):
    path = pack(tmp_path / f"a{suffix}", version(1))
    with tilecask.open(path) as archive:
        touch(path)
        assert dict(archive) == version(1)


def test_a_listed_folder_gives_no_newer_file(tmp_path):
    with tilecask.open(write_folder(tmp_path, version(1))) as archive:
        overwrite(tmp_path / "t/0", version(2)["t/0"])
        assert archive["t/0"] == version(2)["t/0"]
        assert len(archive) == 13
        overwrite(tmp_path / "t/1", version(2)["t/1"], keep_time=True)
        with pytest.raises(tilecask.StorageError, match=f"'t/1': it {CHANGED}"):
            archive["t/1"]
        assert archive["t/2"] == version(1)["t/2"]


UPDATE = "UPDATE media SET content = ? WHERE key LIKE 't/%'"


@pytest.mark.parametrize("mode", ["DELETE", "TRUNCATE", "PERSIST", "MEMORY", "OFF", "WAL"])
@pytest.mark.parametrize("has_log", [False, True])
def test_a_commit_to_an_open_package_is_never_half_seen(tmp_path, mode, has_log):
    path = write_package(tmp_path / "a.3dtiles", version(1))
    with closing(sqlite3.connect(path, isolation_level=None)) as database:
        database.execute(f"PRAGMA journal_mode = {mode}")
        database.execute("PRAGMA user_version = 10000" if has_log else "SELECT 1")
        with tilecask.open(path) as archive:
            assert archive["t/0"] == version(1)["t/0"]
            database.execute(UPDATE, [version(2)["t/0"]])
            if mode == "WAL":
                assert dict(archive) == version(1)
                database.execute("PRAGMA wal_checkpoint(TRUNCATE)")
            # One that had a log is read through a copy.
            if has_log and mode in ("WAL", "PERSIST"):
                assert dict(archive) == version(1)
            else:
                with pytest.raises(tilecask.StorageError, match=CHANGED):
                    dict(archive)
        assert dict(tilecask.open(path)) == version(2)


@pytest.mark.parametrize("mode", ["DELETE", "WAL"])
def test_a_package_that_is_opened_during_commits_is_whole(tmp_path, mode):
    path, results = write_package(tmp_path / "a.3dtiles", version(0)), []
    commits = f"""
import sqlite3, sys, time
database = sqlite3.connect(sys.argv[1], isolation_level=None)
database.executescript("PRAGMA journal_mode = {mode}; PRAGMA cache_size = 1; PRAGMA wal_autocheckpoint = 150")
database.execute("PRAGMA synchronous = OFF")
for number in range(1, 60):
    database.execute({UPDATE!r}, [bytes([number]) * 20_000])
    time.sleep(number % 7 * 0.004)
"""
    with subprocess.Popen([sys.executable, "-c", commits, path]) as writer:
        while writer.poll() is None:
            with suppress(tilecask.StorageError), tilecask.open(path) as archive:
                results.append({archive[f"t/{n}"] for n in range(12)})
    assert writer.returncode == 0 and results
    assert all(len(tiles) == 1 and len(set(*tiles)) == 1 for tiles in results)


def test_write_file_takes_one_version_and_then_lets_go(tmp_path):
    file, done = tmp_path / "file", threading.Event()

    def grow():
        with open(file, "ab", buffering=0) as stream:
            while not done.wait(0.0005):
                stream.write(b"0")

    with tilecask.create(tmp_path / "a.zip") as writer:
        for name in "ab":
            file.write_text(name)
            writer.write_file(name, file)
    assert dict(tilecask.open(tmp_path / "a.zip")) == {"a": b"a", "b": b"b"}

    file.write_bytes(noise(3 * LARGE))
    (grower := threading.Thread(target=grow)).start()
    try:
        with (
            pytest.raises(tilecask.StorageError, match=CHANGED),
            tilecask.create(tmp_path / "b.zip", compression="deflate") as writer,
        ):
            writer.write_file("a", file)
    finally:
        done.set()
        grower.join()
    assert sorted(os.listdir(tmp_path)) == ["a.zip", "file"]


AT_ONCE = """
import pathlib, sys, tilecask
old, new = (pathlib.Path(it).read_bytes() for it in sys.argv[2:])
path, missed = pathlib.Path(sys.argv[1], "a.tar"), 0
for _ in range(50):
    path.write_bytes(old)
    archive = tilecask.open(path)
    path.write_bytes(new)
    try:
        missed += archive["t/0"][0] == 2
    except tilecask.StorageError:
        pass
print(missed)
"""


def test_a_second_write_within_one_tick_of_the_clock_is_seen(tmp_path):
    """A ramfs keeps times to a tick, as every disk did before Linux 6.13."""
    versions = [pack(tmp_path / f"{number}.tar", version(number, 10)) for number in (1, 2)]
    (disk := tmp_path / "disk").mkdir()
    on_ramfs = ["unshare", "-m", "sh", "-c", 'mount -t ramfs none "$0" && exec "$@"', disk]
    if not shutil.which("unshare") or subprocess.run([*on_ramfs, "true"], capture_output=True).returncode:
        pytest.skip("this user may not mount a ramfs")
    assert subprocess.check_output([*on_ramfs, sys.executable, "-c", AT_ONCE, disk, *versions]) == b"0\n"
