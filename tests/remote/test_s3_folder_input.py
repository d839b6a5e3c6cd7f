"""An S3 prefix as the input of every verb, judged by what the same files give from a local folder."""

import json
import pickle
import random
import shutil
import struct
import threading
from urllib.parse import quote

import bagit
import pytest
import tilecask
import trimesh
from support.command import refusal, run, run_json
from support.files import contents, tileset_json, write_folder
from support.outside import ROOT, corpus
from support.serving import body, get

from benches import workloads

TILE = trimesh.creation.box().export(file_type="glb")
FILES = {
    "tileset.json": tileset_json("a/0.glb"),
    "a/0.glb": TILE,
    "a/é +%41&.bin": b"odd",
    "end ": b"1",
    "empty": b"",
}
FIXTURES = ROOT / "tests/fixtures/v0.1"


@pytest.fixture
def city(place):
    """A folder in a bucket, and its URL."""
    write_folder(place[0], {"city2/other": b"", "city.txt": b""})
    return write_folder(place[0] / "city", FILES), f"{place[1]}/city"


@pytest.mark.parametrize("ending", ["", "/", "/tileset.json"])
def test_the_verbs_that_look_see_what_they_see_in_a_local_folder(city, ending):
    folder, url = city
    assert run_json("ls", url + ending) == run_json("ls", folder)
    for verb in ("info", "verify"):
        remote, local = ({**run_json(verb, it), "path": ""} for it in (url + ending, folder))
        if verb == "info":
            # It looks into fewer files of a remote tileset.
            local["tileset"]["needs"]["sampled"] = True
        assert remote == local
    assert run("cat", url + ending, "a/0.glb", binary=True).stdout == TILE
    run("diff", url + ending, folder)


def test_a_root_of_another_name_is_found_without_a_look_at_each_tile(place, relay, tmp_path):
    bucket, url = place
    files = {"Scene.json": tileset_json("0.glb"), **{f"{n}.glb": TILE for n in range(5)}}
    write_folder(bucket / "city/export", files)
    run("convert", f"{url}/city", tmp_path / "out.3tz")
    assert contents(tmp_path / "out.3tz") == {**files, "tileset.json": files["Scene.json"]}
    assert sum(request.path.endswith(".glb") for request in relay.requests) == 5


def test_the_verbs_that_write_go_from_prefix_to_prefix(place, tmp_path):
    bucket, url = place
    workloads.write_grid(bucket / "v1.2", 16, lambda _: TILE)
    shutil.copytree(bucket / "v1.2", bucket / "b")
    lines = ["convert {}/b {}", "repair {}/b {}", "cmpt align {}/b {}", "merge {}/v1.2/ -o {}"]
    for number, line in enumerate([*lines, "subset {}/b {} --bbox 8.01,47.01,8.02,47.02"]):
        run(*line.format(url, f"{url}/out/{number}").split(), "--verify")
        run(*line.format(bucket, tmp_path / str(number)).split())
        assert contents(bucket / f"out/{number}") == contents(tmp_path / str(number)) != {}


def test_parts_and_bags_go_to_a_prefix_and_an_unpacked_archive_is_read_there(place, tmp_path):
    bucket, url = place
    for output in (f"{url}/parts", tmp_path / "parts"):
        run("cmpt", "split", FIXTURES / "block.cmpt", "-o", output)
    assert contents(bucket / "parts") == contents(tmp_path / "parts") != {}
    assert "--force" in refusal("cmpt", "split", FIXTURES / "block.cmpt", "-o", f"{url}/parts")
    run("convert", FIXTURES / "jug.a3z", f"{url}/jug")
    run("verify", f"{url}/jug/")
    run("archive3d", "edit", f"{url}/jug/", "--set", "project.title=New", "-o", tmp_path / "new.a3z")
    run("archive3d", "export", f"{url}/jug", f"{url}/bag", "--as", "bagit")
    bagit.Bag(str(bucket / "bag")).validate()


def test_references_lead_into_archives_in_the_prefix(place):
    bucket, url = place
    shutil.copytree(corpus("linked/3tz_chained"), bucket / "city")
    (bucket / "city").chmod(0o755)
    write_folder(
        bucket / "city", {"tileset.json": tileset_json("tilesetAB.3tz/tileset.json", "absent.3tz/a.glb")}
    )
    ours, local = (run_json("verify", it, status=3)["findings"] for it in (f"{url}/city", bucket / "city"))
    assert ours == local and [it["code"] for it in ours if it["severity"] == "error"] == ["reference-missing"]


def test_python_opens_a_prefix_and_reads_one_key_without_listing_it(place, relay):
    bucket, url = place
    large = random.Random(1).randbytes(9 << 20)
    write_folder(bucket / "city", {**FILES, "large": large})
    with tilecask.open(f"{url}/city/") as archive:
        relay.reset()
        assert archive["a/0.glb"] == TILE and len(relay.requests) == 1
        assert archive.read_range("large", 5_000_000, 5_000_100) == large[5_000_000:5_000_100]
        assert "absent" not in archive and "a" not in archive and "\a" not in archive
        assert relay.bytes_sent < 600_000 and not any("list-type" in it.path for it in relay.requests)
        assert dict(pickle.loads(pickle.dumps(archive))) == {**FILES, "large": large}


