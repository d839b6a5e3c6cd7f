"""Archives that are cut short, and mistyped licences and registry ids."""

import os
import zipfile
from pathlib import Path

import pytest
import tilecask
import trimesh
from support import archive3d as made
from support.collection import MESH, mesh, picture, write
from support.command import run, run_json
from support.files import contents
from tilecask import archive3d


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def created(name):
    cloud = trimesh.PointCloud(trimesh.creation.box().vertices).export(file_type="ply")
    files = {
        "jug.glb": mesh(),
        "scan.ply": cloud,
        "photo.png": picture("red"),
        "notes.txt": bytes(range(256)),
    }
    for file, data in files.items():
        Path(file).write_bytes(data)
    run("archive3d", "create", name, *files, "--title", "Jug")
    return Path(name)


def cut_inside(path, key):
    with zipfile.ZipFile(path) as archive:
        entry = archive.getinfo(key)
    os.truncate(path, entry.header_offset + 30 + len(key) + entry.compress_size // 2)


@pytest.mark.parametrize("name", ["jug.a3z", "jug.a3d", "jug.zip"])
@pytest.mark.parametrize("key", ["manifest.json", "sources/notes.txt"])
def test_what_is_left_of_a_cut_archive_becomes_an_archive(name, key):
    _, files = made.read(created(name))
    cut_inside(name, key)
    said = run("verify", name, status=3).stdout
    assert "the archive is cut short" in said and "tilecask repair" in said and "create" not in said

    lost = run_json("repair", name, "saved.a3z", "--verify", status=3)["lost"]
    assert {it["key"] for it in lost} == {None, key, "manifest.json"}
    manifest, saved = made.read_intact("saved.a3z")
    assert saved == {file: data for file, data in files.items() if file != key}
    listed = {name: entry["file_name"] for name, entry in manifest["data_entries"].items()}
    wanted = {"mesh_0": MESH, "pointcloud_0": "assets/pointcloud_0.ply", "thumbnail_0": "preview.png"}
    assert listed == wanted | ({"source_0": "sources/notes.txt"} if key == "manifest.json" else {})
    assert {it["file_name"] for it in manifest["_meta"]["repair"]["lost"]} == {it["key"] for it in lost}
    result = tilecask.verify("saved.a3z")
    assert (result.ok, result.level, result.title) == (True, 1, "jug")


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
def test_a_cut_anywhere_gives_a_sound_archive_or_an_error():
    path = created("jug.a3z")
    whole, files, saved = path.read_bytes(), contents(path), 0
    for length in range(5, len(whole), 67):
        path.write_bytes(whole[:length])
        assert not tilecask.verify(path)
        try:
            report = tilecask.repair(path, "saved.a3z", overwrite=True)
        except tilecask.FormatError:
            assert length < whole.index(mesh()) + len(mesh())
            continue
        assert tilecask.verify("saved.a3z") and made.read_intact("saved.a3z")[1].items() <= files.items()
        assert report.lost or contents("saved.a3z") == files
        saved += 1
    assert saved > 10


def test_a_manifest_that_survives_is_kept_and_names_the_losses():
    path = write(Path("jug.a3z"))
    manifest = zipfile.ZipFile(path).read("manifest.json")
    cut_inside(path, MESH)
    assert {it.key for it in tilecask.repair(path, "saved.a3z").lost} == {None, MESH, "preview.png"}
    assert contents("saved.a3z") == {"manifest.json": manifest}


def test_no_manifest_is_made_under_exact_or_in_a_dry_run():
    cut_inside(created("jug.a3z"), "manifest.json")
    run("repair", "jug.a3z", "dry.a3z", "--dry-run", status=3)
    run("repair", "jug.a3z", "exact.zip", "--exact", status=3)
    assert not Path("dry.a3z").exists() and "manifest.json" not in contents("exact.zip")


def warnings_of(code, **fields):
    result = tilecask.verify(write(Path("a.a3z"), **fields))
    assert result.ok and result.level == 3
    return [it.message for it in result.findings if (it.code, it.severity) == (code, "warning")]


@pytest.mark.parametrize(
    "license",
    ["CC0-1.0", " CC-BY-NC-4.0 ", "GPL-3.0", "MIT OR Apache-2.0", "LicenseRef-Museum", "HTTPS://a.example/é"],
)
def test_a_licence_is_an_spdx_id_or_a_url(license):
    assert warnings_of("license-unknown", license=license) == []


@pytest.mark.parametrize(
    ("license", "nearest"),
    [
        ("CCO-1.0", "CC0-1.0"),
        ("CC0", "CC0-1.0"),
        ("cc by-sa 4.0", "CC-BY-SA-4.0"),
        ("CC-BY-NC", "CC-BY-NC-4.0"),
        ("Creative Commons Attribution 4.0 International", "CC-BY-4.0"),
        *((text, None) for text in ["n/a", "All rights reserved", "https://", "©東" * 500, "(("]),
    ],
)
def test_another_licence_gets_the_nearest_id(license, nearest):
    (message,) = warnings_of("license-unknown", license=license)
    assert message.endswith(f"the nearest id is {nearest}") if nearest else "no id is near it" in message


@pytest.mark.parametrize(
    ("extension", "given", "nearest"),
    [
        ("glb", "fmt1316", "fmt/1316"),
        ("ply", "n/a", "fmt/831"),
        ("tif", "FMT 353", "fmt/353"),
        ("txt", "xfmt-111", "x-fmt/111"),
    ],
)
def test_a_malformed_registry_id_gets_the_nearest(extension, given, nearest):
    registry = {"glb": "fmt/1316", "stl": "x-fmt/108", extension: given}
    preservation = {"significant_properties": ["Scale"], "format_registry": registry}
    (message,) = warnings_of("registry-id-invalid", preservation=preservation)
    assert message.startswith(f"preservation.format_registry.{extension}") and message.endswith(nearest)


def test_create_and_edit_warn_too():
    Path("jug.glb").write_bytes(mesh())
    with pytest.warns(tilecask.DataWarning, match="nearest id is CC0-1.0"):
        archive3d.create("a.a3z", "jug.glb", metadata={"project": {"title": "Jug", "license": "CCO-1.0"}})
    said = run("archive3d", "edit", "a.a3z", "--set", "preservation.format_registry.glb=1316").stderr
    assert "nearest id is fmt/1316" in said
