"""rclone's S3 server, with a relay in front of it."""

import pytest
from support.servers import Relay, s3, use_s3


@pytest.fixture
def store(tmp_path_factory):
    """A server for each test, since every folder that has had an upload keeps it a little busy."""
    folder = tmp_path_factory.mktemp("store")
    with s3(folder) as endpoint:
        yield folder, endpoint


@pytest.fixture
def relay(store, monkeypatch, tmp_path):
    """What every `s3://` URL leads to. The test must leave no temporary file."""
    with Relay(store[1]) as relay:
        use_s3(monkeypatch, relay.url)
        monkeypatch.setenv("TMPDIR", str(tmp_path))
        yield relay
    assert not list(tmp_path.glob(".*"))


@pytest.fixture
def place(store, relay, tmp_path_factory):
    """The folder of a new, empty bucket, and its URL."""
    folder = store[0] / tmp_path_factory.mktemp("bucket").name
    folder.mkdir()
    return folder, f"s3://{folder.name}"
