"""Reading over HTTP and HTTPS, from servers that behave and servers that do not."""

import os
import pickle
import random
import shutil
import signal
import subprocess
import sys
import threading
import zipfile
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from http.client import HTTPConnection
from pathlib import Path
from urllib.parse import quote

import pytest
import tilecask
import trimesh
from support.command import refusal, run, run_json, start
from support.files import contents, tileset_json, write_folder, write_zip
from support.outside import corpus, program
from support.servers import counted, free_port, nginx

from benches import workloads

rng = random.Random(6)
TILES = {f"tiles/{n} é.bin": rng.randbytes(rng.choice([0, 10, 3000, 90_000])) for n in range(200)}
FILES = {"tileset.json": tileset_json(), **TILES, "large.bin": rng.randbytes(9 << 20)}
KEY = max(TILES, key=lambda key: len(TILES[key]))
SECRET = "hunter2"


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    folder = write_folder(site / "loose", FILES)
    tilecask.convert(folder, site / "a.3tz")
    tilecask.convert(folder, site / "zstd.3tz", compression="zstd")
    tilecask.convert(folder, site / "a.3dtiles")
    write_zip(site / "a.zip", dict(reversed(FILES.items())), zipfile.ZIP_DEFLATED)
    write_zip(site / "tiny é.zip", {"a": b"tiny"})
    (site / "empty.3tz").touch()
    return site


@pytest.fixture
def server(site):
    with counted(site) as server:
        yield server


@pytest.mark.parametrize("name", ["a.3tz", "zstd.3tz", "a.3dtiles", "a.zip"])
def test_a_url_reads_as_its_file_does(site, tmp_path, name):
    with nginx(site) as base:
        url = f"{base}/{name}"
        assert run_json("ls", url) == run_json("ls", site / name)
        assert run_json("info", url)["entries"] == len(FILES)
        for key in (KEY, "large.bin"):
            assert run("cat", url, key, binary=True).stdout == FILES[key]
        run("convert", url, tmp_path / "out")
        assert contents(tmp_path / "out") == FILES
        with tilecask.open(url) as archive, ThreadPoolExecutor(8) as pool:
            assert list(pool.map(archive.read, TILES)) == list(TILES.values())
            assert "absent" not in archive and archive.path == url


@pytest.mark.parametrize("name", ["a.3tz", "a.3dtiles", "a.zip"])
def test_the_verbs_that_check_take_a_url(server, site, tmp_path, name):
    url = f"{server.url}/{name}?sig={SECRET}"
    assert run_json("verify", url) == {**run_json("verify", site / name), "path": f"{server.url}/{name}"}
    run("diff", url, site / "loose")
    assert SECRET not in run("repair", url, tmp_path / name, "--json").stdout
    assert contents(tmp_path / name) == FILES


def test_verify_follows_references_to_the_archives_beside_one():
    with counted(corpus("linked/3tz_chained")) as server:
        url = f"{server.url}/tilesetAB.3tz"
        for status, codes in [(None, set()), (404, {"reference-missing"}), (403, {"archive-unchecked"})]:
            server.mischief = lambda request, status=status: None if url.endswith(request.path) else status
            assert {finding.code for finding in tilecask.verify(url).findings} == codes


def test_a_small_subset_moves_few_bytes_and_merges(tmp_path):
    tile = trimesh.creation.icosphere(3).export(file_type="glb")
    workloads.write_grid(tmp_path / "city", 1600, lambda _: tile)
    size = tilecask.convert(tmp_path / "city", tmp_path / "city.3tz").output_bytes
    bbox = ["--bbox", "8.041,47.041,8.049,47.049"]
    run("subset", tmp_path / "city.3tz", tmp_path / "local.3tz", *bbox)
    with counted(tmp_path) as server:
        run("subset", f"{server.url}/city.3tz", tmp_path / "part.3tz", *bbox)
        assert server.bytes_sent <= 0.03 * size
        run("merge", f"{server.url}/part.3tz", f"{server.url}/local.3tz", "-o", tmp_path / "both.3tz")
    assert contents(tmp_path / "part.3tz") == contents(tmp_path / "local.3tz")
    assert list(contents(tmp_path / "both.3tz").values()).count(tile) == 2 * 16


