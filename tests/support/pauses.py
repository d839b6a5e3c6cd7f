"""Stopping a command at a known point of its work."""

import fcntl
import os
import re
import signal
import subprocess
import sys
import time
from contextlib import contextmanager, suppress

import pytest

from .command import TILECASK
from .outside import program


@contextmanager
def held_at(file, launch):
    """The process that `launch` starts, blocked in opening `file` by a lease that we hold on it."""
    if sys.platform != "linux":
        pytest.skip("only Linux has file leases")
    with open(file) as leased:
        # The kernel's notice would be SIGIO, which kills.
        fcntl.fcntl(leased, fcntl.F_SETSIG, signal.SIGURG)
        fcntl.fcntl(leased, fcntl.F_SETLEASE, fcntl.F_WRLCK)
        process = launch()
        while fcntl.fcntl(leased, fcntl.F_GETLEASE) == fcntl.F_WRLCK:
            assert process.poll() is None, process.stderr.read()
            time.sleep(0.005)
        yield process
    process.said = process.communicate()[1].decode()


@contextmanager
def stopped_at_flush(*words):
    """The command, stopped when it has read all and written all, but published nothing."""
    tracing = [program("strace"), "-f", "-e", "trace=fsync", "-e", "inject=fsync:signal=STOP:when=1"]
    with subprocess.Popen(
        [*tracing, TILECASK, *words], stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
    ) as process:
        line = next(line for line in process.stderr if b"stopped by SIGSTOP" in line)
        process.thread = int(re.search(rb"\d+", line)[0])
        try:
            yield process
        finally:
            with suppress(ProcessLookupError):
                os.kill(process.thread, signal.SIGCONT)
        process.said = process.stderr.read().decode()
