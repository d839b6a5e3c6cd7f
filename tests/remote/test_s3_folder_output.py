"""Writing loose files under an S3 prefix."""

import gzip
import hashlib
import random
import signal
import threading
from urllib.parse import unquote

import pytest
import tilecask
from support.command import refusal, run, run_json, start
from support.files import contents, tileset_json, write_folder, write_zip

rng = random.Random(4)
TILES = {f"tiles/{n}.glb": b"glTF\2\0\0\0" + rng.randbytes(900) for n in range(6)}
FILES = {
    "tileset.json": tileset_json("tiles/tileset.json"),
    "tiles/tileset.json": tileset_json("0.glb"),
    **TILES,
    "z/a b+é%20#?=&.bin": b"odd",
    "z/empty": b"",
}
DENIED = (403, {}, b"<Error><Code>AccessDenied</Code></Error>")


@pytest.fixture
def city(tmp_path):
    return write_zip(tmp_path / "city.zip", FILES)


def key_of(request):
    return unquote(request.path.partition("?")[0]).split("/", 3)[-1]


def written(relay):
    """The keys that went up since the last call, in order."""
    assert not any(request.method == "DELETE" for request in relay.requests)
    keys = [key_of(request) for request in relay.requests if request.method == "PUT"]
    relay.reset()
    return keys


def codes(report):
    return {note["code"] for note in report["notes"]}


@pytest.mark.parametrize("name", ["/city", "/city/", "/city/tileset.json", "/v1.2/", ""])
def test_a_prefix_gets_every_file(place, city, name):
    bucket, url = place
    report = run_json("convert", city, url + name, "--verify")
    assert contents(bucket / name.removesuffix("tileset.json").strip("/")) == FILES
    assert (report["format"], report["entries"], report["notes"]) == ("dir", len(FILES), [])
    assert report["output_bytes"] == sum(map(len, FILES.values()))


def test_tiles_go_up_together_and_a_tileset_after_all_that_it_leads_to(place, city, relay):
    bucket, url = place
    together, found = threading.Barrier(len(TILES), timeout=30), {}

    def watch(request):
        if request.method == "PUT" and key_of(request) in TILES:
            together.wait()
        elif request.method == "PUT" and key_of(request).endswith(".json"):
            found[key_of(request)] = set(contents(bucket / "city"))

    relay.mischief = watch
    run("convert", city, f"{url}/city", "--threads", 1)
    assert found["tileset.json"] == FILES.keys() - {"tileset.json"}
    assert found["tiles/tileset.json"] >= TILES.keys() and not together.broken


def test_a_site_has_its_media_types_and_a_large_file_goes_in_parts(place, relay):
    bucket, url = place
    large = rng.randbytes(9 << 20)
    site = {
        "index.html": (b"<p>", "text/html", None),
        "worker.js": (b"1", "text/javascript", None),
        "cesium/a.css": (b"p{}", "text/css", None),
        "cesium/a.wasm": (b"\0asm", "application/wasm", None),
        "city.3tz": (large, "application/vnd.maxar.archive.3tz+zip", None),
        "a/tileset.json": (gzip.compress(tileset_json()), "application/json", "gzip"),
        "a/large.glb": (gzip.compress(large, 0), "model/gltf-binary", "gzip"),
        "a/0.b3dm": (b"b3dm", "application/octet-stream", None),
        "a/cloud.spz": (gzip.compress(b"splats"), "application/gzip", None),
        "a/chance.bin": (b"\x1f\x8b\x08 is how this buffer starts", "application/octet-stream", None),
    }
    files = {key: data for key, (data, *_) in site.items()}

    def write():
        with tilecask.create(f"{url}/site/") as writer:
            for key, data in files.items():
                writer.write(key, data)

    write()
    firsts = [it for it in relay.requests if it.method != "GET" and "uploadId" not in it.path]
    sent = {key_of(it): (it.headers["Content-Type"], it.headers["Content-Encoding"]) for it in firsts}
    assert sent == {key: tuple(headers) for key, (_, *headers) in site.items()}
    keys = written(relay)
    assert keys.count("city.3tz") == 2 and keys[-1] == "index.html"
    assert contents(bucket / "site") == files == dict(tilecask.open(f"{url}/site"))
    write()
    assert written(relay) == []


