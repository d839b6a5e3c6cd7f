"""The service worker in Chromium, with no WebGL, against nginx."""

import gzip
import json
import os
import random
import struct
import time
import zipfile
from itertools import count
from types import SimpleNamespace
from urllib.parse import quote

import pytest
import tilecask
from support.browser import chromium
from support.containers import SAMPLE, glb, index_for, key_hash, noise, tool, write_3tz
from support.files import contents, tileset_json, write_folder, write_zip
from support.hosting import CORS, REGISTER, TYPES, add_blank_page, fetch, fetch_all, first_visit
from support.outside import ROOT, corpus
from support.samples import prose
from support.servers import Relay, nginx, s3
from support.serving import body

EXTENSION = "MAXAR_content_3tz"
NUMBERS = count()


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def shared(browser, tmp_path_factory):
    top = tmp_path_factory.mktemp("host")
    add_blank_page(top)
    with (
        nginx(top, f"{TYPES} absolute_redirect off;") as direct,
        Relay(direct) as relay,
        first_visit(browser, f"{relay.url}/blank.html") as page,
    ):
        yield top, relay, page


@pytest.fixture
def host(shared):
    """A folder of its own on the page's host, which the worker knows nothing of yet."""
    top, relay, page = shared
    (folder := top / f"test{next(NUMBERS)}").mkdir()
    relay.mischief = relay.rewrite = None
    relay.reset()

    def get_all(paths, **options):
        return fetch_all(page, [f"{folder.name}/{path}" for path in paths], **options)

    def read(archive, keys):
        answers = get_all(f"{archive}/{quote(key)}" for key in keys)
        return {
            key: it.body if it.status == 200 else (it.status, it.body)
            for key, it in zip(keys, answers, strict=True)
        }

    def get(path, **options):
        return get_all([path], **options)[0]

    return SimpleNamespace(folder=folder, relay=relay, page=page, get=get, get_all=get_all, read=read)


def ranges(host):
    return [request.headers["Range"] for request in host.relay.requests if request.headers["Range"]]


def complaint(answer):
    assert answer.status == 502
    return answer.body.decode()


