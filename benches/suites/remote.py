"""The requests and bytes that reading from a server takes, counted by a relay in front of nginx."""

import importlib
import random
import subprocess
from pathlib import Path
from typing import Any

from benches import workloads
from benches.harness import Bench, program, remove, tilecask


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


def share_moved(bench: Bench, work: str, verb: str, *words: str, at_most: float | None = None) -> None:
    archive, output = workloads.packed(bench, workloads.city(bench)), bench.scratch("remote.3tz")
    with counted(archive) as server:
        command = tilecask(verb, f"{server.url}/{archive.name}", output, "--force", "--quiet", *words)
        subprocess.run(list(map(str, command)), check=True)
    size = archive.stat().st_size
    detail = f"{len(server.requests)} requests, for an output of {output.stat().st_size / size:.2%}"
    bench.record(work, "bytes moved", 100 * server.bytes_sent / size, "%", at_most=at_most, detail=detail)
    remove(output)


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
