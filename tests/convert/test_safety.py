"""An old output stays whole until the new one is complete, and an input is never lost."""

import errno
import os
import resource
import signal
import subprocess
import sys

import pytest
import tilecask
from support.command import TILECASK, refusal, run, start
from support.containers import FILE_SUFFIXES, SAMPLE, SUFFIXES, names_in, noise
from support.files import contents, tileset_json, write_folder
from support.outside import program
from support.pauses import held_at

OLD = {"tileset.json": tileset_json()}
NEW = {**SAMPLE, "a.bin": noise(2 << 20), "z.bin": b"the last to be read"}


@pytest.fixture
def new(tmp_path):
    return write_folder(tmp_path / "new", NEW)


@pytest.fixture(params=SUFFIXES)
def out(request, tmp_path):
    """An old output, alone in its folder."""
    path = tmp_path / f"home/out{request.param}"
    tilecask.convert(write_folder(tmp_path / "old", OLD), path)
    return path


def assert_alone(out, files):
    assert contents(out) == files and names_in(out.parent) == [out.name]


def halfway(new, out, *options):
    return held_at(new / "z.bin", lambda: start("convert", new, out, "--threads", "1", *options))


def test_kill_9_leaves_the_old_output_and_the_next_run_clears_up(new, out):
    with halfway(new, out, "-f") as process:
        process.kill()
        process.wait()
    assert contents(out) == OLD and len(names_in(out.parent)) == 2
    run("convert", new, out, "-f")
    assert_alone(out, NEW)


def test_what_a_killed_run_left_inside_the_input_is_not_packed(new):
    with halfway(new, new / "out.3tz") as process:
        process.kill()
        process.wait()
    run("convert", new, new / "out.3tz")
    assert contents(new / "out.3tz") == NEW and set(contents(new)) == {*NEW, "out.3tz"}


@pytest.mark.parametrize(("number", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 143)])
def test_a_signal_leaves_the_old_output_and_nothing_else(new, out, number, status):
    with halfway(new, out, "-f") as process:
        process.send_signal(number)
    assert (process.returncode, process.said) == (status, "interrupted\n")
    assert_alone(out, OLD)


def test_ctrl_c_stops_python_too(new, out):
    code = (
        "import signal, sys, tilecask; signal.signal(signal.SIGINT, signal.default_int_handler);"
        "tilecask.convert(*sys.argv[1:], overwrite=True)"
    )
    command = [sys.executable, "-c", code, new, out]
    with held_at(new / "z.bin", lambda: subprocess.Popen(command, stderr=subprocess.PIPE)) as process:
        process.send_signal(signal.SIGINT)
    assert process.said.endswith("KeyboardInterrupt\n")
    assert_alone(out, OLD)


@pytest.mark.parametrize("suffix", SUFFIXES)
def test_of_two_runs_the_later_does_not_replace_the_earlier(new, tmp_path, suffix):
    out = tmp_path / f"home/out{suffix}"
    with halfway(new, out) as process:
        run("convert", write_folder(tmp_path / "old", OLD), out)
    assert process.returncode == 1 and "already exists" in process.said
    assert_alone(out, OLD)


def test_a_file_that_changes_size_during_the_run_fails_it(new, out):
    with held_at(new / "a.bin", lambda: start("convert", new, out, "-f", "--threads", "1")) as process:
        (new / "z.bin").write_bytes(b"short")
    assert process.returncode == 1 and "'z.bin': the file changed size" in process.said
    assert_alone(out, OLD)


@pytest.mark.parametrize("options", [[], ["--verify"]])
def test_verify_publishes_nothing_that_differs_from_the_input(new, out, options):
    with halfway(new, out, "-f", *options) as process:
        (new / "a.bin").write_bytes(noise(2 << 20, 1))
    assert process.returncode == 1 and "'a.bin'" in process.said and "differs" in process.said
    assert_alone(out, OLD)


def test_a_failed_write_leaves_the_old_output(new, out):
    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20))

    assert f"error: {out}: " in refusal("convert", new, out, "-f", preexec_fn=limit)
    assert_alone(out, OLD)


FULL = """
import os, sys, tilecask
old, new, out = sys.argv[1:]
tilecask.convert(old, out)
try:
    tilecask.convert(new, out, overwrite=True)
except OSError as error:
    print(error.errno, list(tilecask.open(out)), len(os.listdir(os.path.dirname(out))))
"""


