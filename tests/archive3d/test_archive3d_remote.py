"""Archives behind URLs, on loopback servers."""

import random

import tilecask
from support import archive3d as made
from support.files import contents
from support.servers import counted, s3, use_s3
from tilecask import archive3d


def test_an_archive_at_a_url_is_read_in_parts_and_its_links_are_not_followed(tmp_path):
    files = {**made.FILES, "sources/raw.bin": random.Random(1).randbytes(9 << 20)}
    with counted(tmp_path) as server:
        manifest = made.hashed(files, archival_record={"ids": {"uri": f"{server.url}/linked"}})
        path, url = made.write(tmp_path / "a.a3z", manifest, files, level=1), f"{server.url}/a.a3z"
        assert archive3d.open(url, check_hashes=False).open("mesh_0").read() == made.glb()
        assert server.bytes_sent < 1 << 20
        assert tilecask.verify(url, require_level=1).ok
        tilecask.convert(url, tmp_path / "b.a3d")
        archive3d.export(url, tmp_path / "bag", "bagit")
        assert contents(tmp_path / "b.a3d") == contents(tmp_path / "bag/data") == contents(path)
        assert {request.path for request in server.requests} == {"/a.a3z"}


def test_an_archive_is_created_and_edited_in_a_bucket(tmp_path, monkeypatch):
    (tmp_path / "bucket").mkdir()
    (tmp_path / "bucket/vase.glb").write_bytes(made.glb())
    with s3(tmp_path) as endpoint:
        use_s3(monkeypatch, endpoint)
        archive3d.create("s3://bucket/a.a3z", "s3://bucket/vase.glb", title="Old")
        archive3d.edit("s3://bucket/a.a3z", set={"project.title": "New"})
    manifest, files = made.read_intact(tmp_path / "bucket/a.a3z")
    assert (manifest["project"]["title"], files) == ("New", {"assets/mesh_0.glb": made.glb()})


def test_a_collection_in_a_bucket(tmp_path, monkeypatch):
    (tmp_path / "bucket/c/old").mkdir(parents=True)
    for name in ["a.a3z", "old/é b.a3z"]:
        made.write(tmp_path / "bucket/c" / name)
    with s3(tmp_path) as endpoint:
        use_s3(monkeypatch, endpoint)
        assert tilecask.verify("s3://bucket/c/", report="s3://bucket/then.jsonl")
        assert archive3d.edit("s3://bucket/c/", set={"project.title": "New"}).ok
        audit = tilecask.verify("s3://bucket/c", since="s3://bucket/then.jsonl")
        assert [(it.title, it.differences) for it in audit.results] == [("New", ("manifest",))] * 2
        assert archive3d.export("s3://bucket/c", "s3://bucket/out", "dc").ok
    assert sorted(contents(tmp_path / "bucket/out")) == ["a.xml", "old/é b.xml"]
