"""Serving random tiles to wrk, beside nginx on the loose files and `3d-tiles-tools serve`."""

import getpass
import http.client
import json
import os
import re
import socket
import statistics
import subprocess
import time
import zipfile
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from pathlib import Path
from urllib.error import HTTPError
from urllib.request import Request, urlopen

from benches import workloads
from benches.harness import Bench, Words, program, tilecask
from benches.suites.remote import counted

SECONDS = 3
CONNECTIONS = 64

RANDOM_TILES = """
local requests = {}
function init(arguments)
  for key in io.lines(arguments[1]) do requests[#requests + 1] = wrk.format("GET", "/" .. key) end
end
function request() return requests[math.random(#requests)] end
"""

NGINX = """
{user} daemon off; worker_processes auto; pid "{home}/nginx-{port}.pid"; error_log stderr;
events {{ worker_connections 1000; }}
http {{
  sendfile {sendfile}; tcp_nopush on; access_log off; keepalive_requests 100000000;
  client_body_temp_path "{home}"; proxy_temp_path "{home}"; fastcgi_temp_path "{home}";
  uwsgi_temp_path "{home}"; scgi_temp_path "{home}";
  server {{ listen 127.0.0.1:{port}; root "{root}"; }}
}}
"""


@contextmanager
def serving(command: Callable[[int], Words], tile: Path, key: str) -> Iterator[int]:
    """Start a server on a free port, and wait until it gives that tile's bytes."""
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port: int = probe.getsockname()[1]
    words = list(map(str, command(port)))
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        try:
            deadline = time.monotonic() + 120
            while (
                (answer := fetch(port, key)) is None
                and process.poll() is None
                and time.monotonic() < deadline
            ):
                time.sleep(0.1)
            if answer != tile.read_bytes():
                raise SystemExit(f"{words[0]} does not serve {key}")
            yield port
        finally:
            process.terminate()


def fetch(port: int, key: str) -> bytes | None:
    with closing(http.client.HTTPConnection("127.0.0.1", port, timeout=60)) as connection:
        try:
            connection.request("GET", f"/{key}")
        except ConnectionError:
            return None
        return connection.getresponse().read()


def load(bench: Bench, port: int, connections: int = CONNECTIONS) -> tuple[float, int]:
    """Requests a second, and how many failed."""
    words: Words = [
        program("wrk"),
        "-t1",
        f"-c{connections}",
        f"-d{SECONDS}",
        "-s",
        bench.scratch("tiles.lua"),
    ]
    words = [*words, f"http://127.0.0.1:{port}/", "--", bench.scratch("keys.txt")]
    report = subprocess.check_output(list(map(str, words)), text=True)
    failures = re.findall(r"\d+", " ".join(re.findall(r"(?:Socket errors|3xx responses):(.*)", report)))
    return float(report.split("Requests/sec:")[1].split()[0]), sum(map(int, failures))


def compare(bench: Bench, work: str, folder: Path) -> None:
    archive = workloads.packed(bench, folder)
    keys = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.glb"))
    bench.scratch("keys.txt").write_text("\n".join(keys))
    bench.scratch("tiles.lua").write_text(RANDOM_TILES)

    def nginx(port: int, sendfile: str = "on") -> Words:
        config = bench.scratch(f"nginx-{sendfile}.conf")
        user = f"user {getpass.getuser()};" if os.geteuid() == 0 else ""
        config.write_text(
            NGINX.format(user=user, home=config.parent, port=port, root=folder, sendfile=sendfile)
        )
        return [program("nginx"), "-e", "stderr", "-c", config]

    commands: list[Callable[[int], Words]] = [
        lambda port: tilecask("serve", archive, "--port", port),
        nginx,
        lambda port: nginx(port, "off"),
        lambda port: [
            program("3d-tiles-tools"),
            "serve",
            "-i",
            archive,
            "--host",
            "127.0.0.1",
            "--port",
            port,
        ],
    ]
    with ExitStack() as stack:
        ports = [stack.enter_context(serving(command, folder / keys[0], keys[0])) for command in commands]
        for port in ports:
            load(bench, port)  # Each server's files and caches are warm before it is timed.
        rounds = [[load(bench, port) for port in ports] for _ in range(bench.runs)]
        crowded, errors = load(bench, ports[0], 500)
    if any(failures for results in rounds for _, failures in results[:3]):
        raise SystemExit(f"{work}: requests failed: {rounds}")
    ours, *peers = (statistics.median(rate for rate, _ in side) for side in zip(*rounds, strict=True))
    names = ["nginx", "nginx without sendfile", "3d-tiles-tools"]
    for name, theirs, target in zip(names, peers, [1, None, None], strict=True):
        detail = f"{ours:,.0f} against {theirs:,.0f} requests a second"
        bench.record(work, f"speed against {name}", ours / theirs, "×", at_least=target, detail=detail)
    bench.record(
        work, "errors at 500 connections", errors, "", at_most=0, detail=f"{crowded:,.0f} requests a second"
    )