def seeded_files(rng):
    files = {"tileset.json": tileset_json()}
    for number in range(rng.choice([3, 60, 150])):
        name = "".join(rng.choices("abZ09 +%#?&é東😀'~", k=rng.choice([1, 8, 52, 60])))
        size = rng.choice([0, 1, 300, 5000, rng.randrange(120_000)])
        data = rng.choice(
            [rng.randbytes(size), glb(b"vertex " * (size // 7)), b"%d" % size * size][: 2 + (size < 999)]
        )
        key = f"{rng.choice(['', 'a/', 'ü/%41/'])}{name}{number}.{rng.choice(['glb', 'json', 'bin', 'png'])}"
        files[key] = gzip.compress(data) if rng.random() < 0.3 else data
    return files


@pytest.mark.parametrize("seed", range(6))
def test_bytes_equal_those_of_cat_decode(host, seed, tmp_path):
    files = seeded_files(random.Random(seed))
    method = ["store", "deflate", "zstd"][seed % 3]
    tilecask.convert(write_folder(tmp_path / "in", files), source := tmp_path / "é 1.3tz", compression=method)
    tilecask.publish(source, host.folder)
    wanted = {key: tilecask.cat(source, key, decode=True) for key in files}
    assert host.read(quote(source.name), list(files)) == wanted


@pytest.mark.parametrize(
    "name", ["implicitProcessing", "validTilesetPackageZipped", "validWith64byteExtrasInZipFileHeader"]
)
def test_archives_of_other_tools(host, name):
    (path := host.folder / "a.3dtiles.zip").write_bytes(corpus(f"containers/{name}.3tz").read_bytes())
    wanted = {entry.key: tilecask.cat(path, entry.key, decode=True) for entry in tilecask.ls(path)}
    assert wanted and host.read(path.name, list(wanted)) == wanted


def test_a_large_index_is_read_in_shared_windows(host):
    # So many entries take zip64's end records.
    with tilecask.create(host.folder / "a.3tz") as writer:
        writer.write("tileset.json", tileset_json())
        for number in range(70_000):
            writer.write(f"{number}.glb", b"%d" % number)
    assert {it.body for it in host.get_all(["a.3tz/41.glb"] * 20)} == {b"41"}
    assert len(ranges(host)) == 3 and host.relay.bytes_sent < 120_000
    keys = [f"{number}.glb" for number in random.Random(1).sample(range(70_000), 150)]
    assert host.read("a.3tz", keys) == {key: key[:-4].encode() for key in keys}
    assert len(ranges(host)) <= 3 + 150 + 70_000 // 1024 + 1
    host.relay.reset()
    assert host.get("a.3tz/absent.glb").status == 404 and host.relay.bytes_sent < 80_000


def test_a_tile_takes_one_request(host, tmp_path):
    files = {"tileset.json": tileset_json(), **{f"{n}.glb": noise(20_000 * n, n) for n in range(20)}}
    write_3tz(host.folder / "a.3tz", files)
    assert host.read("a.3tz", list(files)) == files
    assert len(ranges(host)) == 1 + len(files)
    assert host.relay.bytes_sent < 1.02 * sum(map(len, files.values()))


def test_entries_past_4_gib(host):
    with (host.folder / "a.3tz").open("wb") as file:
        file.seek(5 << 30)
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            for key, data in SAMPLE.items():
                with archive.open(key, "w", force_zip64=True) as entry:
                    entry.write(data)
            index = b"".join(struct.pack("<QQQ", *record) for record in index_for(archive))
            archive.writestr("@3dtilesIndex1@", index, zipfile.ZIP_STORED)
            archive.comment = b"PK\5\6" + b"x" * 40_000
    assert host.read("a.3tz", list(SAMPLE)) == SAMPLE


def test_colliding_hashes_are_told_apart_by_name(host):
    files = {f"{number}.glb": b"%d" % number for number in range(3000)}
    # Four records have the hash of one key, and its own is the last of them.
    ours = key_hash("2999.glb")

    def collide(records):
        return sorted((*ours, offset) if offset < 100 else (*digest, offset) for *digest, offset in records)

    write_3tz(host.folder / "a.3tz", files, spoil=collide)
    assert host.get("a.3tz/2999.glb").body == b"2999"
    # The directory would be larger.
    assert len(ranges(host)) >= 6 and host.relay.bytes_sent < 16_384 + 3000 * 24 + 10_000


def test_a_stale_index_hides_no_entry(host, tmp_path):
    files = {**SAMPLE, "é.glb": b"accent", "empty.bin": b""}
    write_3tz(
        host.folder / "shifted.3tz", files, spoil=lambda records: [(a, b, at + 1) for a, b, at in records]
    )
    write_zip(host.folder / "plain.3tz", {key.replace("/", "\\"): data for key, data in files.items()})
    write_3tz(host.folder / "edited.3tz", SAMPLE)
    folder = write_folder(tmp_path, files)
    tool("zip", host.folder / "edited.3tz", "é.glb", "empty.bin", cwd=folder)
    # Into a pipe, zip writes each entry's sizes after its data.
    (host.folder / "piped.3tz").write_bytes(tool("zip", "-r", "-", ".", cwd=folder))
    for name in ["shifted.3tz", "plain.3tz", "edited.3tz", "piped.3tz"]:
        assert host.read(name, list(files)) == files, name
        assert host.get(f"{name}/absent").status == 404


def test_paths_are_read_as_serve_reads_them(host):
    spz, buffer = gzip.compress(b"splats"), b"\x1f\x8b\x08" + noise(99)
    files = {**SAMPLE, "a%20b/c%20d.glb": b"literal", "a+b": b"plus", "x.spz": spz, "x.bin": buffer}
    write_3tz(host.folder / "a.3TZ", {**files, "page.html": b"<script>", "in/tileset.json": b"{}"})
    paths = ["a%20b/c%20d.glb", "a+b?v=1", "x.spz", "x.bin", "", "in/", "tiles//0.glb", "page.html"]
    with tilecask.serve(host.folder, port=0) as server:
        for path in paths:
            assert host.get(f"a.3TZ/{path}").body == body(server, f"/a.3TZ/{path}"), path
    assert host.get("a.3TZ/page.html").headers["content-type"] == "application/octet-stream"
    assert host.get("a.3TZ/texture.png").headers["content-type"] == "image/png"
    assert host.get("a.3TZ/@3dtilesIndex1@").status == host.get("absent.3tz/x").status == 404
    head = host.get("a.3TZ/a+b", method="HEAD")
    assert (head.body, head.headers["content-length"]) == (b"", "4")
    parts = [host.get("a.3TZ/a+b", headers={"Range": f"bytes={it}"}) for it in ["1-2", "2-", "-3", "4-"]]
    assert [(it.status, it.body) for it in parts] == [(206, b"lu"), (206, b"us"), (206, b"lus"), (416, b"")]


def test_what_is_not_an_entry_comes_from_the_host(host):
    write_3tz(host.folder / "a.3tz", SAMPLE)
    write_folder(host.folder, {"unpacked.3tz/x.glb": b"loose", "data.json": b'\xef\xbb\xbf{"a": 1.0}'})
    assert host.get("a.3tz", headers={"Range": "bytes=0-3"}).body == b"PK\3\4"
    assert host.get("unpacked.3tz/x.glb").body == b"loose"
    assert host.get("data.json").body == b'\xef\xbb\xbf{"a": 1.0}'
    with host.page.expect_download() as download:
        link = "href => Object.assign(document.createElement('a'), {href, download: ''}).click()"
        host.page.evaluate(link, f"{host.folder.name}/a.3tz")
    assert download.value.path().read_bytes() == (host.folder / "a.3tz").read_bytes()


TILESETS = [
    "{ R : [X] }",
    '{R: [X] , "a": 1.50}',
    '{"a": 1e3,\n R: [X], "b": [X]}',
    '{"extras": {R: [X], "uri": "x"}, R: ["é", X, "b"], "schemaUri": "s.json"}',
    '{R: [], "a": R, "extensionsUsed": [X]}',
    r'{"a": ["uri", "\"}\\", {"url": 1}], "root": {"metadata": {"properties": {"url": "x"}}, "contents": ['
    r'{"uri" : "..\/b.3tz"}, {"uri": "b.3tz"}, {"uri": "c.3tz/x"}, {"uri": "/x"}, {"uri": "data:,x"},'
    r'{"uri": "../up.3tz/x"}, {"url": "{level}/é.glb?v=1"}, {"uri": "https://example.org/x"}]}, R: [X]}',
    '{"uri": "cut", R: [X]',
]


def test_tilesets_change_as_in_serve(host):
    paths = []
    write_folder(host.folder, {"in/x": b""})
    for other in ["in/b.3tz", "up.3tz"]:
        write_3tz(host.folder / other, SAMPLE)
    for number, text in enumerate(TILESETS):
        text = text.replace("R", '"extensionsRequired"').replace("X", f'"{EXTENSION}"')
        for form, data in enumerate([text.encode(), text.encode("utf-8-sig"), gzip.compress(text.encode())]):
            name = f"in/a (é) {number}-{form}"
            write_3tz(host.folder / f"{name}.3tz", {"tileset.json": data})
            (host.folder / f"{name}.json").write_bytes(data)
            paths += [quote(name + end) for end in [".3tz", ".3tz/tileset.json", ".json"]]
    write_3tz(host.folder / "wide.3tz", {"tileset.json": tileset_json("é.glb").decode().encode("utf-16")})
    with tilecask.serve(host.folder, port=0) as server:
        for path, answer in zip([*paths, "wide.3tz"], host.get_all([*paths, "wide.3tz"]), strict=True):
            assert answer.body == body(server, f"/{path}"), path
    changed = json.loads(host.get(paths[5 * 9]).body)
    assert "extensionsRequired" not in changed
    assert [it["uri"] for it in changed["root"]["contents"][:2]] == [
        "a%20%28%C3%A9%29%205-0.3tz/../b.3tz",
        "b.3tz",
    ]


def test_linked_archives_are_answered_as_serve_does(host):
    write_folder(host.folder, files := contents(corpus("linked")))
    paths = [
        *files,
        "3tz_chained/tilesetAB.3tz/tilesetA.3tz",
        "3tz_chained/tilesetAB.3tz/tilesetA.3tz/content.glb",
    ]
    with tilecask.serve(host.folder, port=0) as server:
        for path, answer in zip(paths, host.get_all(paths), strict=True):
            assert answer.body == body(server, f"/{path}"), path


def versions(marker):
    """Files whose sizes add up to the same for every marker, and lie in other places."""
    files = {f"{n}.glb": bytes([marker]) * (1000 + 10 * ((n + marker) % 900)) for n in range(900)}
    return {**files, f"only-{marker}.glb": b"new"}


@pytest.mark.parametrize("validators", [True, False])
def test_a_replaced_archive_is_never_mixed_with_the_old(host, validators):
    path = host.folder / "a.3tz"
    if not validators:
        host.relay.rewrite = lambda headers: [headers.pop(name, None) for name in ["Etag", "Last-Modified"]]

    def replace(marker):
        write_3tz(host.folder / "new", versions(marker))
        os.utime(host.folder / "new", (marker, marker))
        os.replace(host.folder / "new", path)

    replace(1)
    assert host.get("a.3tz/7.glb").body == versions(1)["7.glb"]
    replace(2)
    assert host.get("a.3tz/only-2.glb").body == b"new"
    replace(3)
    assert host.get("a.3tz/7.glb").body == versions(3)["7.glb"]
    assert host.get("a.3tz/only-2.glb").status == 404
    # Between the index and the entry.
    host.relay.reset()
    path = path.rename(host.folder / "b.3tz")
    host.relay.mischief = lambda request: replace(4) if request.number == 2 else None
    assert host.get("b.3tz/7.glb").body == versions(4)["7.glb"]


def test_damage_is_named_and_spares_other_entries(host, tmp_path):
    write_3tz(path := host.folder / "a.3tz", {**SAMPLE, "cut.glb": gzip.compress(prose(500))[:-9]})
    path.write_bytes(path.read_bytes().replace(b"vertex vertex", b"vertex Vertex", 1))
    message = complaint(host.get("a.3tz/tiles/0.glb"))
    assert "a.3tz: 'tiles/0.glb'" in message and "CRC" in message
    assert "gzip" in complaint(host.get("a.3tz/cut.glb"))
    assert host.get("a.3tz/texture.png").body == SAMPLE["texture.png"]
    (host.folder / "cut.3tz").write_bytes(path.read_bytes()[:-30])
    assert "cut short" in complaint(host.get("cut.3tz/tileset.json"))
    tilecask.convert(write_folder(tmp_path, SAMPLE), host.folder / "z.3tz", compression="zstd")
    assert "zstd; `tilecask publish`" in complaint(host.get("z.3tz/tiles/0.glb"))


def test_seeded_damage_never_gives_wrong_bytes(host):
    write_3tz(host.folder / "sound", SAMPLE, zipfile.ZIP_DEFLATED)
    sound, rng, statuses = (host.folder / "sound").read_bytes(), random.Random(2), set()
    for number in range(40):
        data = bytearray(sound)
        at = rng.choice([rng.randrange(80), len(data) - 1 - rng.randrange(480)])
        data[at : at + 2] = rng.choice([b"\xff\xff", b"\0\0", rng.randbytes(2)])
        (host.folder / f"{number}.3tz").write_bytes(data)
    for answer in host.get_all(f"{number}.3tz/tileset.json" for number in range(40)):
        assert answer.status != 200 or answer.body == SAMPLE["tileset.json"]
        statuses.add(answer.status)
    assert {200, 502} <= statuses


def test_a_dropped_answer_is_asked_for_again(host):
    write_3tz(host.folder / "a.3tz", SAMPLE)
    host.relay.mischief = lambda request: {1: "cut", 3: 503}.get(request.number)
    assert host.get("a.3tz/tiles/deep/1.glb").body == SAMPLE["tiles/deep/1.glb"]


def test_a_host_that_ignores_range_is_not_downloaded_from(host, tmp_path):
    with (tmp_path / "a.3tz").open("wb") as file:
        file.truncate(100 << 30)
    log = tmp_path / "log"
    with nginx(tmp_path, f"{CORS} max_ranges 0; access_log {log};") as url:
        assert "ignores Range" in complaint(fetch(host.page, f"{url}/a.3tz/tileset.json"))
        # nginx logs a request once it is over.
        while not log.read_text():
            time.sleep(0.01)
    assert int(log.read_text().split()[9]) < 1 << 30


@pytest.mark.parametrize("directives", [CORS, "add_header Access-Control-Allow-Origin *;"])
def test_another_origin_needs_no_preflight(host, directives):
    write_3tz(host.folder / "a.3tz", SAMPLE)
    with nginx(host.folder, directives) as url:
        answers = fetch_all(host.page, [f"{url}/a.3tz/{key}" for key in SAMPLE])
    assert [it.body for it in answers] == list(SAMPLE.values())


def test_an_s3_server_on_another_origin(host):
    write_3tz(host.folder / "a.3tz", SAMPLE)
    # It sends ranges under the status 200, and hides Content-Range from other origins.
    with s3(host.folder.parent, public=True) as url:
        answers = fetch_all(host.page, [f"{url}/{host.folder.name}/a.3tz/{key}" for key in SAMPLE])
    assert [it.body for it in answers] == list(SAMPLE.values())


def test_another_origin_without_cors_is_explained(host):
    write_3tz(host.folder / "a.3tz", SAMPLE)
    with nginx(host.folder) as url:
        assert "CORS" in complaint(fetch(host.page, f"{url}/a.3tz/tileset.json"))


def test_the_query_and_credentials_reach_the_host(host):
    write_3tz(host.folder / "a.3tz", SAMPLE)

    def guard(request):
        return (
            None
            if request.path.endswith("?key=1") and request.headers["Authorization"] == "Bearer 2"
            else 403
        )

    host.relay.mischief, headers = guard, {"Authorization": "Bearer 2"}
    assert host.get("a.3tz/tileset.json?key=1", headers=headers).body == SAMPLE["tileset.json"]
    refused = host.get("a.3tz/tileset.json?key=secret", headers=headers)
    assert refused.status == host.get("a.3tz/tileset.json?key=1").status == 403
    assert b"secret" not in refused.body


def test_the_line_also_works_after_a_forced_reload(browser, tmp_path):
    assert REGISTER in (ROOT / "docs/publishing.md").read_text()
    add_blank_page(tmp_path)
    write_3tz(tmp_path / "a.3tz", SAMPLE)
    with nginx(tmp_path, TYPES) as url, first_visit(browser, f"{url}/blank.html") as page:
        with page.expect_navigation():
            page.context.new_cdp_session(page).send("Page.reload", {"ignoreCache": True})
        assert fetch(page, "a.3tz/tileset.json").status == 404
        page.evaluate(f"async () => {{ {REGISTER} }}")
        assert fetch(page, "a.3tz/tileset.json").body == SAMPLE["tileset.json"]
