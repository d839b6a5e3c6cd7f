"""More inputs than the process has descriptors."""

import errno
import gzip
import os
import resource
import shutil
import sqlite3
import subprocess
import sys
from contextlib import closing

import pytest
import tilecask
from support.command import run
from support.containers import names_in
from support.files import contents, tileset_json, write_folder
from support.servers import nginx
from support.tilesets import model

FILES = {"tileset.json": tileset_json("a.glb"), "a.glb": model()}
KINDS = ["", ".zip", ".3tz", ".3dtiles", ".tar", ".tgz", ".logged"]


def copies(folder, kind, count):
    """`.logged` is a package with a write-ahead log."""
    first, log = write_folder(folder / "seed", FILES), None
    if kind:
        first = folder / ("seed" + {".tgz": ".tar", ".logged": ".3dtiles"}.get(kind, kind))
        tilecask.convert(folder / "seed", first, overwrite=True)
    if kind == ".logged":
        with closing(sqlite3.connect(first, isolation_level=None)) as database:
            database.executescript("PRAGMA journal_mode = WAL; PRAGMA user_version = 10001")
            log = (folder / f"{first.name}-wal").read_bytes()
    data = kind and (gzip.compress(first.read_bytes()) if kind == ".tgz" else first.read_bytes())
    paths = [folder / f"in{number}{kind}" for number in range(count)]
    for path in paths:
        path.write_bytes(data) if kind else shutil.copytree(first, path)
        if log:
            path.with_name(f"{path.name}-wal").write_bytes(log)
    return paths


def assert_merges(inputs, limit, folder):
    (folder / "list").write_text("\n".join(map(str, inputs)))
    (folder / "temp").mkdir()
    options = {
        "preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (limit, limit)),
        "env": {**os.environ, "TMPDIR": str(folder / "temp")},
    }
    run("merge", f"@{folder / 'list'}", "-o", folder / "out.3tz", "--threads", "2", **options)
    merged = contents(folder / "out.3tz")
    del merged["tileset.json"]
    assert len(merged) == 2 * len(inputs) and names_in(folder / "temp") == []
    assert all(data == FILES[key.split("/")[1]] for key, data in merged.items())


@pytest.mark.parametrize("kind", KINDS)
def test_each_container(tmp_path, kind):
    assert_merges(copies(tmp_path, kind, 100), 64, tmp_path)


@pytest.mark.parametrize("kind", [".3tz", ".3dtiles"])
def test_urls(tmp_path, kind):
    with nginx(tmp_path) as url:
        assert_merges([f"{url}/{path.name}" for path in copies(tmp_path, kind, 100)], 64, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_ten_thousand(tmp_path, kind):
    assert_merges(copies(tmp_path, kind, 10_000), 1024, tmp_path)


SCARCE = """
import os, resource, sys, tilecask
resource.setrlimit(resource.RLIMIT_NOFILE, (64, 64))
def outcome(work):
    try:
        return len(work())
    except tilecask.StorageError as error:
        return error.errno or str(error).split(": ")[-1][:10]
early, held = tilecask.open(sys.argv[1]), [os.dup(0) for _ in range(40)]
late = tilecask.open(sys.argv[1])
try:
    while True:
        held.append(os.dup(0))
except OSError:
    pass
print(*map(outcome, [lambda: early["big"], lambda: late["big"], lambda: tilecask.open(sys.argv[1])]))
os.close(held.pop())
print(outcome(lambda: late["big"]))
os.replace(sys.argv[2], sys.argv[1])
print(outcome(lambda: early["other"]), outcome(lambda: late["other"]))
"""


@pytest.mark.parametrize("suffix", [".3tz", ".3dtiles"])
def test_running_out_is_called_that_and_passes(tmp_path, suffix):
    folder = write_folder(tmp_path / "in", {**FILES, "big": bytes(90_000), "other": bytes(80_000)})
    paths = [tilecask.convert(folder, tmp_path / f"{name}{suffix}").output for name in "ab"]
    said = subprocess.check_output(
        [sys.executable, "-c", SCARCE, *paths], stdin=subprocess.DEVNULL, text=True
    )
    assert said.splitlines() == [f"90000 {errno.EMFILE} {errno.EMFILE}", "90000", "80000 it changed"]
