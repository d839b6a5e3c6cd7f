"""The verb: its inputs, its outputs, and `convert` and `batch` as ways to it."""

import json
import os
import resource
import signal
from pathlib import Path

import numpy as np
import pytest
import tilecask
from distributed import LocalCluster
from support import cesium
from support.building import (
    codes,
    draws,
    gap,
    hills,
    on_earth,
    points_of,
    scatter,
    tiles,
    write_las,
    write_ply,
)
from support.command import refusal, run, run_json
from support.files import contents
from support.gltf import CORNERS, Gltf, z_up


@pytest.fixture(autouse=True)
def points(tmp_path, monkeypatch):
    """Those of `scans/a.las` and `scans/north/b.laz`."""
    monkeypatch.chdir(tmp_path)
    Path("scans/north").mkdir(parents=True)
    names = ["scans/a.las", "scans/north/b.laz"]
    return [write_las(name, scatter((0, 100 * at, 0), seed=at)) for at, name in enumerate(names)]


def write_model(path, *places):
    model = Gltf()
    mesh = model.mesh()
    for place in places:
        model.node(mesh=mesh, translation=place)
    Path(path).write_bytes(model.glb())
    return z_up((np.array(places)[:, None] + CORNERS).reshape(-1, 3))


def test_files_globs_lists_and_folders_give_the_same(decoder, points):
    Path("list.txt").write_text("scans/a.las\nscans/north/b.laz\n")
    Path("scans/notes.txt").write_text("Flown in May")
    Path("scans/._a.las").write_bytes(b"\0\5\26\7")
    Path("scans/north/up").symlink_to("..")
    report = run_json("build", "scans", "-o", "folder")
    assert codes(report) == {"not-a-scan", "not-placed"} and report["input_format"] == "las"
    found = points_of(decoder, Path("folder"))
    assert len(found) == 800 and gap(found, points) < 0.001
    for at, words in enumerate(
        ["@list.txt", "scans/*.las -i scans/north/b.laz", "scans/a.las @list.txt ./scans/a.las"]
    ):
        run("build", *words.split(), "-o", at)
        assert contents(Path(str(at))) == contents(Path("folder"))
    tilecask.build(["scans/*.las", Path("scans/north")], "python")
    assert contents(Path("python")) == contents(Path("folder"))


def test_scans_meshes_and_models_go_under_one_root(decoder, points):
    vertices, triangles = hills(5, at=(200, 0, 0))
    write_ply(Path("mesh.ply"), vertices, triangles)
    corners = write_model("model.glb", [0, 30, 0], [5, 30, 0])
    run("build", "mesh.ply", "scans", "model.glb", "-o", "out")
    assert gap(points_of(decoder, Path("out")), np.concatenate([*points, vertices, corners])) < 0.001
    assert sorted(os.listdir("out")) == ["model-1", "model-2", "points", "tileset.json"]
    with cesium.client() as client:
        drawing = client.draw(Path("out"))
    assert drawing.failures == [] and drawing.loaded == 3 and drawing.covered() > 1000


def test_a_dry_run_counts_and_writes_nothing():
    dry = tilecask.build("scans", "new/out.3tz", dry_run=True)
    assert dry.dry_run and os.listdir() == ["scans"]
    seen = []
    real = tilecask.build("scans", "new/out.3tz", compression="zstd", progress=seen.append)
    assert (dry.entries, dry.bytes) == (real.entries, real.bytes)
    assert seen[-1].bytes_done == seen[-1].bytes_total > 0


