"""A tileset that lies loose on a web host, as an input."""

import gzip
import json
import pickle
import struct
import threading
import time
from email.utils import formatdate

import pytest
import tilecask
from support.command import refusal, run, run_json, start
from support.containers import codes, noise, peak_megabytes
from support.files import contents, tileset_json, write_folder
from support.servers import Relay, counted
from support.tilesets import b3dm, cmpt, found, gltf, i3dm, implicit, model, padded, subtree, town

SECRET = "hunter2"
TOWN = town(20)


@pytest.fixture(scope="module")
def relay():
    with Relay("") as relay:
        yield relay


@pytest.fixture
def host(relay):
    """Serves its `files`, by path and query or else by path, and knows nothing of `Range`."""

    def answer(request):
        body = relay.files.get(request.path, relay.files.get(request.path.partition("?")[0], 404))
        return relay.before(request) or ((200, {}, body) if isinstance(body, bytes) else body)

    relay.reset()
    relay.files = {f"/town/{key}": data for key, data in TOWN.items()}
    relay.mischief, relay.before, relay.root = answer, lambda _: None, f"{relay.url}/town/tileset.json"
    return relay


def paths(host):
    return sorted(request.path for request in host.requests)


def uris(tileset):
    return [tile["content"]["uri"] for tile in json.loads(tileset)["root"]["children"]]


def test_every_verb_takes_a_root(host, tmp_path):
    local = write_folder(tmp_path / "town", TOWN)
    run("convert", host.root, tmp_path / "a.3tz", "--verify")
    assert contents(tmp_path / "a.3tz") == TOWN and paths(host) == sorted(host.files)
    assert run_json("verify", host.root)["ok"] and not found(host.root)
    assert run_json("info", host.root)["tileset"] == run_json("info", local)["tileset"]
    assert run_json("ls", host.root) == run_json("ls", local)
    run("diff", host.root, local)
    reshaping = [["subset", "--max-depth", 1], ["place", "--heading", 5], ["restructure", "--inline"]]
    for verb, *words in [["merge"], ["upgrade"], ["optimize"], *reshaping]:
        for name, source in [("hosted", host.root), ("local", local)]:
            run(verb, source, "-o", tmp_path / f"{verb}-{name}", *words)
        assert contents(tmp_path / f"{verb}-hosted") == contents(tmp_path / f"{verb}-local")
    assert not list(tmp_path.glob(".*"))
    with tilecask.open(host.root, headers={"X-Key": "1"}) as archive:
        assert dict(archive) == dict(pickle.loads(pickle.dumps(archive))) == TOWN
    assert host.requests[-1].headers["X-Key"] == "1"


def test_cat_fetches_one_file(host):
    assert run("cat", host.root, "tiles/3.glb", binary=True).stdout == TOWN["tiles/3.glb"]
    assert tilecask.cat(host.root, "tiles/3.glb") == TOWN["tiles/3.glb"]
    assert set(paths(host)) == {"/town/tileset.json", "/town/tiles/3.glb"}
    assert "no such entry" in refusal("cat", host.root, "absent")


@pytest.mark.parametrize("name", ["root.json", "api"])
def test_a_root_of_any_name_becomes_tileset_json(host, tmp_path, name):
    host.files[f"/town/{name}"] = tileset_json("tileset.json")
    tilecask.convert(f"{host.url}/town/{name}", tmp_path / "out")
    files = contents(tmp_path / "out")
    assert uris(files["tileset.json"]) == ["_host/town/tileset.json"] and not found(tmp_path / "out")


