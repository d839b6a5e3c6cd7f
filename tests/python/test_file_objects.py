"""`open` of a file object."""

import copy
import io
import os
import pickle
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import tilecask
from support import archive3d
from support.containers import FILE_SUFFIXES, LARGE, SAMPLE, noise
from support.files import contents, write_zip

TILES = {**SAMPLE, **{f"t/{n}": noise(n * 20, n) for n in range(60)}}


class Bare:
    """The least that a file object has. It reads little at a time, and lets other threads in between."""

    def __init__(self, data):
        self.file, self.failure = io.BytesIO(data), None
        self.tell = self.file.tell

    def seek(self, *where):
        self.file.seek(*where)
        time.sleep(0)

    def read(self, size):
        if self.failure:
            raise self.failure
        return self.file.read(min(size, 777))


@pytest.fixture(params=FILE_SUFFIXES)
def path(request, tmp_path):
    tilecask.convert(write_zip(tmp_path / "in.zip", TILES), tmp_path / f"a{request.param}")
    return tmp_path / f"a{request.param}"


@pytest.mark.filterwarnings("ignore:the copy still has")
@pytest.mark.parametrize("kind", ["rb", "r+b", io.BytesIO, Bare])
def test_it_reads_as_a_path_does(path, kind, tmp_path):
    with path.open(kind if isinstance(kind, str) else "rb") as real:
        file = real if isinstance(kind, str) else kind(real.read())
        with tilecask.open(file) as archive:
            assert archive == TILES and archive.read_range("t/9", 3, 9) == TILES["t/9"][3:9]
            assert archive.path == (str(path) if file is real else f"<{kind.__name__}>")
            assert tilecask.info(archive) == {**tilecask.info(path), "path": archive.path}
            tilecask.convert(archive, tmp_path / "out.3tz", threads=4)
            tilecask.repair(archive, tmp_path / "repaired.zip")
            assert not tilecask.diff(archive, path)
            assert tilecask.verify(archive).findings == tilecask.verify(path).findings
        assert contents(tmp_path / "out.3tz") == contents(tmp_path / "repaired.zip") == TILES
        assert not getattr(file, "closed", False)


def test_threads_and_archives_share_one(path):
    file = Bare(path.read_bytes())
    archives = [tilecask.open(file), tilecask.open(file)]

    def work(number):
        archive = archives[number % 2]
        return tilecask.info(archive) and all(archive.open(key).read() == TILES[key] for key in archive)

    with ThreadPoolExecutor(6) as pool:
        assert all(pool.map(work, range(6)))


def test_an_archive_opens_inside_another(path, tmp_path):
    outer = tilecask.open(write_zip(tmp_path / "outer.zip", {"inner": path.read_bytes()}))
    assert tilecask.open(outer.open("inner")) == TILES


def test_only_what_is_needed_is_read(tmp_path):
    class Counting(io.BytesIO):
        count = 0

        def read(self, size):
            self.count += size
            return super().read(size)

    file = Counting(write_zip(tmp_path / "a.zip", {**SAMPLE, "big": bytes(LARGE)}).read_bytes())
    assert tilecask.open(file).read_range("big", 5_000_000, 5_000_009) == bytes(9) and file.count < 200_000


def test_an_archive3d_opens_from_one(tmp_path):
    archive = tilecask.archive3d.open(io.BytesIO(archive3d.write(tmp_path / "a.a3d").read_bytes()))
    assert archive.open("scene_0").read() == archive3d.SPLAT


def test_unfit_ones_are_refused(tmp_path):
    path, (output, input) = write_zip(tmp_path / "a.zip", SAMPLE), os.pipe()
    with open(path, "rb") as closed:
        pass
    with open(path) as text, open(path, "ab") as writing, open(output, "rb") as pipe, open(input, "wb"):
        for file, why in [
            (text, "text mode"),
            (io.StringIO(), "text mode"),
            (writing, "not open for reading"),
            (pipe, "cannot seek"),
            (closed, "is closed"),
        ]:
            with pytest.raises(tilecask.UsageError, match=why):
                tilecask.open(file)
    with pytest.raises(tilecask.FormatError, match="<BytesIO>: not a container: it is empty"):
        tilecask.open(io.BytesIO())


def test_its_exceptions_are_the_cause_of_ours(tmp_path):
    file = Bare(write_zip(tmp_path / "a.zip", SAMPLE).read_bytes())
    archive, file.failure = tilecask.open(file), KeyError("gone")
    for call in [
        lambda: archive.get("texture.png"),
        lambda: archive.open("texture.png").read(),
        lambda: tilecask.convert(archive, tmp_path / "out"),
        lambda: tilecask.verify(archive),
        lambda: tilecask.open(file),
    ]:
        with pytest.raises(tilecask.StorageError, match="KeyError: 'gone'") as caught:
            call()
        assert caught.value.__cause__ is file.failure
    file.failure = KeyboardInterrupt()
    with pytest.raises(KeyboardInterrupt):
        archive["texture.png"]
    file.failure = None
    assert archive == SAMPLE


@pytest.mark.parametrize(
    ("spoil", "why"),
    [
        (lambda file: file.file.close(), "closed file"),
        (lambda file: file.file.truncate(9), "truncated"),
        (lambda file: setattr(file, "read", lambda size: None), "gave None"),
        (lambda file: setattr(file, "read", lambda size: bytes(size + 1)), r"gave \d+ bytes"),
    ],
)
def test_one_that_goes_wrong_later_is_an_error(tmp_path, spoil, why):
    archive = tilecask.open(file := Bare(write_zip(tmp_path / "a.zip", SAMPLE).read_bytes()))
    spoil(file)
    with pytest.raises(tilecask.StorageError, match=why):
        archive["texture.png"]


def test_it_does_not_pickle_or_show_secrets(tmp_path):
    file = Bare(write_zip(tmp_path / "a.zip", SAMPLE).read_bytes())
    file.path = "https://example.invalid/a.zip?token=secret"
    archive = tilecask.open(file)
    assert "secret" not in repr(archive) and copy.copy(archive) == SAMPLE
    with pytest.raises(TypeError, match="file object"):
        pickle.dumps(archive)
