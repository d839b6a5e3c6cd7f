"""`merge --link`."""

import json
import resource
import shutil
import subprocess

import pytest
import tilecask
from support import cesium
from support.command import refusal, run, run_json
from support.drawable import GLB, tile, tileset
from support.files import write_folder
from support.outside import program
from support.servers import counted, s3, use_s3
from support.tiling import placed_at

ARCHIVES = "MAXAR_content_3tz"


def block(path, number=0, root="tileset.json"):
    """A folder, or an archive if the name has an extension."""
    files = {root: tileset(tile(), root={"transform": placed_at(5 + number / 5000, 52)}), "a.glb": GLB}
    if not path.suffix:
        return write_folder(path, files)
    path.parent.mkdir(parents=True, exist_ok=True)
    with tilecask.create(path) as writer:
        for key, data in files.items():
            writer.write(key, data)
    return path


def references(path):
    def below(parent):
        return (
            [parent["content"]["uri"]]
            if "content" in parent
            else [uri for it in parent["children"] for uri in below(it)]
        )

    return below(json.loads(path.read_text())["root"])


def test_every_kind_of_input_loads_in_cesiumjs_through_serve(tmp_path):
    site = tmp_path / "site"
    inputs = [block(site / name, n) for n, name in enumerate(["a b#1%.3tz", "x/東京.3dtiles.zip", "c:d?"])]
    inputs.append(block(site / "top/other", 3, root="main.json"))
    before = set(site.rglob("*"))
    report = run_json("merge", *inputs, inputs[0], "-o", site / "top/all.json", "--link", "--verify")
    assert (report["format"], report["entries"]) == ("json", 1)
    assert set(site.rglob("*")) - before == {site / "top/all.json"}
    assert references(site / "top/all.json") == [
        "../a%20b%231%25.3tz/tileset.json",
        "../x/%E6%9D%B1%E4%BA%AC.3dtiles.zip/tileset.json",
        "../c%3Ad%3F/tileset.json",
        "other/main.json",
    ]
    (site / "top/all.json").unlink()
    tilecask.merge(inputs, site / "tileset.json", link=True)
    top = json.loads((site / "tileset.json").read_text())
    assert top["extensionsUsed"] == top["extensionsRequired"] == [ARCHIVES]
    assert {it.code for it in tilecask.verify(site, deep=True).findings} == {
        "no-checksums",
        "key-not-portable",
    }
    with tilecask.serve(site, port=0, cors=True) as server, cesium.client() as client:
        drawing = client.draw(f"http://127.0.0.1:{server.port}/site/tileset.json")
    assert drawing.failures == [] and drawing.loaded >= 4 and drawing.covered() > 0


def test_the_volumes_are_those_of_3d_tiles_tools(tmp_path):
    inputs = [block(tmp_path / f"{n}.3tz", n) for n in range(3)]
    words = [word for path in inputs for word in ("-i", path)]
    subprocess.run(
        [program("3d-tiles-tools"), "mergeJson3tz", *words, "-o", tmp_path / "theirs.json"], check=True
    )
    run("merge", *words, "-o", tmp_path / "ours.json", "--link")
    ours, theirs = (json.loads((tmp_path / f"{it}.json").read_text()) for it in ("ours", "theirs"))
    assert ours["extensionsRequired"] == theirs["extensionsRequired"]
    for a, b in zip(ours["root"]["children"], theirs["root"]["children"], strict=True):
        assert a["content"]["uri"].split("/")[0] == b["content"]["uri"].split("/")[0]
        assert a["boundingVolume"]["box"][:3] == pytest.approx(b["boundingVolume"]["box"][:3], abs=1e-3)


def test_more_archives_than_descriptors(tmp_path):
    first = block(tmp_path / "in/0.3tz")
    for number in range(1, 300):
        shutil.copy(first, first.with_stem(f"{number}"))
    limit = {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_NOFILE, (32, 32))}
    for threads in "14":
        run("merge", "in", "-o", f"{threads}.json", "--link", "--threads", threads, cwd=tmp_path, **limit)
    assert (tmp_path / "1.json").read_bytes() == (tmp_path / "4.json").read_bytes()
    assert sorted(references(tmp_path / "1.json")) == sorted(f"in/{n}.3tz/tileset.json" for n in range(300))