@pytest.mark.parametrize("layer", [bytes, gzip.compress])
def test_references_on_the_origin_become_relative_in_every_kind_of_file(host, tmp_path, layer):
    def textured(uri):
        return model(b"geometry", images=[{"uri": uri}])

    def site(own, shared, up):
        text = subtree([0], 1, 0, buffers=[{"uri": f"{up}bits", "byteLength": 1}], bufferViews=[view])
        text = padded(text, b" ")
        return {
            "tileset.json": tileset_json(f"{own}a%20b.glb", f"{shared}m.gltf", "c.cmpt", f"{own}i.json"),
            "a b.glb": textured(f"{shared}t.png"),
            "c.cmpt": cmpt(b3dm(textured(f"{shared}t.png")), cmpt(i3dm(f"{shared}m.gltf"))),
            "i.json": implicit("QUADTREE", 1, 1, f"{shared}{{level}}/{{x}}.{{y}}.glb"),
            "s/0.0.0": struct.pack("<4sIQQ", b"subt", 1, len(text), 0) + text,
        }

    view = {"buffer": 0, "byteLength": 1}
    above = {"t.png": b"pixels", "0/0.0.glb": model(), "m.gltf": gltf(images=[{"uri": "t.png"}])}
    hosted = site(f"{host.url}/town/", "/shared/", "/town/")
    host.files = {f"/town/{key.replace(' ', '%20')}": layer(data) for key, data in hosted.items()}
    host.files |= {"/town/bits": b"\1", **{f"/shared/{key}": data for key, data in above.items()}}
    report = run_json("convert", host.root, tmp_path / "out", "--content", "plain")
    expected = site("", "_host/shared/", "../") | {f"_host/shared/{key}": it for key, it in above.items()}
    assert contents(tmp_path / "out") == {**expected, "bits": b"\1"}
    assert {"references-rewritten", "files-moved"} <= set(codes(report))
    assert paths(host) == sorted(host.files)


@pytest.mark.parametrize("threads", [1, 4])
def test_urls_that_differ_in_their_query_may_be_different_files(host, tmp_path, threads):
    tiles = {f"t.glb?v={n}": model(bytes([n]), images=[{"uri": "same.png"}]) for n in (3, 1, 2)}
    tiles |= {"u.glb?v=4": model(b"u"), "u.glb?v=5": model(b"u"), "a%2Bb/": model(b"odd")}
    host.files = {f"/town/{key}": data for key, data in tiles.items()}
    host.files |= {"/town/tileset.json": tileset_json(*tiles), "/town/same.png": b"pixels"}
    tilecask.convert(host.root, tmp_path / "out", threads=threads)
    files = contents(tmp_path / "out")
    keys = ["_query/2/t.glb", "t.glb?v=1", "_query/1/t.glb", "u.glb?v=4", "u.glb?v=5", "a%2Bb/index"]
    assert uris(files["tileset.json"]) == keys and not found(tmp_path / "out")
    assert [files[key.partition("?")[0].replace("%2B", "+")] for key in keys] == list(tiles.values())


def test_a_template_may_have_its_variables_in_the_query(host, tmp_path):
    cells = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (1, 0, 1), (1, 1, 1)]
    host.files = {"/town/get?l={}&x={}&y={}".format(*cell): model(bytes(cell)) for cell in cells}
    host.files["/town/tileset.json"] = implicit("QUADTREE", 2, 2, "get?l={level}&x={x}&y={y}")
    host.files["/town/s/0.0.0"] = subtree(1, 1, 0)
    tilecask.convert(host.root, tmp_path / "out")
    files = contents(tmp_path / "out")
    template = json.loads(files["tileset.json"])["root"]["content"]["uri"]
    assert all(files[template.format(level=n, x=x, y=y)] == model(bytes([n, x, y])) for n, x, y in cells)


