"""Reading, verifying and converting archives that zipfile wrote."""

import json
import os
import pickle
import random
import struct
import warnings
import zipfile

import pytest
import tilecask
from support import archive3d as made
from support.command import refusal, run, run_json
from support.files import contents, tileset_json, write_folder, write_zip
from tilecask import archive3d

MESH = "assets/mesh_0.glb"


def errors(path):
    return [(it.code, it.message) for it in tilecask.verify(path).findings if it.severity == "error"]


def place(manifest, path):
    """The object or list that holds a field, and the field's name."""
    *steps, last = (int(step) if step.isdigit() else step for step in path.split("."))
    for step in steps:
        manifest = manifest[step]
    return manifest, last


def test_the_example_of_the_specification_is_level_3(tmp_path):
    path = made.write(tmp_path / "a.a3z", *made.spec_example())
    result = run_json("verify", path, "--require-level", 3)
    assert (result["ok"], result["level"], result["missing"]) == (True, 3, [])
    assert [it["code"] for it in result["findings"]] == ["orcid-invalid"]


EXPECTED = {
    0: "container_version packer project.title",
    1: "provenance.capture_date provenance.capture_device provenance.operator provenance.processing_software "
    "quality_metrics.tier integrity integrity.assets integrity.algorithm integrity.manifest_hash",
    2: "archival_record.ids archival_record.creation archival_record.rights archival_record.coverage "
    "preservation.format_registry preservation.format_registry.ply preservation.significant_properties "
    "provenance.operator_orcid project.license",
}


@pytest.mark.parametrize(
    ("level", "field"), [(n, it) for n, names in EXPECTED.items() for it in names.split()]
)
def test_each_expected_field_lowers_the_level_and_is_named(tmp_path, level, field):
    for blank in ["gone", "", None, []]:
        manifest, files = made.spec_example()
        holder, name = place(manifest, field)
        holder[name] = blank
        if blank == "gone":
            del holder[name]
        result = tilecask.verify(made.write(tmp_path / "a.a3d", manifest, files))
        assert (result.level, result.missing) == (level, (field,))
        assert result.ok == (level > 0 and not field.startswith("integrity."))


def test_levels_depend_on_the_assets(tmp_path):
    manifest, files = made.spec_example()
    del manifest["data_entries"]["mesh_0"], manifest["data_entries"]["pointcloud_0"]
    manifest["archival_record"]["coverage"] = {
        "temporal": {"subject_period": "", "subject_date_circa": False}
    }
    result = tilecask.verify(made.write(tmp_path / "a.a3d", manifest, files))
    assert (result.level, result.missing) == (2, ("archival_record.coverage", "data_entries"))
    manifest["integrity"] = made.integrity({MESH: files[MESH]})
    result = tilecask.verify(made.write(tmp_path / "a.a3d", manifest, files))
    assert result.missing == ('integrity.assets["assets/scene_0.ply"]', 'integrity.assets["preview.jpg"]')
    del manifest["data_entries"]["scene_0"]
    result = tilecask.verify(made.write(tmp_path / "a.a3d", manifest, files))
    assert (result.ok, result.level, result.missing) == (False, 0, ("data_entries",))


