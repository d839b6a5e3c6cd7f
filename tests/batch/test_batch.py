"""`batch` and `convert_many` in one process."""

import inspect
import os
import pickle
import signal
import time

import pytest
import tilecask
from support import archive3d as made
from support.batches import archives, outputs, slow_inputs, wait_for
from support.command import refusal, run, run_json, start
from support.files import contents, tileset_json, write_folder, write_zip
from support.outside import corpus
from support.servers import counted, s3, use_s3


def statuses(*words, **options):
    return {os.path.basename(job["output"]): job["status"] for job in run_json(*words, **options)["jobs"]}


@pytest.mark.parametrize(
    ("to", "suffix"), [("3tz", ".3tz"), ("3dtiles", ".3dtiles"), ("zip", ".zip"), ("dir", "")]
)
def test_each_output_is_what_convert_writes(tmp_path, to, suffix):
    inputs = archives(tmp_path / "in", 12)
    summary = run_json("batch", *inputs, "--to", to, "--out-dir", tmp_path / "a/b", "--content", "gzip")
    assert (summary["converted"], summary["skipped"], summary["failed"]) == (12, 0, 0)
    for path, job in zip(inputs, summary["jobs"], strict=True):
        tilecask.convert(path, tmp_path / f"one/{path.stem}{suffix}", content="gzip")
        assert (job["input"], job["ok"], job["report"]["entries"]) == (str(path), True, 4)
    assert outputs(tmp_path / "a/b") == outputs(tmp_path / "one")


def test_outputs_are_named_after_inputs(tmp_path):
    files = {"tileset.json": tileset_json()}
    write_folder(tmp_path / "v1.2", files), write_folder(tmp_path / "town", files)
    write_zip(tmp_path / "a.b.zip", files), write_zip(tmp_path / "odd[1].zip", files)
    tilecask.convert(tmp_path / "town", tmp_path / "c.3dtiles.zip")
    inputs = ["v1.2/", "town/tileset.json", "a.b.zip", "odd[1].zip", "c.3dtiles.zip"]
    run("batch", *inputs, "--to", "3tz", "--out-dir", "out", cwd=tmp_path)
    assert set(outputs(tmp_path / "out")) == {"v1.2.3tz", "town.3tz", "a.b.3tz", "odd[1].3tz", "c.3tz"}


def test_one_bad_input_fails_alone(tmp_path):
    inputs = archives(tmp_path / "in", 5)
    inputs[2].write_bytes(inputs[2].read_bytes()[:200])
    words = ["batch", *inputs, tmp_path / "absent.zip", tmp_path / "none*.zip", "--to", "3tz"]
    result = run(*words, "--out-dir", tmp_path / "out", status=1)
    assert f"{inputs[2]}: truncated" in result.stderr and "absent.zip: No such" in result.stderr
    assert "7 jobs: 4 converted, 0 skipped, 3 failed" in result.stdout
    assert set(outputs(tmp_path / "out")) == {"0.3tz", "1.3tz", "3.3tz", "4.3tz"}
    jobs = run_json(*words, "--out-dir", tmp_path / "again", status=1)["jobs"]
    assert [job["ok"] for job in jobs] == [True, True, False, True, True, False, False]
    assert "truncated" in jobs[2]["error"]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_globs_and_list_files(tmp_path, encoding):
    archives(tmp_path / "in é", 4)
    (tmp_path / "in é/.hidden.zip").write_bytes(b"not one")
    lines = ["# tonight", "in é/0.zip ", "", '"in é/1.zip"', "in é/[12].zip"]
    (tmp_path / "list.txt").write_text("\r\n".join(lines), encoding, newline="")
    for number, (words, count) in enumerate(
        [(["@list.txt"], 3), (["--from-file", "list.txt"], 3), (["in*/*.zip"], 4)]
    ):
        done = statuses("batch", *words, "--to", "3tz", "--out-dir", number, cwd=tmp_path)
        assert done == {f"{n}.3tz": "converted" for n in range(count)}
    piped = statuses(
        "batch",
        "--from-file",
        "-",
        "--to",
        "zip",
        "--out-dir",
        "p",
        cwd=tmp_path,
        input="in é/3.zip\n".encode(),
    )
    assert piped == {"3.zip": "converted"}


