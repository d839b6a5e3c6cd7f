"""Publishing to and from rclone's S3 server."""

import gzip
from urllib.parse import unquote

import pytest
import tilecask
from support.command import refusal, run_json
from support.containers import SAMPLE, codes
from support.files import contents, write_folder
from support.outside import corpus
from support.servers import Relay, s3, use_s3


@pytest.fixture
def bucket(tmp_path, monkeypatch):
    """The folder of `s3://maps`, and the relay that leads there."""
    (folder := tmp_path / "store/maps").mkdir(parents=True)
    with s3(folder.parent) as endpoint, Relay(endpoint) as relay:
        use_s3(monkeypatch, relay.url)
        yield folder, relay


def sent(relay):
    """The headers of each key that went up since the last call, in order."""
    requests, relay.requests = relay.requests, []
    assert "DELETE" not in {it.method for it in requests}
    return {unquote(it.path).split("/", 3)[-1]: it.headers for it in requests if it.method == "PUT"}


def test_a_prefix_gets_the_site_that_a_folder_gets_and_keeps_what_it_has(bucket, tmp_path):
    (folder, relay), site = bucket, tmp_path / "site"
    city, town = (write_folder(tmp_path / name, SAMPLE) for name in ["city", "town"])
    tilecask.publish(city, site)
    tilecask.publish(city, "s3://maps/v1.0", verify=True)
    assert contents(folder / "v1.0") == contents(site)
    headers = sent(relay)
    assert list(headers)[-1] == "index.html"
    types = {key: headers[key]["Content-Type"].split(";")[0] for key in ["index.html", "tilecask-worker.js"]}
    assert types == {"index.html": "text/html", "tilecask-worker.js": "text/javascript"}

    assert "--force" in refusal("publish", town, "-o", "s3://maps/v1.0")
    tilecask.publish(town, "s3://maps/v1.0", overwrite=True, dry_run=True)
    assert sent(relay) == {}
    for place in [site, folder / "v1.0"]:
        write_folder(place, {"mine.txt": b"mine"})
    tilecask.publish(town, site, overwrite=True)
    report = run_json("publish", town, "-o", "s3://maps/v1.0/", "--force")
    assert {note["severity"] for note in report["notes"]} == {"note"}
    assert {"town.3tz", "index.html"} <= sent(relay).keys() and contents(folder / "v1.0") == contents(site)
    assert "never replaced" in refusal(
        "publish", "s3://maps/v1.0/town.3tz", "-o", "s3://maps/v1.0", "-f", status=2
    )


def test_loose_files_keep_their_gzip_layers(bucket, tmp_path):
    folder, relay = bucket
    files = {**SAMPLE, "tiles/0.glb": gzip.compress(SAMPLE["tiles/0.glb"])}
    assert (
        codes(run_json("publish", write_folder(tmp_path / "city", files), "-o", "s3://maps/a", "--loose"))
        == []
    )
    assert contents(folder / "a/city") == files
    headers = sent(relay)
    assert [key for key in headers if headers[key]["Content-Encoding"] == "gzip"] == ["city/tiles/0.glb"]
    assert list(headers)[-2:] == ["city/tileset.json", "index.html"]


def test_inputs_on_s3_get_the_names_of_local_ones(bucket, tmp_path):
    folder, _ = bucket
    linked = contents(corpus("linked/3tz_chained_subdirs"))
    write_folder(folder / "linked", linked)
    write_folder(folder / "shelf", {key: data for key, data in linked.items() if key != "tileset.json"})
    write_folder(folder / "a b.1", SAMPLE)
    names = ["linked", "shelf/", "a b.1/tileset.json"]
    tilecask.publish([f"{folder}/{name}" for name in names], tmp_path / "local")
    tilecask.publish([f"s3://maps/{name}" for name in names], tmp_path / "remote")
    assert contents(tmp_path / "remote") == contents(tmp_path / "local")
    assert {"a b.1.3tz", "subdirAB/tilesetAB.3tz", "linked/tilesetA.3tz"} <= contents(
        tmp_path / "local"
    ).keys()
