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
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from urllib.request import Request, urlopen

from benches import workloads
from benches.harness import Bench, Words, program, tilecask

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
{user} daemon off; worker_processes auto; pid "{home}/nginx.pid"; error_log stderr;
events {{ worker_connections 1000; }}
http {{
  sendfile on; tcp_nopush on; access_log off; keepalive_requests 100000000;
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
    archive, config = workloads.packed(bench, folder), bench.scratch("nginx.conf")
    keys = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.glb"))
    bench.scratch("keys.txt").write_text("\n".join(keys))
    bench.scratch("tiles.lua").write_text(RANDOM_TILES)

    def nginx(port: int) -> Words:
        user = f"user {getpass.getuser()};" if os.geteuid() == 0 else ""
        config.write_text(NGINX.format(user=user, home=config.parent, port=port, root=folder))
        return [program("nginx"), "-e", "stderr", "-c", config]

    commands: list[Callable[[int], Words]] = [
        lambda port: tilecask("serve", archive, "--port", port),
        nginx,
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
    if any(failures for results in rounds for _, failures in results[:2]):
        raise SystemExit(f"{work}: requests failed: {rounds}")
    ours, *peers = (statistics.median(rate for rate, _ in side) for side in zip(*rounds, strict=True))
    for name, theirs, target in zip(["nginx", "3d-tiles-tools"], peers, [0.8, 5], strict=True):
        detail = f"{ours:,.0f} against {theirs:,.0f} requests a second"
        bench.record(work, f"speed against {name}", ours / theirs, "×", at_least=target, detail=detail)
    bench.record(
        work, "errors at 500 connections", errors, "", at_most=0, detail=f"{crowded:,.0f} requests a second"
    )


def crowd(bench: Bench, work: str) -> None:
    """How often the server reads a large entry, when all its clients ask for a range of it at once."""
    size, archive = bench.scaled(210) << 20, bench.scratch("large.zip")
    with zipfile.ZipFile(archive, "w") as writer:
        writer.writestr("large.bin", bytes(size))
    words = list(map(str, tilecask("serve", archive, "--port", 0, "--json")))
    with subprocess.Popen(words, stdout=subprocess.PIPE) as server, ThreadPoolExecutor(CONNECTIONS) as pool:
        try:
            url = json.loads(next(iter(server.stdout or [b""])))["url"]

            def bytes_read() -> int:
                return int(Path(f"/proc/{server.pid}/io").read_text().split()[1])

            def ask(_: int) -> None:
                with urlopen(Request(f"{url}large.bin", headers={"Range": "bytes=-100"})) as response:
                    response.read()

            before = bytes_read()
            list(pool.map(ask, range(CONNECTIONS)))
            bench.record(work, "reads of the entry", (bytes_read() - before) / size, "×", at_most=1.1)
        finally:
            server.terminate()


def run(bench: Bench) -> None:
    if bench.wants(work := "Serve a range of a large entry to 64 clients at once"):
        crowd(bench, work)
    for name, workload in [("city", workloads.city), ("many", workloads.many)]:
        if bench.wants(work := f"Serve random tiles, {name}"):
            compare(bench, work, workload(bench))