def test_jobs_that_overlap_are_refused_before_work(tmp_path):
    (first, other), (second,) = archives(tmp_path / "a", 2), archives(tmp_path / "b", 1)
    message = refusal("batch", other, first, second, "--to", "3tz", "--out-dir", tmp_path / "out", status=2)
    assert str(first) in message and str(second) in message
    (tmp_path / "link").symlink_to("a")
    for jobs in [
        [(first, tmp_path / "a/x.3tz"), (second, tmp_path / "link/x.3tz")],
        [(first, second), (second, tmp_path / "out/x.3tz")],
        [(first, tmp_path / "out"), (second, tmp_path / "out/x.3tz")],
        [(first, tmp_path / "b/x.3tz"), (tmp_path / "b", tmp_path / "out/y.zip")],
    ]:
        with pytest.raises(tilecask.UsageError):
            tilecask.convert_many(tilecask.Job(*paths, overwrite=True) for paths in jobs)
    assert sorted(os.listdir(tmp_path)) == ["a", "b", "link"] and os.listdir(tmp_path / "b") == ["0.zip"]


def test_existing_outputs_need_force_and_a_dry_run_writes_nothing(tmp_path):
    words = ["batch", *archives(tmp_path / "in", 2), "--to", "3tz", "--out-dir", tmp_path / "out"]
    assert "would write" in run(*words, "--dry-run").stdout and not (tmp_path / "out").exists()
    run(*words)
    assert "--force" in refusal(*words)
    assert set(statuses(*words, "--force").values()) == {"converted"}


def test_resume_skips_only_what_is_current(tmp_path):
    inputs, out = archives(tmp_path / "in", 6), tmp_path / "out"
    words = ["batch", *inputs, "--to", "3tz", "--out-dir", out]
    run(*words)
    assert set(statuses(*words, "--resume", "--verify").values()) == {"skipped"}

    archives(tmp_path / "other", 2, seed=9)[1].replace(inputs[1])
    (out / "2.3tz").unlink()
    os.truncate(out / "3.3tz", 300)
    before, damaged = (out / "4.3tz").stat(), bytearray((out / "4.3tz").read_bytes())
    damaged[60] ^= 1
    (out / "4.3tz").write_bytes(damaged)
    os.utime(out / "4.3tz", ns=(before.st_atime_ns, before.st_mtime_ns))
    done = statuses(*words, "--resume")
    assert [name for name in done if done[name] == "skipped"] == ["0.3tz", "5.3tz"]
    assert all(contents(out / f"{path.stem}.3tz") == contents(path) for path in inputs)

    assert set(statuses(*words, "--resume", "--compression", "deflate").values()) == {"converted"}
    assert set(statuses(*words, "--resume", "--compression", "deflate").values()) == {"skipped"}


def test_resume_sees_a_change_inside_a_folder_or_beside_a_json_file(tmp_path):
    folder = write_folder(tmp_path / "town", {"tileset.json": tileset_json("t/a.glb"), "t/a.glb": b"one"})
    for number, path in enumerate([folder, folder / "tileset.json"]):
        words = ["batch", path, "--to", "dir", "--out-dir", tmp_path / f"out{number}", "--resume"]
        assert [statuses(*words), statuses(*words)] == [{"town": "converted"}, {"town": "skipped"}]
        (folder / "t/a.glb").write_bytes(b"no%d" % number)
        assert statuses(*words) == {"town": "converted"}
        assert contents(tmp_path / f"out{number}/town") == contents(folder)


def test_resume_never_replaces_a_file_that_someone_else_made(tmp_path):
    inputs, out = archives(tmp_path / "in", 3), tmp_path / "out"
    run("batch", inputs[0], "--to", "3tz", "--out-dir", out)
    tilecask.convert(inputs[2], out / "0.3tz", overwrite=True)
    (out / "1.3tz").write_text("mine")
    # This one has no receipt, as after a kill just after publishing, but it is the right file.
    tilecask.convert(inputs[2], out / "2.3tz")
    before, words = outputs(out), ["batch", *inputs, "--to", "3tz", "--out-dir", out, "--resume"]
    assert statuses(*words, status=1) == {"0.3tz": "failed", "1.3tz": "failed", "2.3tz": "skipped"}
    assert outputs(out) == before
    assert statuses(*words, "--force") == {"0.3tz": "converted", "1.3tz": "converted", "2.3tz": "skipped"}


@pytest.mark.parametrize(("stop", "status"), [(signal.SIGKILL, -9), (signal.SIGINT, 130)])
def test_resume_after_a_kill_gives_the_bytes_of_one_run(tmp_path, stop, status):
    words = ["batch", *slow_inputs(tmp_path / "in"), "--to", "3tz", "--compression", "zstd", "--level", "19"]
    run(*words, "--out-dir", tmp_path / "whole")
    process, out = start(*words, "--out-dir", tmp_path / "out", "--jobs", 1), tmp_path / "out"
    wait_for(lambda: list(out.glob(".tilecask-batch/*")) and list(out.glob(".*.tilecask-*/new")))
    process.send_signal(stop)
    process.communicate()
    assert process.returncode == status
    summary = run_json(*words, "--out-dir", out, "--resume")
    assert summary["skipped"] >= 1 and summary["converted"] >= 1
    assert outputs(out) == outputs(tmp_path / "whole")
    assert not list(out.glob(".*.tilecask-*"))


