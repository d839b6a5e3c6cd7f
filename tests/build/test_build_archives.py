"""Building the assets of an Archive-3D."""

import os
import zipfile

import numpy as np
import pytest
import tilecask
import trimesh
from PIL import Image
from support import archive3d
from support.building import (
    codes,
    draws,
    gap,
    hills,
    obj_text,
    on_earth,
    points_of,
    scatter,
    write_las,
    write_ply,
)
from support.command import refusal, run, run_json
from support.decoder import moved
from support.files import contents
from support.gltf import CORNERS, Gltf, z_up
from support.outside import corpus

POSE = {"position": [3, 20, -7], "rotation": [0.3, 1.1, -0.6], "scale": 2}
VERTICES, TRIANGLES = hills(4, 10)
OBJ = obj_text(VERTICES, TRIANGLES).encode()


def posed(points, scale=POSE["scale"]):
    """As three.js composes the order YXZ."""
    x, y, z = (
        trimesh.transformations.rotation_matrix(*it) for it in zip(POSE["rotation"], np.eye(3), strict=True)
    )
    return moved(y @ x @ z, points * np.array(scale)) + POSE["position"]


def y_up(points):
    return points[:, [0, 2, 1]] * [1, 1, -1]


def archive(path, entries, files, method=zipfile.ZIP_DEFLATED, **fields):
    entries = {key: {"file_name": it} if isinstance(it, str) else it for key, it in entries.items()}
    archive3d.write(path, archive3d.hashed(files, data_entries=entries, **fields), files, method)
    return path


@pytest.fixture
def scan(tmp_path):
    return write_las(tmp_path / "scan.las", scatter(reach=(5, 4, 1))), (tmp_path / "scan.las").read_bytes()


@pytest.mark.parametrize("method", [zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED])
def test_each_asset_takes_its_transform(tmp_path, decoder, scan, method):
    model = Gltf()
    model.node(mesh=model.mesh())
    files = {
        "assets/a.las": scan[1],
        "assets/b.obj": OBJ,
        "assets/c.glb": model.glb(),
        "p.jpg": archive3d.JPEG,
    }
    entries = {
        "pointcloud_0": {"file_name": "assets/a.las", "_parameters": POSE},
        "mesh_0": {"file_name": "assets/b.obj", "_parameters": POSE | {"scale": [1, 2, -3]}},
        "mesh_1": {"file_name": "assets/c.glb", "_parameters": POSE},
        "thumbnail_0": "p.jpg",
    }
    report = run_json("build", archive(tmp_path / "in.a3d", entries, files, method), "-o", tmp_path / "out")
    assert report["input_format"] == "archive3d" and codes(report) == {"not-placed"}
    found = draws(decoder, tmp_path / "out")
    points, meshes = (
        [it.points for it in found if (it.triangles is None) == is_scan] for is_scan in (True, False)
    )
    assert gap(np.concatenate(points), z_up(posed(y_up(scan[0])))) < 0.001
    assert (
        gap(np.concatenate(meshes), z_up(np.concatenate([posed(VERTICES, [1, 2, -3]), posed(CORNERS)])))
        < 0.001
    )
    assert sorted(os.listdir(tmp_path)) == ["in.a3d", "out", "scan.las"]


def test_a_scene_with_z_up(tmp_path, decoder, scan):
    entries, files = {"pointcloud_0": {"file_name": "a.las", "_parameters": POSE}}, {"a.las": scan[1]}
    archive(tmp_path / "hinted.a3d", entries, files, provenance={"convention_hints": ["meters", "Z-up"]})
    run("build", tmp_path / "hinted.a3d", "-o", tmp_path / "hinted")
    run("build", archive(tmp_path / "bare.a3d", entries, files), "-o", tmp_path / "bare", "--up", "z")
    assert gap(points_of(decoder, tmp_path / "hinted"), posed(scan[0])) < 0.001
    assert contents(tmp_path / "bare") == contents(tmp_path / "hinted")


def test_splats_are_stood_up_by_their_transform_alone(tmp_path, decoder):
    points = scatter(reach=(3, 2, 1))
    files = {"s.ply": write_ply(tmp_path / "s.ply", points).read_bytes()}
    entries = {"scene_0": {"file_name": "s.ply", "_parameters": {"rotation": [np.pi, 0, 0]}}}
    run("build", archive(tmp_path / "in.a3d", entries, files), "-o", tmp_path / "out")
    assert gap(points_of(decoder, tmp_path / "out"), z_up(points * [1, -1, -1])) < 0.001


def test_a_scan_keeps_its_system_unless_the_manifest_aligns_it(tmp_path, decoder):
    points = write_las(tmp_path / "a.las", scatter((465_000, 5_247_000, 410)), "EPSG:32632")
    files = {"a.las": (tmp_path / "a.las").read_bytes()}
    run("build", archive(tmp_path / "alone.a3d", {"pointcloud_0": "a.las"}, files), "-o", tmp_path / "alone")
    assert gap(points_of(decoder, tmp_path / "alone"), on_earth(points, "EPSG:32632")) < 0.001
    archive(tmp_path / "both.a3d", {"pointcloud_0": "a.las", "mesh_0": "b.obj"}, files | {"b.obj": OBJ})
    assert "not-placed" in codes(run_json("build", tmp_path / "both.a3d", "-o", tmp_path / "both"))


