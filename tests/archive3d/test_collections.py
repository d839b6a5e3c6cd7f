"""`edit`, `export` and `serve` of many archives."""

import json
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import bagit
import pytest
import tilecask
from support import archive3d as made
from support import serving
from support.collection import MESH, mesh, write
from support.command import refusal, run
from support.files import contents
from tilecask import archive3d

NAMES = ["1987.02.a3z", "b.a3d", "old/b.a3d"]
SET = ["--set", "project.license=MIT"]


@pytest.fixture(autouse=True)
def collection(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in NAMES:
        write(Path("c", name))
    Path("list.txt").write_text("".join(f"c/{name}\n" for name in NAMES))


def licenses(folder="c"):
    return [made.read_intact(Path(folder, name))[0]["project"]["license"] for name in NAMES]


@pytest.mark.parametrize("words", [["c"], ["c/**/*.a3?"], ["@list.txt"], ["c/old", "./c/", "c/b.a3d"]])
def test_each_archive_is_edited_once(words):
    run("archive3d", "edit", *words, "--set", "provenance.convention_hints[]=Z-up")
    assert [made.read(Path("c", it))[0]["provenance"]["convention_hints"] for it in NAMES] == [["Z-up"]] * 3


def test_a_dry_run_says_what_would_change_and_changes_nothing():
    before = contents("c")
    result = run("archive3d", "edit", "c", *SET, "--unset", "quality_metrics", "--dry-run")
    assert result.stderr.count('project.license: it is "CC0-1.0", and would be "MIT"') == 3
    assert 'c/old/b.a3d: quality_metrics.tier: it is "reference", and would be absent' in result.stderr
    assert result.stdout.count("would write") == 3 and contents("c") == before


def test_an_archive_that_cannot_be_edited_fails_alone():
    Path("c/a.a3z").write_bytes(b"PK")
    result = run("archive3d", "edit", "c", *SET, "--json", status=1)
    lines = [json.loads(line) for line in result.stdout.splitlines()]
    assert [it["ok"] for it in lines] == [True, False, True, True] and "c/a.a3z" in lines[1]["error"]
    assert licenses() == ["MIT"] * 3 and "3 ok, 1 failed" in result.stderr
    with pytest.warns(tilecask.DataWarning, match="c/a.a3z"):
        report = archive3d.edit("c", set={"project.license": "CC-BY-4.0"})
    assert not report.ok and isinstance(report.results[1].error, tilecask.FormatError)
    assert licenses() == ["CC-BY-4.0"] * 3 and report.entries == 9


def test_copies_keep_their_places():
    assert archive3d.edit(["c"], set={"project.license": "MIT"}, output="out").ok
    assert licenses("out") == ["MIT"] * 3 and licenses() == ["CC0-1.0"] * 3


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["edit", "c"], "nothing to change"),
        (["edit", "c", *SET, "-o", "one.a3z"], "need a folder"),
        (["edit", "c", *SET, "-o", "c", "-f"], "is an input"),
        (["edit", "@list.txt", *SET, "-o", "out"], "both 'c/b.a3d' and 'c/old/b.a3d'"),
        (["export", "c", "all.xml", "--as", "dc"], "need a folder"),
        (["export", "c/b.a3d", "c/1987.02.a3z", "--as", "dc", "-f"], "named as an archive"),
        (["export", "c", "--as", "dc"], "and then the output"),
        (["export", "c", "out", "--as", "dc", "--zip"], "for bags"),
        (["export", "c/b.a3d", "bag.tar.gz", "--as", "bagit"], "a folder or a .zip"),
    ],
)
def test_mistakes_are_refused_before_the_work(words, cause):
    before = contents(".")
    assert cause in refusal("archive3d", *words, status=2)
    assert contents(".") == before


@pytest.mark.parametrize("standard", ["dc", "premis"])
def test_a_record_for_each(standard):
    run("archive3d", "export", "c", "out", "--as", standard, "--dry-run")
    assert not Path("out").exists()
    run("archive3d", "export", "c", "out", "--as", standard)
    records = contents("out")
    assert sorted(records) == ["1987.02.xml", "b.xml", "old/b.xml"]
    assert "Object 1987.02" in ElementTree.fromstring(records["1987.02.xml"]).itertext()
    assert archive3d.export("c", "again", standard).ok and contents("again") == records


def test_bags_inside_the_collection_are_not_bagged_again():
    for _ in range(2):
        run("archive3d", "export", "c", "c/bags", "--as", "bagit", "--force")
    bags = sorted(it.parent for it in Path("c/bags").rglob("bagit.txt"))
    assert bags == [Path("c/bags", it) for it in ["1987.02", "b", "old/b"]]
    assert all(bagit.Bag(str(it)).is_valid() for it in bags)


def test_a_zipped_bag_for_each():
    run("archive3d", "export", "c", "-o", "out", "--as", "bagit", "--zip")
    assert sorted(contents("out")) == ["1987.02.zip", "b.zip", "old/b.zip"]
    zipfile.ZipFile("out/1987.02.zip").extractall("unzipped")
    bagit.Bag("unzipped/1987.02").validate()


def test_serve_reaches_into_each():
    with tilecask.serve("c", port=0) as server:
        for name in NAMES:
            assert serving.body(server, f"/c/{name}/{MESH}") == mesh()
            assert serving.body(server, f"/c/{name}") == Path("c", name).read_bytes()
            assert f'"c/{name}"'.encode() in serving.body(server, "/")
        assert json.loads(serving.body(server, "/_tilecask/info/c/b.a3d"))["format"] == "archive3d"