def test_secrets_go_to_the_origin_and_nowhere_else(host, tmp_path):
    with Relay("", lambda _: (200, {}, model())) as other:
        far = f"{other.url}/far.glb"
        host.files["/town/tileset.json"] = tileset_json(
            f"more.json?session=s{SECRET}",
            f"tiles/1.glb?key={SECRET}",
            f"{far}?key={SECRET}&v=1",
            "moved.glb",
        )
        host.files["/town/more.json"] = tileset_json("tiles/0.glb")
        host.files["/town/moved.glb"] = (302, {"Location": f"{other.url}/moved.glb"}, b"")
        words = ["convert", f"{host.root}?key={SECRET}", "--header", f"X-Key: {SECRET}"]
        done = run(*words, tmp_path / "out", "--json")
    assert [(it.path, it.headers["X-Key"]) for it in other.requests] == [("/moved.glb", None)]
    assert all(f"key={SECRET}" in it.path and it.headers["X-Key"] == SECRET for it in host.requests)
    assert f"/town/tiles/0.glb?key={SECRET}&session=s{SECRET}" in paths(host)
    files = contents(tmp_path / "out")
    assert uris(files["tileset.json"]) == ["more.json", "tiles/1.glb", f"{far}?v=1", "moved.glb"]
    assert "reference-absolute" in codes(json.loads(done.stdout))
    shown = [files, done.stdout, done.stderr, tilecask.Job("a", "b", headers={"X-Key": SECRET})]
    host.files["/town/moved.glb"] = 404
    for status in (404, 401, 400):
        host.files["/town/tiles/0.glb"] = status
        shown.append(refusal(*words, tmp_path / "failed"))
        assert "'tiles/0.glb'" in shown[-1]
    shown.append(refusal("ls", host.root, "--header", SECRET, status=2))
    assert SECRET not in repr(shown)


def test_headers_go_with_the_ranges_of_an_archive(tmp_path):
    tilecask.convert(write_folder(tmp_path / "town", TOWN), tmp_path / "a.3tz")
    with counted(tmp_path, lambda request: None if request.headers["X-Key"] == SECRET else 401) as server:
        assert len(run_json("ls", f"{server.url}/a.3tz", "--header", f"X-Key: {SECRET}")) > 0
        assert tilecask.verify(f"{server.url}/a.3tz", headers={"X-Key": SECRET})


@pytest.mark.parametrize("answer", [404, 403, b"\n<!DOCTYPE html><p>Sign in"])
def test_a_missing_file_is_named_and_fails_the_run_unless_allowed(host, tmp_path, answer):
    host.files["/town/tiles/3.glb"] = answer
    assert found(host.root) == {("reference-missing", "tiles/3.glb")}
    for verb, *words in [["convert"], ["subset", "--max-depth", 1], ["merge"], ["upgrade"]]:
        assert "'tiles/3.glb'" in refusal(verb, host.root, "-o", tmp_path / verb, *words)
        assert not (tmp_path / verb).exists()
        report = run_json(verb, host.root, "-o", tmp_path / verb, *words, "--allow-missing")
        assert "reference-missing" in codes(report)
        assert sum(key.endswith(".glb") for key in contents(tmp_path / verb)) == 19


def test_a_tileset_too_damaged_to_follow_fails_the_run(host, tmp_path):
    host.files |= {"/town/tileset.json": tileset_json("a.json"), "/town/a.json": TOWN["tileset.json"][:-9]}
    assert "'a.json'" in refusal("convert", host.root, tmp_path / "out")
    assert not list(tmp_path.iterdir()) and found(host.root) == {("json-invalid", "a.json")}


def test_content_encoding_stays_only_on_files_that_clients_take_gzipped(host, tmp_path):
    files = {
        "tileset.json": tileset_json("a.glb"),
        "a.glb": model(images=[{"uri": "a.png"}]),
        "a.png": b"pixels",
    }
    gzipped = {key: gzip.compress(data) for key, data in files.items()}
    host.files = {f"/town/{key}": (200, {"Content-Encoding": "gzip"}, it) for key, it in gzipped.items()}
    tilecask.convert(host.root, tmp_path / "out")
    assert contents(tmp_path / "out") == {**gzipped, "a.png": b"pixels"}


def test_subset_fetches_only_what_it_keeps(host, tmp_path):
    host.files["/town/tileset.json"] = tileset_json("/town/tiles/0.glb?v=1", "deep.json")
    host.files["/town/deep.json"] = tileset_json("tiles/1.glb", "tiles/2.glb")
    tilecask.subset(host.root, tmp_path / "out", max_depth=1)
    assert set(contents(tmp_path / "out")) == {"tileset.json", "tiles/0.glb"} and not found(tmp_path / "out")
    assert [path for path in paths(host) if ".glb" in path] == ["/town/tiles/0.glb?v=1"]