def test_results_progress_and_pickling(tmp_path):
    inputs, seen = [*archives(tmp_path / "in", 3), tmp_path / "absent.zip"], []
    jobs = [tilecask.Job(path, tmp_path / f"{path.stem}.3tz", exclude="t/0.bin") for path in inputs]
    results = tilecask.convert_many(pickle.loads(pickle.dumps(jobs)), progress=seen.append)
    results = pickle.loads(pickle.dumps(results))
    assert [(it.ok, it.status) for it in results] == [(True, "converted")] * 3 + [(False, "failed")]
    assert results[0].report.entries == 3 and isinstance(results[3].error, FileNotFoundError)
    assert (seen[-1].entries_done, seen[-1].entries_total) == (4, 4)
    assert seen[-1].bytes_done == seen[-1].bytes_total
    assert [it.status for it in tilecask.convert_many(jobs[:3], resume=True)] == ["skipped"] * 3
    assert tilecask.convert_many([]) == []
    (result,) = tilecask.batch(tmp_path / "in/1.*", to="3dtiles", out_dir=tmp_path / "out", content="gzip")
    assert result.output == str(tmp_path / "out/1.3dtiles") and result.ok


def test_an_exception_from_progress_stops_the_batch(tmp_path):
    def stop(_):
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        tilecask.batch(
            slow_inputs(tmp_path / "in"),
            to="3tz",
            out_dir=tmp_path / "out",
            compression="zstd",
            level=19,
            progress=stop,
        )
    assert len(outputs(tmp_path / "out")) < 8 and not list(tmp_path.glob("out/.*.tilecask-*"))


def test_a_job_takes_every_option_of_convert():
    of_convert, of_job = (inspect.signature(it).parameters for it in (tilecask.convert, tilecask.Job))
    assert {name: it.default for name, it in of_job.items()} == {
        name: it.default for name, it in of_convert.items() if name not in ("threads", "progress", "resume")
    }
    assert set(tilecask._batch._JobOptions.__annotations__) == set(of_job) - {"input", "output", "format"}


def test_models_and_their_side_files(tmp_path):
    gltf = next(corpus("models").rglob("*.gltf"))
    folder = write_folder(tmp_path / "in", contents(gltf.parent))
    words = ["batch", folder / gltf.name, "--to", "a3dz", "--out-dir", tmp_path / "out", "--resume"]
    name = f"{gltf.stem}.a3dz"
    assert [statuses(*words), statuses(*words)] == [{name: "converted"}, {name: "skipped"}]
    for side in folder.glob("*.bin"):
        os.utime(side, (time.time() + 5,) * 2)
    assert statuses(*words) == {name: "converted"}
    assert statuses("batch", tmp_path / "out/*", "--to", "glb", "--out-dir", tmp_path / "glb") == {
        f"{gltf.stem}.glb": "converted"
    }


def test_archive_3d_inputs_resume_in_a_bucket(tmp_path, monkeypatch):
    inputs = [made.write(tmp_path / name) for name in ["a.a3z", "b.ddim"]]
    (tmp_path / "bucket").mkdir()
    words = ["batch", *inputs, "--to", "a3d", "--out-dir", "s3://bucket/out", "--resume"]
    with s3(tmp_path) as endpoint:
        use_s3(monkeypatch, endpoint)
        assert statuses(*words) == {"a.a3d": "converted", "b.a3d": "converted"}
        made.write(inputs[0], files={**made.FILES, "notes.txt": b"new"})
        assert statuses(*words) == {"a.a3d": "converted", "b.a3d": "skipped"}
    for path in inputs:
        assert made.read_intact(tmp_path / f"bucket/out/{path.stem}.a3d") == made.read(path)


def test_resume_does_not_trust_a_size_alone(tmp_path):
    with counted(tmp_path) as server:
        server.rewrite = lambda headers: [headers.pop(name, None) for name in ["Etag", "Last-Modified"]]
        for text in [b"old", b"new"]:
            made.write(tmp_path / "a.a3d", made.MINIMAL, {**made.FILES, "notes.txt": text}, method=0)
            run("batch", f"{server.url}/a.a3d", "--to", "a3z", "--out-dir", tmp_path / "out", "--resume")
            assert made.read(tmp_path / "out/a.a3z")[1]["notes.txt"] == text


def test_a_file_is_refused_as_the_output_folder(tmp_path):
    first, second = archives(tmp_path / "in", 2)
    assert "need a folder" in refusal("batch", first, "--to", "3tz", "--out-dir", second, status=2)
