"""Containers that other tools wrote."""

import subprocess

import pytest
import tilecask
from support.command import run
from support.files import INDEX, contents
from support.outside import corpus, corpus_names, program

VALID = corpus_names("containers/*") + corpus_names("tilesets/*")


def original(path, tmp_path):
    if "64byteExtras" not in path.name:
        return contents(path)
    # zipfile refuses its malformed extra field.
    subprocess.run([program("unzip"), "-q", path, "-x", INDEX, "-d", tmp_path / "unzipped"], check=False)
    return contents(tmp_path / "unzipped")


@pytest.mark.parametrize("name", VALID)
def test_converts_to_each_format_and_back(name, tmp_path):
    path = corpus(name)
    files = original(path, tmp_path)
    assert files
    suffixes = ["", ".zip"] + ([".3tz", ".3dtiles"] if "tileset.json" in files else [])
    for number, suffix in enumerate(suffixes):
        there = tmp_path / f"there{number}{suffix}"
        run("convert", path, there, "--verify")
        assert contents(there) == files
        back = tmp_path / f"back{number}{path.suffix if path.suffix in suffixes else ''}"
        tilecask.convert(there, back)
        assert contents(back) == files
        with tilecask.open(back) as archive:
            assert {key: archive[key] for key in files} == files == dict(archive)