@pytest.mark.parametrize(
    ("field", "value", "code", "severity", "path"),
    [
        ("project.title", 7, "field-type", "error", None),
        ("provenance.convention_hints.1", {"a": 1}, "field-type", "error", "provenance.convention_hints[1]"),
        (
            "provenance.processing_software.1.name",
            "",
            "field-missing",
            "error",
            "provenance.processing_software[1]",
        ),
        ("data_entries.mesh_0._parameters.position", [0, 0], "field-type", "error", None),
        ("data_entries.mesh_0.file_name", "assets/mesh_0.gl", "file-missing", "error", None),
        ("data_entries.mesh_0.file_name", "%2e%2e/x", "key-unsafe", "error", None),
        ("annotations.0.position", {"x": 1, "y": 2}, "field-missing", "error", "annotations[0].position.z"),
        (
            "annotations.0.camera_target",
            None,
            "annotation-camera-missing",
            "warning",
            "annotations[0].camera_",
        ),
        ("archival_record.ids.uri", "javascript:go()", "url-scheme", "warning", None),
        (
            "relationships.related_objects.1.url",
            "file:///x",
            "url-scheme",
            "warning",
            "relationships.related_",
        ),
        ("provenance.capture_date", "01/02/2026", "date-invalid", "warning", None),
        ("archival_record.coverage.spatial.coordinates", [91, 0], "coordinate-invalid", "warning", None),
        ("integrity.algorithm", "MD5", "hash-algorithm", "error", None),
        ("integrity.manifest_hash", "0" * 64, "manifest-hash-mismatch", "error", None),
        ("container_version", "2.0", "version-unknown", "warning", None),
    ],
)
def test_findings_name_the_json_path(tmp_path, field, value, code, severity, path):
    manifest, files = made.spec_example()
    manifest["provenance"]["operator_orcid"] = "0000-0002-1825-0097"
    holder, name = place(manifest, field)
    holder[name] = value
    result = tilecask.verify(made.write(tmp_path / "a.a3d", manifest, files))
    [finding] = [it for it in result.findings if it.severity != "note"]
    assert (finding.code, finding.severity) == (code, severity)
    assert finding.message.startswith(path or field)


def test_a_repeated_annotation_id_is_an_error(tmp_path):
    note = {"id": "anno_1", "title": "t", "position": {"x": 0, "y": 0, "z": 0}}
    [(code, message)] = errors(made.write(tmp_path / "a.a3d", made.hashed(annotations=[note, note])))
    assert code == "annotation-id-repeated" and message.startswith("annotations[1].id")


def test_a_collection_is_audited_to_its_end(tmp_path):
    paths = [made.write(tmp_path / "low.a3d"), made.write(tmp_path / "bad.a3d", b"{")]
    paths.append(made.write(tmp_path / "good.a3z", *made.spec_example()))
    lines = run("verify", *paths, "--require-level", 2, "--json", status=3).stdout.splitlines()
    results = [json.loads(line) for line in lines]
    assert [(it["ok"], it["level"]) for it in results] == [(False, 1), (False, 0), (True, 3)]
    assert "provenance.operator" in run("verify", paths[0], "--require-level", 2, status=3).stdout
    result = tilecask.verify(paths[0])
    assert result.ok and pickle.loads(pickle.dumps(result)) == result


def test_every_section_has_a_typed_view(tmp_path):
    manifest, files = made.spec_example()
    with archive3d.open(made.write(tmp_path / "a.bin", manifest, files)) as archive:
        assert archive.manifest == manifest == pickle.loads(pickle.dumps(archive.manifest))
        assert (archive.format, archive.level) == ("archive3d", 3)

        def compare(typed, plain):
            if isinstance(plain, dict):
                for name, value in plain.items():
                    compare(
                        typed[name] if isinstance(typed, dict) else getattr(typed, name.lstrip("_")), value
                    )
            elif isinstance(plain, list):
                for pair in zip(typed, plain, strict=True):
                    compare(*pair)
            else:
                assert typed == (float(plain) if isinstance(typed, float) else plain)

        for name in manifest.keys() - {"data_entries"}:
            compare(getattr(archive.manifest, name.lstrip("_")), manifest[name])
        [scene], entry = archive.by_role("scene"), manifest["data_entries"]["scene_0"]
        assert (scene.rotation, scene.scale) == (tuple(entry["_parameters"]["rotation"]), (1, 1, 1))
        assert scene.created_by_version == entry["_created_by_version"]
        for key in [scene, "scene_0", "assets/scene_0.ply"]:
            assert archive.open(key).read() == made.SPLAT
        with pytest.raises(KeyError):
            archive.open("mesh_9")


