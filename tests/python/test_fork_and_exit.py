"""Other threads are at work while the process forks, or exits."""

import subprocess
import sys

import pytest
import tilecask
from support.files import tileset_json, write_folder

FILES = {"tileset.json": tileset_json(), **{f"t/{n}": bytes([n]) * 100 for n in range(200)}}


def script(text, tmp_path, name, *words):
    tilecask.convert(write_folder(tmp_path / "in", FILES), tmp_path / name)
    command = [sys.executable, "-W", "ignore::DeprecationWarning", "-c", text, name, *words]
    result = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=300)
    assert (result.returncode, result.stderr) == (0, "")


FORKS = """
import os, signal, sys, threading, tilecask
archive, done = tilecask.open(sys.argv[1]), threading.Event()
def work():
    while not done.is_set():
        archive["t/1"], len(tilecask.open(sys.argv[1]))
threads = [threading.Thread(target=work) for _ in range(3)]
[thread.start() for thread in threads]
try:
    for _ in range(150):
        if (child := os.fork()) == 0:
            signal.alarm(30)
            os._exit(archive["t/7"] != tilecask.open(sys.argv[1])["t/7"])
        assert os.waitpid(child, 0)[1] == 0
finally:
    done.set()
"""


def test_a_child_forked_while_threads_read_a_package_can_read_it(tmp_path):
    script(FORKS, tmp_path, "a.3dtiles")


EXITS = """
import io, sys, threading, time, tilecask
path, started = sys.argv[1], threading.Event()
def pause(seconds):
    started.set()
    time.sleep(seconds)
class Slow(io.BytesIO):
    seconds = 0
    def read(self, size):
        if self.seconds:
            pause(self.seconds)
        return super().read(size)
def read_a_file_object():
    archive = tilecask.open(file := Slow(open(path, "rb").read()))
    file.seconds = 0.1
    archive["t/1"]
def verify_a_file_object():
    archive = tilecask.open(file := Slow(open(path, "rb").read()))
    file.seconds = 0.1
    tilecask.verify(archive)
def report_progress():
    tilecask.convert(path, "out.zip", overwrite=True, progress=lambda _: pause(0.1))
def transform():
    tilecask.convert(path, "out.zip", transform=lambda key, data: pause(0.1) or data)
def wait_in_a_call():
    import fcntl, signal
    held = open("in/t/9")
    fcntl.fcntl(held, fcntl.F_SETSIG, signal.SIGURG)
    fcntl.fcntl(held, fcntl.F_SETLEASE, fcntl.F_WRLCK)
    threading.Timer(0.1, started.set).start()
    tilecask.convert("in", "out.zip")
def raise_errors():
    archive = tilecask.open(path)
    started.set()
    while True:
        archive.get("absent")
class Lingers:
    def __del__(self, sleep=time.sleep):
        sleep(0.4)
sys.modules["lingers"] = Lingers()
threading.Thread(target=globals()[sys.argv[2]], daemon=True).start()
started.wait()
"""


@pytest.mark.parametrize(
    "work",
    [
        "read_a_file_object",
        "verify_a_file_object",
        "report_progress",
        "transform",
        "wait_in_a_call",
        "raise_errors",
    ],
)
def test_a_daemon_thread_lets_the_interpreter_exit_in_silence(tmp_path, work):
    if work == "wait_in_a_call" and sys.platform != "linux":
        pytest.skip("only Linux has file leases")
    script(EXITS, tmp_path, "a.3tz", work)
