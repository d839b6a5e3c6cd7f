"""What a response holds: bytes, types, codings, validators and ranges."""

import gzip
import random
import struct
import subprocess
import zipfile
import zlib
from contextlib import closing
from urllib.parse import quote

import pytest
import tilecask
from support.files import contents, tileset_json, write_folder, write_zip
from support.outside import corpus, corpus_names, program
from support.serving import body, connect, get

GLB = b"glTF\2\0\0\0" + bytes(range(256)) * 20
BIG = b"glTF\2\0\0\0" + bytes(random.Random(1).choices(b"abcdefgh", k=1 << 16)) * 20
PLAIN = {
    "tileset.json": tileset_json("a.glb"),
    "a.glb": GLB,
    "big.glb": BIG,
    "layered.glb": GLB,
    "big-layered.glb": BIG,
    "empty": b"",
    "misnamed.json": b"\x89PNG\r\n\x1a\n" + bytes(100),
    "page.html": b"<script>alert(1)</script>",
    "cloud.spz": gzip.compress(b"splats"),
    "chance.bin": b"\x1f\x8b\x08 is how this buffer starts",
    "é 東/a+b #?&.glb": GLB + b"odd",
    "100%.glb": GLB + b"percent",
}
FILES = {key: gzip.compress(data, 1) if "layered" in key else data for key, data in PLAIN.items()}
KINDS = ["folder", "store.3tz", "deflate.3tz", "zstd.3tz", "package.3dtiles", "foreign.zip"]


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    base = tmp_path_factory.mktemp("served")
    folder = write_folder(base / "folder", FILES)
    for method in ["store", "deflate", "zstd"]:
        tilecask.convert(folder, base / f"{method}.3tz", compression=method)
    tilecask.convert(folder, base / "package.3dtiles")
    write_zip(base / "foreign.zip", FILES, zipfile.ZIP_DEFLATED)
    with tilecask.serve([base / kind for kind in KINDS], port=0) as server:
        server.base = base
        yield server


def decoded(response):
    match response.getheader("Content-Encoding"):
        case "gzip":
            return gzip.decompress(response.body)
        case "zstd":
            return subprocess.check_output([program("zstd"), "-d"], input=response.body)
        case None:
            return response.body


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("accepted", ["identity", "gzip", "gzip, deflate, br, zstd"])
def test_every_entry_arrives_whole_and_head_agrees(server, kind, accepted):
    with closing(connect(server)) as connection:
        for key, data in PLAIN.items():
            head, response = (
                get(server, quote(f"/{kind}/{key}"), method, connection, Accept_Encoding=accepted)
                for method in ["HEAD", "GET"]
            )
            assert (response.status, decoded(response) == data) == (200, True), key
            assert response.getheader("Content-Encoding", "") in accepted
            assert response.getheader("Content-Length") == str(len(response.body))
            assert response.getheader("Vary") == "Accept-Encoding"
            assert {**head.headers, "date": ""} == {**response.headers, "date": ""}


@pytest.mark.parametrize("kind", KINDS)
def test_media_types_come_from_content(server, kind):
    for key, wanted in {
        "tileset.json": "application/json",
        "a.glb": "model/gltf-binary",
        "layered.glb": "model/gltf-binary",
        "misnamed.json": "image/png",
        "cloud.spz": "application/gzip",
        "page.html": "application/octet-stream",
    }.items():
        response = get(server, f"/{kind}/{key}")
        assert response.getheader("Content-Type") == wanted
        assert response.getheader("X-Content-Type-Options") == "nosniff"


@pytest.mark.parametrize("key", ["a.glb", "big.glb"])
def test_stored_bytes_pass_through_untouched(server, key):
    deflated = body(server, f"/deflate.3tz/{key}", Accept_Encoding="gzip")
    assert deflated[10:-8] in (server.base / "deflate.3tz").read_bytes()
    frame = body(server, f"/zstd.3tz/{key}", Accept_Encoding="zstd")
    assert len(frame) < len(PLAIN[key]) and frame in (server.base / "zstd.3tz").read_bytes()
    layered = {"a.glb": "layered.glb", "big.glb": "big-layered.glb"}[key]
    for kind in KINDS:
        assert body(server, f"/{kind}/{layered}", Accept_Encoding="gzip") == FILES[layered]


@pytest.mark.parametrize(
    ("accepted", "coding"),
    [
        ("GZIP", "gzip"),
        ("br;q=1.0, gzip ; q=0.5", "gzip"),
        ("*", "gzip"),
        ("gzip;q=0", None),
        ("*, gzip;q=0.000", None),
        ("*;q=0", None),
        ("zstd, notgzip", None),
        ("", None),
    ],
)
def test_accept_encoding_is_obeyed(server, accepted, coding):
    response = get(server, "/deflate.3tz/a.glb", Accept_Encoding=accepted)
    assert (response.getheader("Content-Encoding"), decoded(response)) == (coding, GLB)


def zip_of_raw(path, method, stored):
    """A zip whose one entry is `GLB`, with just these stored bytes."""
    raw = bytearray(write_zip(path, {"a.glb": stored}).read_bytes())
    for at in (8, raw.rindex(b"PK\1\2") + 10):
        struct.pack_into("<H4xIII", raw, at, method, zlib.crc32(GLB), len(stored), len(GLB))
    path.write_bytes(raw)
    return path


