"""Running a batch's tasks on an executor."""

import contextlib
import queue
import uuid
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Executor, Future
from typing import Any, TypeAlias

from tilecask import _core, _errors
from tilecask._call import Call, Task, Transform, checked

Outcome: TypeAlias = tuple[dict[str, Any], _errors.Error | None]


def convert_on_worker(
    task: Task, transform: Transform | None, settings: dict[str, object], threads: int | None
) -> Outcome:
    return _core.run_batch([task], [checked(transform)], settings, Call(threads))[0]


def spread(
    executor: Executor,
    tasks: Sequence[Task],
    transforms: Sequence[Transform | None],
    resume: bool,
    threads: int | None,
    on_done: Callable[[int], object],
) -> list[Outcome]:
    """`on_done` gets the number of tasks that have just ended, at least ten times a second."""
    prepared = _core.prepare_batch(tasks)
    settings: dict[str, object] = {"resume": resume, "run": uuid.uuid4().hex}
    futures: list[Future[Outcome]] = []
    ended: queue.SimpleQueue[object] = queue.SimpleQueue()
    try:
        for (task, _, _), transform in zip(prepared, transforms, strict=True):
            futures.append(_submit(executor, task, transform, settings, threads))
            futures[-1].add_done_callback(ended.put)
            on_done(0)
        for _ in futures:
            while not _arrives(ended):
                on_done(0)
            on_done(1)
    except BaseException:
        for future in futures:
            future.cancel()
        raise
    return [
        _outcome(future, input, output) for future, (_, input, output) in zip(futures, prepared, strict=True)
    ]


def _submit(
    executor: Executor,
    task: Task,
    transform: Transform | None,
    settings: dict[str, object],
    threads: int | None,
) -> Future[Outcome]:
    try:
        return executor.submit(convert_on_worker, task, transform, settings, threads)
    except RuntimeError as error:
        # A pool that has broken takes no more, but what it has finished still counts.
        refused: Future[Outcome] = Future()
        refused.set_exception(error)
        return refused


def _arrives(ended: queue.SimpleQueue[object]) -> bool:
    with contextlib.suppress(queue.Empty):
        ended.get(timeout=0.1)
        return True
    return False


def _outcome(future: Future[Outcome], input: str, output: str) -> Outcome:
    names = {"input": input, "output": output}
    cause = "it was cancelled" if future.cancelled() else future.exception()
    if cause is None:
        fields, error = future.result()
        return {**fields, **names}, error
    message = f"{input}: the worker did not finish it: {cause if isinstance(cause, str) else repr(cause)}"
    return {**names, "status": "failed", "report": None}, _errors.make(
        "StorageError", message, input, None, None
    )


@contextlib.contextmanager
def dask_executor(address: str) -> Iterator[Executor]:
    import importlib

    try:
        distributed = importlib.import_module("distributed")
    except ImportError:
        raise _errors.UsageError("a scheduler needs Dask: pip install 'tilecask[dask]'") from None
    try:
        client = distributed.Client(address, set_as_default=False)
    except (OSError, ValueError) as error:
        raise _errors.StorageError(f"{address}: cannot reach the Dask scheduler: {error}") from error
    with client:
        yield client.get_executor(pure=False)


def for_command(
    address: str, tasks: Sequence[Task], resume: bool, threads: int | None, on_done: Callable[[int], object]
) -> list[tuple[object, str | None]]:
    """Each task's report and error message."""
    with dask_executor(address) as executor:
        outcomes = spread(executor, tasks, [None] * len(tasks), resume, threads, on_done)
    return [(fields["report"], None if error is None else str(error)) for fields, error in outcomes]