def test_an_e57_builds_as_it_does_alone_packed_or_unpacked(tmp_path):
    scan = corpus("scans/tinyCartesianFloatRgb.e57")
    run("archive3d", "create", tmp_path / "in.a3z", scan, "--title", "Scan")
    run("convert", tmp_path / "in.a3z", tmp_path / "unpacked")
    for at, given in enumerate([scan, tmp_path / "in.a3z", tmp_path / "unpacked"]):
        run("build", given, "-o", tmp_path / f"{at}.3tz")
    assert len({(tmp_path / f"{at}.3tz").read_bytes() for at in range(3)}) == 1


def test_proxies_sources_and_unreadable_assets_are_left_out(tmp_path, decoder):
    other = obj_text(VERTICES + 50, TRIANGLES).encode()
    files = {"a.obj": OBJ, "b.obj": other, "c.obj": other, "sources/d.obj": other, "e.spz": b"splats"}
    entries = {"mesh_0": "a.obj", "mesh_0_proxy": "b.obj", "source_0": "sources/d.obj", "scene_0": "e.spz"}
    entries["mesh_1"] = {"file_name": "c.obj", "derived_from": "mesh_0"}
    with pytest.warns(tilecask.DataWarning, match="left out 1 asset .* 'e.spz'"):
        report = tilecask.build(archive(tmp_path / "in.a3d", entries, files), tmp_path / "out")
    assert any(it.code == "asset-proxy" and "'b.obj', 'c.obj'" in it.message for it in report.notes)
    assert gap(points_of(decoder, tmp_path / "out"), z_up(VERTICES)) < 0.001


@pytest.mark.parametrize(("up", "aligned"), [("z", None), ("z", "mesh_0"), ("y", "mesh_0"), ("y", "mesh_1")])
def test_a_derived_glb_does_not_double_its_original(tmp_path, decoder, up, aligned):
    (tmp_path / "a.obj").write_bytes(OBJ)
    path, shift = tmp_path / "in.a3z", [100 * bool(aligned), 0, 0]
    run("archive3d", "create", path, tmp_path / "a.obj", "--title", "A", "--derive-glb", "--up", up)
    if aligned:
        run("archive3d", "edit", path, "--set", f"data_entries.{aligned}._parameters.position={shift}")
    assert "asset-proxy" in codes(run_json("build", path, "-o", tmp_path / "out"))
    upright = z_up(VERTICES) if up == "y" else VERTICES
    assert gap(points_of(decoder, tmp_path / "out"), upright + shift) < 0.001


def test_side_files_come_from_the_archive(tmp_path, decoder):
    (tmp_path / "assets").mkdir()
    visual = trimesh.visual.TextureVisuals(uv=VERTICES[:, :2] / 10, image=Image.new("RGB", (4, 4), "red"))
    trimesh.Trimesh(VERTICES, TRIANGLES, visual=visual).export(tmp_path / "assets/a.obj")
    archive(
        tmp_path / "in.a3d",
        {"mesh_0": "assets/a.obj"},
        {f"assets/{key}": it for key, it in contents(tmp_path / "assets").items()},
    )
    assert "one-tile" in codes(run_json("build", tmp_path / "in.a3d", "-o", tmp_path / "out"))
    [found] = draws(decoder, tmp_path / "out")
    assert "baseColorTexture" in found.material["pbrMetallicRoughness"]


def test_a_wrong_hash_is_a_warning(tmp_path):
    manifest = archive3d.hashed({"a.obj": OBJ + b"\n"}, data_entries={"mesh_0": {"file_name": "a.obj"}})
    archive3d.write(tmp_path / "in.a3d", manifest, {"a.obj": OBJ})
    assert "hash-mismatch" in codes(run_json("build", tmp_path / "in.a3d", "-o", tmp_path / "out"))


def test_damage_is_named_and_nothing_is_left(tmp_path, scan):
    def said(*parts):
        path = archive(tmp_path / "in.a3d", *parts[:2], zipfile.ZIP_STORED)
        for old in parts[2:]:
            path.write_bytes(path.read_bytes().replace(old, old[::-1]))
        text = refusal("build", path, "-o", tmp_path / "out.3tz")
        assert sorted(os.listdir(tmp_path)) == ["in.a3d", "scan.las"]
        return text

    entries = {"pointcloud_0": "a.las"}
    assert "CRC" in said(entries, {"a.las": scan[1]}, scan[1][-200:])
    assert "in.a3d/a.las: " in said(entries, {"a.las": scan[1][:-200]})
    assert "entry 'a.las': it is missing" in said(entries, {"b.las": scan[1]})
    assert "no asset that can be built" in said({"scene_0": "a.spz"}, {"a.spz": b"splats"})
    flat = {"mesh_0": {"file_name": "a.obj", "_parameters": {"scale": 0}}}
    assert "data_entries.mesh_0._parameters: its scale is zero" in said(flat, {"a.obj": OBJ})
