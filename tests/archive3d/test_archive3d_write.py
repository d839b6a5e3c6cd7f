"""Creating, editing and exporting archives, checked with zipfile, hashlib and bagit."""

import datetime
import gzip
import json
import os
import random
import subprocess
import tomllib
import zipfile
from xml.etree import ElementTree

import bagit
import numpy as np
import pytest
import tilecask
from support import archive3d as made
from support.command import refusal, run, run_json
from support.files import contents, write_folder
from support.outside import ROOT, program
from tilecask import archive3d

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
MESH = "assets/mesh_0.glb"
POINT = {"x": 1, "y": 2, "z": 3}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "vase.glb").write_bytes(made.glb())


def create(*words, **options):
    return run("archive3d", "create", *words, **options)


def edit(*words, **options):
    return run("archive3d", "edit", *words, **options)


def long_ply(size):
    digits = random.Random(1).randbytes(size).translate(bytes(b"0123456789"[it % 10] for it in range(256)))
    lines = [b"0.%s 1 2\n" % digits[at : at + 500] for at in range(0, size, 500)]
    header = made.ply().partition(b"end_header")[0].replace(b"vertex 3", b"vertex %d" % len(lines))
    return b"".join([header, b"end_header\n", *lines])


def stored_bytes(path, name):
    info, data = zipfile.ZipFile(path).getinfo(name), path.read_bytes()
    start = info.header_offset + 30 + len(name)
    return data[start : start + info.compress_size]


def test_each_file_gets_its_role_place_method_and_hash(tmp_path):
    given = {
        "Café 東.GLB": ("mesh_0", MESH, made.glb()),
        "splats.ply": ("scene_0", "assets/scene_0.ply", made.SPLAT),
        "faces.ply": ("mesh_1", "assets/mesh_1.ply", made.ply(faces=1).replace(b"\n", b"\r\n")),
        "points.ply": ("pointcloud_0", "assets/pointcloud_0.ply", made.ply("opacity")),
        "scan.e57": ("pointcloud_1", "assets/pointcloud_1.e57", made.e57()),
        "same.e57": ("pointcloud_2", "assets/pointcloud_2.e57", made.e57()),
        "small.spz": ("scene_1", "assets/scene_1.spz", gzip.compress(bytes(500), 0)),
        "photo.png": ("thumbnail_0", "preview.jpg", made.JPEG),
        "Field notes..txt": ("source_0", "sources/Field_notes_.txt", b"note " * 50),
    }
    write_folder(tmp_path, {name: data for name, (_, _, data) in given.items()})
    for out in ["a.a3z", "a.a3d"]:
        create(out, *given, "--title", "Vase")
        manifest, files = made.read_intact(out)
        assert files == {name: data for _, name, data in given.values()}
        entries = {key: {"file_name": name, "original_name": old} for old, (key, name, _) in given.items()}
        assert manifest["data_entries"] == entries
        registry = {"glb": "fmt/1316", "ply": "fmt/831", "e57": "fmt/643"}
        assert manifest["preservation"]["format_registry"] == registry
        assert "splat" in manifest["preservation"]["rendering_notes"]
        for info in zipfile.ZipFile(out).infolist():
            is_text = info.filename.endswith(("ply", "txt", "json"))
            assert info.compress_type == (8 if out == "a.a3z" and is_text else 0), info
        assert run_json("verify", out, "--strict")["level"] == 1


def test_a_large_asset_is_the_same_on_any_number_of_threads(tmp_path):
    files = {"a.ply": long_ply(9 << 20), "b.splat": random.Random(2).randbytes(9 << 20)}
    write_folder(tmp_path, files)
    env = {**os.environ, "SOURCE_DATE_EPOCH": "86400"}
    for threads in [1, 3]:
        create(f"{threads}.a3z", *files, "--title", "t", "--threads", threads, "--level", 1, env=env)
    assert (tmp_path / "1.a3z").read_bytes() == (tmp_path / "3.a3z").read_bytes()
    manifest, found = made.read_intact("3.a3z")
    assert list(found.values()) == list(files.values())
    assert manifest["_creation_date"] == "1970-01-02T00:00:00.000Z"
    subprocess.run([program("unzip"), "-tq", "3.a3z"], check=True, capture_output=True)
    assert tilecask.verify("3.a3z").ok


