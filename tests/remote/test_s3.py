"""Reading from a bucket and writing to one, against rclone's S3 server."""

import hashlib
import json
import random
import signal

import pytest
import tilecask
from support import archive3d
from support.clock import Clock
from support.command import refusal, run, run_json, start
from support.files import contents, tileset_json, write_folder
from support.servers import KEYS, Relay, s3

SMALL = {"tileset.json": tileset_json(), "a b+é.bin": random.Random(1).randbytes(50_000)}
LARGE = {**SMALL, "large.bin": random.Random(2).randbytes(17 << 20)}


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    for name, files in [("small", SMALL), ("large", LARGE)]:
        tilecask.convert(write_folder(folder / name, files), folder / f"{name}.3tz")
    return folder


@pytest.fixture
def bucket(place, inputs):
    """The folder of a new bucket that holds `in.3tz`."""
    return write_folder(place[0], {"in.3tz": (inputs / "small.3tz").read_bytes()})


@pytest.fixture(autouse=True)
def server(relay):
    return relay


@pytest.fixture
def no_keys(server, monkeypatch):
    for name in KEYS:
        monkeypatch.delenv(name)
    # Whatever else a command asked for would end at the relay too.
    monkeypatch.setenv("ALL_PROXY", server.url)
    monkeypatch.setenv("NO_PROXY", "127.0.0.1")


def parts(server):
    return [request for request in server.requests if "partNumber=" in request.path]


@pytest.mark.parametrize("name", ["out.3tz", "deep/a b+é%20#.3dtiles", "out.zip"])
def test_an_output_is_uploaded_and_reads_back(bucket, name):
    url = f"s3://{bucket.name}/{name}"
    report = run_json("convert", f"s3://{bucket.name}/in.3tz", url, "--verify")
    assert (report["output"], report["output_bytes"]) == (url, (bucket / name).stat().st_size)
    assert contents(bucket / name) == SMALL == dict(tilecask.open(url))


def test_a_large_output_goes_in_parts_and_appears_at_the_end(bucket, inputs, server):
    def flaky(request):
        was_there.append((bucket / "out.3tz").exists())
        return {0: 503, 2: 503, 4: "drop"}.get(request.number - first)

    was_there, first = [], 3
    server.mischief = flaky
    seen = []
    tilecask.convert(inputs / "large", f"s3://{bucket.name}/out.3tz", progress=seen.append)
    assert len({request.path for request in parts(server)}) == 3 and not any(was_there)
    assert (bucket / "out.3tz").read_bytes() == (inputs / "large.3tz").read_bytes()
    assert seen[-1].bytes_done == seen[-1].bytes_total


@pytest.mark.parametrize(
    ("name", "method", "mark"),
    [("large", "PUT", "partNumber=2"), ("large", "POST", "uploadId="), ("small", "PUT", "out.3tz")],
)
def test_a_request_that_took_minutes_is_tried_again(bucket, inputs, server, tmp_path, name, method, mark):
    clock, faults = Clock(tmp_path), ["drop", 503]

    def fail_slowly(request):
        if request.method == method and mark in request.path and faults:
            clock.skip(120)
            return faults.pop()

    server.mischief = fail_slowly
    words = ["convert", inputs / name, f"s3://{bucket.name}/out.3tz", "--force"]
    run(*words, env=clock.environment())
    assert not faults and (bucket / "out.3tz").read_bytes() == (inputs / f"{name}.3tz").read_bytes()
    faults += [503] * 9
    assert "503" in refusal(*words, env=clock.environment()) and len(faults) == 4


@pytest.mark.parametrize(
    ("name", "output", "media_type"),
    [
        ("small", "a.3tz", "application/vnd.maxar.archive.3tz+zip"),
        ("large", "b.3TZ", "application/vnd.maxar.archive.3tz+zip"),
        ("small", "a.zip", "application/zip"),
        ("small", "a.3dtiles", "application/vnd.sqlite3"),
    ],
)
def test_an_upload_carries_its_media_type(bucket, inputs, server, name, output, media_type):
    run("convert", inputs / name, f"s3://{bucket.name}/{output}")
    first = next(request for request in server.requests if request.method != "GET")
    assert (first.headers["Content-Type"], first.headers["Content-Encoding"]) == (media_type, None)


def test_a_writer_publishes_only_when_its_block_ends_well(bucket):
    with pytest.raises(ZeroDivisionError), tilecask.create(f"s3://{bucket.name}/a.zip") as writer:
        writer.write("a", b"1")
        raise ZeroDivisionError
    assert not (bucket / "a.zip").exists()
    with tilecask.create(f"s3://{bucket.name}/a.zip") as writer:
        writer.write("a", b"2")
    assert contents(bucket / "a.zip") == {"a": b"2"}


