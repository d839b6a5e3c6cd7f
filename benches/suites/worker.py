"""Reading hosted archives through the service worker in Chromium, behind a relay that adds 50 ms."""

import importlib
import random
import statistics
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from benches import workloads
from benches.harness import ROOT, Bench, duration, program, remove

DELAY = 0.05
# Gives the seconds that it took. As many are under way at once as CesiumJS allows for one server.
FETCH_ALL = """async (urls) => {
    const start = performance.now();
    await Promise.all(Array.from({length: 18}, async () => {
        while (urls.length) {
            const response = await fetch(urls.shift());
            if (!response.ok) throw Error(await response.text());
            await response.arrayBuffer();
        }
    }));
    return (performance.now() - start) / 1000;
}"""


def support(name: str) -> Any:
    if str(ROOT / "tests") not in sys.path:
        sys.path.append(str(ROOT / "tests"))
    return importlib.import_module(f"support.{name}")


class Host:
    def __init__(self, browser: Any, relay: Any) -> None:
        self.browser, self.relay = browser, relay

    @contextmanager
    def first_visit(self, with_worker: bool) -> Iterator[Any]:
        """A page in a new profile. The relay counts from when it is ready."""
        with self.browser.new_context() as context:
            page = context.new_page()
            page.goto(f"{self.relay.url}/blank.html")
            if with_worker:
                page.evaluate(f"async () => {{ {support('hosting').REGISTER} }}")
            self.relay.reset()
            yield page

    def requests(self) -> int:
        """The browser's own checks for a newer worker do not count."""
        return sum(not request.path.endswith(".js") for request in self.relay.requests)


@contextmanager
def hosted(bench: Bench, *paths: Path) -> Iterator[Host]:
    program("nginx")
    program("chromium")
    hosting, servers, site = support("hosting"), support("servers"), bench.scratch("hosted")
    remove(site)
    site.mkdir()
    hosting.add_blank_page(site)
    for path in paths:
        (site / path.name).symlink_to(path)
    with (
        servers.nginx(site, hosting.TYPES) as upstream,
        servers.Relay(upstream, lambda _: time.sleep(DELAY)) as relay,
        support("browser").chromium() as browser,
    ):
        yield Host(browser, relay)
    remove(site)


def cold_read(bench: Bench, work: str) -> None:
    archive, costs = workloads.million(bench), []
    with hosted(bench, archive) as host:
        for number in random.Random(1).choices(range(bench.scaled(1_000_000)), k=10 * bench.runs):
            with host.first_visit(with_worker=True) as page:
                for key in ["tileset.json", workloads.million_key(number)]:
                    page.evaluate(FETCH_ALL, [f"{archive.name}/{key}"])
                costs.append((host.requests(), host.relay.bytes_sent / 1000))
    requests, sent = (max(column) for column in zip(*costs, strict=True))
    detail = f"the worst of {len(costs)} keys"
    bench.record(work, "requests", requests, "", at_most=6, detail=detail)
    bench.record(work, "bytes", sent, " kB", at_most=400, detail=detail)


def many_tiles(bench: Bench, work: str) -> None:
    folder = workloads.city(bench)
    archive = workloads.packed(bench, folder)
    keys = sorted(path.relative_to(folder).as_posix() for path in folder.rglob("*.glb"))
    keys = random.Random(2).sample(keys, min(500, len(keys)))
    runs: dict[Path, list[tuple[float, int, int]]] = {archive: [], folder: []}
    with hosted(bench, archive, folder) as host:
        for path in [archive, folder] * bench.runs:
            with host.first_visit(with_worker=path == archive) as page:
                seconds = page.evaluate(FETCH_ALL, [f"{path.name}/{key}" for key in keys])
                runs[path].append((seconds, host.requests(), host.relay.bytes_sent))
    ours, loose = ([statistics.median(column) for column in zip(*it, strict=True)] for it in runs.values())
    bench.record(work, "requests a tile", ours[1] / len(keys), "", at_most=2.2)
    detail = f"{duration(ours[0])} against {duration(loose[0])}"
    bench.record(work, "time against loose files", ours[0] / loose[0], "×", at_most=2, detail=detail)
    bench.record(work, "bytes against loose files", ours[2] / loose[2], "×")


def run(bench: Bench) -> None:
    if bench.wants(work := "The root and one tile of million, through the worker"):
        cold_read(bench, work)
    if bench.wants(work := "500 tiles of city, through the worker"):
        many_tiles(bench, work)
