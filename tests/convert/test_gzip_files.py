"""Under some names gzip is the file's own format, not a layer. `convert` and `serve` agree on which."""

import gzip
import io
import tarfile

import pytest
import tilecask
from support.command import run_json
from support.containers import codes
from support.files import contents, write_folder
from support.samples import WALLS, YARD
from support.serving import get


def tar_of(name, data):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
        member = tarfile.TarInfo(name)
        member.size = len(data)
        archive.addfile(member, io.BytesIO(data))
    return file.getvalue()


names = pytest.mark.parametrize("name", ["a.gz", "a.tar.gz", "a.tgz", "A.TGZ", "a.spz"])
bodies = pytest.mark.parametrize("inside", [tar_of("a.txt", b"text"), WALLS], ids=["a tar", "a tile"])


@names
@bodies
def test_convert_leaves_it_gzipped_and_says_nothing(tmp_path, name, inside):
    files = {**YARD, name: gzip.compress(inside)}
    folder = write_folder(tmp_path / "in", {**files, "a.glb": gzip.compress(YARD["a.glb"])})
    report = run_json("convert", folder, tmp_path / "out.3tz", "--content", "plain", "--verify")
    assert contents(tmp_path / "out.3tz") == files
    assert codes(report) == []


@names
@bodies
def test_serve_sends_the_gzip_file(tmp_path, name, inside):
    file = gzip.compress(inside)
    with tilecask.serve(write_folder(tmp_path, {**YARD, name: file}), port=0) as server:
        for accepted in ["gzip", "identity"]:
            response = get(server, f"/{name}", Accept_Encoding=accepted)
            assert (response.status, response.getheader("Content-Encoding")) == (200, None)
            assert response.body == file
