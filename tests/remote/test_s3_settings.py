"""Where S3 requests go, and with which keys.

Every request ends at a proxy on loopback, which passes nothing on, so no host name is ever looked up.
"""

import json
import os
from urllib.parse import urlsplit

import pytest
from support.command import refusal, run, start
from support.files import tileset_json, write_folder
from support.servers import KEYS, Relay, use_s3

STORED = (200, {"ETag": '"1"'}, b"")


@pytest.fixture(autouse=True)
def proxy(monkeypatch):
    with Relay("", lambda request: STORED if request.method == "PUT" else 404) as proxy:
        use_s3(monkeypatch, "")
        monkeypatch.setenv("ALL_PROXY", proxy.url)
        yield proxy


@pytest.fixture
def configure(monkeypatch, tmp_path):
    def configure(config="", **variables):
        (tmp_path / "config").write_text(config)
        for name, value in {"AWS_CONFIG_FILE": str(tmp_path / "config"), **variables}.items():
            monkeypatch.setenv(name, value)

    return configure


def first_target(proxy, bucket):
    """The URL of the first request. Of an HTTPS one, a proxy sees only the host."""
    proxy.mischief = lambda _: "stall"
    with start("ls", f"s3://{bucket}/a.3tz") as process:
        try:
            assert proxy.stalled.wait(60)
        finally:
            process.kill()
    return proxy.requests[0].path


@pytest.mark.parametrize(
    ("endpoint", "bucket", "url"),
    [
        ("http://store.test:9000", "tiles", "http://tiles.store.test:9000"),
        ("http://store.test/api/", "a.b", "http://a.b.store.test/api"),
        ("http://tiles.store.test", "tiles", "http://tiles.store.test"),
        ("http://tiles2.store.test", "tiles", "http://tiles.tiles2.store.test"),
        ("http://store.test", "Old_Name", "http://store.test/Old_Name"),
        ("{proxy}", "tiles", "{proxy}/tiles"),
    ],
)
def test_virtual_hosted_style_never_leaves_the_bucket_out(proxy, configure, tmp_path, endpoint, bucket, url):
    configure(AWS_VIRTUAL_HOSTED_STYLE_REQUEST="true", AWS_ENDPOINT_URL=endpoint.format(proxy=proxy.url))
    run("convert", write_folder(tmp_path / "in", {"tileset.json": tileset_json()}), f"s3://{bucket}/a.3tz")
    assert {request.path for request in proxy.requests} == {url.format(proxy=proxy.url) + "/a.3tz"}
    assert proxy.requests[-1].method == "PUT"


SERVICES = """
[default]
services = mine
endpoint_url = http://all.test
[services other]
s3 =
  endpoint_url = http://other.test
[services mine]
s3 =
  endpoint_url = http://s3.test
dynamodb =
  endpoint_url = http://dynamodb.test
"""
VIRTUAL = "[default]\ns3 =\n\taddressing_style = virtual\n\n\tmax_queue_size = 9\nendpoint_url = http://tiles.test\n"


@pytest.mark.parametrize(
    ("config", "variables", "url"),
    [
        (SERVICES, {}, "http://s3.test/tiles"),
        (SERVICES, {"AWS_ENDPOINT_URL": "http://variable.test"}, "http://variable.test/tiles"),
        (VIRTUAL, {}, "http://tiles.tiles.test"),
        (VIRTUAL, {"AWS_VIRTUAL_HOSTED_STYLE_REQUEST": "false"}, "http://tiles.test/tiles"),
        (VIRTUAL.replace("virtual", "path"), {}, "http://tiles.test/tiles"),
        (
            "[default]\ns3 =\n endpoint_url = http://a.test\nsqs =\n endpoint_url = http://b.test",
            {},
            "http://a.test/tiles",
        ),
        (
            '[profile "my work"]\n  endpoint_url = http://a.test',
            {"AWS_PROFILE": "my work"},
            "http://a.test/tiles",
        ),
    ],
)
def test_a_profile_chooses_the_server_and_the_style(proxy, configure, config, variables, url):
    configure(config, **variables)
    assert "not found" in refusal("ls", "s3://tiles/a.3tz")
    assert proxy.requests[0].path == f"{url}/a.3tz"


@pytest.mark.parametrize(
    ("config", "variables", "cause"),
    [
        ("[default]\nservices = absent", {}, "'absent', but there is no such section"),
        (VIRTUAL.replace("virtual", "host"), {}, "addressing_style is 'host'"),
        (VIRTUAL, {"AWS_VIRTUAL_HOSTED_STYLE_REQUEST": "maybe"}, "true or false"),
    ],
)
def test_a_setting_that_means_nothing_is_refused(proxy, configure, config, variables, cause):
    configure(config, **variables)
    assert cause in refusal("ls", "s3://tiles/a.3tz", status=2)
    assert proxy.requests == []