def test_what_a_browser_could_not_decode_is_decoded_for_it(tmp_path):
    wide = subprocess.check_output([program("zstd"), "--long=25"], input=GLB)
    paths = [
        zip_of_raw(tmp_path / "window.zip", 93, wide),
        zip_of_raw(tmp_path / "padded.zip", 8, zlib.compress(GLB, wbits=-15) + bytes(3)),
        write_zip(tmp_path / "members.zip", {"a.glb": gzip.compress(GLB[:99]) + gzip.compress(GLB[99:])}),
    ]
    with tilecask.serve(paths, port=0) as server:
        for path in paths:
            assert body(server, f"/{path.name}/a.glb", Accept_Encoding="gzip, zstd") == GLB


@pytest.mark.parametrize("kind", KINDS)
def test_etags(server, kind):
    path = f"/{kind}/layered.glb"
    tag = get(server, path).getheader("ETag")
    for asked in [tag, f'"x", W/{tag}', "*"]:
        response = get(server, path, If_None_Match=asked)
        assert (response.status, response.body, response.getheader("ETag")) == (304, b"", tag)
        assert response.getheader("Vary") == "Accept-Encoding"
    assert get(server, path, If_None_Match='"x"').status == 200
    assert get(server, path, If_None_Match=tag, Accept_Encoding="gzip").status == 200
    assert get(server, f"/{kind}/a.glb", If_None_Match=tag).status == 200
    assert [get(server, path, If_Match=asked).status for asked in (tag, '"x"')] == [200, 412]
    with tilecask.serve(server.base / kind, port=0) as restarted:
        assert get(restarted, path, If_None_Match=tag).status == 304


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("key", ["a.glb", "layered.glb", "big.glb", "big-layered.glb"])
def test_ranges_count_decoded_bytes(server, kind, key):
    data, rng = PLAIN[key], random.Random(kind + key)
    size, (first, last) = len(data), sorted(rng.sample(range(len(data)), 2))
    for asked, start, end in [
        ("0-0", 0, 1),
        (f"{first}-{last}", first, last + 1),
        (f"{last}-", last, size),
        ("-7", size - 7, size),
        (f"-{size + 1}", 0, size),
        (f"{size - 1}-{10**30}", size - 1, size),
    ]:
        response = get(server, f"/{kind}/{key}", Range=f"bytes={asked}", Accept_Encoding="gzip, zstd")
        assert (response.status, response.body == data[start:end]) == (206, True), asked
        assert response.getheader("Content-Range") == f"bytes {start}-{end - 1}/{size}"


def test_ranges_that_cannot_be_served(server):
    path = "/store.3tz/a.glb"
    for asked in [f"bytes={len(GLB)}-", "bytes=-0", f"bytes={10**30}-"]:
        response = get(server, path, Range=asked)
        assert (response.status, response.getheader("Content-Range")) == (416, f"bytes */{len(GLB)}")
    for asked in ["bytes=5-2", "bytes=0-1,4-5", "bytes=-", "bytes=+1-2", "items=0-1", "bytes"]:
        assert body(server, path, Range=asked) == GLB
    assert get(server, "/store.3tz/empty", Range="bytes=0-").status == 416
    assert body(server, path, Range="bytes=0-3", If_Range='"older"') == GLB
    assert get(server, path, Range="bytes=0-3", If_Range=get(server, path).getheader("ETag")).body == b"glTF"


@pytest.mark.parametrize("kind", KINDS)
def test_paths_are_decoded_and_queries_ignored(server, kind):
    assert body(server, f"/{kind}/%61.glb?v=1&x=/../b") == GLB
    assert body(server, f"/{kind}/%C3%A9%20%E6%9D%B1/a+b%20%23%3F&.glb") == GLB + b"odd"
    assert body(server, f"/{kind}/100%.glb") == GLB + b"percent"
    for path in ["absent.glb", "A.GLB.", "a.glb/", "a.glb%00", "%ff", "@3dtilesIndex1@", "x" * 5000]:
        assert get(server, f"/{kind}/{path}").status == 404, path


def test_a_file_name_written_for_a_uri_is_the_second_choice(tmp_path):
    path = write_zip(tmp_path / "my city.zip", {"a%20b": b"literal", "c%20d": b"literal", "c d": b"proper"})
    with tilecask.serve(path, port=0) as server:
        assert [body(server, f"/my%20city.zip/{key}") for key in ("a%20b", "c%20d")] == [
            b"literal",
            b"proper",
        ]


def test_cors_is_off_unless_asked_for(server):
    asking = {"Origin": "http://127.0.0.1:1", "Access_Control_Request_Headers": "range"}
    for method in ["GET", "OPTIONS"]:
        assert not any(name.startswith("access-") for name in get(server, "/", method, **asking).headers)
    with tilecask.serve(server.base / "store.3tz", port=0, cors=True) as shared:
        for path in ["/a.glb", "/absent"]:
            assert get(shared, path, **asking).getheader("Access-Control-Allow-Origin") == "*"
        assert "Content-Range" in get(shared, "/a.glb").getheader("Access-Control-Expose-Headers")
        preflight = get(shared, "/a.glb", "OPTIONS", **asking)
        assert (preflight.status, preflight.getheader("Access-Control-Allow-Headers")) == (204, "range")


@pytest.mark.parametrize("method", ["POST", "PUT", "DELETE"])
def test_it_only_reads(server, method):
    response = get(server, "/folder/a.glb", method)
    assert (response.status, response.getheader("Allow")) == (405, "GET, HEAD, OPTIONS")


@pytest.mark.parametrize("name", [name for name in corpus_names("containers/*") if "64byte" not in name])
def test_corpus_containers(name):
    with tilecask.serve(corpus(name), port=0) as server:
        for key, data in contents(corpus(name)).items():
            assert body(server, quote(f"/{key}")) == (
                gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data
            )