def test_only_the_roots_are_read(tmp_path):
    files = {
        "tileset.json": tileset(tile("b.json")),
        "b.json": tileset(tile()),
        "a.glb": GLB + bytes(1 << 20),
    }
    tilecask.convert(write_folder(tmp_path / "web/a b", files), tmp_path / "web/a.3tz")
    with counted(tmp_path / "web") as server:
        urls = [f"{server.url}/a.3tz", f"{server.url}/a%20b/tileset.json"]
        tilecask.merge(urls, tmp_path / "new/folder", link=True)
        assert "query or a password" in refusal(
            "merge", urls[0] + "?key=SECRET", "-o", tmp_path / "b.json", "--link"
        )
    assert references(tmp_path / "new/folder/tileset.json") == [urls[0] + "/tileset.json", urls[1]]
    assert server.bytes_sent < 200_000
    assert {it.path for it in server.requests} == {"/a.3tz", "/a%20b/tileset.json"}
    assert [it.name for it in tmp_path.rglob(".*")] == []


def test_references_within_a_bucket(tmp_path, monkeypatch):
    block(tmp_path / "maps/blocks/a b.3tz"), block(tmp_path / "maps/all/c", 1)
    with s3(tmp_path) as endpoint:
        use_s3(monkeypatch, endpoint)
        inputs = ["s3://maps/blocks/a b.3tz", "s3://maps/all/c/"]
        tilecask.merge(inputs, "s3://maps/all/tileset.json", link=True)
        for given, output, cause in [
            (inputs, tmp_path / "a.json", "same bucket"),
            (tmp_path / "maps/all/c", "s3://maps/b.json", "on this machine"),
        ]:
            with pytest.raises(tilecask.UnsupportedError, match=cause):
                tilecask.merge(given, output, link=True)
    assert references(tmp_path / "maps/all/tileset.json") == [
        "../blocks/a%20b.3tz/tileset.json",
        "c/tileset.json",
    ]


def test_symbolic_links_lead_where_they_should(tmp_path):
    block(tmp_path / "store/real.3tz")
    (tmp_path / "deep/site").mkdir(parents=True)
    (tmp_path / "site").symlink_to("deep/site")
    (tmp_path / "site/a.3tz").symlink_to(tmp_path / "store/real.3tz")
    run("merge", "site/a.3tz", "store/real.3tz", "-o", "site/tileset.json", "--link", cwd=tmp_path)
    assert references(tmp_path / "site/tileset.json") == [
        "a.3tz/tileset.json",
        "../../store/real.3tz/tileset.json",
    ]


def test_a_root_may_lie_beside_its_inputs_and_be_written_again(tmp_path):
    block(tmp_path, root="a.json"), block(tmp_path, 1, root="b.json")
    for _ in range(2):
        run("merge", "a.json", "b.json", "-o", "tileset.json", "--link", "-f", cwd=tmp_path)
        assert references(tmp_path / "tileset.json") == ["a.json", "b.json"]
    assert ARCHIVES not in (tmp_path / "tileset.json").read_text()


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("a.3dtiles -o out.json --link", 1, "a.3dtiles: no reference can lead into a 3dtiles file"),
        ("a.zip -o out.json --link", 1, "convert it to a 3TZ"),
        ("a.bin -o out.json --link", 1, "rename it"),
        ("zip.3tz -o out.json --link", 1, "`tilecask repair`"),
        ("a gone -o out.json --link", 1, "gone"),
        ("a -o out.3tz --link", 2, "must end in .json"),
        ("a -o out.json --link --compression zstd", 2, "do not apply"),
        ("a -o out.json", 2, "add --link"),
        ("a -o a/tileset.json --link", 1, "already exists"),
        ("a -o a/tileset.json --link -f", 2, "root of the input"),
        ("a/tileset.json -o a/tileset.json --link -f", 2, "it is the input"),
    ],
)
def test_what_cannot_be_linked_is_refused(words, status, cause, tmp_path):
    for name in words.split()[:1]:
        folder = block(tmp_path / "a")
        if name.endswith((".3dtiles", ".zip", ".bin", ".3tz")):
            tilecask.convert(folder, tmp_path / name, format={"a.bin": "3tz", "zip.3tz": "zip"}.get(name))
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    assert cause in refusal("merge", *words.split(), status=status, cwd=tmp_path)
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before