@pytest.mark.parametrize("name", ["a.3tz", "a.3dtiles"])
def test_a_remote_archive_is_served(server, name):
    with tilecask.serve(f"{server.url}/{name}?sig={SECRET}", port=0) as ours:

        def get(key):
            with closing(HTTPConnection("127.0.0.1", ours.port)) as connection:
                connection.request("GET", f"/{quote(key)}")
                return connection.getresponse().read()

        with ThreadPoolExecutor(8) as pool:
            assert list(pool.map(get, FILES)) == list(FILES.values())
        assert SECRET not in repr([ours, get(""), get("absent")])


def test_a_gltf_finds_its_buffers_beside_it(tmp_path):
    write_folder(tmp_path / "m", trimesh.creation.box().export(file_type="gltf"))
    with nginx(tmp_path) as base:
        run("convert", f"{base}/m/model.gltf", tmp_path / "remote.a3d")
    run("convert", tmp_path / "m/model.gltf", tmp_path / "local.a3d")
    assert (tmp_path / "remote.a3d").read_bytes() == (tmp_path / "local.a3d").read_bytes()


def test_a_url_survives_pathlib_and_may_hold_any_character(server):
    assert tilecask.cat(Path(f"{server.url}/tiny é.zip"), "a") == b"tiny"
    assert len(server.requests) == 1


@pytest.mark.parametrize(
    ("name", "cause"),
    [("absent.3tz", "404"), ("empty.3tz", "it is empty")],
)
def test_what_is_no_archive_is_named(server, name, cause):
    message = refusal("ls", f"{server.url}/{name}")
    assert f"{server.url}/{name}: " in message and cause in message


def test_errors_have_the_builtin_class_that_fits(server):
    with pytest.raises(FileNotFoundError):
        tilecask.open(f"{server.url}/absent.3tz")
    server.mischief = lambda _: 403
    with pytest.raises(PermissionError):
        tilecask.open(f"{server.url}/a.3tz")
    assert len(server.requests) == 2


def test_urls_that_cannot_be_used_are_refused(server, site):
    assert "gs:// is not supported" in refusal("ls", "gs://bucket/a.3tz", status=2)
    assert "cannot be written" in refusal("convert", site / "a.3tz", f"{server.url}/b.3tz", status=2)
    assert server.requests == []


def test_https_needs_a_trusted_authority(site, tmp_path):
    def certify(name, *words):
        new = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -days 2 -config /dev/null"
        files = ["-keyout", f"{name}.key", "-out", f"{name}.pem", "-subj", f"/CN={name}"]
        subprocess.run([program("openssl"), *new.split(), *files, *words], cwd=tmp_path, check=True)

    certify("ca", "-addext", "basicConstraints=critical,CA:TRUE")
    certify("server", "-CA", "ca.pem", "-CAkey", "ca.key", "-addext", "subjectAltName=IP:127.0.0.1")
    bare = {name: value for name, value in os.environ.items() if not name.startswith(("SSL_", "AWS_"))}
    with nginx(site, certificate=(tmp_path / "server.pem", tmp_path / "server.key")) as base:
        assert "not trusted" in refusal("ls", f"{base}/a.3tz", env=bare)
        for variable in ("SSL_CERT_FILE", "AWS_CA_BUNDLE"):
            env = {**bare, variable: str(tmp_path / "ca.pem")}
            assert run("cat", f"{base}/a.3tz", KEY, binary=True, env=env).stdout == FILES[KEY]
    with nginx(site) as base:
        run("ls", f"{base}/a.3tz", env={**bare, "SSL_CERT_FILE": os.devnull})


@pytest.mark.parametrize("fault", [503, 429, "drop", "cut"])
@pytest.mark.parametrize("name", ["a.3tz", "a.3dtiles"])
def test_passing_faults_are_retried(server, tmp_path, fault, name):
    server.mischief = lambda request: fault if request.number % 3 == 0 else None
    run("convert", f"{server.url}/{name}", tmp_path / "out.zip")
    assert contents(tmp_path / "out.zip") == FILES


def test_bodies_resume_without_an_etag(server):
    server.mischief, server.rewrite = lambda _: "cut", lambda headers: headers.pop("Etag")
    assert tilecask.cat(f"{server.url}/a.3tz", KEY) == FILES[KEY]