def test_a_listing_of_several_pages_is_read_with_many_requests_at_once(place, relay, tmp_path):
    bucket, url = place
    files = {f"{n:04}": b"" for n in range(1001)} | {f"t/{n}": struct.pack("i", n) for n in range(32)}
    write_folder(bucket / "many", files)
    together = threading.Barrier(32, timeout=30)

    def hold(request):
        if "/t/" in request.path:
            together.wait()

    relay.mischief = hold
    run("convert", f"{url}/many/", tmp_path / "out.zip", "--threads", 1)
    assert contents(tmp_path / "out.zip") == files and not together.broken
    assert any("continuation-token" in request.path for request in relay.requests)


@pytest.mark.parametrize(
    ("key", "change"),
    [
        ("a/0.glb", lambda path: path.write_bytes(TILE[::-1])),
        ("a/0.glb", lambda path: path.unlink()),
        ("empty", lambda path: path.write_bytes(b"1")),
        ("late", lambda path: path.touch()),
    ],
)
def test_no_output_comes_of_a_prefix_that_changes(city, relay, tmp_path, key, change):
    folder, url = city

    def meddle(request):
        if request.path.endswith("0.glb"):
            change(folder / key)

    relay.mischief = meddle
    message = refusal("convert", url, tmp_path / "out.3tz")
    assert f"'{key}': it changed on the server" in message and not (tmp_path / "out.3tz").exists()


def test_an_odd_key_is_named_or_left_out_as_asked(place, relay, tmp_path):
    _, url = place
    keys = ["city/", "city/a/", "city/good", "city/a//b", "city/../c", "city/d\\e"]
    objects = "".join(f"<Contents><Key>{key}</Key><Size>0</Size></Contents>" for key in keys)
    page = (200, {}, f"<ListBucketResult>{objects}</ListBucketResult>".encode())
    relay.mischief = lambda request: page if "list-type" in request.path else None
    assert "'a//b': its name" in refusal("convert", f"{url}/city", tmp_path / "out.zip")
    findings = run_json("verify", f"{url}/city", status=3)["findings"]
    assert {it["key"] for it in findings if it["code"] == "entry-unreadable"} == {"a//b", "../c", "d\\e"}
    run("convert", f"{url}/city", tmp_path / "out.zip", "--exclude", "[bc]", "--exclude", "d?e")
    assert contents(tmp_path / "out.zip") == {"good": b""}


def test_keys_that_may_list_only_the_prefix_read_it(city, relay):
    _, url = city
    denied = (403, {}, b"<Error><Code>AccessDenied</Code></Error>")
    relay.mischief = lambda it: (
        denied if it.path.endswith(("/city", "/manifest.json", "/empty2", ".glb")) else None
    )
    with tilecask.open(url) as archive:
        assert archive["tileset.json"] == FILES["tileset.json"] and "empty2" not in archive
        with pytest.raises(PermissionError):
            archive["a/0.glb"]
    findings = run_json("verify", url, status=3)["findings"]
    assert ("entry-unreadable", "a/0.glb") in [(it["code"], it.get("key")) for it in findings]
    for ending in ("-absent", "-absent/"):
        with pytest.raises(FileNotFoundError):
            tilecask.open(url + ending)


def test_a_batch_takes_prefixes_writes_prefixes_and_resumes(place):
    bucket, url = place
    for name in ("a", "v1.2"):
        write_folder(bucket / "in" / name, FILES)
    shutil.copy(FIXTURES / "store.3tz", bucket / "in/b.3tz")

    def statuses(inputs):
        results = tilecask.batch(f"{url}/{inputs}", to="dir", out_dir=f"{url}/out", resume=True)
        return {result.output.removeprefix(f"{url}/out/"): result.status for result in results}

    assert statuses("in/*/") == {"a": "converted", "v1.2": "converted"}
    assert statuses("in") == {"a": "skipped", "b": "converted", "v1.2": "skipped"}
    write_folder(bucket, {"in/a/end ": b"2", "out/v1.2/end ": b"3"})
    (bucket / "out/b/tileset.json").unlink()
    assert statuses("in/") == {"a": "converted", "b": "converted", "v1.2": "failed"}
    assert contents(bucket / "out/a") == {**FILES, "end ": b"2"}
    assert contents(bucket / "out/b") == contents(bucket / "in/b.3tz")
    assert (bucket / "out/v1.2/end ").read_bytes() == b"3"
    assert [statuses("in/a/tileset.json")["a"] for _ in range(2)] == ["converted", "skipped"]


def test_a_prefix_is_served_as_it_is_now(city):
    folder, url = city
    shutil.copy(FIXTURES / "store.3tz", folder / "b.3tz")
    with tilecask.serve(url, port=0) as server:
        assert {key: body(server, f"/city/{quote(key)}") for key in FILES} == FILES
        assert body(server, "/b.3tz/tileset.json") == contents(folder / "b.3tz")["tileset.json"]
        assert b'["city","city/b.3tz"]' in body(server, "/")
        assert json.loads(body(server, "/_tilecask/info/city"))["entries"] == len(FILES) + 1
        etag = get(server, "/a/0.glb").headers["ETag"]
        assert get(server, "/a/0.glb", If_None_Match=etag).status == 304
        write_folder(folder, {"a/0.glb": TILE[::-1], "late": b"late"})
        assert body(server, "/a/0.glb", If_None_Match=etag) == TILE[::-1] and body(server, "/late") == b"late"
        assert {get(server, path).status for path in ("/absent", "/a", "/%07", "/../city2/other")} == {404}