def test_gzip_layers_come_back_exactly(place, city, tmp_path):
    _, url = place
    assert run_json("convert", city, f"{url}/city", "--content", "gzip", "--verify")["notes"] == []
    run("convert", city, tmp_path / "local.zip", "--content", "gzip")
    for name, content in [("same.zip", "keep"), ("plain.zip", "plain")]:
        run("convert", f"{url}/city", tmp_path / name, "--content", content)
    assert contents(tmp_path / "same.zip") == contents(tmp_path / "local.zip") != FILES
    assert contents(tmp_path / "plain.zip") == FILES


def test_only_what_differs_is_sent_and_that_needs_force(place, city, relay, tmp_path):
    bucket, url = place
    write_folder(bucket / "city", FILES)
    assert codes(run_json("convert", city, f"{url}/city")) == {"objects-skipped"}
    assert all("list-type" in request.path for request in relay.requests)
    changed = {**FILES, "tiles/1.glb": TILES["tiles/2.glb"], "z/empty": b"1", "new": b"new"}
    words = ["convert", write_zip(tmp_path / "new.zip", changed), f"{url}/city"]
    message = refusal(*words)
    assert "'tiles/1.glb', 'z/empty'" in message and "--force" in message and written(relay) == []
    run(*words, "--force")
    assert sorted(written(relay)) == ["new", "tiles/1.glb", "z/empty"]
    assert contents(bucket / "city") == changed


def listing(etags, sizes):
    objects = (
        f"<Contents><Key>city/{key}</Key><Size>{sizes[key]}</Size><ETag>&quot;{etag}&quot;</ETag></Contents>"
        for key, etag in etags.items()
    )
    return 200, {}, f"<ListBucketResult>{''.join(objects)}</ListBucketResult>".encode()


def test_an_etag_of_parts_is_recognised_and_any_other_is_settled_by_reading(place, relay, tmp_path):
    bucket, url = place
    large = rng.randbytes(9 << 20)
    files = {"large": large, "equal": b"12", "other": b"34"}
    write_folder(bucket / "city", {**files, "other": b"56"})
    parts = b"".join(hashlib.md5(part).digest() for part in (large[: 8 << 20], large[8 << 20 :]))
    etags = {"large": hashlib.md5(parts).hexdigest() + "-2", "equal": "0" * 32, "other": "1" * 32}
    page = listing(etags, {key: len(data) for key, data in files.items()})
    relay.mischief = lambda request: page if "list-type" in request.path else None
    run("convert", write_zip(tmp_path / "in.zip", files), f"{url}/city", "--force")
    assert not any(key_of(request) == "large" for request in relay.requests)
    assert written(relay) == ["other"]


def test_equal_bytes_under_headers_that_break_them_are_sent_again(place, relay, tmp_path):
    bucket, url = place
    files = {"tileset.json": gzip.compress(tileset_json()), "a.bin": b"a"}
    write_folder(bucket / "city", files)
    run("convert", write_zip(tmp_path / "in.zip", files), f"{url}/city")
    assert written(relay) == ["tileset.json"]


def test_other_objects_need_force_and_are_never_deleted(place, city, relay):
    bucket, url = place
    others = {"city/notes.txt": b"mine", "city2/tileset.json": b"next door"}
    write_folder(bucket, others)
    for words in ([], ["--dry-run"]):
        message = refusal("convert", city, f"{url}/city", *words)
        assert "'notes.txt'" in message and "--force" in message
    with pytest.raises(FileExistsError), tilecask.create(f"{url}/city/") as writer:
        writer.write("a", b"a")
    assert written(relay) == []
    [note] = run_json("convert", city, f"{url}/city", "--force")["notes"]
    assert note["code"] == "objects-left" and "'notes.txt'" in note["message"]
    assert contents(bucket) == others | {f"city/{key}": data for key, data in FILES.items()}


def test_a_dry_run_writes_nothing_and_says_what_it_cannot_tell(place, city, relay):
    bucket, url = place
    words = ["convert", city, f"{url}/city", "--dry-run"]
    assert codes(run_json(*words)) == set()
    write_folder(bucket / "city", TILES)
    assert codes(run_json(*words)) == {"objects-not-compared"}
    assert codes(run_json(*words, "--force")) == set() and written(relay) == []