def test_no_value_in_any_field_breaks_the_reader(tmp_path):
    rng = random.Random(5)
    odd = [None, True, -1, 10**400, 1.5, "", "x", [], [[]], [1, "a", None], {}, {"x": {}}]
    for _ in range(150):
        manifest, files = made.spec_example()
        for _ in range(4):
            holder, name = manifest, rng.choice(list(manifest))
            while isinstance(inner := holder[name], dict | list) and inner and rng.random() < 0.7:
                holder, name = (
                    inner,
                    rng.choice(list(inner if isinstance(inner, dict) else range(len(inner)))),
                )
            holder[name] = json.loads(json.dumps(rng.choice(odd)))
        path = made.write(tmp_path / "a.a3d", manifest, files)
        with warnings.catch_warnings(action="ignore"):
            archive = archive3d.open(path)
            archive3d.export(path, tmp_path / "a.xml", "dc", overwrite=True)
            archive3d.edit(path, set={"_note": 1}, rehash=True, output=tmp_path / "b.a3d", overwrite=True)
        assert archive.manifest == manifest and archive.level == tilecask.verify(path).level
        assert all(
            getattr(archive.manifest, name) is not None for name in ["project", "archival_record", "meta"]
        )


@pytest.fixture
def wild(tmp_path):
    """With what the reference application writes and the specification does not list."""
    files = {
        "README.txt": b"hello",
        **made.FILES,
        "sources/notes.txt": b"n" * 99,
        "assets/proxy.glb": made.glb(),
    }
    files |= {"assets/colmap_sfm_0/cameras.bin": b"c", ".DS_Store": b"litter", "Scene.json": tileset_json()}
    manifest = made.hashed(files, archival_record={"coverage": {"spatial": {"coordinates": ["51.5", -1]}}})
    manifest["data_entries"] |= {
        "mesh_0_proxy": {"file_name": "assets/proxy.glb", "_parameters": {"scale": [1, 2, 3]}},
        "colmap_sfm_0": {"file_name": "assets/colmap_sfm_0"},
    }
    return made.write(tmp_path / "wild.ddim", manifest, files)


def test_what_the_reference_application_writes_is_valid(wild):
    assert zipfile.ZipFile(wild).getinfo(MESH).flag_bits & 8
    assert errors(wild) == []
    archive = archive3d.open(wild)
    assert archive.assets["mesh_0_proxy"].scale == (1, 2, 3)
    assert archive.assets["colmap_sfm_0"].role == "colmap_sfm"
    assert archive.manifest.archival_record.coverage.spatial.coordinates.latitude == 51.5
    assert dict(tilecask.open(wild)) == contents(wild)
    assert {it["compression"] for it in run_json("ls", wild)} == {"deflate"}
    info = run_json("info", wild)
    assert (info["format"], info["archive3d"]["title"], info["archive3d"]["level"]) == (
        "archive3d",
        "Vase",
        1,
    )


def test_converting_loses_nothing(wild, tmp_path):
    source = wild
    for name in ["a.a3d", "b.a3z", "c.zip", "folder", "copy", "d.a3z", "e.a3d"]:
        report = tilecask.convert(source, tmp_path / name, verify=True)
        source = tmp_path / name
        assert contents(source) == contents(wild)
        assert report.format == ("dir" if source.is_dir() else "archive3d") and errors(source) == []
    assert zipfile.ZipFile(tmp_path / "b.a3z").namelist() == zipfile.ZipFile(wild).namelist()
    methods = {it.key: it.compression for it in tilecask.ls(tmp_path / "d.a3z")}
    assert (methods[MESH], methods["assets/scene_0.ply"]) == ("store", "deflate")
    assert {it.compression for it in tilecask.ls(tmp_path / "e.a3d")} == {"store"}


def test_converting_refuses_what_would_break_the_archive(wild, tmp_path):
    out = tmp_path / "out.a3z"
    assert "--content" in refusal("convert", wild, out, "--content", "gzip", status=2)
    assert "store or deflate" in refusal("convert", wild, out, "--compression", "zstd", status=2)
    assert "not a tileset" in refusal("convert", wild, tmp_path / "out.3tz")
    run("convert", wild, tmp_path / "folder")
    for source in [wild, tmp_path / "folder"]:
        assert MESH in refusal("convert", source, out, "--exclude", "*.glb")
    assert "manifest.json is missing" in refusal("convert", tmp_path / "folder/assets", out)
    with pytest.raises(tilecask.FormatError, match="needs a manifest"), tilecask.create(out) as writer:
        writer.write("a.glb", b"a")
    assert sorted(os.listdir(tmp_path)) == ["folder", "wild.ddim"]
    run("convert", wild, tmp_path / "part", "--include", "mesh_0.glb")
    assert list(contents(tmp_path / "part")) == [MESH]


