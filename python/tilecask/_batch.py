"""Many conversions at once."""

from collections.abc import Iterable, Mapping, Sequence
from concurrent.futures import Executor
from dataclasses import KW_ONLY, dataclass, fields
from os import PathLike
from typing import Literal, TypedDict, Unpack

from tilecask import _cluster, _core
from tilecask._call import (
    Call,
    OnProgress,
    Progress,
    StrPath,
    Task,
    Transform,
    as_list,
    as_origin,
    as_paths,
    checked,
)
from tilecask._errors import Error, UsageError
from tilecask._reports import Report, report
from tilecask._types import BatchTarget, Compression, Content, Geometry, Origin, OutputFormat, Up
from tilecask._web import web_access


@dataclass(frozen=True)
class Job:
    """One conversion for `convert_many`, with the options of `convert`."""

    input: StrPath
    output: StrPath
    _: KW_ONLY
    format: OutputFormat | None = None
    compression: Compression | None = None
    level: int | None = None
    content: Content = "keep"
    root: str | None = None
    include: str | Sequence[str] | None = None
    exclude: str | Sequence[str] | None = None
    exact: bool = False
    name_encoding: str | None = None
    lossy: bool = False
    up: Up | None = None
    origin: Origin | None = None
    normals: bool = False
    plain_nodes: bool = False
    upgrade: bool = False
    strict: bool = False
    geometry: Geometry | None = None
    precision: float | None = None
    max_texture: int | None = None
    quality: int | None = None
    transform: Transform | None = None
    verify: bool = False
    dry_run: bool = False
    overwrite: bool = False
    endpoint_url: str | None = None
    anonymous: bool = False
    headers: Mapping[str, str] | None = None
    connections: int | None = None
    allow_missing: bool = False

    def __repr__(self) -> str:
        def shown(value: object) -> object:
            if value is self.headers and value:
                return ...
            is_url = isinstance(value, str | PathLike) and ":/" in str(value)
            return _core.without_secrets(str(value)) if is_url else value

        return f"Job({', '.join(f'{it.name}={shown(getattr(self, it.name))!r}' for it in fields(self))})"


@dataclass(frozen=True, slots=True)
class JobResult:
    """How one job ended."""

    input: str
    output: str
    status: Literal["converted", "skipped", "failed"]
    report: Report | None
    """Set if it was converted."""
    error: Error | None
    """Set if it failed."""

    @property
    def ok(self) -> bool:
        return self.error is None


class _JobOptions(TypedDict, total=False):
    """`Job`'s options again, since a type checker cannot take keywords from a dataclass."""

    compression: Compression | None
    level: int | None
    content: Content
    root: str | None
    include: str | Sequence[str] | None
    exclude: str | Sequence[str] | None
    exact: bool
    name_encoding: str | None
    lossy: bool
    up: Up | None
    origin: Origin | None
    normals: bool
    plain_nodes: bool
    upgrade: bool
    strict: bool
    geometry: Geometry | None
    precision: float | None
    max_texture: int | None
    quality: int | None
    transform: Transform | None
    verify: bool
    dry_run: bool
    overwrite: bool
    endpoint_url: str | None
    anonymous: bool
    headers: Mapping[str, str] | None
    connections: int | None
    allow_missing: bool


def convert_many(
    jobs: Iterable[Job],
    executor: Executor | None = None,
    *,
    resume: bool = False,
    max_jobs: int | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
) -> list[JobResult]:
    """Run every job, and return their results in the same order. A job that fails raises nothing.

    Without an `executor`, up to `max_jobs` run at once in this process, and share `threads`. With one, each
    job is a call of its own, with `threads` to itself. `progress` counts jobs as its entries.
    """
    jobs = list(jobs)
    return _run(
        [_task(job) for job in jobs],
        [job.transform for job in jobs],
        executor,
        resume,
        max_jobs,
        threads,
        progress,
    )


def batch(
    inputs: StrPath | Iterable[StrPath],
    *,
    to: BatchTarget,
    out_dir: StrPath,
    resume: bool = False,
    scheduler: str | None = None,
    executor: Executor | None = None,
    max_jobs: int | None = None,
    threads: int | None = None,
    progress: OnProgress | None = None,
    **options: Unpack[_JobOptions],
) -> list[JobResult]:
    """Convert paths, globs and `"@list"` files into `out_dir`, as `tilecask batch` does.

    `options` are those of `Job`.
    """
    if "format" in options:
        raise UsageError("give the format as `to`")
    if scheduler and executor:
        raise UsageError("give a scheduler or an executor, not both")
    _, _, settings, endpoint_url, anonymous, web = _task(Job("", "", **options))
    call = Call(None, None, endpoint_url, anonymous)
    call.web = web
    tasks = _core.plan_batch(as_paths(inputs), to, out_dir, settings, call)
    transforms = [options.get("transform")] * len(tasks)
    if scheduler is None:
        return _run(tasks, transforms, executor, resume, max_jobs, threads, progress)
    with _cluster.dask_executor(scheduler) as executor:
        return _run(tasks, transforms, executor, resume, max_jobs, threads, progress)


def _task(job: Job) -> Task:
    options = {field.name: getattr(job, field.name) for field in fields(job)}
    for name in ["input", "output", "transform", "endpoint_url", "anonymous"]:
        del options[name]
    web = web_access({name: options.pop(name) for name in ["headers", "connections", "allow_missing"]})
    options |= {
        "include": as_list(job.include),
        "exclude": as_list(job.exclude),
        "origin": as_origin(job.origin),
    }
    return job.input, job.output, options, job.endpoint_url, job.anonymous, web


def _run(
    tasks: list[Task],
    transforms: list[Transform | None],
    executor: Executor | None,
    resume: bool,
    max_jobs: int | None,
    threads: int | None,
    progress: OnProgress | None,
) -> list[JobResult]:
    done = 0

    def on_done(count: int) -> None:
        nonlocal done
        done += count
        if count and progress:
            progress(Progress(done, len(tasks), 0, 0))

    if executor is None:
        outcomes = _core.run_batch(
            tasks,
            [*map(checked, transforms)],
            {"resume": resume, "max_jobs": max_jobs},
            Call(threads, progress),
        )
    elif max_jobs is None:
        outcomes = _cluster.spread(executor, tasks, transforms, resume, threads, on_done)
    else:
        raise UsageError("max_jobs is for this process; an executor decides how many jobs run at once")
    return [
        JobResult(it["input"], it["output"], it["status"], it["report"] and report(it["report"]), error)
        for it, error in outcomes
    ]
