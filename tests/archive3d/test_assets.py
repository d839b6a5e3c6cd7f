"""Knowing the assets: whether they are whole, what they hold, a GLB of a mesh, and a thumbnail."""

import io
import os
import random
import struct
import zipfile
from pathlib import Path

import laspy
import numpy as np
import pytest
import tilecask
import trimesh
from PIL import Image
from support import archive3d as made
from support import gltf
from support.assets import MESHES, SCANS, ball, mesh_file, scan_file
from support.building import scatter, write_ply
from support.catalogue import create_words, write_collection
from support.collection import picture
from support.command import run, run_json
from support.containers import peak_megabytes
from support.files import write_folder
from support.outside import corpus
from tilecask import archive3d

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
# Past this size, only an asset's structure is checked.
HELD = 64 << 20
BACKGROUND = (72, 78, 88)


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def create(files, out="a.a3z", **options):
    """The warnings of creating an archive of these files."""
    write_folder(Path(), files)
    report = archive3d.create(out, list(files), title="t", overwrite=True, **options)
    return [it for it in report.notes if it.severity == "warning" and it.code != "not-viewable"]


def faults(path="a.a3z", **options):
    found = tilecask.verify(path, **options).findings
    return [(it.severity, it.code) for it in found if it.severity != "note" and it.code != "expansion-high"]


def manifest(path="a.a3z"):
    with archive3d.open(path, check_hashes=False) as archive:
        return dict(archive.manifest)


def quality(path="a.a3z"):
    return manifest(path)["_meta"]["quality"]


def thumbnail(path="a.a3z"):
    """Its pixels, and which of them are not the background."""
    image = Image.open(io.BytesIO(made.read_intact(path)[1]["preview.jpg"]))
    assert (image.format, image.size) == ("JPEG", (1024, 1024))
    pixels = np.asarray(image).astype(int)
    return pixels, np.abs(pixels - BACKGROUND).max(axis=2) > 8


@pytest.mark.parametrize("name", MESHES + SCANS)
def test_a_whole_asset_is_counted(name):
    data = ball(name)
    assert create({name: data}) == [] and faults() == []
    mesh = {"mesh_file_size": len(data), "mesh_polygons": 1280, "mesh_vertices": 642}
    assert quality() == (
        mesh if name in MESHES else {"pointcloud_file_size": len(data), "pointcloud_points": 642}
    )


@pytest.mark.parametrize("name", MESHES + SCANS)
def test_a_cut_asset_is_archived_with_a_warning_and_fails_verify(name):
    data, rng = ball(name), random.Random(name)
    # An OBJ states no counts, so a cut among its faces may not show.
    end = data.index(b"\nf ") if name == "a.obj" else len(data) - 20
    for size in [3, *rng.sample(range(100, end), 6)]:
        cut = data[:size].rstrip() if name == "a.obj" else data[:size]
        if name.endswith("ply") and b"end_header" not in cut:
            continue
        (warning,) = create({name: cut})
        assert warning.code == "asset-damaged" and warning.message.startswith(f"{name}: "), size
        assert list(made.read_intact("a.a3z")[1].values()) == [cut]
        assert list(quality().values()) == [len(cut)]
        assert faults() == [("error", "asset-damaged")] and faults(quick=True) == []


def padded_lines(name):
    """A text file of few, long lines, with a triangle for each vertex."""
    count, zeros = 17_000, "0" * 4000
    if name == "a.obj":
        return f"v 1.{zeros} 2 3\n" * count + "f 1 2 3\n" * count
    if name == "text.stl":
        corners = f"vertex 1.{zeros} 0 0\nvertex 0 1 0\nvertex 0 0 0\n"
        facet = f"facet normal 0 0 1\nouter loop\n{corners}endloop\nendfacet\n"
        return f"solid a\n{facet * count}endsolid a\n"
    header = made.ply(faces=count).partition(b"end_header")[0].decode().replace("vertex 3", f"vertex {count}")
    return header + "end_header\n" + f"1.{zeros} 2 3\n" * count + "3 0 1 2\n" * count


