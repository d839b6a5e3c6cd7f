"""Runs that edit one archive take turns, so none loses another's change."""

import os
import signal
import subprocess
import threading
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
from support import archive3d as made
from support.command import TILECASK, run, start
from support.containers import names_in
from support.outside import program
from support.pauses import stopped_at_flush
from tilecask import archive3d

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made.write(Path("a.a3d"), made.hashed())


def setting(field, name="a.a3d"):
    return ["archive3d", "edit", name, "--set", f"_meta.{field}=1"]


def fields():
    return set(made.read_intact(Path("a.a3d"))[0].get("_meta", {}))


def waiting(*words):
    """The command, once it has been refused the lock."""
    tracing = [program("strace"), "-f", "-e", "trace=flock", TILECASK]
    process = subprocess.Popen([*tracing, *words], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE)
    line = next(line for line in process.stderr if b"EAGAIN" in line)
    process.thread = int(line.split(b"]")[0].split()[-1])
    return process


def test_many_runs_at_once_keep_every_edit():
    os.symlink("a.a3d", "link.a3d")
    runs = [start(*setting(f"f{n}", ["a.a3d", "link.a3d"][n % 2])) for n in range(8)]
    said = [process.communicate()[1] for process in runs]
    assert [process.returncode for process in runs] == [0] * 8, said
    assert fields() == {f"f{n}" for n in range(8)} and names_in(".") == ["a.a3d", "link.a3d"]


def test_threads_take_turns_too():
    together = threading.Barrier(4)

    def edit(number):
        together.wait()
        archive3d.edit("a.a3d", set={f"_meta.f{number}": 1})

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(edit, range(12)))
    assert len(fields()) == 12 and names_in(".") == ["a.a3d"]


def test_a_run_waits_for_the_one_before_it_but_readers_do_not():
    with stopped_at_flush(*setting("first")) as first:
        second, third = waiting(*setting("second")), waiting(*setting("third"))
        os.kill(third.thread, signal.SIGINT)
        assert b"interrupted" in third.communicate()[1] and third.returncode == 130
        run("verify", "a.a3d")
        run(*setting("copy"), "-o", "b.a3d")
        run(*setting("dry"), "--dry-run")
    second.communicate()
    assert (first.returncode, second.returncode) == (0, 0)
    assert fields() == {"first", "second"} and names_in(".") == ["a.a3d", "b.a3d"]


@pytest.mark.parametrize("words", [setting("next"), ["convert", "b.a3d", "a.a3d", "--force"]])
def test_a_killed_run_blocks_nothing_and_the_next_clears_up(words):
    run(*setting("next"), "-o", "b.a3d")
    with stopped_at_flush(*setting("killed")) as process:
        os.kill(process.thread, signal.SIGKILL)
    run(*words)
    assert fields() == {"next"} and names_in(".") == ["a.a3d", "b.a3d"]


def test_a_change_by_a_program_that_takes_no_turns_is_kept():
    with stopped_at_flush(*setting("lost")) as process:
        made.write(Path("a.a3d"), made.hashed(_meta={"other": 1}))
    assert process.returncode == 1 and "something else changed it" in process.said
    assert fields() == {"other"} and names_in(".") == ["a.a3d"]


def test_a_disk_without_locks_gives_a_warning():
    tracing = [program("strace"), "-f", "-o", os.devnull, "-e", "inject=flock:error=ENOLCK"]
    result = subprocess.run([*tracing, TILECASK, *setting("one")], capture_output=True, text=True)
    assert result.returncode == 0 and "cannot be locked" in result.stderr
    assert fields() == {"one"} and names_in(".") == ["a.a3d"]