def test_odd_but_lawful_answers_are_read(server):
    server.rewrite = lambda headers: headers.update(
        {"Etag": "W/" + headers["Etag"], "Content-Disposition": "attachment; filename=zürich.3tz"}
    )
    assert tilecask.cat(f"{server.url}/a.3tz", KEY) == FILES[KEY]


def test_a_lasting_fault_ends_the_run_and_names_no_secret(server, tmp_path):
    server.mischief = lambda request: (503, {}, request.path.encode()) if request.number > 5 else None
    gone = f"http://me:{SECRET}@127.0.0.1:{free_port()}/a.3tz?sig={SECRET}"
    runs = [start("convert", url, tmp_path / "out.3tz") for url in (f"{server.url}/a.3tz?sig={SECRET}", gone)]
    for process, cause in zip(runs, ["503 Service Unavailable", "cannot connect"], strict=True):
        message = process.communicate()[1].decode()
        assert process.returncode == 1 and cause in message and SECRET not in message
    assert list(tmp_path.iterdir()) == []


def test_a_server_that_ignores_range_is_refused(site):
    with nginx(site, "max_ranges 0;") as base:
        assert "ignores Range" in refusal("ls", f"{base}/a.3tz")


@pytest.mark.parametrize("server_has", ["if-match", "etag", "date"])
def test_an_archive_that_changes_is_never_mixed(site, tmp_path, server_has):
    shutil.copy(site / "a.3tz", tmp_path)
    with counted(tmp_path) as server:
        if server_has == "etag":
            server.mischief = lambda request: request.headers.__delitem__("If-Match")
        if server_has == "date":
            server.rewrite = lambda headers: headers.pop("Etag")
        archive = tilecask.open(f"{server.url}/a.3tz")
        assert archive[KEY] == FILES[KEY]
        assert ("If-Match" in server.requests[-1].headers) == (server_has == "if-match")
        os.utime(tmp_path / "a.3tz", (1e9, 1e9))
        with pytest.raises(tilecask.Error, match="changed on the server"):
            archive[KEY]


def test_secrets_are_sent_but_never_shown(server, tmp_path):
    query = f"?sig={SECRET}%2B/=&b=1"
    base = server.url.replace("//", f"//me:{SECRET}@")
    url = f"{base}/a.3tz{query}"
    archive = tilecask.open(url)
    shown = [archive, archive.path, tilecask.info(url), tilecask.convert(url, tmp_path / "a.zip")]
    runs = [run("info", url), run("convert", url, tmp_path / "b.zip", "--json")]
    shown += [done.stdout + done.stderr for done in runs]
    jobs = [tilecask.Job(url, tmp_path / "c.zip")]
    shown += [jobs, tilecask.convert_many(jobs, resume=True), tilecask.verify(url), tilecask.diff(url, url)]
    shown += [path.read_bytes() for path in tmp_path.rglob("*") if path.is_file() and path.suffix != ".zip"]
    assert {request.path for request in server.requests} == {f"/a.3tz{query}"}
    assert {request.headers["Authorization"] for request in server.requests} == {"Basic bWU6aHVudGVyMg=="}
    shown += [refusal("cat", url, "absent"), refusal("ls", url, "*", url, status=2)]
    shown.append(refusal("ls", f"http://me:{SECRET}/@127.0.0.1/a.3tz", status=2))
    for answer in [404, (403, {}, query.encode()), (302, {"Location": f"/a.3tz{query}"}, b""), 206]:
        server.mischief = lambda _, answer=answer: answer
        with pytest.raises(tilecask.Error) as caught:
            tilecask.open(url)
        shown += [str(caught.value), pickle.dumps(caught.value)]
    assert SECRET not in repr(shown)


def test_a_redirect_is_followed_without_the_secrets(server, site):
    moved = (302, {"Location": f"{server.url}/a.3tz"}, b"")
    with counted(site, lambda _: moved) as first:
        url = first.url.replace("//", f"//me:{SECRET}@") + f"/old.3tz?sig={SECRET}"
        assert tilecask.cat(url, KEY) == FILES[KEY]
    assert not any("Authorization" in it.headers or SECRET in str(it.headers) for it in server.requests)


