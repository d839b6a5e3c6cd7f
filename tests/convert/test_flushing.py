"""Disks that refuse a way of flushing, by strace's fault injection."""

import json
import subprocess
import sys

import pytest
from support.command import TILECASK
from support.containers import SAMPLE, codes, names_in
from support.files import contents, write_folder
from support.outside import program
from support.tilesets import b3dm, cmpt, model

ALL = "fsync,fdatasync,syncfs"
MANY = {**SAMPLE, **{f"many/{n}": b"1" for n in range(70)}}


def refusing(calls, error, *words):
    tracing = [program("strace"), "-f", "-e", f"trace={ALL}", "-e", f"inject={calls}:error={error}"]
    return subprocess.run([*tracing, *words], capture_output=True, text=True)


@pytest.fixture(params=[("out.3tz", SAMPLE), ("out.3dtiles", SAMPLE), ("out", SAMPLE), ("out", MANY)])
def convert(request, tmp_path):
    name, files = request.param
    folder, out = write_folder(tmp_path / "in", files), tmp_path / name

    def convert(calls, error):
        result = refusing(calls, error, TILECASK, "convert", folder, out, "--json")
        assert contents(out) == files if result.returncode == 0 else names_in(tmp_path) == ["in"]
        return result

    return convert


def test_another_way_to_flush_is_taken(convert):
    result = convert("fsync,syncfs", "EOPNOTSUPP")
    assert codes(json.loads(result.stdout)) == [] and "fdatasync(" in result.stderr


@pytest.mark.parametrize("error", ["EOPNOTSUPP", "EINVAL"])
def test_with_no_way_to_flush_the_output_comes_with_a_warning(convert, error):
    assert codes(json.loads(convert(ALL, error).stdout)) == ["not-flushed"]


def test_a_flush_that_fails_publishes_nothing(convert):
    result = convert("fsync,syncfs", "EIO")
    assert result.returncode == 1 and "cannot write: Input/output error" in result.stderr


def test_split_and_the_python_writer_warn_too(tmp_path):
    (tmp_path / "a.cmpt").write_bytes(cmpt(b3dm(model())))
    write = "import sys, tilecask\nwith tilecask.create(sys.argv[1]) as writer: writer.write('a', 'b')"
    for words in [
        [TILECASK, "cmpt", "split", tmp_path / "a.cmpt", "-o", tmp_path],
        [sys.executable, "-c", write, tmp_path / "a.zip"],
    ]:
        result = refusing(ALL, "EOPNOTSUPP", *words)
        assert result.returncode == 0 and "cannot flush" in result.stderr
    assert names_in(tmp_path) == ["a.cmpt", "a.zip", "a_0.b3dm"]


@pytest.mark.parametrize("error", ["EIO", "EOPNOTSUPP"])
def test_a_large_file_is_flushed_as_it_is_written(error, tmp_path):
    files = {**SAMPLE, **{f"large/{n}": bytes(4 << 20) for n in range(30)}}
    folder, out = write_folder(tmp_path / "in", files), tmp_path / "out.3tz"
    # The closing fsync succeeds, as it does once the system has reported a failure.
    result = refusing("fdatasync", error, TILECASK, "convert", folder, out)
    assert "(INJECTED)" in result.stderr
    if error == "EIO":
        assert "cannot write: Input/output error" in result.stderr and names_in(tmp_path) == ["in"]
    else:
        assert result.returncode == 0 and contents(out) == files
