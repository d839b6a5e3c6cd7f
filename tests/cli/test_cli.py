"""`ls`, `cat`, `info` and `completions`; streams, statuses and the progress bar."""

import gzip
import os
import pty
import re
import subprocess
import sys
import termios
from contextlib import suppress

import pytest
import tilecask
from support.command import refusal, run, run_json, start
from support.containers import LARGE, SAMPLE, SUFFIXES, tool
from support.files import write_folder, write_zip

FILES = {**SAMPLE, "small.json": gzip.compress(b"{}"), "large.bin": gzip.compress(bytes(LARGE)), "empty": b""}


@pytest.fixture(params=SUFFIXES)
def packed(request, tmp_path):
    path = tmp_path / f"a{request.param}"
    tilecask.convert(write_folder(tmp_path / "in", FILES), path)
    return path


def test_ls(packed):
    assert run("ls", packed).stdout.splitlines() == sorted(FILES)
    assert run_json("ls", packed) == [
        {"key": key, "size": len(data), "stored_size": len(data), "compression": "store"}
        for key, data in sorted(FILES.items())
    ]
    assert run("ls", packed, "*.png", "--long").stdout.split() == ["508", "508", "store", "texture.png"]
    assert run_json("ls", packed, "absent") == []


def test_cat(packed):
    assert {key: run("cat", packed, key, binary=True).stdout for key in FILES} == FILES
    for key, data in {
        "small.json": b"{}",
        "large.bin": bytes(LARGE),
        "texture.png": FILES["texture.png"],
    }.items():
        assert run("cat", packed, key, "--decode", binary=True).stdout == data
    assert "entry 'tiles': no such entry" in refusal("cat", packed, "tiles")


def test_info(packed):
    info = run_json("info", packed)
    facts = {
        "format": packed.suffix[1:] or "dir",
        "entries": len(FILES),
        "bytes": sum(map(len, FILES.values())),
    }
    assert info.items() >= facts.items() and info == tilecask.info(packed)
    text = run("info", packed).stdout
    assert all(re.search(rf"^{name} +{value}\b", text, re.MULTILINE) for name, value in facts.items())


@pytest.mark.parametrize("words", ["ls absent", "info absent", "cat absent key", "convert absent out"])
def test_a_missing_input_is_status_1_even_when_quiet(tmp_path, words):
    result = run(*words.split(), "-q", cwd=tmp_path, status=1)
    assert (result.stdout, result.stderr) == ("", "error: absent: No such file or directory\n")


@pytest.mark.parametrize(
    "words", ["", "pack", "ls", "ls a --wrong", "cat a", "cat a b --json", "completions ksh"]
)
def test_wrong_usage_is_status_2(words):
    assert run(*words.split(), status=2).stdout == ""


def test_every_command_has_help_with_examples():
    commands = re.findall(
        r"^  (\w+)  ", run("--help").stdout.split("Commands:")[1].split("\n\n")[0], re.MULTILINE
    )
    assert {"convert", "ls", "cat", "info", "completions"} <= set(commands)
    for command in set(commands) - {"help"}:
        assert f"tilecask {command}" in run(command, "--help").stdout.split("Examples:")[1]


def test_the_module_is_the_command_too():
    version = subprocess.check_output([sys.executable, "-m", "tilecask", "--version"], text=True)
    assert version == run("--version").stdout == f"tilecask {tilecask.__version__}\n"


@pytest.mark.parametrize("shell", ["bash", "zsh", "fish", "powershell"])
def test_completions_know_the_options(shell):
    assert "name-encoding" in run("completions", shell).stdout


def test_bash_completes_an_option():
    line = "COMP_WORDS=(tilecask convert --comp); COMP_CWORD=2"
    ask = f"{line}; _tilecask tilecask --comp convert; echo $COMPREPLY"
    assert tool("bash", input=f"{run('completions', 'bash').stdout}\n{ask}".encode()) == b"--compression\n"


def test_notes_go_to_stderr_and_quiet_silences_them(tmp_path):
    folder = write_folder(tmp_path / "in", {**SAMPLE, ".DS_Store": b""})
    loud = run("convert", folder, tmp_path / "a.3tz")
    assert loud.stderr == "note: left out '.DS_Store'\n" and loud.stdout.startswith("wrote ")
    quiet = run("convert", folder, tmp_path / "b.3tz", "-q")
    assert quiet.stdout == quiet.stderr == ""


@pytest.mark.parametrize(
    "words", ["ls a.zip", "ls a.zip --json", "cat a.zip 0", "info a.zip", "convert a.zip b", "--help"]
)
def test_a_closed_pipe_ends_quietly(tmp_path, words):
    write_zip(tmp_path / "a.zip", {"0": bytes(LARGE)})
    reader, writer = os.pipe()
    os.close(reader)
    process = start(*words.split(), stdout=writer, cwd=tmp_path)
    os.close(writer)
    assert (process.communicate()[1], process.returncode) == (b"", 0)


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux has /dev/full")
def test_a_full_stdout_is_a_failure(tmp_path):
    with open("/dev/full", "wb") as full:
        process = start("cat", write_zip(tmp_path / "a.zip", SAMPLE), "tileset.json", stdout=full)
    assert b"standard output: No space left" in process.communicate()[1] and process.returncode == 1


def on_a_terminal(*words):
    """What the command draws on stderr."""
    ours, theirs = pty.openpty()
    termios.tcsetwinsize(theirs, (24, 100))
    process = start(*words, stderr=theirs, env={**os.environ, "TERM": "xterm"})
    os.close(theirs)
    drawn = b""
    with suppress(OSError):
        while piece := os.read(ours, 4096):
            drawn += piece
    os.close(ours)
    process.communicate()
    assert process.returncode == 0
    return drawn.decode()


def test_a_terminal_gets_a_bar_with_rate_and_time_left(tmp_path):
    folder = write_folder(tmp_path / "in", SAMPLE)
    drawn = on_a_terminal("convert", folder, tmp_path / "a.3tz")
    assert re.search(r"100% +4/4 .*B/s .* left", drawn) and drawn.endswith("\x1b[2K")
    assert on_a_terminal("convert", folder, tmp_path / "b.3tz", "-q") == ""


@pytest.mark.parametrize(
    "words", [["ls", "-"], ["repair", "a.zip", "-"], ["archive3d", "export", "a.a3z", "-", "--as", "dc"]]
)
def test_a_dash_is_never_taken_for_a_file(words, tmp_path):
    assert "./-" in refusal(*words, status=2, cwd=tmp_path)