def test_a_redirect_is_followed_once_and_again_when_its_target_expires(server, site):
    valid = "/a.3tz?sig=1"
    server.mischief = lambda request: None if request.path == valid else 403
    with counted(site, lambda _: (307, {"Location": server.url + valid}, b"")) as first:
        archive = tilecask.open(first.url.replace("//", f"//me:{SECRET}@") + "/latest.3tz")
        assert dict(archive) == FILES and len(first.requests) == 1
        valid = "/a.3tz?sig=2"
        assert archive[KEY] == FILES[KEY] == archive[KEY] and len(first.requests) == 2
    assert not any("Authorization" in request.headers for request in server.requests)


def test_a_redirect_that_moves_on_gives_a_newer_file_only_when_opened_again(server):
    target = "a.3tz"
    server.mischief = lambda it: (302, {"Location": quote(target)}, b"") if it.path == "/latest" else None
    url = server.url.replace("//", "//me:password@") + "/latest"
    archive, target = tilecask.open(url), "tiny é.zip"
    assert archive[KEY] == FILES[KEY] and dict(tilecask.open(url)) == {"a": b"tiny"}
    assert all("Authorization" in request.headers for request in server.requests)
    for target, cause in [("latest", "too many times"), ("//", "not an http")]:  # noqa: B007
        assert cause in refusal("ls", url)


@pytest.mark.parametrize(("name", "most"), [("a.3tz", 300_000), ("a.3dtiles", 300_000), ("tiny é.zip", 7)])
def test_the_rest_of_a_short_range_is_asked_for(server, site, tmp_path, name, most):
    rng, shortened = random.Random(3), []

    def shorten(request):
        first, last = map(int, request.headers["Range"].removeprefix("bytes=").split("-"))
        end = first + rng.randrange(min(most, last - first + 2))
        shortened.append(end < last)
        request.headers.replace_header("Range", f"bytes={first}-{min(last, end + 99 * (most > 99))}")

    server.mischief = shorten
    run("convert", f"{server.url}/{name}", tmp_path / "out.zip")
    assert contents(tmp_path / "out.zip") == contents(site / name) and sum(shortened) > 10


def test_a_range_that_starts_elsewhere_is_refused(server):
    server.mischief = lambda request: request.headers.replace_header("Range", "bytes=1-99")
    assert "cannot be used" in refusal("ls", f"{server.url}/a.3tz")


def test_bulk_reads_overlap_and_fetch_each_byte_about_once(server, site, tmp_path):
    met, held = threading.Event(), []

    def hold_until_four_wait(request):
        held.append(request)
        if len(held) >= 4:
            met.set()
        if request.number > 3:
            met.wait(1)
        held.remove(request)

    server.mischief = hold_until_four_wait
    run("convert", f"{server.url}/a.3tz", tmp_path / "out.zip", "--threads", 1)
    assert met.is_set() and len(server.requests) < 30
    assert server.bytes_sent < 1.02 * (site / "a.3tz").stat().st_size


def test_threads_that_miss_at_once_share_one_look_at_the_directory(server, site):
    names = [f"{n:0200}" for n in range(5000)]
    with tilecask.create(site / "wide.3tz") as writer:
        for name, data in {"tileset.json": tileset_json(), **dict.fromkeys(names, b"")}.items():
            writer.write(name, data)

    def bytes_for_misses(count):
        with tilecask.open(f"{server.url}/wide.3tz") as archive, ThreadPoolExecutor(count) as pool:
            server.reset()
            together = threading.Barrier(count)
            assert not any(pool.map(lambda _: f"absent{together.wait()}" in archive, range(count)))
            return server.bytes_sent

    alone = bytes_for_misses(1)
    assert alone > 1_000_000 and bytes_for_misses(64) < 3 * alone


def test_an_open_archive_survives_fork(server):
    script = """if True:
        import os, sys, tilecask
        archives = [tilecask.open(sys.argv[1] + name) for name in ("/a.3tz", "/a.3dtiles")]
        read = lambda: [archive[sys.argv[2]] for archive in archives]
        expected = read()
        for _ in range(2):
            if os.fork() == 0:
                same = read() == expected and [len(list(archive)) for archive in archives]
                archives.clear()
                os._exit(0 if same else 1)
            assert os.wait()[1] == 0 and read() == expected
    """
    subprocess.run([sys.executable, "-c", script, server.url, KEY], check=True, timeout=60)