def test_a_very_large_tree_is_cut_into_external_tilesets(decoder):
    Path("parts").mkdir()
    for at in range(1800):
        write_ply(Path(f"parts/{at}.ply"), *hills(2, 1, (at % 50, at // 50, 0)))
    run("build", "parts", "-o", "out.3tz")
    run("verify", "out.3tz", "--deep")
    run("convert", "out.3tz", "out")
    counts = [path.read_text().count("boundingVolume") for path in Path("out").glob("*.json")]
    assert len(counts) > 1 and max(counts) <= 2048
    centres = [tile["boundingVolume"]["box"][:2] for tile, *_ in tiles(Path("out")) if "content" in tile]
    assert sorted(np.floor(centres) @ [1, 50]) == list(range(1800))


@pytest.mark.parametrize(
    "words", [[], ["--up", "y"], ["--up", "y", "--geometry", "meshopt", "--precision", "0.01"]]
)
def test_convert_builds_a_scan_or_a_mesh(words):
    write_ply(Path("mesh.ply"), *hills(20))
    for name in ["scans/north/b.laz", "mesh.ply"]:
        run("build", name, "-o", "built.3tz", "--force", *words)
        run("convert", name, "converted.3tz", "--force", *words)
        assert Path("built.3tz").read_bytes() == Path("converted.3tz").read_bytes()
    assert "--include does not apply" in refusal(
        "convert", "mesh.ply", "x.3tz", "--include", "*", *words, status=2
    )
    assert "--normals does not apply" in refusal(
        "convert", "mesh.ply", "x.3tz", "--normals", *words, status=2
    )
    assert "`tilecask archive3d create`" in refusal("convert", "mesh.ply", "x.a3z", *words, status=2)


def test_convert_still_takes_a_model_apart():
    write_model("model.glb", [0, 0, 0])
    run("convert", "model.glb", "model.a3d")
    run("convert", "model.a3d", "buffers")
    assert "tileset.json" not in os.listdir("buffers")
    for name in ["model.glb", "model.a3d"]:
        assert "build`" in refusal("convert", name, "model.3tz")


def test_a_survey_is_built_on_dask(decoder):
    Path("survey").mkdir()
    centres = [(465_000 + 100 * at, 5_247_000, 410) for at in range(2)]
    given = [write_las(f"survey/{at}.laz", scatter(it), "EPSG:32632") for at, it in enumerate(centres)]
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 2, "protocol": "tcp://"}
    with LocalCluster(n_workers=1, processes=False, **options) as cluster:
        run(
            "batch",
            "survey/*.laz",
            "--to",
            "dir",
            "--out-dir",
            "parts",
            "--scheduler",
            cluster.scheduler_address,
        )
    run("merge", "parts/*/tileset.json", "--link", "-o", "parts/tileset.json")
    assert gap(points_of(decoder, Path("parts")), on_earth(np.concatenate(given), "EPSG:32632")) < 0.001


def test_a_glb_of_points_stays_one_tile(decoder):
    model = Gltf()
    model.node(mesh=model.mesh(indices=None, mode=0))
    Path("in.glb").write_bytes(model.glb())
    assert "one-tile" in codes(run_json("build", "in.glb", "-o", "out"))
    assert gap(points_of(decoder, Path("out")), z_up(CORNERS)) < 0.001


def test_a_mapping_is_not_taken_for_a_list_of_paths():
    with pytest.raises(TypeError, match="save"):
        tilecask.build({"scans/a.las": b""}, "out")


def test_an_archive_is_not_taken_for_a_tileset():
    run("archive3d", "create", "in.a3z", "scans/a.las", "--title", "Yard")
    assert "`tilecask build`" in refusal("tiles", "in.a3z")


def test_a_glb_far_from_its_origin_needs_lossy(decoder):
    write_model("wide.glb", [0.123, 0, 0], [900_000.321, 0, 0])
    assert "--lossy" in refusal("build", "wide.glb", "-o", "out")
    assert "lost-precision" in codes(run_json("build", "wide.glb", "-o", "out", "--lossy"))
    assert len(draws(decoder, Path("out"))) == 2


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("scans -o out.glb", 2, "the result is a tileset"),
        ("scans -o out.a3d", 2, "the result is a tileset"),
        ("scans -o scans --force", 2, "it is the input"),
        ("scans -o out.3tz --precision 0", 2, "--precision"),
        ("old.3tz -o out.3tz", 1, "old.3tz: it is a tileset already"),
        ("empty -o out.3tz", 1, "empty: this folder holds nothing that can be built"),
        ("scans absent.laz -o out.3tz", 1, "absent.laz: "),
        ("scans cut.las -o out.3tz", 1, "cut.las: "),
        ("scans bad.obj -o out.3tz", 1, "bad.obj: "),
    ],
)
def test_a_refusal_leaves_nothing(words, status, cause):
    run("build", "scans", "-o", "old.3tz")
    Path("empty").mkdir()
    Path("cut.las").write_bytes(Path("scans/a.las").read_bytes()[:-500])
    Path("bad.obj").write_text("v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 9\n")
    before = sorted(os.listdir())
    assert cause in refusal("build", *words.split(), status=status)
    assert sorted(os.listdir()) == before


def test_a_full_disk_leaves_no_scratch_files():
    def cap():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (2000, 2000))

    run("archive3d", "create", "in.a3d", "scans/a.las", "--title", "Yard")
    for name in ["in.a3d", "scans"]:
        assert "too large" in refusal("build", name, "-o", "out.3tz", preexec_fn=cap)
        assert sorted(os.listdir()) == ["in.a3d", "scans"]


def test_an_input_that_changes_is_not_published():
    def touch(_):
        os.utime("scans/a.las", ns=(1, 1))

    with pytest.raises(tilecask.Error, match=r"a\.las.*changed"):
        tilecask.build("scans", "out.3tz", progress=touch)
    assert os.listdir() == ["scans"]


def test_the_top_error_follows_the_size():
    run("build", "scans", "-o", "out")
    top = json.loads(Path("out/tileset.json").read_text())
    assert top["geometricError"] > 200 and "transform" not in top["root"]