def test_side_files_come_along_and_go_with_their_model(tmp_path):
    gltf = {"asset": {"version": "2.0"}, "buffers": [{"uri": "a%20b.bin"}, {"uri": "data:,x"}]}
    library = b"newmtl a\r\nmap_Kd -s 1 1 1 tex\\my skin.jpg\r\nbump C:\\Work\\n.jpg\r\nmap_Ks gone.jpg\r\n"
    far = b"v 0 0 0\n" * 131_071 + b"#   \n"
    given = {"g/m.gltf": json.dumps({**gltf, "images": [{"uri": "t/i.jpg"}]}).encode(), "g/a b.bin": b"bin"}
    given |= {"g/t/i.jpg": made.JPEG, "o/m.obj": far + b"mtllib my lib.mtl\n# mtllib no.mtl\n"}
    given |= {"o/my lib.mtl": library, "o/tex/my skin.jpg": made.JPEG, "o/n.jpg": made.JPEG + b"n"}
    given |= {"p/m.obj": b"mtllib my lib.mtl\n", "p/my lib.mtl": b"newmtl other\n"}
    write_folder(tmp_path, given)
    told = create("a.a3z", "g/m.gltf", "o/n.jpg", "o/m.obj", "p/m.obj", "--title", "t").stderr
    assert (
        "cannot load side files" in told and "'gone.jpg', which is not there" in told and "no.mtl" not in told
    )
    manifest, files = made.read_intact("a.a3z")
    assert list(manifest["data_entries"]) == ["mesh_0", "mesh_1", "mesh_2"]
    kept = {"mesh_0.gltf": "g/m.gltf", "a b.bin": "g/a b.bin", "t/i.jpg": "g/t/i.jpg"}
    kept |= {"mesh_2/mesh_2.obj": "p/m.obj", "mesh_2/my lib.mtl": "p/my lib.mtl"}
    own = {name: f"o/{name}" for name in ["my lib.mtl", "tex/my skin.jpg", "n.jpg"]} | {
        "mesh_1.obj": "o/m.obj"
    }
    assert files == {f"assets/{name}": given[path] for name, path in (kept | own).items()}
    edit("a.a3z", "--remove", "mesh_1")
    assert set(made.read_intact("a.a3z")[1]) == {f"assets/{name}" for name in kept}


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.glb", made.glb(images=[{"uri": "gone.png"}]), "needs 'gone.png'"),
        ("in/a.glb", made.glb(images=[{"uri": "../vase.glb"}]), "outside its folder"),
        ("a.gltf", b'{"asset": ', "not valid JSON"),
        ("a.ply", b"ply\nformat ascii 1.0\n", "end_header"),
        ("a.ply", gzip.compress(made.SPLAT), "gzipped"),
        ("a.glb", b"", "it is empty"),
        ("a.jpg", made.JPEG, "none of the files is a 3D asset"),
    ],
    ids=range(7),
)
def test_a_bad_asset_is_refused(tmp_path, name, data, cause):
    write_folder(tmp_path, {name: data})
    assert cause in refusal("archive3d", "create", "out/a.a3z", name, "--title", "t")
    assert not (tmp_path / "out").exists()


def test_no_input_or_output_is_replaced_unasked(tmp_path):
    assert 'so it is "vase.glb"' in create("a.a3d", "vase.glb").stderr
    before = contents(tmp_path)
    assert "already exists" in refusal("archive3d", "create", "a.a3d", "vase.glb")
    assert "it is the input" in refusal("archive3d", "create", "a.a3d", "vase.glb", "a.a3d", "-f", status=2)
    assert ".a3z" in refusal("archive3d", "create", "vase.glb", "vase.glb", "-f", status=2)
    assert "project.title" in refusal("archive3d", "create", "b.a3d", "vase.glb", "--title", "")
    assert contents(tmp_path) == before


def test_an_asset_that_changes_or_a_cancelled_call_leaves_nothing(tmp_path):
    def grow(_):
        with open("big.ply", "ab") as file:
            file.write(b"0")

    def cancel(_):
        raise ZeroDivisionError

    (tmp_path / "big.ply").write_bytes(long_ply(24 << 20))
    with pytest.raises(tilecask.StorageError, match="changed while"):
        archive3d.create("a.a3z", "big.ply", progress=grow, threads=1)
    with pytest.raises(ZeroDivisionError):
        archive3d.create("a.a3z", "big.ply", progress=cancel)
    assert sorted(os.listdir()) == ["big.ply", "vase.glb"]


