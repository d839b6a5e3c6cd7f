import os
import re
import signal

import pytest

# A background job starts with Ctrl-C ignored, and every process that a test starts would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

UNIX_ONLY = re.compile(
    r"import (fcntl|pty|resource)|support\.pauses|peak_megabytes|preexec_fn|send_signal|"
    r"os\.(fork|geteuid|killpg|mkfifo)|SIG(KILL|STOP|HUP)"
)


def pytest_ignore_collect(collection_path):
    """On Windows, leave out the files that use what only Unix has."""
    if os.name == "nt" and collection_path.suffix == ".py":
        return UNIX_ONLY.search(collection_path.read_text(encoding="utf-8")) is not None or None
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Drawing in a browser without a graphics card takes seconds a picture."""
    for item in items:
        if {"browser", "client"} & set(item.fixturenames):
            item.add_marker("slow")
