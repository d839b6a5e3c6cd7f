"""What reading from a server and writing to one take, through a relay that counts or delays requests."""

import importlib
import os
import random
import subprocess
import time
from pathlib import Path
from typing import Any

from benches import workloads
from benches.harness import Bench, Side, program, python, remove, tilecask

CRAWLER = """
import http.client, json, pathlib, sys, urllib.parse
root, output = urllib.parse.urlsplit(sys.argv[1]), pathlib.Path(sys.argv[2])
connection, paths = http.client.HTTPConnection(root.netloc), [root.path]
while paths:
    connection.request("GET", path := paths.pop())
    response = connection.getresponse()
    assert response.status == 200, path
    (file := output / path.lstrip("/")).parent.mkdir(parents=True, exist_ok=True)
    file.write_bytes(data := response.read())
    tiles = [json.loads(data)["root"]] if path.endswith(".json") else []
    for tile in tiles:
        tiles += tile.get("children", [])
        if "content" in tile:
            paths.append(urllib.parse.urljoin(path, tile["content"]["uri"]))
"""


def counted(archive: Path) -> Any:
    program("nginx")
    return importlib.import_module("tests.support.servers").counted(archive.parent)


def cold_read(bench: Bench, work: str) -> None:
    import tilecask as api

    archive, costs = workloads.million(bench), []
    with counted(archive) as server:
        for number in random.Random(1).choices(range(bench.scaled(1_000_000)), k=1000):
            server.reset()
            tile = api.cat(f"{server.url}/{archive.name}", workloads.million_key(number))
            costs.append((len(server.requests), (server.bytes_sent - len(tile)) / 1000))
    requests, extra = (sorted(column) for column in zip(*costs, strict=True))
    for measure, values, unit, most in [
        ("requests", requests, "", 5),
        ("extra bytes", extra, " kB", 256),
    ]:
        detail = f"at worst {values[-1]:.4g}{unit}"
        bench.record(work, f"{measure}, 99th percentile", values[989], unit, at_most=most, detail=detail)


def fetched(bench: Bench, archive: Path, verb: str, *words: str) -> tuple[int, int, int]:
    """The requests that a verb makes of a remote archive, the bytes that it moves, and its output's size."""
    output = bench.scratch("remote.3tz")
    with counted(archive) as server:
        command = tilecask(verb, f"{server.url}/{archive.name}", *words, output, "--force", "--quiet")
        subprocess.run(list(map(str, command)), check=True)
    size = output.stat().st_size
    remove(output)
    return len(server.requests), server.bytes_sent, size


def share_moved(bench: Bench, work: str, verb: str, *words: str, at_most: float | None = None) -> None:
    archive = workloads.packed(bench, workloads.city(bench))
    (requests, moved, written), size = fetched(bench, archive, verb, *words), archive.stat().st_size
    detail = f"{requests} requests, for an output of {written / size:.2%}"
    bench.record(work, "bytes moved", 100 * moved / size, "%", at_most=at_most, detail=detail)


def requests_made(bench: Bench, work: str, verb: str, *words: str) -> None:
    requests, _, _ = fetched(bench, workloads.packed(bench, workloads.many(bench, 0.01)), verb, *words)
    bench.record(work, "requests", requests, "", at_most=30)


def download_hosted(bench: Bench, work: str) -> None:
    folder, archive, loose = workloads.city(bench, 0.1), bench.scratch("hosted.3tz"), bench.scratch("crawled")
    with counted(folder) as relay:
        relay.mischief, url = lambda _: time.sleep(0.05), f"{relay.url}/{folder.name}/tileset.json"
        ours, peer = bench.race(
            Side("tilecask", tilecask("convert", url, archive, "--quiet"), archive),
            Side("a crawler, one request at a time", python(CRAWLER, url, loose), loose, most_runs=1),
        )
    bench.speed(work, ours, peer, at_least=30)
    bench.memory(work, ours, at_most=128)
    remove(archive)
    remove(loose)


def upload_loose(bench: Bench, work: str) -> None:
    folder, store, rclone = workloads.city(bench, 0.1), bench.scratch("store"), program("rclone")
    servers = importlib.import_module("tests.support.servers")
    (store / "tiles").mkdir(parents=True, exist_ok=True)
    with (
        servers.s3(store, cache="1h") as upstream,
        servers.Relay(upstream, lambda _: time.sleep(0.05)) as relay,
    ):
        # Neither side sees the machine's own keys, profile or proxy.
        alone = ["env", "-i", f"HOME={store}", *(f"{name}={key}" for name, key in servers.KEYS.items())]
        # The server would not see a prefix being removed, so each run gets its own, named by its process id.
        alone += ["bash", "-c", 'exec "${@/PREFIX/$$}"', "bash"]
        upload = tilecask("convert", folder, "s3://tiles/PREFIX", "--endpoint-url", relay.url, "--quiet")
        copy = [rclone, "copy", "--transfers", "32", str(folder), ":s3:tiles/PREFIX", "--config", os.devnull]
        copy += ["--s3-provider", "Rclone", "--s3-env-auth", "--s3-endpoint", relay.url]
        ours, peer = bench.race(
            Side("tilecask", [*alone, *upload]),
            Side("rclone copy --transfers 32", [*alone, *copy]),
        )
    bench.speed(work, ours, peer, at_least=1)
    bench.memory(work, ours)
    remove(store)


def run(bench: Bench) -> None:
    if bench.wants(work := "Cold read of one tile, remote million"):
        cold_read(bench, work)
    if bench.wants(work := "Convert remote city"):
        share_moved(bench, work, "convert")
    if bench.wants(work := "Subset 1% of remote city"):
        west, south, east, north = workloads.BBOX
        corners = [(west + (east - west) * at, south + (north - south) * at) for at in (0.45, 0.55)]
        bbox = ",".join(str(degrees) for corner in corners for degrees in corner)
        share_moved(bench, work, "subset", "--bbox", bbox, at_most=3)
    if bench.wants(work := "Subset all of a remote 3TZ of 2,000 tiles"):
        requests_made(bench, work, "subset", "--bbox", ",".join(map(str, workloads.BBOX)))
    if bench.wants(work := "Merge a remote 3TZ of 2,000 tiles"):
        requests_made(bench, work, "merge", "-o")
    if bench.wants(work := "Download a hosted tenth of city"):
        download_hosted(bench, work)
    if bench.wants(work := "Upload it loose to S3"):
        upload_loose(bench, work)