def large(name):
    """Bytes that are too many to be held, and their counts."""
    if name in ("a.obj", "text.stl", "text.ply"):
        vertices = {} if name == "text.stl" else {"mesh_vertices": 17_000}
        return padded_lines(name).encode(), {"mesh_polygons": 17_000, **vertices}
    if name == "a.stl":
        return bytes(80) + struct.pack("<I", 1_400_000) + bytes(70_000_000), {"mesh_polygons": 1_400_000}
    if name == "a.glb":
        model = gltf.Gltf()
        model.node(mesh=model.mesh(np.zeros((6_000_000, 3), "<f4"), None))
        return model.glb(), {"mesh_polygons": 2_000_000, "mesh_vertices": 6_000_000}
    if name == "a.ply":
        data = write_ply(Path("b.ply"), np.zeros((3_000_000, 3)), [(0, 1, 2)] * 9).read_bytes()
        return data, {"mesh_polygons": 9, "mesh_vertices": 3_000_000}
    if name == "a.laz":
        # Only noise stays large.
        scan = laspy.LasData(laspy.LasHeader(point_format=7, version="1.4"))
        scan.add_extra_dim(laspy.ExtraBytesParams("noise", "200u1"))
        scan.x = np.arange(340_000.0)
        scan.noise = np.random.default_rng(1).integers(0, 256, (340_000, 200), np.uint8)
        scan.write("b.laz")
        return Path("b.laz").read_bytes(), {"pointcloud_points": 340_000}
    count = {"a.e57": 5_800_000, "a.las": 2_000_000}[name]
    return scan_file(name, np.tile(scatter(count=1000), (count // 1000, 1))), {"pointcloud_points": count}


@pytest.mark.parametrize("name", [*MESHES, "a.e57", "a.las", "a.laz"])
def test_a_large_asset_is_checked_as_it_streams(name):
    data, counts = large(name)
    assert len(data) > HELD
    out = "a.a3z" if name == "text.ply" else "a.a3d"
    assert create({name: data}, out) == []
    assert {key: value for key, value in quality(out).items() if "size" not in key} == counts
    assert peak_megabytes("verify", out, "--threads", 1) < 90
    assert [it.code for it in create({name: data[: HELD + 999]}, out)] == ["asset-damaged"]
    assert faults(out) == [("error", "asset-damaged")]


def test_a_bad_page_of_a_large_e57_is_found():
    data = bytearray(large("a.e57")[0])
    data[HELD // 2] ^= 1
    (warning,) = create({"a.e57": bytes(data)}, "a.a3d")
    assert "bad CRC" in warning.message and faults("a.a3d") == [("error", "asset-damaged")]


def test_a_damaged_entry_is_not_blamed_on_its_asset():
    create({"a.stl": large("a.stl")[0], "a.glb": ball("a.glb")}, "a.a3d")
    with zipfile.ZipFile("a.a3d") as archive, open("a.a3d", "r+b") as file:
        for name in ["assets/mesh_0.stl", "assets/mesh_1.glb"]:
            file.seek(archive.getinfo(name).header_offset + 30 + len(name) + 81)
            file.write(b"\xff")
    assert faults("a.a3d") == [("error", "entry-damaged")] * 2


@pytest.mark.parametrize(
    ("name", "data", "code", "cause"),
    [
        ("a.glb", ball("a.stl"), "asset-damaged", "named as GLB, and is STL"),
        ("a.e57", b"<html>Not found</html>", "asset-damaged", "named as E57"),
        ("a.las", bytes(5000), "asset-damaged", "LASF"),
        ("a.glb", made.glb(asset={"version": "1.0"}), "asset-unchecked", "glTF 1.0"),
        ("a.obj", b"v 0 0 0\n", "asset-empty", "no faces"),
    ],
    ids=range(5),
)
def test_create_and_verify_agree(name, data, code, cause):
    (warning,) = create({name: data})
    assert warning.code == code and cause in warning.message
    assert faults() == [("error" if code == "asset-damaged" else "warning", code)]


@pytest.mark.parametrize("name", ["a.e57", "a.las", "a.ply", "a.stl"])
def test_a_cut_asset_fails_its_row(tmp_path, name):
    write_collection(tmp_path, 2)
    (tmp_path / "scans/1987.002" / name).write_bytes(ball(name)[:-1030])
    first, second = run_json(*create_words(tmp_path), status=1)["rows"]
    assert first["ok"] and "line 3, column 'Accession'" in second["error"] and name in second["error"]
    assert not (tmp_path / "archives/1987.002.a3z").exists()


def test_a_source_is_kept_whatever_it_holds():
    write_folder(Path(), {"photo.jpg": picture("red", kind="JPEG"), "raw.e57": ball("a.e57")[:999]})
    assert create({"a.glb": ball("a.glb")}, source=["photo.jpg", "raw.e57"]) == [] and faults() == []
    assert list(made.read_intact("a.a3z")[1]) == ["assets/mesh_0.glb", "sources/photo.jpg", "sources/raw.e57"]
    assert list(manifest()["data_entries"]) == ["mesh_0", "source_0", "source_1"]


@pytest.mark.parametrize(
    ("name", "counts"),
    [
        ("scans/train-1000.ply", {"splat_count": 1000}),
        ("scans/autzen_trim.laz", {"pointcloud_points": 110_000}),
        ("scans/tinyCartesianFloatRgb.e57", {"pointcloud_points": 2090}),
        ("models/spider/spider.obj", {"mesh_polygons": 1368, "mesh_vertices": 762}),
        ("models/BoxTextured/BoxTextured.gltf", {"mesh_polygons": 12, "mesh_vertices": 24}),
    ],
)
def test_files_of_other_programs(name, counts):
    archive3d.create("a.a3z", corpus(name), thumbnail="auto", derive_glb=True)
    assert counts.items() <= quality().items() and faults() == []
    assert thumbnail()[1].mean() > 0.03


def test_registry_ids_go_by_the_bytes():
    for name, extension, wanted in [("a.stl", "stl", "fmt/865"), ("text.stl", "stl", "x-fmt/108")]:
        create({name: ball(name)})
        assert manifest()["preservation"]["format_registry"] == {extension: wanted}
    archive3d.create("b.a3z", corpus("scans/1.2-with-color.las"))
    assert manifest("b.a3z")["preservation"]["format_registry"] == {"las": "fmt/370"}


def test_the_figures_follow_the_first_asset():
    files = {"a.glb": ball("a.glb"), "box.stl": mesh_file("a.stl", trimesh.creation.box())}
    create(files, metadata={"_meta": {"quality": {"mesh_vertices": 7}}})
    assert (quality()["mesh_polygons"], quality()["mesh_vertices"]) == (1280, 7)
    before = manifest()
    archive3d.edit("a.a3z", remove="mesh_1", add="box.stl")
    assert quality() == before["_meta"]["quality"]
    archive3d.edit("a.a3z", remove="mesh_0", add="box.stl")
    assert quality() == {"mesh_file_size": 684, "mesh_polygons": 12, "mesh_vertices": 8}
    archive3d.edit("a.a3z", remove="mesh_0")
    assert quality() == {}
    create({"box.stl": files["box.stl"]}, metadata=before)
    assert quality()["mesh_polygons"] == 12


@pytest.mark.parametrize("name", MESHES[1:])
def test_a_derived_glb_is_the_same_mesh_and_names_its_origin(name):
    box = trimesh.creation.box((1, 2, 4))
    write_folder(Path(), {name: mesh_file(name, box)})
    assert run("archive3d", "create", "a.a3z", name, "--derive-glb", "--title", "t").stderr.count("warn") == 0
    found, files = made.read_intact("a.a3z")
    derived, original = found["data_entries"]["mesh_0"], found["data_entries"]["mesh_1"]
    assert derived["_derived_from"] == "mesh_1" and name in derived["_source_notes"]
    assert list(files) == [original["file_name"], derived["file_name"]]
    assert files[original["file_name"]] == Path(name).read_bytes()
    assert quality()["mesh_file_size"] == Path(name).stat().st_size
    assert found["preservation"]["format_registry"]["glb"] == "fmt/1316" and faults() == []
    mesh = trimesh.load_mesh(io.BytesIO(files["assets/mesh_0.glb"]), "glb")
    assert mesh.volume == pytest.approx(8) and list(mesh.extents) == (
        [1, 2, 4] if name == "a.obj" else [1, 4, 2]
    )
    archive3d.edit("a.a3z", remove="mesh_1")
    assert "_derived_from" not in manifest()["data_entries"]["mesh_0"]


def test_up_turns_the_glb_and_the_thumbnail():
    files = {"a.ply": mesh_file("a.ply", trimesh.creation.box((1, 8, 1)))}
    for up, extents in [(None, [1, 1, 8]), ("y", [1, 8, 1])]:
        create(files, derive_glb=True, thumbnail="auto", up=up)
        glb = made.read_intact("a.a3z")[1]["assets/mesh_0.glb"]
        assert list(trimesh.load_mesh(io.BytesIO(glb), "glb").extents) == extents
        _, covered = thumbnail()
        assert (covered.any(axis=1).sum() > covered.any(axis=0).sum()) == (up == "y")
    assert "--up applies only" in run("archive3d", "create", "b.a3z", "a.ply", "--up", "y", status=2).stderr


def test_no_glb_is_derived_beside_one_or_of_what_is_no_sound_mesh():
    files = {name: ball(name) for name in ["a.glb", "a.obj", "points.ply"]}
    files |= {"cut.stl": ball("a.stl")[:999], "bare.obj": b"v 0 0 0\n"}
    warnings = create(files, derive_glb=True)
    assert [it.code for it in warnings] == ["asset-damaged", "asset-empty", "glb-not-derived"]
    assert list(made.read_intact("a.a3z")[1].values()) == list(files.values())


@pytest.mark.parametrize("name", MESHES + SCANS)
def test_the_thumbnail_of_a_sphere_is_a_shaded_disc(name):
    dense = trimesh.creation.icosphere(6).vertices
    assert create({name: scan_file(name, dense) if name in SCANS else ball(name)}, thumbnail="auto") == []
    pixels, covered = thumbnail()
    radius = np.hypot(*(np.indices(covered.shape) - 511.5))
    assert covered[radius < 440].mean() > 0.85 and not covered[radius > 485].any()
    upper, lower = pixels[250:350, 300:400].mean(), pixels[750:850, 620:720].mean()
    assert upper > lower + 20


def test_the_thumbnail_shows_a_texture_the_right_way_up():
    image = Image.new("RGB", (64, 64), "blue")
    image.paste("red", (0, 0, 32, 32))
    image.save("skin.png")
    Path("a.mtl").write_text("newmtl a\nmap_Kd skin.png\n")
    corners = "".join(f"v {x} {y} 0\nvt {x} {y}\n" for x, y in [(0, 0), (1, 0), (1, 1), (0, 1)])
    create({"a.obj": f"mtllib a.mtl\nusemtl a\n{corners}f 1/1 2/2 3/3 4/4\n".encode()}, thumbnail="auto")
    pixels, _ = thumbnail()
    brightest = [pixels[row, column].argmax() for row in (320, 700) for column in (320, 700)]
    assert brightest == [0, 2, 2, 2] and faults() == []


def test_the_thumbnail_is_of_the_first_asset_that_can_be_drawn():
    files = {"cut.glb": ball("a.glb")[:999], "a.las": ball("a.las"), "photo.png": picture("red")}
    write_folder(Path(), files)
    fixed = {**os.environ, "SOURCE_DATE_EPOCH": "1"}
    for threads in "13":
        run(
            "archive3d",
            "create",
            f"{threads}.a3z",
            *files,
            "--thumbnail",
            "auto",
            "--threads",
            threads,
            env=fixed,
        )
    assert Path("1.a3z").read_bytes() == Path("3.a3z").read_bytes()
    entries = manifest("1.a3z")["data_entries"]
    assert "a.las" in entries["thumbnail_0"]["_source_notes"]
    assert entries["source_0"]["file_name"] == "sources/photo.png"
    assert [it.code for it in create({"a.spz": b"splats"}, thumbnail="auto")] == ["thumbnail-not-drawn"]


def test_the_viewer_warning_names_the_order_that_mends_it():
    write_folder(Path(), {name: ball(name) for name in ["a.ply", "a.glb", "a.las"]})

    def said(*words):
        return run("archive3d", "create", "a.ddim", *words, "--title", "t", "--force").stderr

    assert "would show nothing" in said("a.ply", "a.glb") and "give 'a.glb' before 'a.ply'" in said(
        "a.ply", "a.glb"
    )
    assert "--derive-glb" in said("a.ply") and "would show nothing" in said("a.las")
    assert "viewer" not in said("a.glb", "a.ply") + said("a.ply", "--derive-glb") + said(".")
    assert zipfile.ZipFile("a.ddim").testzip() is None and faults("a.ddim") == []


def test_level_is_not_taken_for_the_conformance_level():
    Path("a.glb").write_bytes(ball("a.glb"))
    assert "give --require-level 3" in run("archive3d", "create", "a.a3z", "a.glb", "--level", 3).stderr
