"""Tilesets that are built on first use, and the other work that the page asks of the server."""

import json
import os
import shutil
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest
import tilecask
from support import archive3d
from support.building import hills, obj_text, scatter, write_las, write_ply
from support.command import refusal
from support.drawable import GLB, shape, tile, tileset
from support.files import contents, write_folder, write_zip
from support.outside import corpus
from support.serving import body, command, get

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")


def answer(server, question):
    """The result of a task, however long it takes."""
    while "progress" in (said := json.loads(body(server, f"/_tilecask/{question}"))):
        question = question.removesuffix("?again")
    return said


def jug(path):
    files = {"assets/mesh_0.glb": GLB}
    entries = {"mesh_0": {"file_name": "assets/mesh_0.glb", "_parameters": {"position": [1, 2, 3]}}}
    return archive3d.write(path, archive3d.hashed(files, data_entries=entries), files)


@pytest.mark.parametrize(
    "name", ["a.glb", "a.gltf", "a.a3d", "a.a3dz", "a.obj", "a.ply", "a.las", "a.a3z", "jug"]
)
def test_what_is_served_is_what_build_makes(tmp_path, name):
    top = write_folder(tmp_path / "all", {"a.glb": GLB, "a.gltf": shape().text().encode()})
    (top / "a.obj").write_text(obj_text(*hills(4)))
    write_ply(top / "a.ply", *hills(4))
    write_las(top / "a.las", scatter())
    tilecask.convert(jug(top / "a.a3z"), top / "jug")
    for suffix in ["a3d", "a3dz"]:
        tilecask.convert(top / "a.glb", top / f"a.{suffix}")
    tilecask.build(top / name, tmp_path / "built")
    wanted, before = contents(tmp_path / "built"), contents(top)
    for path, prefixes in [(top, [f"/all/{name}/", f"/{name}/"]), (top / name, [f"/{name}/", "/"])]:
        with tilecask.serve(path, port=0) as server:
            for prefix in prefixes:
                assert {key: body(server, prefix + key) for key in wanted} == wanted
                assert get(server, f"{prefix}model/absent.glb").status == 404
            assert body(server, f"/{name}/") == wanted["tileset.json"]
    assert contents(top) == before