@pytest.mark.parametrize("level", [1, 2, 3, None])
def test_a_filled_template_reaches_its_level(tmp_path, level):
    text = run("archive3d", "template", *(["--level", level] if level else [])).stdout
    assert text == archive3d.template(level)
    (tmp_path / "blank.toml").write_text(text)
    create("blank.a3d", "vase.glb", "--metadata", "blank.toml", "--title", "t")
    assert run_json("verify", "blank.a3d", "--strict")["level"] == 1
    lines = [
        line.removeprefix("# ") if " = " in line or line.startswith("# [") else line
        for line in text.split("\n")
    ]
    lines = [f"# {line}" if line.startswith(("Identifiers", '"#')) else line for line in lines]
    (tmp_path / "full.toml").write_text("\n".join(lines).replace('= ""', '= "x"').replace("= []", '= ["x"]'))
    report = archive3d.create("full.a3d", "vase.glb", metadata="full.toml")
    assert "field-unknown" not in [note.code for note in report.notes]
    assert tilecask.verify("full.a3d").level == (level or 3)


def test_the_json_template_is_the_toml_one():
    assert run_json("archive3d", "template") == tomllib.loads(archive3d.template())


def test_the_metadata_in_the_manual_reaches_level_3(tmp_path):
    manual = (ROOT / "docs/archive3d.md").read_text(encoding="utf-8")
    (tmp_path / "m.toml").write_text(manual.split("```toml")[1].split("```")[0], encoding="utf-8")
    create("a.a3z", "vase.glb", "--metadata", "m.toml")
    run("verify", "a.a3z", "--require-level", 3, "--strict")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le"])
def test_metadata_reads_the_same_however_it_is_saved(tmp_path, encoding):
    fields = {
        "project": {"title": "é東", "description": "a\nb"},
        "provenance": {"capture_date": "2026-03-14"},
    }
    toml = '[project]\ntitle = "é東"\ndescription = """\na\nb"""\n[provenance]\ncapture_date = 2026-03-14\n'
    for name, text in [("m.json", json.dumps(fields, indent=1, ensure_ascii=False)), ("m.toml", toml)]:
        (tmp_path / name).write_bytes(text.replace("\n", "\r\n").encode(encoding))
        archive3d.create("a.a3d", "vase.glb", metadata=name, overwrite=True)
        assert made.read("a.a3d")[0].items() >= fields.items()


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("m.json", '{\n "a": 1,\n}', "m.json: it is not valid JSON: trailing comma at line 3 column 1"),
        ("m.json", '{"a": 1,\n"a": 2}', "'a' is given a second time at line 2"),
        ("m.toml", "a = 1\nb = “x”", "at line 2 column 5"),
        ("m.toml", "a =\xa0'x'", "no-break space"),
        ("m.toml", "```toml\na = 1\n```", "Markdown fence"),
        ("m.toml", "\n", "it is empty"),
        ("m.toml", "project.id = 1.10", "project.id: it must be a string"),
        ("m.toml", "data_entries.mesh_7.created_by = 'x'", "data_entries.mesh_7: no asset has that key"),
        ("m.toml", "[[annotations]]\ntitle = 'x'", "annotations[0].position.x: it is required"),
    ],
    ids=range(9),
)
def test_bad_metadata_is_refused(tmp_path, name, text, cause):
    (tmp_path / name).write_text(text, encoding="utf-8")
    assert cause in refusal("archive3d", "create", "a.a3d", "vase.glb", "--metadata", name)
    assert not (tmp_path / "a.a3d").exists()


def test_metadata_may_be_a_dict_or_another_manifest():
    example, _ = made.spec_example()
    example["provenance"] |= {"capture_date": datetime.date(2026, 3, 14), "operater": "typo"}
    report = archive3d.create("a.a3d", ["vase.glb"], metadata=example)
    assert {"metadata-ignored", "field-unknown"} <= {note.code for note in report.notes}
    manifest, _ = made.read_intact("a.a3d")
    assert (manifest["packer"], manifest["provenance"]["capture_date"]) == ("tilecask", "2026-03-14")
    assert manifest["data_entries"] == {
        "mesh_0": example["data_entries"]["mesh_0"] | {"original_name": "vase.glb"}
    }
    assert tilecask.verify("a.a3d", require_level=3).ok


