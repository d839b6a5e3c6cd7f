"""Files and programs that we did not write. A test skips without them, and fails instead under CI."""

import os
import shutil
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
SHARED = ROOT.parent / "shared"
TOOLS = ROOT / ".tools"


def absent(what):
    if os.environ.get("CI") == "true":
        pytest.fail(f"{what} is absent, and CI needs it", pytrace=False)
    pytest.skip(f"{what} is absent")


def corpus(name=""):
    """A file or folder of the corpus. It is read-only."""
    path = SHARED / "corpus" / name
    return path if path.exists() else absent(f"the corpus ({name or 'all of it'})")


def corpus_names(pattern):
    """Names to parametrise over. With no corpus, one that makes `corpus` skip."""
    base = SHARED / "corpus"
    return sorted(path.relative_to(base).as_posix() for path in base.glob(pattern)) or [pattern]


def program(name):
    """The path of a program that `make tools` installed, or that is on PATH."""
    folders = [TOOLS / "node_modules/.bin", TOOLS / "conda/bin", os.environ["PATH"], "/usr/sbin"]
    return shutil.which(name, path=os.pathsep.join(map(str, folders))) or absent(f"the program {name}")


def node_package(name):
    path = TOOLS / "node_modules" / name
    return path if path.is_dir() else absent(f"the npm package {name}")
