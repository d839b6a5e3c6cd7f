"""`open`, `create` and `convert` from Python."""

import gc
import gzip
import inspect
import io
import os
import pickle
import random
import re
import subprocess
import sys
from collections.abc import Mapping
from concurrent.futures import ThreadPoolExecutor

import pytest
import tilecask
from support.command import run
from support.containers import LARGE, METHODS, SAMPLE, SUFFIXES, names_in, noise
from support.files import contents, write_folder, write_zip

TILES = {**SAMPLE, **{f"t/{n}": noise(n, n) for n in range(300)}}


@pytest.fixture(params=SUFFIXES)
def out(request, tmp_path):
    return tmp_path / f"home/a{request.param}"


def fill(path, files, **options):
    with tilecask.create(path, **options) as writer:
        for key, data in files.items():
            writer.write(key, data)
    return path


def test_an_archive_is_a_mapping(out):
    with tilecask.open(fill(out, SAMPLE)) as archive:
        assert isinstance(archive, Mapping) and archive == SAMPLE and len(archive) == len(SAMPLE)
        assert list(archive.items()) == sorted(SAMPLE.items())
        assert archive.entry("texture.png") == tilecask.Entry("texture.png", 508, 508, "store")
        assert [entry.key for entry in archive.entries("*.json")] == ["tileset.json"]
        for absent in [
            "absent",
            "tiles",
            "",
            "../x",
            "a\0",
            "\ud800",
            "texture.png/x",
            7,
            None,
            b"tileset.json",
        ]:
            assert absent not in archive and archive.get(absent) is None
            for call in [archive.__getitem__, archive.open, archive.entry]:
                with pytest.raises(KeyError):
                    call(absent)
    with pytest.raises(ValueError, match="closed"):
        archive["tileset.json"]


@pytest.mark.parametrize("decode", [True, 1])
def test_decode_removes_a_gzip_layer(out, decode):
    with tilecask.open(fill(out, {**SAMPLE, "a": gzip.compress(b"plain")})) as archive:
        assert archive.read("a", decode=decode) == archive.open("a", decode=decode).read() == b"plain"
        assert archive.open("a", decode=decode).seek(0, io.SEEK_END) == 5
        assert archive.read("texture.png", decode=decode) == SAMPLE["texture.png"]