@pytest.mark.parametrize("old", [b"", b"old"])
def test_an_existing_object_needs_force(bucket, inputs, old):
    (bucket / "out.3tz").write_bytes(old)
    words = ["convert", inputs / "small", f"s3://{bucket.name}/out.3tz"]
    assert "--force" in refusal(*words)
    assert (bucket / "out.3tz").read_bytes() == old
    run(*words, "--force")
    assert contents(bucket / "out.3tz") == SMALL


def test_an_object_that_arrives_during_the_upload_is_kept(bucket, inputs, server):
    def rival(request):
        if "partNumber=1" in request.path:
            (bucket / "out.3tz").write_bytes(b"rival")

    server.mischief = rival
    with pytest.raises(FileExistsError):
        tilecask.convert(inputs / "large", f"s3://{bucket.name}/out.3tz")
    assert (bucket / "out.3tz").read_bytes() == b"rival" and server.requests[-1].method == "DELETE"


@pytest.mark.parametrize(("fault", "status"), [(403, 1), ("stall", 130)])
def test_a_failed_or_interrupted_upload_is_aborted(bucket, inputs, server, fault, status):
    server.mischief = lambda request: fault if "partNumber=2" in request.path else None
    before = (bucket / "in.3tz").read_bytes()
    with start("convert", inputs / "large", f"s3://{bucket.name}/in.3tz", "--force") as process:
        if fault == "stall":
            assert server.stalled.wait(60)
            process.send_signal(signal.SIGINT)
        assert process.wait(60) == status
        assert b"discarded" not in process.stderr.read()
    assert any(request.method == "DELETE" and "uploadId=" in request.path for request in server.requests)
    assert (bucket / "in.3tz").read_bytes() == before


def test_parts_that_cannot_be_discarded_are_reported(bucket, inputs, server):
    server.mischief = lambda request: 403 if "uploadId=" in request.path else None
    assert "could not be discarded" in refusal("convert", inputs / "large", f"s3://{bucket.name}/out.3tz")


def test_keys_that_may_only_write_need_force(bucket, inputs, server):
    denied = (403, {}, b"<Error><Code>AccessDenied</Code></Error>")
    server.mischief = lambda request: denied if request.method == "GET" else None
    words = ["convert", inputs / "small", f"s3://{bucket.name}/out.3tz"]
    assert "--force" in refusal(*words)
    run(*words, "--force")
    assert contents(bucket / "out.3tz") == SMALL


def test_what_cannot_work_is_refused_before_any_upload(bucket, inputs, server):
    base = f"s3://{bucket.name}"
    assert "it is the input" in refusal("convert", f"{base}/in.3tz", f"{base}/in.3tz", "-f", status=2)
    assert "no such bucket" in refusal("convert", inputs / "small", "s3://absent/a.3tz")
    assert "name one object" in refusal("convert", inputs / "small", f"{base}/", "--format", "zip", status=2)
    assert "not found" in refusal("ls", f"{base}/absent.3tz")
    assert "endpoint URL" in refusal("ls", f"{base}/in.3tz", "--endpoint-url", "nowhere", status=2)
    run("convert", inputs / "small", f"{base}/dry.3tz", "--dry-run")
    assert {request.method for request in server.requests} == {"GET"}


def test_a_batch_globs_a_prefix_and_resumes(bucket):
    names = ["in/a.3tz", "in/b.3tz", "in/c.txt", "in/deep/d.3tz"]
    write_folder(bucket, dict.fromkeys(names, (bucket / "in.3tz").read_bytes()))
    base = f"s3://{bucket.name}"

    def statuses(pattern):
        results = tilecask.batch(f"{base}/{pattern}", to="zip", out_dir=f"{base}/out", resume=True)
        return {result.input.removeprefix(f"{base}/in/"): result.status for result in results}

    assert statuses("in/?.3tz") == {"a.3tz": "converted", "b.3tz": "converted"}
    assert statuses("in/**/*.3tz") == {"a.3tz": "skipped", "b.3tz": "skipped", "deep/d.3tz": "converted"}
    assert contents(bucket / "out/a.zip") == SMALL