def test_metadata_can_be_filled_in_further_and_applied_again(tmp_path):
    text = archive3d.template(2) + "[[annotations]]\ntitle = 'Chip'\nposition = {x = 1, y = 2, z = 3}\n"
    (tmp_path / "m.toml").write_text(text)
    create("a.a3d", "vase.glb", "--metadata", "m.toml", "--title", "Vase")
    (tmp_path / "m.toml").write_text(text.replace('tier = ""', 'tier = "reference"') + "body = 'Old'")
    edit("a.a3d", "--metadata", "m.toml")
    manifest = archive3d.open("a.a3d").manifest
    assert (manifest.project.title, manifest.quality_metrics.tier) == ("Vase", "reference")
    assert [(it.id, it.body) for it in manifest.annotations] == [("anno_1", "Old")]


def test_a_truncated_archive_fails_at_level_0_and_its_files_can_be_saved(tmp_path):
    create("a.a3z", "vase.glb", "--title", "Vase")
    os.truncate("a.a3z", zipfile.ZipFile("a.a3z").getinfo("manifest.json").header_offset + 60)
    result = run_json("verify", "a.a3z", status=3)
    assert (result["format"], result["level"]) == ("archive3d", 0)
    run("repair", "a.a3z", "saved", status=3)
    assert contents("saved") == {MESH: made.glb()}


def test_an_edit_keeps_all_that_it_does_not_change(tmp_path):
    files = {"z.txt": b"z" * 999, "README.txt": b"r", **made.FILES, "assets/scene_0.ply": long_ply(9 << 20)}
    before = {"_first": "NUMBER", **made.hashed(files, provenance={"z": 1, "location": "x", "a": 2, "b": 3})}
    number = "1.10000000000000000000000e+400"
    path = made.write(
        tmp_path / "a.a3z", json.dumps(before).replace('"NUMBER"', number).encode(), files, level=1
    )
    path.chmod(0o640)
    compressed = {name: stored_bytes(path, name) for name in files if name != "README.txt"}
    edit(path, "--set", "project.id=007.10", "--set", "_meta.n=3", "--unset", "provenance.location")
    manifest, after = made.read_intact(path)
    assert list(after.items()) == list(files.items())
    assert {name: stored_bytes(path, name) for name in compressed} == compressed
    assert number.encode() in contents(path)["manifest.json"]
    assert list(manifest) == [*before, "_meta"] and list(manifest["provenance"]) == ["z", "a", "b"]
    assert (manifest["project"], manifest["_meta"]) == ({"title": "Vase", "id": "007.10"}, {"n": 3})
    assert os.name == "nt" or path.stat().st_mode & 0o777 == 0o640


def test_assets_and_annotations_come_and_go(tmp_path):
    path = made.write(tmp_path / "a.a3z")
    write_folder(tmp_path, {"new.glb": made.glb(scene=0), "scan.e57": made.e57()})
    note = {"title": "Chip", "position": POINT}
    edit(path, "--remove", "mesh_0", "--add", "new.glb", "--add", "scan.e57", "--annotate", json.dumps(note))
    archive3d.edit(
        path, annotate=[note, {**note, "title": "Crack"}], set={"data_entries.mesh_0.created_by": "x"}
    )
    before = path.read_bytes()
    archive3d.edit(path, remove=["anno_2", "scene_0"], output="b.a3d")
    assert path.read_bytes() == before
    manifest, files = made.read_intact("b.a3d")
    assert files == {MESH: made.glb(scene=0), "assets/pointcloud_0.e57": made.e57()}
    assert manifest["preservation"]["format_registry"] == {"glb": "fmt/1316", "e57": "fmt/643"}
    assert [(it["id"], it["title"]) for it in manifest["annotations"]] == [
        ("anno_1", "Chip"),
        ("anno_3", "Crack"),
    ]
    assert manifest["annotations"][0]["camera_target"] == POINT
    assert tilecask.verify("b.a3d", strict=True).ok


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        (["--unset", "project.title"], 1, "project.title: it is required"),
        (["--remove", "mesh_0", "--remove", "scene_0"], 1, "no 3D asset"),
        (["--remove", "mesh_4"], 1, "'mesh_0', 'scene_0'"),
        (["--set", "data_entries.mesh_0.file_name=../x"], 1, "traversal"),
        (["--set", "quality_metrics.alignment_error.value=1,5"], 1, "must be a number"),
        (["--set", "annotations=[oops"], 2, "not valid JSON"),
        (["--set", "project.title"], 2, "PATH=VALUE"),
        (["--add", "gone.glb"], 1, "gone.glb"),
        ([], 2, "nothing to change"),
    ],
)
def test_a_refused_edit_changes_nothing(tmp_path, words, status, cause):
    made.write(tmp_path / "a.a3d")
    before = contents(tmp_path)
    assert cause in refusal("archive3d", "edit", "a.a3d", *words, status=status)
    assert contents(tmp_path) == before


