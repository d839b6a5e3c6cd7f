"""What is served where, and what is not served at all."""

import gzip
import json
import os
import re
import signal
import socket
import subprocess
import sys
from contextlib import ExitStack, closing
from urllib.parse import urljoin

import pytest
import tilecask
from support.command import refusal
from support.files import tileset_json, write_folder, write_zip
from support.outside import corpus, corpus_names
from support.serving import body, command, connect, get

FILES = {"tileset.json": tileset_json("t/a.glb"), "t/a.glb": b"tile"}


def pack(path, files=FILES):
    path.parent.mkdir(parents=True, exist_ok=True)
    with tilecask.create(path) as writer:
        for key, data in files.items():
            writer.write(key, data)
    return path


def listed(server):
    return json.loads(re.search(rb'"application/json">(.*?)</script>', body(server, "/"))[1])["names"]


def leaves(server, path):
    """The tiles that a client reaches, if it resolves each reference against the URL that it asked for."""
    response = get(server, path)
    assert response.status == 200, path
    if response.getheader("Content-Type") != "application/json":
        return [path]
    uris = re.findall(r'"uri"\s*:\s*"(.*?)"', response.body.decode())
    return [leaf for uri in uris for leaf in leaves(server, urljoin(path, uri))]


def test_each_path_has_its_name_and_a_single_one_also_the_top(tmp_path):
    one, other = pack(tmp_path / "a.3tz"), pack(tmp_path / "b é.3dtiles", {**FILES, "t/a.glb": b"other"})
    with command(one) as server:
        assert body(server, "/t/a.glb") == body(server, "/a.3tz/t/a.glb") == b"tile"
        assert body(server, "/tileset.json") == body(server, "/a.3tz/") == FILES["tileset.json"]
    with command(one, other) as server:
        assert server.paths == [f"{server.url}a.3tz/", f"{server.url}b%20%C3%A9.3dtiles/"]
        assert body(server, "/b%20%C3%A9.3dtiles/t/a.glb") == b"other"
        assert get(server, "/tileset.json").status == 404
        assert listed(server) == ["a.3tz", "b é.3dtiles"]


def test_the_current_folder_has_its_real_name(tmp_path):
    with command(".", cwd=write_folder(tmp_path / "city", {**FILES, "city/b.glb": b"inner"})) as server:
        assert body(server, "/city/t/a.glb") == b"tile"
        assert body(server, "/city/b.glb") == body(server, "/city/city/b.glb") == b"inner"


def test_a_folder_of_archives(tmp_path):
    names = ["a.3tz", "b.3dtiles", "deep/c.3dtiles.zip"]
    for name in names:
        pack(tmp_path / "all" / name)
    write_folder(tmp_path / "all/loose", FILES)
    with tilecask.serve(tmp_path / "all", port=0) as server:
        assert listed(server) == ["all/a.3tz", "all/b.3dtiles", "all/loose", "all/deep/c.3dtiles.zip"]
        pack(tmp_path / "all/later.3tz")
        for name in [*names, "loose", "later.3tz"]:
            assert body(server, f"/{name}/t/a.glb") == body(server, f"/all/{name}/t/a.glb") == b"tile"
            info = json.loads(body(server, f"/_tilecask/info/all/{name}"))
            assert info == {**tilecask.info(tmp_path / "all" / name), "path": f"all/{name}"}


@pytest.mark.skipif(sys.platform != "linux", reason="counts files in /proc")
def test_few_of_many_archives_stay_open(tmp_path):
    packed = pack(tmp_path / "0.3tz").read_bytes()
    write_folder(tmp_path, {f"{number}.3tz": packed for number in range(300)})
    with command(tmp_path) as server:
        assert {body(server, f"/{number}.3tz/t/a.glb") for number in range(300)} == {b"tile"}
        assert len(os.listdir(f"/proc/{server.process.pid}/fd")) < 160


@pytest.mark.parametrize("name", corpus_names("linked/*/tileset.json"))
def test_references_between_corpus_archives_resolve(name):
    with tilecask.serve(corpus(name).parent, port=0) as server:
        assert len(set(leaves(server, "/tileset.json"))) == 4