def test_a_glob_takes_a_key_that_looks_like_a_query(bucket):
    write_folder(bucket, {"saved?v=2.3tz": (bucket / "in.3tz").read_bytes()})
    results = tilecask.batch(f"s3://{bucket.name}/*.3tz", to="zip", out_dir=f"s3://{bucket.name}/out")
    assert [result.input for result in results] == [
        f"s3://{bucket.name}/{it}.3tz" for it in ("in", "saved?v=2")
    ]
    assert contents(bucket / "out/saved?v=2.zip") == SMALL


def test_a_replaced_object_is_noticed(bucket, inputs):
    archive = tilecask.open(f"s3://{bucket.name}/in.3tz")
    tilecask.convert(inputs / "small", f"s3://{bucket.name}/in.3tz", compression="deflate", overwrite=True)
    with pytest.raises(tilecask.Error, match="changed on the server"):
        archive["a b+é.bin"]


@pytest.mark.parametrize(("key", "cause"), [("wrong-key", "access is denied"), ("wrong\nkey", "line break")])
def test_a_wrong_key_is_refused_and_not_shown(bucket, monkeypatch, key, cause):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", key)
    message = refusal("ls", f"s3://{bucket.name}/in.3tz")
    assert cause in message and "wrong" not in message


def test_without_keys_nothing_is_asked(bucket, server, no_keys):
    message = refusal("ls", f"s3://{bucket.name}/in.3tz")
    assert "AWS_ACCESS_KEY_ID" in message and "--anonymous" in message
    assert server.requests == []


def test_a_public_bucket_is_read_unsigned_at_the_given_endpoint(bucket, server, no_keys):
    with s3(bucket.parent, public=True) as upstream, Relay(upstream) as public:
        url = f"s3://{bucket.name}/in.3tz"
        assert len(run_json("ls", url, "--anonymous", "--endpoint-url", public.url)) == len(SMALL)
        assert dict(tilecask.open(url, anonymous=True, endpoint_url=public.url)) == SMALL
    assert server.requests == [] and not any("Authorization" in it.headers for it in public.requests)


def test_keys_come_from_a_profile(bucket, no_keys, monkeypatch, tmp_path):
    lines = ["\ufeff[work]", *(f"{name.lower()} = {value}" for name, value in KEYS.items())]
    (tmp_path / "keys").write_text("\r\n".join([*lines, "[default]", "aws_access_key_id=other"]), "utf-8")
    monkeypatch.setenv("AWS_SHARED_CREDENTIALS_FILE", str(tmp_path / "keys"))
    monkeypatch.setenv("AWS_PROFILE", "work")
    run("ls", f"s3://{bucket.name}/in.3tz")
    monkeypatch.setenv("AWS_PROFILE", "play")
    assert "no such profile" in refusal("ls", f"s3://{bucket.name}/in.3tz", status=2)


def test_keys_come_from_a_role_when_the_environment_asks(bucket, server, no_keys, monkeypatch):
    role = dict(zip(["AccessKeyId", "SecretAccessKey"], KEYS.values(), strict=True))
    role = json.dumps({**role, "Token": "t", "Expiration": "2999-01-01T00:00:00Z"}).encode()
    with Relay(server.url, lambda it: (200, {}, role if it.path.endswith("/role") else b"role")) as mock:
        monkeypatch.setenv("AWS_EC2_METADATA_SERVICE_ENDPOINT", mock.url)
        run("ls", f"s3://{bucket.name}/in.3tz")


def test_a_bucket_is_followed_to_its_region(bucket, server):
    moved = (301, {"x-amz-bucket-region": "eu-north-1"}, b"")
    server.mischief = lambda request: None if "/eu-north-1/" in request.headers["Authorization"] else moved
    assert dict(tilecask.open(f"s3://{bucket.name}/in.3tz")) == SMALL
    assert sum("/us-east-1/" in request.headers["Authorization"] for request in server.requests) == 1


@pytest.mark.parametrize(("status", "title"), [(412, "Old"), (501, "New")])
def test_an_edit_replaces_only_the_version_that_it_read(bucket, server, status, title):
    def refuse_conditions(request):
        if request.method == "PUT" and (tag := request.headers.get("If-Match")):
            conditions.add(tag)
            return status

    path, conditions = archive3d.write(bucket / "a.a3d", archive3d.hashed(project={"title": "Old"})), set()
    server.mischief, tag = refuse_conditions, hashlib.md5(path.read_bytes()).hexdigest()
    words = ["archive3d", "edit", f"s3://{bucket.name}/a.a3d", "--set", "project.title=New"]
    said = run(*words, status=int(title == "Old")).stderr
    assert ("something else changed it" in said) == (title == "Old") and conditions == {f'"{tag}"'}
    assert archive3d.read_intact(path)[0]["project"]["title"] == title