@pytest.mark.parametrize("ending", ["kill", "terminate"])
@pytest.mark.parametrize("verb", ["convert", "batch"])
def test_resume_fetches_only_the_rest(host, tmp_path, ending, verb):
    output = [tmp_path / "town.3tz"] if verb == "convert" else ["--to", "3tz", "--out-dir", tmp_path]
    host.stalled.clear()
    host.before = lambda request: request.number == 12 and "stall"
    with start(verb, f"{host.root}?key=old{SECRET}", *output, "--connections", 1) as process:
        assert host.stalled.wait(60)
        time.sleep(0.5)
        getattr(process, ending)()
    (journal,) = tmp_path.glob(".tilecask-download-*")
    assert SECRET.encode() not in journal.read_bytes()
    journal.write_bytes(journal.read_bytes()[:-10])
    host.before = lambda _: None
    host.reset()
    run(verb, f"{host.root}?key=new", *output, "--resume")
    assert 10 <= sum(".glb" in path for path in paths(host)) < 20
    assert contents(tmp_path / "town.3tz") == TOWN and not journal.exists()
    if verb == "batch":
        assert run_json(verb, host.root, *output, "--resume")["skipped"] == 1


def test_resume_starts_again_if_the_root_has_changed(host, tmp_path):
    host.files["/town/tiles/3.glb"] = 400
    assert "--resume" in refusal("convert", host.root, tmp_path / "out", "--connections", 1, "--resume")
    new = town(5, size=100)
    host.files = {f"/town/{key}": data for key, data in new.items()}
    tilecask.convert(host.root, tmp_path / "out", resume=True)
    assert contents(tmp_path / "out") == new


@pytest.mark.parametrize("as_date", [False, True])
def test_retry_after_pauses_every_request(host, tmp_path, as_date):
    times, until = [], []

    def before(request):
        times.append(time.time())
        if request.number == 3:
            until.append(int(times[-1]) + 2 if as_date else times[-1] + 1)
            return 429, {"Retry-After": formatdate(until[0], usegmt=True) if as_date else 1}, b""

    host.before = before
    tilecask.convert(host.root, tmp_path / "out", connections=1)
    assert contents(tmp_path / "out") == TOWN and min(times[4:]) >= until[0]


def test_requests_run_together_up_to_the_cap(host, tmp_path):
    together = threading.Barrier(20, timeout=15)
    host.before = lambda request: ".glb" in request.path and together.wait() is None
    tilecask.convert(host.root, tmp_path / "all", threads=1)
    assert not together.broken
    turns, excess = threading.Semaphore(3), []

    def before(request):
        if not turns.acquire(blocking=False):
            return excess.append(request)
        time.sleep(0.01)
        turns.release()

    host.before = before
    jobs = [tilecask.Job(host.root, tmp_path / name, connections=3) for name in "ab"]
    assert all(it.ok for it in tilecask.convert_many(jobs, max_jobs=2)) and not excess


def test_large_tiles_are_not_held_together(host, tmp_path):
    tile, names = b3dm(model(noise(6 << 20))), [f"{n}.b3dm" for n in range(40)]
    host.files = {"/town/tileset.json": tileset_json(*names), **{f"/town/{name}": tile for name in names}}
    assert peak_megabytes("convert", host.root, tmp_path / "a.3tz", "--threads", 2) < 128


def test_an_unknown_keyword_is_refused(host):
    with pytest.raises(TypeError, match="header"):
        tilecask.info(host.root, header={})


def test_a_broken_body_goes_on_where_it_stopped(tmp_path):
    files = {"tileset.json": tileset_json("a.glb"), "a.glb": model(noise(1 << 20))}
    with counted(write_folder(tmp_path / "site", files)) as server:
        server.mischief = lambda request: "cut" if "glb" in request.path and request.number < 14 else None
        tilecask.convert(f"{server.url}/tileset.json", tmp_path / "out")
    assert contents(tmp_path / "out") == files and server.bytes_sent < 2 << 20


def test_publish_takes_a_root(host, tmp_path):
    tilecask.publish(host.root, tmp_path / "site", connections=2)
    assert contents(tmp_path / "site/town.3tz") == TOWN