@pytest.mark.parametrize(
    ("name", "method"), [("a", None), ("a.3dtiles", None), *[("a.3tz", m) for m in METHODS]]
)
def test_a_stream_behaves_as_a_file(tmp_path, name, method):
    data, rng = noise(9000) * (LARGE // 9000), random.Random(1)
    with tilecask.open(fill(tmp_path / name, {**SAMPLE, "big": data}, compression=method)) as archive:
        ours, theirs = archive.open("big"), io.BytesIO(data)
    for _ in range(12):
        move = rng.choice([(rng.randrange(LARGE), 0), (rng.randrange(999), 1), (rng.randrange(-999, 99), 2)])
        size = rng.choice([0, 1, 300_000, -1])
        assert ours.seek(*move) == theirs.seek(*move)
        assert (ours.readline(), ours.read(size), ours.tell()) == (
            theirs.readline(),
            theirs.read(size),
            theirs.tell(),
        )
    ours.close()
    with pytest.raises(ValueError):
        ours.read()


def test_threads_share_an_archive_and_a_writer(out):
    with ThreadPoolExecutor(8) as pool:
        with tilecask.create(out) as writer:
            list(pool.map(writer.write, TILES, TILES.values()))
        with tilecask.open(out) as archive:
            assert list(pool.map(archive.read, list(TILES) * 5)) == list(TILES.values()) * 5


def in_a_child(work):
    if (child := os.fork()) == 0:
        try:
            os._exit(0 if work() else 1)
        finally:
            os._exit(2)
    return child


def test_an_archive_survives_fork(out, tmp_path):
    tilecask.convert(fill(tmp_path / "in.zip", TILES), out, threads=4)
    archive = tilecask.open(out)
    assert archive["t/9"] == TILES["t/9"]

    def work():
        report = tilecask.convert(out, tmp_path / f"{os.getpid()}.3tz", compression="zstd", threads=4)
        return all(archive[key] == data for key, data in TILES.items()) and report.entries == len(archive)

    children = [in_a_child(work) for _ in range(2)]
    assert work() and [os.waitpid(child, 0)[1] for child in children] == [0, 0]


def test_a_child_that_unwinds_leaves_its_parents_writer_alone(out):
    files = {**SAMPLE, "a": noise(5 << 20)}
    with tilecask.create(out) as writer:
        writer.write("a", files["a"])
        assert os.waitpid(in_a_child(lambda: writer.abort() is None), 0)[1] == 0
        for key, data in SAMPLE.items():
            writer.write(key, data)
    assert contents(out) == files


def test_a_writer_takes_bytes_text_buffers_streams_and_files(out, tmp_path):
    large = noise(LARGE)
    write_folder(tmp_path, {"large": large, "small": b"file"})
    with tilecask.create(out) as writer:
        writer.write("tileset.json", "é")
        writer.write("view", memoryview(bytearray(b"abcd"))[::2])
        writer.write("stream", io.BytesIO(b"stream"))
        writer.write("large/stream", io.BytesIO(large))
        writer.write_file("large/file", tmp_path / "large")
        writer.write_file(".\\file", str(tmp_path / "small"))
        assert not out.exists()
    small = {"tileset.json": "é".encode(), "view": b"ac", "stream": b"stream", "file": b"file"}
    assert contents(out) == {**small, "large/stream": large, "large/file": large}
    with pytest.raises(ValueError, match="closed"):
        writer.write("late", b"")


@pytest.mark.parametrize("method", METHODS)
def test_create_and_convert_write_the_same_bytes(tmp_path, method):
    files = dict(sorted({**TILES, "t/large": bytes(LARGE)}.items()))
    tilecask.convert(write_folder(tmp_path / "in", files), tmp_path / "a.3tz", compression=method)
    assert (
        fill(tmp_path / "b.3tz", files, compression=method).read_bytes() == (tmp_path / "a.3tz").read_bytes()
    )


def test_a_block_that_fails_publishes_nothing(out):
    fill(out, SAMPLE)
    with pytest.raises(ZeroDivisionError), tilecask.create(out, overwrite=True) as writer:
        writer.write("tileset.json", b"new")
        raise ZeroDivisionError
    assert contents(out) == SAMPLE and names_in(out.parent) == [out.name]


def test_a_writer_that_is_never_closed_warns_and_leaves_nothing(out, tmp_path):
    with pytest.warns(ResourceWarning, match="never closed"):
        tilecask.create(out).write("tileset.json", b"{}")
        gc.collect()
    assert names_in(tmp_path) == []


def test_a_refused_entry_leaves_the_writer_usable(out, tmp_path):
    with tilecask.create(out) as writer:
        writer.write("tileset.json", b"1")
        for key, data, error in [
            ("./tileset.json", b"2", ValueError),
            ("..", b"", ValueError),
            ("a", 7, TypeError),
        ]:
            with pytest.raises(error):
                writer.write(key, data)
        with pytest.raises(FileNotFoundError):
            writer.write_file("a", tmp_path / "absent")
        writer.write("a", b"3")
    assert contents(out) == {"tileset.json": b"1", "a": b"3"}


@pytest.mark.parametrize("name", ["a.3tz", "a.3dtiles"])
def test_a_tileset_container_is_not_published_without_its_root(tmp_path, name):
    with pytest.raises(tilecask.FormatError, match=r"needs a tileset\.json"):
        fill(tmp_path / name, {"a": b""})
    assert names_in(tmp_path) == []


def test_progress_rises_to_its_totals(out, tmp_path):
    seen, files = [], {**TILES, "large": bytes(LARGE)}
    report = tilecask.convert(write_zip(tmp_path / "in.zip", files), out, progress=seen.append)
    size = sum(map(len, files.values()))
    assert seen[-1] == tilecask.Progress(len(files), len(files), size, size)
    assert [step.bytes_done for step in seen] == sorted(step.bytes_done for step in seen)
    assert (report.entries, report.bytes, report.input_format) == (len(files), size, "zip")


def test_an_exception_from_progress_cancels_the_work(out, tmp_path):
    with pytest.raises(ZeroDivisionError):
        tilecask.convert(write_zip(tmp_path / "in.zip", SAMPLE), out, progress=lambda _: 1 / 0)
    assert names_in(tmp_path) == ["in.zip"]


@pytest.mark.parametrize(
    ("call", "builtin"),
    [
        (lambda: tilecask.open("absent"), FileNotFoundError),
        (lambda: tilecask.convert("absent", "b.zip"), FileNotFoundError),
        (lambda: tilecask.convert("a.zip", "junk.zip"), FileExistsError),
        (lambda: tilecask.create("a.zip"), FileExistsError),
        (lambda: tilecask.create("a.zip/b.zip"), OSError),
        (lambda: tilecask.cat("a.zip", "absent"), KeyError),
        (lambda: tilecask.open("junk.zip"), ValueError),
        (lambda: tilecask.open(""), ValueError),
        (lambda: tilecask.convert("a.zip", "b.3tx"), ValueError),
        (lambda: tilecask.convert("a.zip", "b.zip", compression="lzma"), ValueError),
        (lambda: tilecask.convert("a.zip", "b.zip", content="zip"), ValueError),
        (lambda: tilecask.convert("a.zip", "b.zip", level="9"), ValueError),
        (lambda: tilecask.convert("a.zip", "b.zip", threads=0), ValueError),
    ],
)
def test_errors_are_ours_and_builtin_and_pickle(tmp_path, monkeypatch, call, builtin):
    monkeypatch.chdir(write_folder(tmp_path, {"junk.zip": b"junk"}))
    write_zip("a.zip", SAMPLE)
    with pytest.raises(builtin) as caught:
        call()
    error, copy = caught.value, pickle.loads(pickle.dumps(caught.value))
    assert isinstance(error, tilecask.Error) and type(copy) is type(error)
    assert (str(copy), copy.path, copy.key) == (str(error), error.path, error.key)
    assert builtin in (ValueError, KeyError) or copy.errno == error.errno > 0


def test_reports_pickle_and_warnings_point_at_the_caller(tmp_path):
    with pytest.warns(tilecask.DataWarning, match="index is missing") as caught:
        report = tilecask.convert(write_zip(tmp_path / "a.3tz", SAMPLE), tmp_path / "out")
    assert [warning.filename for warning in caught] == [__file__]
    assert report.notes[0].code == "index-unusable"
    for value in [report, tilecask.ls(tmp_path / "out"), tilecask.Progress(1, 2, 3, 4)]:
        assert pickle.loads(pickle.dumps(value)) == value


def test_convert_has_every_option_of_the_command():
    flags = set(re.findall(r"^ +(?:-\w, )?--([\w-]+)", run("convert", "--help").stdout, re.MULTILINE))
    names = {
        flag.replace("-", "_").replace("force", "overwrite").replace("header", "headers")
        for flag in flags - {"json", "quiet", "help"}
    }
    assert names == set(inspect.signature(tilecask.convert).parameters) - {"progress", "transform"}


def test_importing_is_lazy_and_containers_never_need_numpy(tmp_path):
    code = """
import sys
before = set(sys.modules)
import tilecask
assert set(sys.modules) - before == {"tilecask", "tilecask._core"}, set(sys.modules) - before
tilecask.convert("a.zip", "a.3tz")
assert tilecask.open("a.3tz")["tileset.json"] and "numpy" not in sys.modules
assert all(getattr(tilecask, name) for name in tilecask.__all__)
"""
    write_zip(tmp_path / "a.zip", SAMPLE)
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_a_first_read_imports_nothing_slow(tmp_path):
    with tilecask.create(tmp_path / "a.3tz") as writer:
        writer.write("tileset.json", "{}")
    code = (
        "import sys; before = set(sys.modules); import tilecask; tilecask.open('a.3tz')['tileset.json'];"
        "print(*set(sys.modules) - before)"
    )
    loaded = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True).split()
    assert "tilecask._archive" in loaded and not {"typing", "dataclasses", "json", "pathlib"} & set(loaded)
