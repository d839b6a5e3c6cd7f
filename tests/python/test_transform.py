"""`convert(transform=...)`."""

import gzip
import zipfile
from concurrent.futures import ThreadPoolExecutor

import pytest
import tilecask
from support.containers import noise
from support.files import contents, write_folder, write_zip
from support.tilesets import town

FILES = {**town(300, 9000), "large.bin": noise(9 << 20, 1)}


@pytest.fixture
def source(tmp_path):
    return write_zip(tmp_path / "in.zip", FILES, zipfile.ZIP_DEFLATED)


@pytest.mark.parametrize("name", ["out", "out.3tz", "out.3dtiles"])
def test_it_sees_every_entry_in_order_and_may_change_or_drop_it(source, tmp_path, name):
    seen = []

    def numbered(key, data):
        seen.append(key)
        return None if key.endswith("7.glb") else bytearray(data) + b" " * len(seen)

    report = tilecask.convert(source, tmp_path / name, transform=numbered, threads=4, verify=True)
    assert seen == sorted(FILES)
    expected = {key: FILES[key] + b" " * at for at, key in enumerate(seen, 1) if not key.endswith("7.glb")}
    assert contents(tmp_path / name) == expected
    assert (report.entries, report.bytes) == (len(expected), sum(map(len, expected.values())))


def test_the_options_for_writing_apply_after_it(source, tmp_path):
    options = {"compression": "keep", "content": "gzip"}
    tilecask.convert(source, tmp_path / "a.3tz", transform=lambda _, data: memoryview(data), **options)
    tilecask.convert(source, tmp_path / "b.3tz", **options)
    assert contents(tmp_path / "a.3tz") == contents(tmp_path / "b.3tz")
    assert gzip.decompress(contents(tmp_path / "a.3tz")["tileset.json"]) == FILES["tileset.json"]


@pytest.mark.parametrize(
    ("function", "error", "key"),
    [
        (lambda key, data: 1 / 0 if key == "tiles/99.glb" else data, ZeroDivisionError, "tiles/99.glb"),
        (lambda key, data: "text", TypeError, "large.bin"),
        (lambda key, data: 5, TypeError, "large.bin"),
        (lambda key, data: None if key == "tileset.json" else data, tilecask.FormatError, "tileset.json"),
    ],
)
def test_a_failure_names_the_entry_and_leaves_the_old_output(source, tmp_path, function, error, key):
    (tmp_path / "out.3tz").write_bytes(b"old")
    with pytest.raises(error, match=key):
        tilecask.convert(source, tmp_path / "out.3tz", transform=function, overwrite=True)
    assert (tmp_path / "out.3tz").read_bytes() == b"old" and len(list(tmp_path.iterdir())) == 2


def test_it_never_sees_damaged_bytes(tmp_path):
    path, seen = write_zip(tmp_path / "in.zip", {"a": b"original"}), []
    path.write_bytes(path.read_bytes().replace(b"original", b"0riginal"))
    with pytest.raises(tilecask.FormatError, match="'a'"):
        tilecask.convert(path, tmp_path / "out", transform=lambda key, data: seen.append(data))
    assert not seen


def test_where_it_cannot_apply_it_is_refused(source, tmp_path):
    scan = write_folder(tmp_path, {"a.glb": FILES["tiles/0.glb"]}) / "a.glb"
    tilecask.archive3d.create(tmp_path / "a.a3z", [scan], title="A scan")
    for given, output, options in [
        (source, "b", {"upgrade": True}),
        (tmp_path / "a.a3z", "b", {}),
        (scan, "b.a3dz", {}),
    ]:
        with pytest.raises(tilecask.UsageError, match="transform"):
            tilecask.convert(given, tmp_path / output, transform=lambda _, data: data, **options)


@pytest.mark.parametrize("is_spread", [False, True])
def test_a_batch_takes_one_and_never_skips_its_job(tmp_path, is_spread):
    inputs = [write_zip(tmp_path / f"{number}.zip", {"a": b"%d" % number}) for number in (0, 2)]
    for whole in (10, 20):
        with ThreadPoolExecutor() as pool:
            options = {"to": "dir", "out_dir": tmp_path / "out", "executor": pool if is_spread else None}
            failed, done = tilecask.batch(
                inputs, resume=True, transform=lambda _, it, n=whole: b"%d" % (n / int(it)), **options
            )
        assert "'a'" in str(failed.error) and "ZeroDivisionError" in str(failed.error)
        assert done.ok and contents(tmp_path / "out/2") == {"a": b"%d" % (whole / 2)}