@contextmanager
def served(source: str | Path) -> Iterator[tuple[int, str]]:
    """The process id and the address of a server of one input."""
    words = list(map(str, tilecask("serve", source, "--port", 0, "--json")))
    with subprocess.Popen(words, stdout=subprocess.PIPE) as server:
        try:
            yield server.pid, json.loads(next(iter(server.stdout or [b""])))["url"]
        finally:
            server.terminate()


def bytes_read_for(source: Path, path: str, clients: int, headers: dict[str, str]) -> int:
    """How much a new server reads to answer so many clients, which ask for the same at once."""
    with served(source) as (pid, url), ThreadPoolExecutor(clients) as pool:

        def bytes_read() -> int:
            return int(Path(f"/proc/{pid}/io").read_text().split()[1])

        def ask(_: int) -> None:
            with urlopen(Request(url + path, headers=headers)) as response:
                response.read()

        before = bytes_read()
        list(pool.map(ask, range(clients)))
        return bytes_read() - before


def shared_check(bench: Bench, work: str) -> None:
    size, archive = bench.scaled(210) << 20, bench.scratch("large.zip")
    with zipfile.ZipFile(archive, "w") as writer:
        writer.writestr("large.bin", bytes(size))
    read = bytes_read_for(archive, "large.bin", CONNECTIONS, {"Range": "bytes=-100"})
    bench.record(work, "reads of the entry", read / size, "×", at_most=1.1)


def shared_info(bench: Bench, work: str) -> None:
    archive = workloads.packed(bench, workloads.many(bench))
    path = f"_tilecask/info/{archive.name}"
    one, crowd = (bytes_read_for(archive, path, clients, {}) for clients in (1, CONNECTIONS))
    bench.record(work, "bytes read against one client", crowd / one, "×", at_most=1.1)


def favicon(bench: Bench, work: str) -> None:
    archive = workloads.million(bench)
    with counted(archive) as host, served(f"{host.url}/{archive.name}") as (_, url):
        host.reset()
        with suppress(HTTPError), urlopen(f"{url}favicon.ico"):
            pass
        bench.record(work, "requests to its host", len(host.requests), "", at_most=0)


def shared_miss(bench: Bench, work: str) -> None:
    """A miss reads the whole directory, in case the index is stale."""
    archive, moved = workloads.million(bench), []

    def ask(url: str) -> None:
        with suppress(HTTPError), urlopen(url):
            pass

    for clients in (1, CONNECTIONS):
        with (
            counted(archive) as host,
            served(f"{host.url}/{archive.name}") as (_, url),
            ThreadPoolExecutor(clients) as pool,
        ):
            list(pool.map(ask, [f"{url}absent.glb"] * clients))
            moved.append(host.bytes_sent)
    detail = f"{moved[1] / 1e6:.3g} MB"
    bench.record(work, "bytes moved against one client", moved[1] / moved[0], "×", at_most=1.1, detail=detail)


def run(bench: Bench) -> None:
    if bench.wants(work := "Serve /favicon.ico beside remote million"):
        favicon(bench, work)
    if bench.wants(work := "Serve a missing key of remote million to 64 clients at once"):
        shared_miss(bench, work)
    if bench.wants(work := "Serve info on many to 64 clients at once"):
        shared_info(bench, work)
    if bench.wants(work := "Serve a range of a large entry to 64 clients at once"):
        shared_check(bench, work)
    for name, workload in [("city", workloads.city), ("many", workloads.many)]:
        if bench.wants(work := f"Serve random tiles, {name}"):
            compare(bench, work, workload(bench))
