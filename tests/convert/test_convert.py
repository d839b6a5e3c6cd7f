"""The options of `convert`, and that equal input gives equal bytes."""

import gzip
import os
import random

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import (
    FILE_SUFFIXES,
    LARGE,
    SAMPLE,
    SUFFIXES,
    codes,
    glb,
    names_in,
    noise,
    write_package,
)
from support.files import contents, write_folder, write_zip

PROSE = b" ".join(random.Random(1).choices([b"%d" % n for n in range(500)], k=20_000))


@pytest.fixture
def city(tmp_path):
    return write_folder(tmp_path / "city", SAMPLE)


@pytest.mark.parametrize(
    ("words", "format"),
    [
        ("out", "dir"),
        ("out.3tz/", "dir"),
        ("out.v2 --format dir", "dir"),
        ("a/b/OUT.3TZ", "3tz"),
        ("out.3dtiles.zip", "3tz"),
        ("out.zip --format 3tz", "3tz"),
        ("out.3dtiles", "3dtiles"),
        ("out.db --format 3dtiles", "3dtiles"),
        ("out.zip", "zip"),
        ("out --format zip", "zip"),
    ],
)
def test_the_name_or_the_option_chooses_the_format(city, tmp_path, words, format):
    report = run_json("convert", city, *words.split(), cwd=tmp_path)
    with tilecask.open(tmp_path / report["output"]) as archive:
        assert (archive.format, report["format"], dict(archive)) == (format, format, SAMPLE)


@pytest.mark.parametrize("words", ["-i city -o a.3tz", "-o a.3tz city", "--input city a.3tz"])
def test_paths_may_be_named(city, tmp_path, words):
    run("convert", *words.split(), cwd=tmp_path)
    assert contents(tmp_path / "a.3tz") == SAMPLE


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "one input and one output"),
        ("a.zip -o b.zip", "one input and one output"),
        ("city.3tx", ".3dtiles"),
        ("-", "standard output"),
        ("a --format rar", "3dtiles"),
        ("a.zip --compression lzma", "zstd"),
        ("a.zip --compression deflate --level 0", "1 to 12"),
        ("a.zip --compression deflate --level 13", "1 to 12"),
        ("a.zip --compression zstd --level 20", "1 to 19"),
        ("a.zip --compression zstd --level -1", "1 to 19"),
        ("a.zip --level 3", "--compression"),
        ("a.3dtiles --compression zstd", "--content gzip"),
        ("a --compression deflate", "for zips"),
        ("a.zip --content brotli", "plain"),
        ("a.zip --threads 0", "--threads"),
        ("a.zip --include [", "bad glob"),
        ("a.zip --exclude=", "bad glob"),
    ],
)
def test_wrong_usage_is_status_2_and_writes_nothing(city, tmp_path, words, cause):
    assert cause in refusal("convert", city, *words.split(), cwd=tmp_path, status=2)
    assert names_in(tmp_path) == ["city"]


@pytest.mark.parametrize(("method", "highest"), [("deflate", 12), ("zstd", 19)])
def test_compressed_bytes_are_copied_unless_a_level_is_given(tmp_path, method, highest):
    def stored(source, name, *options):
        run("convert", source, tmp_path / name, "--compression", method, *options)
        assert tilecask.cat(tmp_path / name, "a") == PROSE
        return tilecask.ls(tmp_path / name)[0].stored_size

    fast = stored(write_folder(tmp_path / "in", {"a": PROSE}), "fast.zip", "--level", 1)
    assert stored(tmp_path / "fast.zip", "copy.zip") == fast
    assert stored(tmp_path / "fast.zip", "small.zip", "--level", highest) < fast
    run("convert", tmp_path / "fast.zip", tmp_path / "default.zip")
    assert tilecask.ls(tmp_path / "default.zip")[0].compression == "store"


DEFINED = {
    "tileset.json": SAMPLE["tileset.json"],
    "a.gltf": b'\xef\xbb\xbf {"asset": {}}',
    "no-extension": glb(b"x"),
    "a.b3dm": b"b3dm\1\0\0\0" + bytes(20),
    "0.subtree": b"subt\1\0\0\0" + bytes(16),
    "large.glb": glb(bytes(LARGE)),
}
OTHERS = {
    "a.png": SAMPLE["texture.png"],
    "notes.txt": b"glTF is a format",
    "empty.json": b"",
    "backup.json.gz": gzip.compress(b"{}"),
    "splats.spz": gzip.compress(b"NGSP"),
}


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_content_gzips_once_and_only_the_tilesets_own_files(tmp_path, suffix):
    once, twice, plain = (tmp_path / f"{name}{suffix}" for name in ["once", "twice", "plain"])
    run("convert", write_folder(tmp_path / "in", DEFINED | OTHERS), once, "--content", "gzip", "--verify")
    files = contents(once)
    assert {key: gzip.decompress(files[key]) for key in DEFINED} == DEFINED
    assert {key: files[key] for key in OTHERS} == OTHERS
    run("convert", once, twice, "--content", "gzip")
    assert contents(twice) == files
    run("convert", twice, plain, "--content", "plain", "--verify")
    assert contents(plain) == DEFINED | OTHERS