def test_a_full_disk_leaves_the_old_output(new, out, tmp_path):
    on_a_small_disk = [
        "unshare",
        "-m",
        "sh",
        "-c",
        'mount -t tmpfs -o size=1m none "$0" && exec "$@"',
        out.parent,
    ]
    if sys.platform != "linux" or subprocess.run([*on_a_small_disk, "true"], capture_output=True).returncode:
        pytest.skip("this user may not mount a tmpfs")
    said = subprocess.check_output([*on_a_small_disk, sys.executable, "-c", FULL, tmp_path / "old", new, out])
    assert said.decode() == f"{errno.ENOSPC} ['tileset.json'] 1\n"


def run_as_a_user(*words):
    """Without root's right to ignore permissions."""
    rights = "-dac_override,-dac_read_search"
    drop = (
        [program("setpriv"), f"--bounding-set={rights}", f"--inh-caps={rights}"] if os.geteuid() == 0 else []
    )
    return subprocess.run([*drop, TILECASK, *words], capture_output=True, text=True)


@pytest.mark.parametrize("name", ["z.bin", "tiles/deep"])
def test_an_unreadable_input_leaves_the_old_output(new, out, name):
    (new / name).chmod(0)
    result = run_as_a_user("convert", new, out, "-f")
    assert result.returncode == 1 and name in result.stderr and "Permission denied" in result.stderr
    assert_alone(out, OLD)
    assert run_as_a_user("convert", new, out, "-f", "--exclude", name).returncode == 0
    (new / name).chmod(0o700)


def test_an_existing_output_needs_force(new, out):
    for options in [[], ["--dry-run"]]:
        assert "--force" in refusal("convert", new, out, *options)
    assert_alone(out, OLD)
    run("convert", new, out, "--force")
    assert_alone(out, NEW)


def test_force_spares_a_folder_with_other_files(new, tmp_path):
    files = {**OLD, "tiles/notes.txt": b"mine"}
    assert "'tiles/notes.txt'" in refusal("convert", new, write_folder(tmp_path / "out", files), "-f")
    assert contents(tmp_path / "out") == files


@pytest.mark.parametrize("name", [".", "../out.v2"])
def test_an_empty_folder_needs_no_force(new, tmp_path, name):
    (tmp_path / "out.v2").mkdir()
    run("convert", new, name, cwd=tmp_path / "out.v2")
    assert contents(tmp_path / "out.v2") == NEW
    assert names_in(tmp_path / "out.v2") == names_in(new)


@pytest.mark.parametrize(
    "words",
    [
        "a.3tz a.3tz",
        "a.3tz ./new/../a.3tz",
        "a.3tz soft.3tz",
        "a.3tz hard.3tz",
        "a.3tz .",
        "new new",
        "new/tileset.json new",
        "new/tiles new",
        "new new/tiles",
        "new new/tileset.json --format zip",
        "new new/tiles/0.glb --format zip",
        "linked a.3tz",
        "outer outer/inner.3tz",
    ],
)
def test_force_never_replaces_the_input(new, tmp_path, words):
    tilecask.convert(new, tmp_path / "a.3tz")
    (tmp_path / "soft.3tz").symlink_to("a.3tz")
    (tmp_path / "hard.3tz").hardlink_to(tmp_path / "a.3tz")
    (write_folder(tmp_path / "linked", OLD) / "data").symlink_to(tmp_path / "a.3tz")
    outer = write_folder(tmp_path / "outer", {"tileset.json": tileset_json("inner.3tz")})
    tilecask.convert(new, outer / "inner.3tz")
    before = contents(tmp_path)
    status = 1 if words.startswith("linked") else 2
    assert "an input is never replaced" in refusal(
        "convert", *words.split(), "-f", cwd=tmp_path, status=status
    )
    assert contents(tmp_path) == before


@pytest.mark.parametrize("suffix", FILE_SUFFIXES)
def test_a_new_output_heeds_the_umask_and_a_replaced_one_keeps_its_mode(new, tmp_path, suffix):
    out = tmp_path / f"out{suffix}"
    run("convert", new, out, umask=0o002)
    assert out.stat().st_mode & 0o777 == 0o664
    out.chmod(0o600)
    run("convert", new, out, "-f")
    assert out.stat().st_mode & 0o777 == 0o600


def test_an_open_archive_goes_on_reading_what_it_opened(new, tmp_path):
    for suffix in FILE_SUFFIXES:
        out = tmp_path / f"out{suffix}"
        tilecask.convert(new, out)
        with tilecask.open(out) as archive:
            tilecask.convert(write_folder(tmp_path / "old", OLD), out, overwrite=True)
            assert dict(archive) == NEW