@pytest.mark.parametrize("text", [b'{"name": "web app"}', b"{broken", b'{"container_version": 3}'])
def test_a_tileset_with_some_other_manifest_stays_a_zip(tmp_path, text):
    path = write_zip(tmp_path / "a.zip", {"tileset.json": tileset_json(), "manifest.json": text})
    assert tilecask.info(path)["format"] == "zip"
    assert tilecask.convert(path, tmp_path / "a.3tz").entries == 2


def test_a_vdim_file_is_refused_by_name(tmp_path):
    (tmp_path / "a.vdim").write_bytes(b"VD" + bytes(46) + made.write(tmp_path / "a.a3d").read_bytes())
    assert "Vitrine3D .vdim" in refusal("info", tmp_path / "a.vdim")


@pytest.mark.parametrize("size", [10, 9 << 20])
def test_a_wrong_hash_warns_on_reading_and_fails_verify(tmp_path, size):
    data = random.Random(1).randbytes(size)
    path = made.write(tmp_path / "a.a3z", made.hashed(), {**made.FILES, MESH: data}, level=0)
    with pytest.warns(tilecask.DataWarning, match="mesh_0.glb.*hash mismatch"):
        assert archive3d.open(path).manifest.project.title == "Vase"
    lazy = archive3d.open(path, check_hashes=False)
    assert lazy.notes == ()
    with pytest.warns(tilecask.DataWarning, match="hash mismatch"):
        assert lazy[MESH] == data
    with pytest.warns(tilecask.DataWarning, match="hash mismatch"):
        assert archive3d.open(path, check_hashes=False).open("mesh_0").read() == data
    shown = run("cat", path, MESH, binary=True)
    assert shown.stdout == data and shown.stderr.count("hash mismatch") == 1
    assert "hash mismatch" in run("convert", path, tmp_path / "b.a3d").stderr
    assert [code for code, _ in errors(path) + errors(tmp_path / "b.a3d")] == ["hash-mismatch"] * 2
    assert tilecask.verify(path, quick=True).ok


def test_a_newer_version_warns_and_loads(tmp_path):
    path = made.write(tmp_path / "a.a3d", made.hashed(container_version="2.0"))
    for opener in [archive3d.open, tilecask.open]:
        with pytest.warns(tilecask.DataWarning, match="'2.0' is newer"):
            assert opener(path)[MESH] == made.FILES[MESH]


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be"])
def test_a_manifest_in_another_encoding_reads_the_same(tmp_path, encoding):
    text = json.dumps(made.hashed(_note="é"), indent=1, ensure_ascii=False).replace("\n", "\r\n")
    path = made.write(tmp_path / "a.zip", text.encode(encoding))
    assert archive3d.open(path).manifest == made.hashed(_note="é")
    assert tilecask.verify(path).ok == (encoding == "utf-8-sig")


def refused_everywhere(path, cause):
    before, out = sorted(path.parent.rglob("*")), path.with_name("out")
    assert cause in refusal("convert", path, out)
    assert cause in refusal("info", path)
    assert cause in refusal("archive3d", "edit", path, "--rehash")
    assert cause in refusal("archive3d", "export", path, out, "--as", "bagit")
    with pytest.raises(tilecask.Error, match=cause):
        archive3d.open(path)
    assert any(cause in message for _, message in errors(path))
    assert sorted(path.parent.rglob("*")) == before


@pytest.mark.parametrize(
    "name",
    [
        "../x",
        "a/../x",
        "a\\..\\x",
        "%2e%2e%2fx",
        "%252e%252e/x",
        "/x",
        "C:\\x",
        "../folder/",
        "a/" * 128 + "b",
    ],
)
def test_a_forbidden_name_is_refused(tmp_path, name):
    refused_everywhere(
        made.write(tmp_path / "a.a3d", made.hashed(), {**made.FILES, name: b""}), "unsafe name"
    )
    manifest = made.hashed()
    manifest["data_entries"]["mesh_0"]["file_name"] = name
    refused_everywhere(made.write(tmp_path / "a.a3d", manifest), "data_entries.mesh_0.file_name: unsafe name")