@pytest.mark.parametrize(("fault", "status"), [(403, 1), ("stall", 130)])
def test_an_unfinished_upload_has_no_root_and_goes_on_from_where_it_was(place, city, relay, fault, status):
    bucket, url = place
    relay.mischief = lambda request: fault if key_of(request) == "tiles/tileset.json" else None
    with start("convert", city, f"{url}/city") as process:
        if fault == "stall":
            assert relay.stalled.wait(60)
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == status and b"incomplete, with 8 files sent" in process.stderr.read()
    assert "tileset.json" not in written(relay)
    relay.mischief = None
    run("convert", city, f"{url}/city")
    assert written(relay) == ["tiles/tileset.json", "tileset.json"] and contents(bucket / "city") == FILES


def test_passing_faults_are_retried(place, city, relay):
    bucket, url = place
    relay.mischief = lambda request: {0: 503, 3: "drop"}.get(request.number % 7)
    seen = []
    tilecask.convert(city, f"{url}/city", verify=True, progress=seen.append)
    assert contents(bucket / "city") == FILES
    assert (seen[-1].bytes_done, seen[-1].entries_done) == (seen[-1].bytes_total, seen[-1].entries_total)


def test_verify_reads_the_objects_back_before_the_root_goes_up(place, city, relay):
    bucket, url = place

    def spoil(request):
        if request.method == "GET" and key_of(request) == "tiles/3.glb":
            (bucket / "city/tiles/3.glb").write_bytes(TILES["tiles/4.glb"])

    relay.mischief = spoil
    assert "'tiles/3.glb': reading the output back" in refusal("convert", city, f"{url}/city", "--verify")
    assert "tileset.json" not in written(relay)


@pytest.mark.parametrize("rival", [b"rival", TILES["tiles/3.glb"]])
def test_an_object_that_arrives_during_the_upload_is_kept(place, city, relay, rival):
    bucket, url = place

    def arrive(request):
        if request.method == "PUT" and key_of(request) == "tiles/3.glb":
            write_folder(bucket / "city", {"tiles/3.glb": rival})
            return 412 if request.headers["If-None-Match"] == "*" else None
        return None

    relay.mischief = arrive
    run("convert", city, f"{url}/city", status=int(rival == b"rival"))
    assert (bucket / "city/tiles/3.glb").read_bytes() == rival


def test_a_server_that_takes_no_conditions_is_written_to(place, city, relay):
    bucket, url = place
    relay.mischief = lambda request: 501 if "If-None-Match" in request.headers else None
    run("convert", city, f"{url}/city")
    assert contents(bucket / "city") == FILES


def test_keys_that_may_only_write_need_force(place, city, relay):
    bucket, url = place
    relay.mischief = lambda request: DENIED if request.method != "PUT" else None
    assert "--force" in refusal("convert", city, f"{url}/city")
    run("convert", city, f"{url}/city", "--force")
    assert contents(bucket / "city") == FILES


def test_what_cannot_work_sends_nothing(place, city, relay, tmp_path):
    bucket, url = place
    write_folder(bucket, {"in/a.zip": city.read_bytes(), "in/b/tileset.json": tileset_json()})
    for source, output, cause in [
        ("in/b", "in/b/", "it is the input"),
        ("in/b/tileset.json", "in/b", "it is the input"),
        ("in/a.zip", "in/", "it holds the input"),
        ("in/", "in/a.zip", "a part of the input"),
        ("in/", "in/b", "a part of the input"),
    ]:
        assert cause in refusal("convert", f"{url}/{source}", f"{url}/{output}", "--force", status=2)
    assert "no such bucket" in refusal("convert", city, "s3://absent/city", "--force")
    assert "cannot be written" in refusal("convert", city, f"{relay.url}/city/", status=2)
    bell = write_zip(tmp_path / "bell.zip", {**FILES, "z/\a": b""})
    assert "control character" in refusal("convert", bell, f"{url}/city")
    damaged = tmp_path / "damaged.zip"
    damaged.write_bytes(city.read_bytes().replace(b"odd", b"add"))
    assert "CRC" in refusal("convert", damaged, f"{url}/city")
    assert written(relay) == []