def test_an_archive_named_from_inside_another_is_the_one_beside_it():
    with tilecask.serve(corpus("linked/3tz_chained"), port=0) as server:
        assert len(leaves(server, "/tilesetAB.3tz/tileset.json")) == 2
        assert get(server, "/tilesetAB.3tz/tilesetZ.3tz").status == 404


@pytest.mark.parametrize("layer", [bytes, gzip.compress])
def test_the_extension_for_archives_is_not_required_of_clients(tmp_path, layer):
    used = {**json.loads(tileset_json("a.3tz")), "extensionsUsed": ["MAXAR_content_3tz"]}
    required = {"extras": "x" * 100_000, **used, "extensionsRequired": ["MAXAR_content_3tz"]}
    files = {"tileset.json": layer(json.dumps(required).encode()), "used.json": json.dumps(used).encode()}
    with tilecask.serve(write_folder(tmp_path, files), port=0) as server:
        assert json.loads(body(server, "/tileset.json")) == {"extras": required["extras"], **used}
        assert body(server, "/used.json") == files["used.json"]


def test_references_between_paths_resolve(tmp_path):
    top = {"tileset.json": tileset_json("../b.3tz", "../b.3tz/t/a.glb", "../c.3tz")}
    paths = [
        pack(tmp_path / "1/a.3tz", top),
        pack(tmp_path / "2/b.3tz"),
        write_folder(tmp_path / "c.3tz", FILES),
    ]
    with tilecask.serve(*paths, port=0) as server:
        for start in ["/a.3tz/tileset.json", "/a.3tz"]:
            assert leaves(server, start) == ["/b.3tz/t/a.glb", "/b.3tz/t/a.glb", "/c.3tz/t/a.glb"]


@pytest.mark.parametrize("write", [write_folder, write_zip])
def test_a_wrapper_is_stripped_and_the_root_is_found(tmp_path, write):
    files = {"export/Scene.json": FILES["tileset.json"], "export/t/a.glb": b"tile"}
    with command(write(tmp_path / "download", files)) as server:
        assert leaves(server, "/tileset.json") == ["/t/a.glb"]
        assert json.loads(body(server, "/_tilecask/info/download"))["entries"] == 3
    assert "wrapper" in server.log


def test_the_root_can_be_chosen(tmp_path):
    files = {"one.json": tileset_json(), "two.json": FILES["tileset.json"]}
    folder, zipped = write_folder(tmp_path / "city", files), write_zip(tmp_path / "city.zip", files)
    for words in [(folder / "two.json",), (folder, "--root", "two.json"), (zipped, "--root", "two.json")]:
        with command(*words) as server:
            assert body(server, "/tileset.json") == files["two.json"]


def test_nothing_outside_is_served(tmp_path):
    folder = write_folder(tmp_path / "city", {**FILES, "fake.3tz": tileset_json()})
    write_folder(tmp_path, {"secret": b"secret", "city2/secret": b"secret"})
    pack(tmp_path / "private.3tz")
    links = {"file": "../secret", "up": "..", "near": "../city2", "out.3tz": "../private.3tz", "loop": "loop"}
    for name, target in {**links, "inner": "t"}.items():
        (folder / name).symlink_to(target)
    os.mkfifo(folder / "pipe")
    with tilecask.serve(folder, port=0) as server:
        assert body(server, "/inner/a.glb") == b"tile"
        climbs = [
            "../secret",
            "../../secret",
            "%2e%2e/secret",
            "..%2fsecret",
            "..%5csecret",
            "%252e%252e/secret",
        ]
        linked = ["file", "up/secret", "near/secret", "out.3tz", "out.3tz/t/a.glb", "up/private.3tz/", "loop"]
        for path in [*climbs, *linked, "pipe", "t", f"{tmp_path}/secret"]:
            for prefix in ["/", "/city/", "/_tilecask/info/city/", "/_tilecask/cesium/"]:
                if (prefix, path) != ("/_tilecask/info/city/", "t"):
                    assert get(server, prefix + path).status == 404, prefix + path
        assert get(server, "/fake.3tz/file").status == 500
        assert "city/out.3tz" not in listed(server)