def test_damage_is_hashed_over_only_when_asked(tmp_path):
    path = made.write(tmp_path / "a.a3d", made.hashed(), {**made.FILES, MESH: b"changed"})
    assert "the old hash stays" in edit(path, "--add", "vase.glb", "--set", "project.id=1").stderr
    assert not tilecask.verify(path).ok
    assert "not bagged" in refusal("archive3d", "export", path, "bag", "--as", "bagit")
    assert not (tmp_path / "bag").exists()
    assert "the new hash is recorded" in edit(path, "--rehash").stderr
    assert made.read_intact(path)[1][MESH] == b"changed"

    made.write(path, made.hashed(integrity={**made.integrity(made.FILES), "manifest_hash": "0"}))
    assert "--rehash" in refusal("archive3d", "edit", path, "--add", "vase.glb")
    made.write(path, made.MINIMAL)
    edit(path, "--add", "vase.glb")
    assert "integrity" not in made.read(path)[0]


def test_dublin_core_follows_the_crosswalk(tmp_path):
    manifest, files = made.spec_example()
    manifest["project"]["title"] = "</dc:title><b>&amp; ]]>\r\x01"
    run("archive3d", "export", made.write(tmp_path / "a.a3d", manifest, files), "a.xml", "--as", "dc")
    found = {}
    for element in ElementTree.parse("a.xml").getroot():
        name = element.tag.replace("{http://purl.org/dc/elements/1.1/}", "dc:")
        found.setdefault(name.replace("{http://purl.org/dc/terms/}", "dcterms:"), []).append(element.text)
    record = manifest["archival_record"]
    spatial = record["coverage"]["spatial"]
    assert found == {
        "dc:title": ["</dc:title><b>&amp; ]]>\r\ufffd"],
        "dc:description": [manifest["project"]["description"]],
        "dc:identifier": [manifest["project"]["id"], *filter(None, record["ids"].values())],
        "dc:rights": [manifest["project"]["license"], record["rights"]["credit_line"]],
        "dc:creator": [record["creation"]["creator"]],
        "dc:contributor": [manifest["provenance"]["operator"]],
        "dc:format": [
            record["physical_description"]["medium"],
            *manifest["preservation"]["format_registry"].values(),
        ],
        "dcterms:created": [record["creation"]["date_created"]],
        "dcterms:spatial": [
            spatial["location_name"],
            "east={longitude}; north={latitude}".format(**spatial["coordinates"]),
        ],
        "dcterms:temporal": ["circa " + record["coverage"]["temporal"]["subject_period"]],
    }


def test_the_bagit_package_validates_our_bag(tmp_path):
    files = {**made.FILES, "sources/é b.txt": b"", "big.ply": long_ply(9 << 20)}
    manifest = made.hashed(files, project={"title": "A\nPayload-Oxum: 1.1"})
    path = made.write(tmp_path / "a.a3z", manifest, files, level=1)
    assert archive3d.export(path, "bag", "bagit").format == "bagit"
    bag = bagit.Bag("bag")
    bag.validate()
    assert bag.version_info == (1, 0) and bag.info["External-Description"] == "A Payload-Oxum: 1.1"
    assert contents(tmp_path / "bag/data") == contents(path)
    with pytest.raises(FileExistsError):
        archive3d.export(path, "bag", "bagit")
    (tmp_path / "bag/metadata/dc.xml").write_text("changed")
    assert not bagit.Bag("bag").is_valid()