@pytest.mark.parametrize(
    ("region", "is_virtual", "bucket", "host"),
    [
        ("eu-west-1", "false", "tiles", "s3.eu-west-1.amazonaws.com"),
        ("cn-north-1", "false", "tiles", "s3.cn-north-1.amazonaws.com.cn"),
        ("cn-northwest-1", "true", "tiles", "tiles.s3.cn-northwest-1.amazonaws.com.cn"),
        ("eusc-de-east-1", "false", "tiles", "s3.eusc-de-east-1.amazonaws.eu"),
        ("eusc-de-east-1", "true", "tiles", "tiles.s3.eusc-de-east-1.amazonaws.eu"),
        ("us-gov-west-1", "true", "my.tiles", "s3.us-gov-west-1.amazonaws.com"),
    ],
)
def test_a_region_has_the_host_of_its_partition(proxy, configure, region, is_virtual, bucket, host):
    configure(AWS_REGION=region, AWS_VIRTUAL_HOSTED_STYLE_REQUEST=is_virtual)
    assert first_target(proxy, bucket) == f"{host}:443"


@pytest.fixture
def no_keys(proxy, monkeypatch):
    for name in KEYS:
        monkeypatch.delenv(name)


def test_a_web_identity_is_traded_in_the_same_partition(proxy, configure, no_keys):
    configure(AWS_REGION="cn-north-1", AWS_WEB_IDENTITY_TOKEN_FILE=os.devnull, AWS_ROLE_ARN="role")
    assert first_target(proxy, "tiles") == "sts.cn-north-1.amazonaws.com.cn:443"


ROLE = {"AccessKeyId": "role-id", "SecretAccessKey": "s", "Token": "t", "Expiration": "2999-01-01T00:00:00Z"}


@pytest.fixture
def role(proxy, configure, no_keys):
    """The answers that the container's server will give, in turn."""
    answers = []
    proxy.mischief = lambda request: answers.pop(0) if urlsplit(request.path).path == "/role" else 404
    configure(AWS_CONTAINER_CREDENTIALS_FULL_URI=f"{proxy.url}/role", AWS_ENDPOINT_URL=proxy.url)
    return answers


@pytest.mark.parametrize("token", ["Basic hunter2", None])
def test_a_containers_keys_are_asked_for_once_with_its_token(proxy, configure, role, token):
    configure(AWS_CONTAINER_AUTHORIZATION_TOKEN=token or "")
    role += [503, (200, {}, json.dumps(ROLE).encode())]
    assert refusal("verify", "s3://tiles/a.3tz", "s3://other/a.3tz").count("not found") == 2
    assert [request.headers["Authorization"] for request in proxy.requests[:2]] == [token, token]
    signed = [request.headers for request in proxy.requests[2:]]
    assert signed and all(
        "=role-id/" in it["Authorization"] and it["x-amz-security-token"] == "t" for it in signed
    )


@pytest.mark.parametrize(
    "answer", [404, (200, {}, b"hunter2"), (200, {}, json.dumps({**ROLE, "Token": "a\nb"}).encode())]
)
def test_a_container_that_gives_no_keys_is_named(proxy, configure, role, answer):
    configure(AWS_CONTAINER_AUTHORIZATION_TOKEN="hunter2")
    proxy.mischief = lambda _: answer
    message = refusal("ls", "s3://tiles/a.3tz")
    assert "the container's credentials" in message and "hunter2" not in message
    assert {urlsplit(request.path).path for request in proxy.requests} == {"/role"}


def listing(keys, more=""):
    objects = "".join(f"<Contents><Key>{key}</Key><Size>1</Size></Contents>" for key in keys)
    return 200, {}, f'<?xml version="1.0"?><ListBucketResult>{objects}{more}</ListBucketResult>'.encode()


def test_an_odd_key_fails_only_itself_and_only_if_it_matches(proxy, configure):
    configure(AWS_ENDPOINT_URL=proxy.url)
    first = ["in/", "in//x.txt", "in/../y.txt", "in/a&amp;b.3tz", "in/bell&#x7;.3tz", "in/folder.3tz/"]
    more = "<IsTruncated>true</IsTruncated><NextContinuationToken>next</NextContinuationToken>"
    pages = [listing(first, more), listing(["in/z.3tz", "in/space.3tz "])]
    proxy.mischief = lambda it: pages["token=next" in it.path] if "prefix=in%2F&" in it.path + "&" else 404
    done = run(
        "batch", "s3://tiles/in/**/*.3tz", "--to", "zip", "--out-dir", "s3://tiles/out", "--json", status=1
    )
    errors = {it["input"]: it["error"] for it in json.loads(done.stdout)["jobs"]}
    assert list(errors) == [f"s3://tiles/in/{name}.3tz" for name in ("a&b", "bell\a", "z")]
    assert ["control character" in error for error in errors.values()] == [False, True, False]


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((200, {}, b"<html><body>Sign in</body></html>"), "not S3's XML"),
        (listing(["a.3tz"], "<IsTruncated>true</IsTruncated>"), "cut short"),
        (listing(["a.3tz"], "<NextContinuationToken>same</NextContinuationToken>"), "does not end"),
    ],
)
def test_a_listing_that_may_lack_keys_is_refused(proxy, configure, answer, cause):
    configure(AWS_ENDPOINT_URL=proxy.url)
    proxy.mischief = lambda _: answer
    assert cause in refusal("verify", "s3://tiles/*.3tz")