def test_content_plain_names_the_files_that_stay_gzipped(city, tmp_path):
    write_folder(city, {**OTHERS, "a.bin": gzip.compress(b"buffer")})
    (note,) = run_json("convert", city, tmp_path / "out", "--content", "plain")["notes"]
    assert note["code"] == "gzip-layer-kept" and note["message"].endswith(": 'a.bin'")
    assert contents(tmp_path / "out") == contents(city)


def test_level_applies_to_the_gzip_layer_of_stored_entries(tmp_path):
    folder = write_folder(tmp_path / "in", {"a.glb": glb(PROSE)})
    fast, small = (
        tilecask.convert(folder, tmp_path / str(level), content="gzip", level=level) for level in (1, 12)
    )
    assert small.output_bytes < fast.output_bytes


@pytest.mark.parametrize(
    ("words", "keys"),
    [
        ("--include *.glb", ["tiles/0.glb", "tiles/deep/1.glb"]),
        ("--include *.png --include *.json", ["texture.png", "tileset.json"]),
        ("--include *.{png,json}", ["texture.png", "tileset.json"]),
        ("--exclude tiles", ["texture.png", "tileset.json"]),
        ("--include tiles/* --exclude deep/", ["tiles/0.glb"]),
        ("--include tiles --exclude /deep", ["tiles/0.glb", "tiles/deep/1.glb"]),
    ],
)
def test_globs_choose_entries(city, tmp_path, words, keys):
    assert codes(run_json("convert", city, tmp_path / "out", *words.split())) == ["excluded"]
    assert contents(tmp_path / "out") == {key: SAMPLE[key] for key in keys}


def test_globs_that_leave_nothing_do_not_empty_an_output(city, tmp_path):
    out = write_zip(tmp_path / "out.zip", SAMPLE)
    assert "leave no entry" in refusal("convert", city, out, "-f", "--include", "*.gbl")
    assert contents(out) == SAMPLE


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_a_dry_run_reports_what_a_real_one_does(city, tmp_path, suffix):
    out = tmp_path / f"new/out{suffix}"
    dry = run_json("convert", city, out, "--dry-run")
    assert "would write" in run("convert", city, out, "--dry-run").stdout
    assert names_in(tmp_path) == ["city"]
    real = run_json("convert", city, out)
    assert (real["entries"], real["bytes"]) == (len(SAMPLE), sum(map(len, SAMPLE.values())))
    assert real["output_bytes"] == (out.stat().st_size if suffix else real["bytes"])
    assert dry == {**real, "dry_run": True, "output_bytes": None, "seconds": dry["seconds"]}


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        *[(suffix, {}) for suffix in FILE_SUFFIXES],
        (".3tz", {"compression": "deflate"}),
        (".3tz", {"compression": "zstd"}),
        (".3dtiles", {"content": "gzip"}),
    ],
)
def test_equal_input_gives_equal_bytes(tmp_path, suffix, options):
    files = {f"t/{n % 9}/{n}.glb": glb(PROSE[n : n * 9]) for n in range(600)}
    files |= {**SAMPLE, "large.glb": glb((PROSE + noise(999)) * (LARGE // len(PROSE)))}
    backwards = dict(reversed(files.items()))
    other = write_folder(tmp_path / "other", backwards)
    for key in files:
        os.utime(other / key, (1e9, 1e9))
        (other / key).chmod(0o700)
    inputs = [
        (write_folder(tmp_path / "in", files), 1),
        (other, 2),
        (write_zip(tmp_path / "in.zip", backwards), 7),
        (write_package(tmp_path / "in.3dtiles", backwards), 3),
    ]
    outputs = set()
    for path, threads in inputs:
        tilecask.convert(path, tmp_path / f"{threads}{suffix}", threads=threads, **options)
        outputs.add((tmp_path / f"{threads}{suffix}").read_bytes())
    assert len(outputs) == 1