def test_a_crowd_shares_one_build_which_follows_its_file_and_goes_with_the_server(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    write_ply(mesh := tmp_path / "a.ply", *hills(60))
    with command(mesh, env={**os.environ, "TMPDIR": str(scratch)}) as server, ThreadPoolExecutor(16) as pool:
        assert get(server, "/favicon.ico").status == 404 and body(server, "/") and not os.listdir(scratch)
        responses = list(pool.map(lambda _: get(server, "/tileset.json"), range(16)))
        assert len({(it.status, it.getheader("ETag")) for it in responses}) == len(os.listdir(scratch)) == 1
        write_ply(tmp_path / "b.ply", *hills(4, at=(500, 0, 0)))
        os.replace(tmp_path / "b.ply", mesh)
        second = body(server, "/tileset.json")
        assert second != responses[0].body
        [folder] = scratch.iterdir()
        shutil.rmtree(folder)
        assert body(server, "/tileset.json") == second
    assert not os.listdir(scratch)


def test_stopping_ends_a_build_and_clears_up(tmp_path):
    (scratch := tmp_path / "scratch").mkdir()
    write_ply(mesh := tmp_path / "a.ply", *hills(400))
    with command(mesh, env={**os.environ, "TMPDIR": str(scratch)}) as server:
        said = json.loads(body(server, "/_tilecask/build/a.ply"))
        assert "findings" in said or "bytes_done" in said["progress"]
    assert (server.status, os.listdir(scratch)) == (0, [])


def test_a_model_cannot_bring_in_a_file_from_outside(tmp_path):
    made = shape()
    top = write_folder(tmp_path / "all", {"a.gltf": made.document(uri="a.bin").encode()})
    (tmp_path / "secret").write_bytes(made.binary)
    (top / "a.bin").symlink_to(tmp_path / "secret")
    (top / "out.glb").symlink_to(write_folder(tmp_path / "other", {"a.glb": GLB}) / "a.glb")
    with tilecask.serve(top, port=0) as server:
        refused = get(server, "/all/a.gltf/tileset.json")
        assert refused.status == 500 and b"a.bin" in refused.body and bytes(tmp_path) not in refused.body
        assert get(server, "/all/out.glb/tileset.json").status == 404
        assert b"leads out" in get(server, "/_tilecask/verify/all").body
        (top / "a.bin").unlink()
        (top / "a.bin").write_bytes(made.binary)
        assert "findings" in answer(server, "build/all/a.gltf?again")


def test_a_scan_whose_system_is_unknown_is_shown_in_its_own_coordinates(tmp_path):
    write_folder(tmp_path / "hidden", {"pyproj.py": b"raise ImportError"})
    with command(
        corpus("scans/autzen-utm.las"), env={**os.environ, "PYTHONPATH": str(tmp_path / "hidden")}
    ) as server:
        [warning] = [
            it for it in answer(server, "build/autzen-utm.las")["findings"] if it["code"] == "not-placed"
        ]
        assert "tilecask[crs]" in warning["message"]
        assert "transform" not in json.loads(body(server, "/tileset.json"))["root"]


def test_verify_gives_the_findings_of_the_command_and_runs_again_when_asked(tmp_path):
    top = write_folder(tmp_path / "city", {"tileset.json": tileset(tile(), tile("b.glb")), "a.glb": GLB})
    with tilecask.serve(top, port=0) as server:
        said = answer(server, "verify/city")
        wanted = [(it.code, it.key, it.message) for it in tilecask.verify(top).findings]
        assert [(it["code"], it["key"], it["message"]) for it in said["findings"]] == wanted
        assert not said["ok"] and said["spheres"]["b.glb"][3] == pytest.approx(75**0.5)
        (top / "b.glb").write_bytes(GLB)
        assert answer(server, "verify/city?again")["ok"]


def test_the_root_applies_where_it_fits(tmp_path):
    two, plain = (
        {"one.json": tileset(), "two.json": tileset(tile())},
        {"tileset.json": tileset(tile("b.glb"))},
    )
    top = write_folder(tmp_path / "all/loose", two).parent
    paths = [write_zip(top / "two.zip", two), write_zip(top / "plain.zip", plain), top / "loose"]
    for given in [[top], paths]:
        with command(*given, "--root", "two.json") as server:
            found = [body(server, f"/{path.name}/tileset.json") for path in paths]
            assert found == [two["two.json"], plain["tileset.json"], two["two.json"]]
            for path in paths[::2]:
                assert answer(server, f"info/{path.name}")["tileset"]["tiles"] == 2
                assert "root-missing" not in str(answer(server, f"verify/{path.name}"))
    for path in paths:
        assert "--root" in refusal("serve", path, "--root", "three.json", "--port", 0)


@pytest.mark.skipif(sys.platform != "linux", reason="counts reads in /proc")
def test_a_crowd_shares_the_first_check_of_an_entry_and_the_first_info(tmp_path):
    many = tileset(*(tile(f"{number}.glb") for number in range(20_000)))
    archive = write_zip(tmp_path / "a.zip", {"tileset.json": many, "big": bytes(64 << 20)})
    with command(archive) as server, ThreadPoolExecutor(32) as pool:

        def read_by(work):
            def so_far():
                with open(f"/proc/{server.process.pid}/io") as counters:
                    return int(counters.readline().split()[1])

            before = so_far()
            assert len(set(pool.map(lambda _: work(), range(32)))) == 1
            return so_far() - before

        assert 64 << 20 <= read_by(lambda: get(server, "/big", Range="bytes=-9").body) < 96 << 20
        assert len(many) <= read_by(lambda: body(server, "/_tilecask/info/a.zip")) < 4 * len(many)
