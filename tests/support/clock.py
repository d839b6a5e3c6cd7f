"""Making time pass for a child process without waiting for it."""

import os
import subprocess
import sys

import pytest

from .outside import program

SHIM = """
#define _GNU_SOURCE
#include <dlfcn.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <time.h>

int clock_gettime(clockid_t clock, struct timespec *now) {
    static int (*real)(clockid_t, struct timespec *);
    struct stat skipped;
    if (!real) real = dlsym(RTLD_NEXT, "clock_gettime");
    int status = real(clock, now);
    if (clock == CLOCK_MONOTONIC && stat(getenv("SKIPPED_SECONDS"), &skipped) == 0)
        now->tv_sec += skipped.st_size;
    return status;
}
"""


class Clock:
    """A process that is started with `environment()` finds its monotonic clock ahead after each `skip`.

    It notices when something next wakes it. The seconds are kept as the size of a file.
    """

    def __init__(self, folder):
        if sys.platform != "linux":
            pytest.skip("the clock is moved through LD_PRELOAD")
        self.library, self.skipped = folder / "clock.so", folder / "skipped"
        words = [program("cc"), "-shared", "-fPIC", "-x", "c", "-", "-o", self.library, "-ldl"]
        subprocess.run(words, input=SHIM, text=True, check=True)
        self.skipped.touch()

    def environment(self):
        return {**os.environ, "LD_PRELOAD": str(self.library), "SKIPPED_SECONDS": str(self.skipped)}

    def skip(self, seconds):
        with self.skipped.open("ab") as file:
            file.write(bytes(seconds))
