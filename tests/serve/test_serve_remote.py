"""Serving an archive that lies on another server."""

import random
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
import tilecask
from support.files import tileset_json
from support.servers import counted, s3, use_s3
from support.serving import body, command, get

BIG = random.Random(1).randbytes(30 << 20)


def pack(path, tile=b"tile", **more):
    path.parent.mkdir(exist_ok=True)
    with tilecask.create(path, overwrite=True) as writer:
        for key, data in {"tileset.json": tileset_json("a.glb"), "a.glb": tile, **more}.items():
            writer.write(key, data)


@pytest.mark.parametrize("name", ["a.3tz", "a.zip", "a.3dtiles"])
def test_a_remote_archive_is_served_and_its_replacement_picked_up(tmp_path, name):
    pack(tmp_path / name, b"one")
    with counted(tmp_path) as remote, command(f"{remote.url}/{name}?token=secret") as server:
        assert body(server, "/a.glb") == body(server, f"/{name}/a.glb") == b"one"
        assert get(server, "/absent").status == 404
        assert b"secret" not in body(server, "/") + body(server, f"/_tilecask/info/{name}")
        pack(tmp_path / name, b"second" * 9000)
        deadline = time.monotonic() + 60
        while (tile := body(server, "/a.glb")) == b"one" and time.monotonic() < deadline:
            time.sleep(0.05)
        assert tile == b"second" * 9000
    assert server.log == ""


def test_a_bucket(tmp_path, monkeypatch):
    pack(tmp_path / "bucket/a.3tz")
    with s3(tmp_path) as endpoint:
        use_s3(monkeypatch, endpoint)
        with tilecask.serve("s3://bucket/a.3tz", port=0) as server:
            assert body(server, "/a.3tz/a.glb") == b"tile"


def test_a_range_does_not_fetch_what_lies_before_it(tmp_path):
    pack(tmp_path / "a.3tz", big=BIG)
    with counted(tmp_path) as remote, tilecask.serve(f"{remote.url}/a.3tz", port=0) as server:
        assert (body(server, "/big") == BIG) is True
        remote.reset()
        assert get(server, "/big", Range="bytes=-100").body == BIG[-100:]
        assert remote.bytes_sent < 100_000


def test_a_stalled_remote_holds_up_nothing_else(tmp_path):
    pack(tmp_path / "far.3tz", padding=bytes(1 << 20))
    pack(tmp_path / "near.3tz")
    with (
        ThreadPoolExecutor(4) as pool,
        counted(tmp_path) as remote,
        command(f"{remote.url}/far.3tz", tmp_path / "near.3tz", "--threads", 1) as server,
    ):
        remote.mischief = lambda _: "stall"
        waiting = [pool.submit(get, server, "/far.3tz/padding") for _ in range(4)]
        assert remote.stalled.wait(60)
        assert body(server, "/near.3tz/a.glb") == b"tile"
        assert not any(request.done() for request in waiting)
    assert server.status == 0


def test_a_refusal_upstream_is_a_500_and_is_not_remembered(tmp_path):
    pack(tmp_path / "a.3tz", padding=bytes(1 << 20))
    with counted(tmp_path) as remote, command(f"{remote.url}/a.3tz?token=secret") as server:
        remote.mischief = lambda _: 403
        assert get(server, "/padding").status == 500
        remote.mischief = None
        assert body(server, "/padding") == bytes(1 << 20)
    assert "a.3tz" in server.log and "secret" not in server.log


def test_what_a_browser_asks_of_any_site_never_reaches_the_archive(tmp_path):
    pack(tmp_path / "a.3tz", **{"favicon.ico": b"icon", "padding": bytes(1 << 20)})
    paths = [
        "/favicon.ico",
        "/apple-touch-icon-precomposed.png",
        "/robots.txt",
        "/_tilecask/",
        "/_tilecask/x.js",
    ]
    with counted(tmp_path) as remote, tilecask.serve(f"{remote.url}/a.3tz", port=0) as server:
        remote.reset()
        for path in [*paths, "/.well-known/appspecific/com.chrome.devtools.json"]:
            assert get(server, path).status == 404
        assert remote.bytes_sent == 0
        assert body(server, "/a.3tz/favicon.ico") == b"icon"