@pytest.mark.parametrize("after", [0, 1, 6])
@pytest.mark.parametrize("line", ["convert out.zip", "verify", "batch --to zip --out-dir ."])
def test_ctrl_c_stops_a_stalled_command(server, tmp_path, line, after):
    server.mischief = lambda request: "stall" if request.number >= after else None
    verb, *rest = line.split()
    with start(verb, f"{server.url}/a.3tz", *rest, cwd=tmp_path) as process:
        assert server.stalled.wait(60)
        process.send_signal(signal.SIGINT)
        assert process.wait(15) == 130
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("call", ["it[key]", "key in it", "list(it)", "stream.read()", "tilecask.open(url)"])
def test_ctrl_c_stops_a_stalled_call_and_the_archive_stays_usable(server, call):
    script = f"""if True:
        import sys, tilecask
        url, key = sys.argv[1:]
        it = tilecask.open(url)
        stream = it.open("large.bin")
        input("ready\\n")
        try:
            {call}
        except KeyboardInterrupt:
            input("stopped\\n")
            print(len(it[key]))
    """
    words = [sys.executable, "-c", script, f"{server.url}/a.3tz", KEY]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, bufsize=0) as process:
        assert process.stdout.readline() == b"ready\n"
        server.mischief = lambda _: "stall"
        process.stdin.write(b"\n")
        assert server.stalled.wait(60)
        server.mischief, asked = None, len(server.requests)
        process.send_signal(signal.SIGINT)
        assert process.stdout.readline() == b"stopped\n"
        assert len(server.requests) == asked
        assert int(process.communicate(b"\n")[0]) == len(FILES[KEY])


def test_the_copy_of_a_package_goes_even_after_a_kill(server, tmp_path, monkeypatch):
    monkeypatch.setenv("TMPDIR", str(tmp_path))
    server.mischief = lambda request: "stall" if request.number > 1 else None
    with start("ls", f"{server.url}/a.3dtiles") as process:
        assert server.stalled.wait(60)
        process.kill()
    [left] = tmp_path.iterdir()
    assert left.stat().st_mode & 0o077 == 0
    server.mischief = None
    with tilecask.open(f"{server.url}/a.3dtiles") as archive:
        assert not left.exists()
        run("ls", f"{server.url}/a.3dtiles")
        assert len(list(tmp_path.iterdir())) == 1 and archive[KEY] == FILES[KEY]
    assert list(tmp_path.iterdir()) == []


@pytest.mark.filterwarnings("ignore:.*index")
def test_a_stale_index_hides_nothing(site, tmp_path):
    with zipfile.ZipFile(shutil.copy(site / "a.3tz", tmp_path), "a") as archive:
        archive.writestr("late.bin", b"late")
    with nginx(tmp_path) as base:
        assert tilecask.cat(f"{base}/a.3tz", "late.bin") == b"late"


def test_a_cold_read_from_a_million_is_cheap(tmp_path):
    def tile(n):
        return n.to_bytes(4) * (100_000 if n % 50_000 == 0 else 1)

    with tilecask.create(tmp_path / "million.3tz") as writer:
        writer.write("tileset.json", tileset_json())
        for n in range(999_999):
            writer.write(f"t/{n}", tile(n))
    picks = [*range(0, 999_999, 50_000), *random.Random(1).sample(range(999_999), 280)]
    with counted(tmp_path) as server:
        url, over = f"{server.url}/million.3tz", []
        readers = [(picks, tilecask.cat), (picks[::20], lambda *it: run("cat", *it, binary=True).stdout)]
        for numbers, read in readers:
            for n in numbers:
                server.reset()
                assert read(url, f"t/{n}") == tile(n)
                if len(server.requests) > 5 or server.bytes_sent - len(tile(n)) > 256_000:
                    over.append(n)
        assert over == []
        # Only the first miss compares the index with the directory.
        with tilecask.open(url) as archive:
            assert "absent" not in archive and server.bytes_sent > 24_000_000
            server.reset()
            assert "other" not in archive and server.bytes_sent < 256_000
    (tmp_path / "million.3tz").unlink()
