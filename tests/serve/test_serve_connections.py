"""Which host names are answered, and when a connection is closed."""

import http.client
import socket
from contextlib import closing, suppress

import pytest
import tilecask
from support.clock import Clock
from support.command import refusal
from support.files import tileset_json, write_folder
from support.servers import nginx
from support.serving import command, connect, get

LARGE = 40 << 20


@pytest.fixture(scope="module")
def city(tmp_path_factory):
    return write_folder(
        tmp_path_factory.mktemp("city"), {"tileset.json": tileset_json(), "large": bytes(LARGE)}
    )


def status(server, host, path="/tileset.json", method="GET", **headers):
    return get(server, path, method, Host=host.format(port=server.port), **headers).status


def test_a_foreign_name_with_our_port_is_refused(city):
    with command(city) as server:
        for name in ["other.test", "localhost.other.test", "127.0.0.1.other.test", "notlocalhost"]:
            assert status(server, name + ":{port}") == 403
        for method, path in [
            ("GET", "/"),
            ("HEAD", "/large"),
            ("OPTIONS", "/"),
            ("GET", "/_tilecask/info/x"),
        ]:
            assert status(server, "other.test:{port}", path, method, X_Forwarded_Host="localhost") == 403
        for name in ["localhost", "LocalHost.", "app.localhost", "127.0.0.1", "[::1]"]:
            assert status(server, name + ":{port}") == 200
    assert "'other.test'" in server.log and "--allow-host" in server.log


def test_a_reverse_proxy_may_pass_on_its_own_host(city):
    with (
        tilecask.serve(city, port=0) as server,
        nginx(city, f"location / {{ proxy_pass {server.url}; proxy_set_header Host $http_host; }}") as url,
    ):
        front = type("Front", (), {"port": int(url.rpartition(":")[2])})
        for host in ["tiles.test:{port}", "tiles.test", "tiles.test:443"]:
            assert status(front, host, "/_tilecask/page.js") == 200


def test_allow_host_names_more(city):
    with command(city, "--allow-host", "Tiles.test", "--allow-host", "b.test:8003") as server:
        names = ["tiles.test", "TILES.test.", "b.test", "localhost", "x.tiles.test"]
        assert [status(server, name + ":{port}") for name in names] == [200, 200, 200, 200, 403]
    for allowed, statuses in [("a.test", [200, 403]), (["a.test", "b.test"], [200, 200]), ("*", [200, 200])]:
        with tilecask.serve(city, port=0, allow_host=allowed) as server:
            assert [status(server, name + ".test:{port}") for name in "ab"] == statuses
    for wrong in ["https://a.test", "a.test,b.test", "*.test", ""]:
        assert "takes a name" in refusal("serve", city, "--port", 0, "--allow-host", wrong, status=2)


@pytest.fixture
def server(city, tmp_path):
    """A server whose `skip` makes that many seconds pass."""
    clock = Clock(tmp_path)
    with command(city, "--threads", 1, env=clock.environment()) as server:

        def skip(seconds):
            for step in (0, seconds):
                clock.skip(step)
                # A request wakes its one thread, and once it is answered all earlier events have been seen.
                with suppress(ConnectionError):
                    get(server, "/tileset.json")

        server.skip = skip
        yield server
        # Its timed waits now end late by all that was skipped.
        server.process.kill()


def test_a_connection_that_asks_for_nothing_is_closed(server):
    address = ("127.0.0.1", server.port)
    with (
        closing(connect(server)) as used,
        socket.create_connection(address, 20) as silent,
        socket.create_connection(address, 20) as halfway,
    ):
        halfway.sendall(b"GET /tileset.json HTTP/1.1\r\nHo")
        for _ in range(4):
            assert get(server, "/tileset.json", connection=used).status == 200
            server.skip(12)
        assert silent.recv(1) == halfway.recv(1) == b""
        server.skip(20)
        used.sock.settimeout(10)
        assert used.sock.recv(1) == b""


def test_a_slow_reader_is_served_and_one_that_stops_is_dropped(server):
    with closing(connect(server)) as slow, closing(connect(server)) as stopped:
        responses = []
        for connection in (slow, stopped):
            connection.connect()
            connection.sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 16)
            connection.request("GET", "/large")
            responses.append(connection.getresponse())
        for _ in range(5):
            assert len(responses[0].read(LARGE // 5)) == LARGE // 5
            server.skip(40)
        with pytest.raises((http.client.IncompleteRead, ConnectionError)):
            responses[1].read()