def test_a_folder_with_an_over_long_name_is_not_packed(tmp_path):
    files = {
        "manifest.json": json.dumps(made.hashed()).encode(),
        **made.FILES,
        f"{'a' * 200}/{'b' * 55}": b"",
    }
    assert "too long, at 256" in refusal("convert", write_folder(tmp_path / "in", files), tmp_path / "a.a3d")


def test_a_missing_nested_or_broken_manifest_is_named(tmp_path):
    path = tmp_path / "a.a3z"
    refused_everywhere(write_zip(path, made.FILES), "manifest.json is missing")
    refused_everywhere(
        write_zip(path, {"scan/manifest.json": json.dumps(made.MINIMAL)}), "nested in the folder 'scan'"
    )
    refused_everywhere(made.write(path, b"[]"), "must be a JSON object")
    refused_everywhere(made.write(path, b'{"a":' * 5000), "recursion limit")
    path = made.write(tmp_path / "a.zip", b'{"container_version": "1.0",\n  oops}')
    refused_everywhere(path, "line 2 column 3")
    rescued = run("cat", path, MESH, binary=True)
    assert rescued.stdout == made.FILES[MESH] and "line 2 column 3" in rescued.stderr


def test_a_bomb_is_held_to_its_sizes_and_to_the_cap(tmp_path):
    path = made.write(tmp_path / "a.a3z", files={**made.FILES, MESH: bytes(2_000_000)})
    assert "more than 10 times" in run("convert", path, tmp_path / "a.a3d").stderr
    assert "limit of 1.0 MB" in refusal("ls", path, env={**os.environ, "TILECASK_MAX_SIZE": "1M"})
    honest = path.read_bytes()
    path.write_bytes(honest.replace(struct.pack("<I", 2_000_000), struct.pack("<I", 1000)))
    assert "more than the 1000 bytes" in refusal("convert", path, tmp_path / "out")

    made.write(path, files={**made.FILES, **{f"part{n}": bytes(2_000_000) for n in range(3)}})
    path.write_bytes(
        path.read_bytes().replace(struct.pack("<I", 2_000_000), struct.pack("<I", 4_000_000_000))
    )
    refused_everywhere(path, "zip bomb")
    run("ls", path, env={**os.environ, "TILECASK_MAX_SIZE": "13G"})


def test_manifest_text_stays_text_on_a_terminal(tmp_path):
    escape = "\x1b]0;owned\x07"
    manifest = made.hashed(container_version=escape, project={"title": escape})
    manifest["data_entries"][escape] = {"file_name": escape}
    path = made.write(tmp_path / "a.a3d", manifest)
    for result in [run("info", path), run("verify", path, status=3)]:
        assert "owned" in result.stdout and "\x1b" not in result.stdout + result.stderr


def test_a_folder_zipped_whole_is_named_whatever_the_extension(tmp_path):
    files = {f"scan/{name}": data for name, data in made.FILES.items()}
    files |= {"scan/manifest.json": json.dumps(made.MINIMAL), "__MACOSX/scan/._manifest.json": "x"}
    refused_everywhere(write_zip(tmp_path / "a.zip", files), "nested in the folder 'scan'")
    for other in ["scan/tileset.json", "second/notes.txt"]:
        assert run_json("info", write_zip(tmp_path / "b.zip", {**files, other: "{}"}))["format"] == "zip"


def test_hashes_that_cannot_be_checked_warn_and_are_not_vouched_for(tmp_path):
    manifest = made.hashed()
    manifest["integrity"]["algorithm"] = "sha256"
    path = made.write(tmp_path / "a.a3z", manifest, {**made.FILES, MESH: b"damaged"})
    with pytest.warns(tilecask.DataWarning, match="no hash was checked"):
        archive3d.open(path)
    assert "not bagged" in refusal("archive3d", "export", path, tmp_path / "bag", "--as", "bagit")
    assert not (tmp_path / "bag").exists()