def test_info_leaves_out_what_links_bring_in(tmp_path):
    folder = write_folder(tmp_path / "city", FILES)
    (folder / "link").symlink_to(write_folder(tmp_path / "other", {"secret": b"secret"}))
    with tilecask.serve(folder, port=0) as server:
        info = body(server, "/_tilecask/info/city")
        assert json.loads(info)["entries"] == 2 and str(tmp_path).encode() not in info


def test_refusals(tmp_path):
    one, other = pack(tmp_path / "1/a.3tz"), pack(tmp_path / "2/a.3tz")
    (tmp_path / "junk.3tz").write_bytes(b"junk")
    assert "both be served at /a.3tz/" in refusal("serve", one, other, "--port", 0, status=2)
    assert "absent.3tz" in refusal("serve", tmp_path / "absent.3tz", "--port", 0)
    assert "junk.3tz: not a container" in refusal("serve", tmp_path / "junk.3tz", "--port", 0)
    assert "no Cesium.js" in refusal("serve", one, "--cesium", tmp_path, "--port", 0)
    with tilecask.serve(one, port=0) as server:
        assert f"{server.port}: the port is in use" in refusal("serve", one, "--port", server.port)
    for paths, options in [([], {"port": 0}), (one, {"port": 70000})]:
        with pytest.raises(tilecask.UsageError):
            tilecask.serve(paths, **options)
    with pytest.raises(FileNotFoundError):
        tilecask.serve(tmp_path / "absent.3tz", port=0)


@pytest.mark.parametrize(("sent", "status"), [(signal.SIGINT, 130), (signal.SIGTERM, 0)])
def test_it_binds_loopback_and_stops_cleanly(tmp_path, sent, status):
    archive = pack(tmp_path / "a.3dtiles", {**FILES, "big": bytes(40 << 20)})
    with command(archive) as server, closing(connect(server)) as idle, closing(connect(server)) as stalled:
        assert server.url == f"http://127.0.0.1:{server.port}/"
        # Nothing else could take this address if the server listened on them all.
        if sys.platform == "linux":
            socket.create_server(("127.0.0.2", server.port)).close()
        get(server, "/t/a.glb", connection=idle)
        stalled.request("GET", "/big")
        assert stalled.getresponse().status == 200
        server.process.send_signal(sent)
        server.process.wait(60)
    assert (server.status, server.log.replace("interrupted\n", "")) == (status, "")
    assert os.listdir(tmp_path) == ["a.3dtiles"]


def test_python_frees_the_port_even_after_an_exception(tmp_path):
    archive = pack(tmp_path / "a.3tz")
    with pytest.raises(ZeroDivisionError), tilecask.serve(archive, port=0) as server:
        assert body(server, "/t/a.glb") == b"tile" and not server.wait(0)
        raise ZeroDivisionError
    assert server.wait()
    server.close()
    with tilecask.serve(str(archive), port=server.port) as again:
        assert again.url == server.url


def test_python_can_fork_and_exit_while_it_serves(tmp_path):
    script = """
import http.client, os, sys, tilecask
server = tilecask.serve(sys.argv[1], port=0)
if os.fork() == 0:
    server.close()
    os._exit(0)
assert os.wait()[1] == 0
connection = http.client.HTTPConnection("127.0.0.1", server.port)
connection.request("GET", "/t/a.glb")
assert connection.getresponse().read() == b"tile"
"""
    subprocess.run([sys.executable, "-c", script, pack(tmp_path / "a.3tz")], check=True, timeout=120)


def test_500_connections_at_once(tmp_path):
    with command(pack(tmp_path / "a.3tz")) as server, ExitStack() as stack:
        connections = [stack.enter_context(closing(connect(server))) for _ in range(500)]
        for connection in connections:
            connection.request("GET", "/t/a.glb")
        assert {connection.getresponse().read() for connection in connections} == {b"tile"}
