"""Batches on thread pools, process pools and Dask."""

import multiprocessing
import os
import pickle
import signal
import threading
from concurrent.futures import Executor, Future, ProcessPoolExecutor, ThreadPoolExecutor

import pytest
import tilecask
from distributed import Client, LocalCluster
from support.batches import archives, outputs, slow_inputs, wait_for
from support.command import refusal, run, run_json
from support.servers import free_port


def jobs(inputs, folder, **options):
    return [tilecask.Job(path, folder / f"{path.stem}.3tz", compression="zstd", **options) for path in inputs]


def pool(method):
    return ProcessPoolExecutor(2, multiprocessing.get_context(method))


@pytest.mark.parametrize("make", [ThreadPoolExecutor, lambda: pool("fork"), lambda: pool("spawn")])
def test_pools_give_the_bytes_of_one_process(tmp_path, make):
    inputs, seen = [*archives(tmp_path / "in", 4, 400_000), tmp_path / "absent.zip"], []
    # This starts the parent's threads before any fork.
    tilecask.convert_many(jobs(inputs, tmp_path / "here"))
    with make() as executor:
        results = tilecask.convert_many(jobs(inputs, tmp_path / "there"), executor, progress=seen.append)
        again = tilecask.convert_many(jobs(inputs, tmp_path / "there"), executor)
        resumed = tilecask.convert_many(jobs(inputs, tmp_path / "there"), executor, resume=True)
    assert [it.status for it in results] == ["converted"] * 4 + ["failed"]
    assert isinstance(results[4].error, FileNotFoundError) and seen[-1].entries_done == 5
    assert all(isinstance(it.error, FileExistsError) for it in again[:4])
    assert [it.status for it in resumed] == ["skipped"] * 4 + ["failed"]
    assert outputs(tmp_path / "there") == outputs(tmp_path / "here")


class Twice(Executor):
    """Runs each call twice and keeps the second result, as a cluster does when it loses the first."""

    def submit(self, function, *arguments):
        future = Future()
        function(*pickle.loads(pickle.dumps(arguments)))
        future.set_result(function(*arguments))
        return future


def test_a_retry_is_safe(tmp_path):
    inputs = archives(tmp_path / "in", 2)
    (tmp_path / "1.3tz").write_text("mine")
    results = tilecask.convert_many(jobs(inputs, tmp_path), Twice())
    assert [it.ok for it in results] == [True, False]
    assert (tmp_path / "1.3tz").read_text() == "mine"


def test_a_broken_pool_fails_its_jobs_by_name(tmp_path):
    inputs = archives(tmp_path / "in", 2)
    with pool("fork") as executor:
        assert executor.submit(os._exit, 1).exception()
        results = tilecask.convert_many(jobs(inputs, tmp_path), executor)
    assert all(
        f"{path}: the worker did not" in str(it.error) for path, it in zip(inputs, results, strict=True)
    )


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=2, processes=True, **options) as cluster, Client(cluster) as client:
        yield client


def is_writing(pid):
    folder = f"/proc/{pid}/fd"
    return any(".tilecask-0/new" in os.path.realpath(f"{folder}/{fd}") for fd in os.listdir(folder))


@pytest.mark.skipif(not os.path.isdir("/proc/self/fd"), reason="needs /proc, to catch a worker mid-job")
def test_dask_survives_a_killed_worker(tmp_path, client):
    inputs = slow_inputs(tmp_path / "in")
    tilecask.convert_many(jobs(inputs, tmp_path / "here", level=19))
    victim, killed = next(iter(client.run(os.getpid).values())), threading.Event()

    def kill():
        wait_for(lambda: is_writing(victim))
        os.kill(victim, signal.SIGKILL)
        killed.set()

    threading.Thread(target=kill, daemon=True).start()
    results = tilecask.convert_many(
        jobs(inputs, tmp_path / "there", level=19), client.get_executor(pure=False)
    )
    assert killed.is_set() and [it.error for it in results] == [None] * 8
    assert outputs(tmp_path / "there") == outputs(tmp_path / "here")


def test_the_command_reaches_a_scheduler(tmp_path, client):
    archives(tmp_path / "in", 3)
    (tmp_path / "in/bad.zip").write_text("no")
    words = ["batch", "in/*.zip", "--to", "3tz", "--compression", "deflate"]
    run(*words, "--out-dir", "here", cwd=tmp_path, status=1)
    words += ["--out-dir", "there", "--scheduler", client.scheduler.address]
    summary = run_json(*words, cwd=tmp_path, status=1)
    assert (summary["converted"], summary["failed"]) == (3, 1) and "not a container" in summary["jobs"][3][
        "error"
    ]
    assert outputs(tmp_path / "there") == outputs(tmp_path / "here")
    assert run_json(*words, "--resume", cwd=tmp_path, status=1)["skipped"] == 3


def test_an_absent_scheduler_or_dask_is_named(tmp_path, monkeypatch):
    address = f"tcp://127.0.0.1:{free_port()}"
    words = ["batch", *archives(tmp_path / "in", 1), "--to", "3tz", "--out-dir", tmp_path / "out"]
    monkeypatch.setenv("DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT", "200ms")
    assert f"{address}: cannot reach" in refusal(*words, "--scheduler", address)
    (tmp_path / "distributed.py").write_text("raise ImportError")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path), prepend=os.pathsep)
    assert "tilecask[dask]" in refusal(*words, "--scheduler", address)
    assert not (tmp_path / "out").exists()