def test_another_manifest_lends_no_facts_about_its_own_files():
    entry = {
        "file_name": MESH,
        "original_name": "jug.glb",
        "_side_files": ["assets/a.png"],
        "created_by": "X",
    }
    other = {**made.MINIMAL, "_creation_date": "1999-01-01", "data_entries": {"mesh_0": entry}}
    archive3d.create("a.a3d", "vase.glb", metadata=other)
    manifest, _ = made.read_intact("a.a3d")
    assert manifest["data_entries"]["mesh_0"] == {
        "file_name": MESH,
        "original_name": "vase.glb",
        "created_by": "X",
    }
    assert manifest["_creation_date"] != "1999-01-01"


@pytest.mark.parametrize(
    ("fields", "change"),
    [
        ({"provenance": "Scanned in 1999"}, {"metadata": {"provenance": {"operator": "Ann"}}}),
        ({"data_entries": [{"file_name": MESH}]}, {"add": "vase.glb"}),
        ({"integrity": {"algorithm": "SHA-256", "assets": [[MESH, "00"]]}}, {"add": "vase.glb"}),
    ],
)
def test_an_edit_never_overwrites_a_section_of_the_wrong_type(tmp_path, fields, change):
    path = made.write(tmp_path / "a.a3z", made.hashed(**fields))
    with pytest.raises(tilecask.FormatError, match="would be lost"):
        archive3d.edit(path, **change)
    archive3d.edit(path, set={name: {} for name in fields})
    archive3d.edit(path, **change)


def test_an_empty_annotation_is_refused(tmp_path):
    assert "title" in refusal(
        "archive3d", "edit", made.write(tmp_path / "a.a3z"), "--annotate", "{}", status=2
    )


@pytest.mark.parametrize(
    ("statement", "is_taken", "warns"),
    [
        ("bump skin.jpg -bm 0.5", True, False),
        ("bump -bm 0.5 skin.jpg", True, False),
        ("map_Kd ..\\gone\\skin.jpg", True, True),
        ("map_Kd old skin.jpg", False, True),
    ],
)
def test_textures_as_exporters_name_them(tmp_path, statement, is_taken, warns):
    write_folder(
        tmp_path / "in", {"a.obj": b"mtllib a.mtl", "a.mtl": statement.encode(), "skin.jpg": made.JPEG}
    )
    notes = archive3d.create("a.a3d", "in/a.obj").notes
    assert ("assets/skin.jpg" in made.read_intact("a.a3d")[1]) == is_taken
    assert any(note.code == "side-file-missing" for note in notes) == warns


def test_the_texture_of_a_ply_keeps_its_name(tmp_path):
    ply = made.ply(faces=1).replace(b"comment", b"comment TextureFile skin.jpg\r\ncomment")
    write_folder(tmp_path, {"a.ply": ply, "skin.jpg": made.JPEG})
    archive3d.create("a.a3d", ["a.ply", "skin.jpg"])
    assert made.read_intact("a.a3d")[1] == {"assets/mesh_0.ply": ply, "assets/skin.jpg": made.JPEG}


def test_values_from_numpy_and_lists_of_flags(tmp_path):
    path = made.write(tmp_path / "a.a3z", made.hashed(_meta={"seen": [1]}))
    archive3d.edit(path, metadata={"_meta": {"seen": np.array([True, False]), "count": np.int64(3)}})
    assert made.read(path)[0]["_meta"] == {"seen": [True, False], "count": 3}
    with pytest.raises(tilecask.UsageError, match="nan"):
        archive3d.edit(path, set={"_meta.count": np.nan})


def test_a_missing_source_is_not_taken_for_its_neighbours(tmp_path):
    files = {**made.FILES, "sources/notes.txt": b"mine"}
    manifest = made.hashed(files)
    manifest["data_entries"]["source_0"] = {"file_name": "sources/notes"}
    path = made.write(tmp_path / "a.a3z", manifest, files)
    assert not tilecask.verify(path).ok
    archive3d.edit(path, remove="source_0")
    assert made.read_intact(path)[1] == files
