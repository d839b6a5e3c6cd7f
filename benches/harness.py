"""Timing commands in turn, and judging the figures."""

import os
import re
import shlex
import shutil
import statistics
import subprocess
import sys
import sysconfig
import tempfile
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
Words = Sequence[str | Path | int]


class MissingProgram(Exception):
    pass


def program(name: str) -> str:
    """A program from this environment, from `make tools`, or on PATH."""
    tools = ROOT / ".tools"
    folders = [sysconfig.get_path("scripts"), tools / "node_modules/.bin", tools / "conda/bin"]
    found = shutil.which(name, path=os.pathsep.join(map(str, [*folders, os.environ["PATH"], "/usr/sbin"])))
    if found is None:
        raise MissingProgram(f"{name} is not installed")
    return found


def tilecask(*words: str | Path | int) -> Words:
    return [program("tilecask"), *words]


def python(code: str, *words: str | Path | int) -> Words:
    return [sys.executable, "-c", code, *words]


def shell(script: str, *paths: str | Path) -> Words:
    """A shell line, with each `{}` replaced by a quoted path."""
    return ["bash", "-eo", "pipefail", "-c", script.format(*(shlex.quote(str(path)) for path in paths))]


def remove(path: Path) -> None:
    if path.is_dir():
        shutil.rmtree(path)
    path.unlink(missing_ok=True)


@dataclass(frozen=True)
class Side:
    """One way to do a piece of work."""

    name: str
    command: Words
    output: Path | None = None
    """Removed before each run. Its fsync is timed, whether or not the command does one."""
    cores: int | None = None
    """Pin it to this many."""
    prints_seconds: bool = False
    """It times itself, and its last line of output is the result."""
    most_runs: int | None = None
    """For a peer that takes minutes."""
    cold: Path | None = None
    """A folder whose files are evicted from the system's cache before each run."""


@dataclass(frozen=True)
class Timing:
    name: str
    seconds: float
    peak_mb: float
    output_bytes: int


@dataclass(frozen=True)
class Figure:
    work: str
    measure: str
    value: float
    unit: str
    target: float | None
    at_most: bool
    detail: str

    @property
    def met(self) -> bool:
        return self.target is None or (
            self.value <= self.target if self.at_most else self.value >= self.target
        )


def duration(seconds: float) -> str:
    if seconds >= 100:
        return f"{seconds:,.0f} s"
    unit, factor = ("s", 1) if seconds >= 1 else ("ms", 1e3) if seconds >= 1e-3 else ("µs", 1e6)
    return f"{seconds * factor:.3g} {unit}"


@dataclass
class Bench:
    data: Path
    scale: float
    runs: int
    only: str
    figures: list[Figure] = field(default_factory=list)

    def wants(self, work: str) -> bool:
        return re.search(self.only, work) is not None

    def scaled(self, count: int) -> int:
        return max(1, round(count * self.scale))

    def scratch(self, name: str) -> Path:
        """A path for an output, on the workloads' disk."""
        (self.data / "out").mkdir(parents=True, exist_ok=True)
        return self.data / "out" / name

    def cached(self, name: str, make: Callable[[Path], object]) -> Path:
        """A workload, which `make` writes the first time that this scale needs it."""
        path = self.data / f"scale-{self.scale:g}" / name
        done = path.with_name(f"{name}.done")
        if not done.exists():
            print(f"making {name}", flush=True)
            path.parent.mkdir(parents=True, exist_ok=True)
            remove(path)
            make(path)
            done.touch()
        return path

    def race(self, *sides: Side) -> list[Timing]:
        """Run the sides in turn, `runs` times over. Each gets its median time and its highest peak memory."""
        results: list[list[Timing]] = [[] for _ in sides]
        for number in range(self.runs):
            for side, timings in zip(sides, results, strict=True):
                if number < (side.most_runs or self.runs):
                    timings.append(_run(side))
        return [
            Timing(
                timings[0].name,
                statistics.median(timing.seconds for timing in timings),
                max(timing.peak_mb for timing in timings),
                timings[0].output_bytes,
            )
            for timings in results
        ]

    def record(
        self,
        work: str,
        measure: str,
        value: float,
        unit: str,
        *,
        at_least: float | None = None,
        at_most: float | None = None,
        detail: str = "",
    ) -> None:
        target = at_least if at_most is None else at_most
        figure = Figure(work, measure, value, unit, target, at_most is not None, detail)
        self.figures.append(figure)
        print(f"{'' if figure.met else 'MISSED '}{work}: {measure} {value:.4g}{unit} {detail}", flush=True)

    def speed(self, work: str, ours: Timing, peer: Timing, at_least: float | None = None) -> None:
        detail = f"{duration(ours.seconds)} against {duration(peer.seconds)}"
        ratio = peer.seconds / ours.seconds
        self.record(work, f"speed against {peer.name}", ratio, "×", at_least=at_least, detail=detail)

    def memory(self, work: str, ours: Timing, at_most: float | None = None) -> None:
        self.record(work, "peak memory", ours.peak_mb, " MB", at_most=at_most)


def _run(side: Side) -> Timing:
    if side.output:
        remove(side.output)
    os.sync()
    if side.cold:
        _evict(side.cold)
    with tempfile.NamedTemporaryFile("r") as peak:
        # A child of this process would start with its peak memory, so a small one stands between.
        words = [program("time"), "-f", "%M", "-o", peak.name, *map(str, side.command)]
        if side.cores:
            cores = sorted(os.sched_getaffinity(0))[: side.cores]
            words = [program("taskset"), "-c", ",".join(map(str, cores)), *words]
        stdout = subprocess.PIPE if side.prints_seconds else subprocess.DEVNULL
        start = time.perf_counter()
        done = subprocess.run(words, stdout=stdout, stderr=subprocess.PIPE, text=True)
        if done.returncode:
            raise SystemExit(f"{side.name} failed ({done.returncode}): {done.stderr}")
        if side.output:
            _flush(side.output)
        seconds = float(done.stdout.split()[-1]) if side.prints_seconds else time.perf_counter() - start
        size = side.output.stat().st_size if side.output and side.output.is_file() else 0
        if side.output:
            remove(side.output)
        return Timing(side.name, seconds, int(peak.read().split()[-1]) * 1024 / 1e6, size)


def _evict(folder: Path) -> None:
    for parent, _, names in os.walk(folder):
        for name in names:
            descriptor = os.open(os.path.join(parent, name), os.O_RDONLY)
            os.posix_fadvise(descriptor, 0, 0, os.POSIX_FADV_DONTNEED)
            os.close(descriptor)


def _flush(output: Path) -> None:
    if output.is_dir():
        subprocess.run(["sync", "-f", output], check=True)
        return
    with output.open("rb") as file:
        os.fsync(file.fileno())
