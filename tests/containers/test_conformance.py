"""Every container against every verb. A new container is one row of `CONTAINERS`.

Inputs are made, and outputs are read, without tilecask.
"""

import gzip
import io
import json
import os
import tarfile
import zipfile
from collections.abc import Callable
from dataclasses import dataclass
from urllib.parse import quote

import pytest
import tilecask
from support import serving
from support.command import refusal, run, run_json
from support.containers import IndexReader, index_for, names_in, tool, write_3tz, write_package
from support.files import contents, tileset_json, write_folder, write_zip
from support.samples import noise, prose, region, tileset, unaligned_b3dm
from support.tilesets import b3dm, cmpt, model


def make_package(path, files):
    rows = {quote(key, safe="/ é"): data for key, data in files.items()}
    write_package(path, rows, setup="PRAGMA user_version = 10000")


def make_tar(compress=bytes):
    def make(path, files):
        with tarfile.open(fileobj=(file := io.BytesIO()), mode="w") as archive:
            for key, data in files.items():
                member = tarfile.TarInfo(key)
                member.size = len(data)
                archive.addfile(member, io.BytesIO(data))
        path.write_bytes(compress(file.getvalue()))

    return make


# Both leave noise as it is, so that a test can find it and damage it.
def gzip_of(data):
    return gzip.compress(data, compresslevel=0)


def zstd_of(data):
    return tool("zstd", "--check", "--no-compress-literals", input=data)


def read_folder(path):
    assert path.is_dir()
    return contents(path)


def read_3tz(path):
    files = contents(path)
    with path.open("rb") as file, zipfile.ZipFile(path) as archive:
        reader = IndexReader(file)
        assert reader.records == index_for(archive)
        assert {key: reader[key] for key in files} == files
    return files


def read_tar(path):
    with tarfile.open(path, "r:") as archive:
        members = [member for member in archive if not member.isdir()]
        assert all(member.isfile() for member in members)
        return {member.name: archive.extractfile(member).read() for member in members}


@dataclass(frozen=True)
class Container:
    suffix: str
    format: str
    make: Callable
    read: Callable | None
    """`None` if tilecask does not write it."""
    checksums: str | None
    """What a checksum covers: each "entry", or the whole "file"."""
    needs_root: bool = False

    @property
    def name(self):
        """As `batch --to` takes it."""
        return self.suffix[1:] or "dir"

    def made(self, folder, files, stem="in"):
        self.make(path := folder / f"{stem}{self.suffix}", files)
        return path


CONTAINERS = [
    Container("", "dir", write_folder, read_folder, None),
    Container(".zip", "zip", write_zip, contents, "entry"),
    Container(".3tz", "3tz", write_3tz, read_3tz, "entry", needs_root=True),
    Container(".3dtiles.zip", "3tz", write_3tz, read_3tz, "entry", needs_root=True),
    Container(".3dtiles", "3dtiles", make_package, contents, None, needs_root=True),
    Container(".tar", "tar", make_tar(), read_tar, None),
    Container(".tar.gz", "tar", make_tar(gzip_of), None, "file"),
    Container(".tgz", "tar", make_tar(gzip_of), None, "file"),
    Container(".tar.zst", "tar", make_tar(zstd_of), None, "file"),
]


def each(argument, keep=lambda container: True):
    return pytest.mark.parametrize(argument, list(filter(keep, CONTAINERS)), ids=lambda it: it.name)


sources = each("source")
targets = each("target", lambda it: it.read)

WEST, EAST = region(0.125, 0.1875), region(0.1875, 0.25)
NOISE, WALLS = noise(3000), model(prose(500))
# Longer than the name field of a tar header.
DEEP = f"tiles/{'deep/' * 25}1.glb"
FILES = {
    "tileset.json": tileset(
        region(0.125, 0.25), (WEST, "tiles/0.glb", (WEST, DEEP)), (EAST, "east/tileset.json")
    ),
    "tiles/0.glb": model(NOISE),
    DEEP: WALLS,
    "east/tileset.json": tileset(EAST, (EAST, quote("café 100%.glb"))),
    "east/café 100%.glb": model(prose(300, 1), images=[{"uri": "brick.png"}]),
    "east/brick.png": b"\x89PNG\r\n\x1a\n" + noise(500, 2),
    "empty.txt": b"",
}
SIZE = sum(map(len, FILES.values()))
FOLDER = CONTAINERS[0]


def without(*keys):
    return {key: data for key, data in FILES.items() if key not in keys}


def damaged(source, folder):
    """With one bit changed in `tiles/0.glb`."""
    path = source.made(folder, FILES)
    file = bytearray(path.read_bytes())
    file[file.index(NOISE[1000:1016])] ^= 1
    path.write_bytes(file)
    return path


def errors(report):
    return {(it["code"], it["key"]) for it in report["findings"] if it["severity"] == "error"}


@sources
@targets
def test_convert(tmp_path, source, target):
    output = tmp_path / f"out{target.suffix}"
    report = tilecask.convert(source.made(tmp_path, FILES), output, verify=True)
    assert target.read(output) == FILES
    assert (report.input_format, report.format) == (source.format, target.format)
    assert (report.entries, report.bytes) == (len(FILES), SIZE)
    assert names_in(tmp_path) == [f"in{source.suffix}", output.name]


@sources
def test_an_input_is_known_by_its_content(tmp_path, source):
    path = source.made(tmp_path, FILES).rename(tmp_path / "download.bin")
    assert run_json("convert", path, tmp_path / "out")["input_format"] == source.format
    assert contents(tmp_path / "out") == FILES


@each("source", lambda it: not it.needs_root)
def test_a_wrapper_folder_and_litter_are_left_out(tmp_path, source):
    wrapped = {f"city/{key}": data for key, data in {**FILES, ".DS_Store": b"litter"}.items()}
    report = tilecask.convert(source.made(tmp_path, wrapped), tmp_path / "out.3tz")
    assert read_3tz(tmp_path / "out.3tz") == FILES
    assert {"wrapper-stripped", "litter-left-out"} <= {note.code for note in report.notes}


@each("source", lambda it: it is not FOLDER)
def test_a_name_that_climbs_out_is_refused(tmp_path, source):
    path = source.made(tmp_path, {**FILES, "../outside.txt": b"text"})
    assert "outside.txt" in refusal("convert", path, tmp_path / "out")
    assert names_in(tmp_path) == [path.name]


@targets
def test_format_stands_in_for_the_name(tmp_path, target):
    report = run_json("convert", FOLDER.made(tmp_path, FILES), tmp_path / "a.bin", "--format", target.format)
    assert report["format"] == target.format
    assert target.read((tmp_path / "a.bin").rename(tmp_path / f"out{target.suffix}")) == FILES


@each("target", lambda it: it.read and it is not FOLDER)
def test_the_same_files_give_the_same_bytes(tmp_path, target):
    first, second = tmp_path / f"a{target.suffix}", tmp_path / f"b{target.suffix}"
    folder = FOLDER.made(tmp_path, FILES)
    os.utime(folder / "tiles/0.glb", (1e9, 1e9))
    tilecask.convert(folder, first, threads=1)
    tilecask.convert(write_zip(tmp_path / "in.zip", dict(reversed(FILES.items()))), second, threads=3)
    assert first.read_bytes() == second.read_bytes()


@targets
def test_an_output_is_replaced_only_by_force(tmp_path, target):
    folder, old = FOLDER.made(tmp_path, FILES), without("empty.txt")
    output = target.made(tmp_path, old, "out")
    with pytest.raises(tilecask.ExistsError):
        tilecask.convert(folder, output)
    assert tilecask.convert(folder, output, overwrite=True, dry_run=True).entries == len(FILES)
    assert target.read(output) == old
    tilecask.convert(folder, output, overwrite=True)
    assert target.read(output) == FILES


@targets
def test_only_some_outputs_need_a_root(tmp_path, target):
    files, output = {"notes.txt": b"text"}, tmp_path / f"out{target.suffix}"
    if target.needs_root:
        assert "tileset.json" in refusal("convert", FOLDER.made(tmp_path, files), output)
        assert names_in(tmp_path) == ["in"]
    else:
        run("convert", FOLDER.made(tmp_path, files), output)
        assert target.read(output) == files


@targets
def test_a_gzip_layer_is_added(tmp_path, target):
    output = tmp_path / f"out{target.suffix}"
    tilecask.convert(FOLDER.made(tmp_path, FILES), output, content="gzip", verify=True)
    files = target.read(output)
    layered = [key for key in files if key.endswith((".json", ".glb"))]
    assert files | {key: gzip.decompress(files[key]) for key in layered} == FILES


@sources
def test_ls_cat_and_info(tmp_path, source):
    path = source.made(tmp_path, FILES)
    listed = [(entry["key"], entry["size"]) for entry in run_json("ls", path)]
    assert listed == sorted((key, len(data)) for key, data in FILES.items())
    assert run("ls", path, "*.json").stdout.split() == ["east/tileset.json", "tileset.json"]
    assert run("cat", path, "east/café 100%.glb", binary=True).stdout == FILES["east/café 100%.glb"]
    assert "absent.glb" in refusal("cat", path, "absent.glb")
    info = run_json("info", path)
    assert (info["format"], info["entries"], info["bytes"]) == (source.format, len(FILES), SIZE)
    assert (info["tileset"]["tiles"], info["tileset"]["depth"]) == (6, 3)


@sources
def test_verify_passes_what_is_sound(tmp_path, source):
    report = run_json("verify", source.made(tmp_path, FILES), "--strict")
    assert (report["ok"], report["format"], report["entries"]) == (True, source.format, len(FILES))
    if source.checksums != "file":
        assert ("no-checksums" in [it["code"] for it in report["findings"]]) == (source.checksums is None)


@sources
@pytest.mark.parametrize("key", ["tiles/0.glb", "east/brick.png"])
def test_verify_finds_a_missing_reference(tmp_path, source, key):
    report = run_json("verify", source.made(tmp_path, without(key)), status=3)
    assert errors(report) == {("reference-missing", key)}


@each("source", lambda it: it.checksums)
def test_damage_is_found(tmp_path, source):
    path = damaged(source, tmp_path)
    found = errors(run_json("verify", path, status=3))
    assert found == {("entry-damaged", "tiles/0.glb")} if source.checksums == "entry" else found
    with pytest.raises(tilecask.FormatError):
        tilecask.convert(path, tmp_path / "out.zip")
    assert names_in(tmp_path) == [path.name]


@each("source", lambda it: it is not FOLDER)
def test_a_file_that_is_cut_short_is_found(tmp_path, source):
    path = source.made(tmp_path, FILES)
    file = path.read_bytes()
    path.write_bytes(file[: file.index(NOISE[1000:1016])])
    assert errors(run_json("verify", path, status=3))
    with pytest.raises(tilecask.FormatError):
        tilecask.convert(path, tmp_path / "out.zip")
    assert names_in(tmp_path) == [path.name]


@sources
def test_diff(tmp_path, source):
    path = source.made(tmp_path, FILES)
    assert run_json("diff", FOLDER.made(tmp_path, FILES, "same"), path)["unchanged"] == len(FILES)
    other = {**without("empty.txt"), "tiles/0.glb": model(NOISE[::-1]), "new.txt": b"text"}
    found = tilecask.diff(path, source.made(tmp_path, other, "other"))
    assert found == tilecask.Diff(("new.txt",), ("empty.txt",), ("tiles/0.glb",), len(FILES) - 2)


# The other verbs that write read from each container into a folder, and from a folder into each.
ways = pytest.mark.parametrize(
    ("source", "target"),
    [(it, FOLDER) for it in CONTAINERS] + [(FOLDER, it) for it in CONTAINERS[1:] if it.read],
    ids=lambda it: it.name,
)


@ways
def test_repair_copies_what_is_sound(tmp_path, source, target):
    output = tmp_path / f"out{target.suffix}"
    report = run_json("repair", source.made(tmp_path, FILES), output)
    assert (report["input_format"], report["format"], report["lost"]) == (source.format, target.format, [])
    assert target.read(output) == FILES


@each("source", lambda it: it.checksums == "entry")
def test_repair_leaves_a_damaged_entry_out(tmp_path, source):
    report = run_json("repair", damaged(source, tmp_path), tmp_path / "out", status=3)
    assert [loss["key"] for loss in report["lost"]] == ["tiles/0.glb"]
    assert contents(tmp_path / "out") == without("tiles/0.glb")


@ways
def test_subset(tmp_path, source, target):
    output = tmp_path / f"out{target.suffix}"
    run("subset", source.made(tmp_path, FILES), output, "--bbox", "12,28,14,30")
    files = target.read(output)
    root = json.loads(files.pop("tileset.json"))["root"]
    assert [child["content"]["uri"] for child in root["children"]] == ["east/tileset.json"]
    assert files == {key: data for key, data in FILES.items() if key.startswith("east/")}


@ways
def test_merge(tmp_path, source, target):
    output, inputs = tmp_path / f"out{target.suffix}", {"north": FILES, "south": without("empty.txt")}
    run("merge", *(source.made(tmp_path, files, name) for name, files in inputs.items()), "-o", output)
    files = target.read(output)
    root = json.loads(files.pop("tileset.json"))["root"]
    assert [child["content"]["uri"] for child in root["children"]] == [f"{it}/tileset.json" for it in inputs]
    assert files == {f"{name}/{key}": data for name in inputs for key, data in inputs[name].items()}


@ways
@pytest.mark.parametrize(
    ("verb", "before", "after"),
    [
        pytest.param("align", cmpt(unaligned_b3dm(WALLS)), cmpt(b3dm(WALLS)), id="align"),
        pytest.param("flatten", cmpt(cmpt(b3dm(WALLS))), cmpt(b3dm(WALLS)), id="flatten"),
    ],
)
def test_cmpt(tmp_path, source, target, verb, before, after):
    files = {"tileset.json": tileset_json("a.cmpt", "b.glb"), "a.cmpt": before, "b.glb": WALLS}
    output = tmp_path / f"out{target.suffix}"
    run("cmpt", verb, source.made(tmp_path, files), output)
    assert target.read(output) == {**files, "a.cmpt": after}


@each("source", lambda it: it is not FOLDER)
def test_cmpt_split_takes_no_container(tmp_path, source):
    path = source.made(tmp_path, FILES)
    assert path.name in refusal("cmpt", "split", path, "-o", tmp_path / "parts")
    assert names_in(tmp_path) == [path.name]


@ways
def test_batch(tmp_path, source, target):
    inputs = {"a": FILES, "b": without("empty.txt")}
    paths = [source.made(tmp_path, files, name) for name, files in inputs.items()]
    words = ["batch", *paths, "--to", target.name, "--out-dir", tmp_path / "out"]
    assert run_json(*words)["converted"] == 2
    assert {name: target.read(tmp_path / f"out/{name}{target.suffix}") for name in inputs} == inputs
    assert run_json(*words, "--resume")["skipped"] == 2


@targets
def test_build(tmp_path, target):
    (mesh := tmp_path / "in.obj").write_text("v 0 0 0\nv 4 0 0\nv 0 0 -2\nf 1 2 3\n")
    report = tilecask.build(mesh, output := tmp_path / f"out{target.suffix}", verify=True)
    assert (report.input_format, report.format) == ("obj", target.format)
    files = target.read(output)
    root = json.loads(files.pop("tileset.json"))["root"]
    assert root["boundingVolume"]["box"][:3] == [2, 1, 0]
    assert {key: data[:4] for key, data in files.items()} == {root["content"]["uri"]: b"glTF"}
    assert names_in(tmp_path) == [mesh.name, output.name]


@sources
def test_build_takes_no_tileset(tmp_path, source):
    path = source.made(tmp_path, FILES)
    assert "a tileset already" in refusal("build", path, "-o", tmp_path / "out")
    assert names_in(tmp_path) == [path.name]


@sources
def test_serve(tmp_path, source):
    with tilecask.serve(source.made(tmp_path, FILES), port=0) as server:
        assert {key: serving.body(server, f"/{quote(key)}") for key in FILES} == FILES
        part = serving.get(server, "/tiles/0.glb", Range="bytes=100-199")
        assert (part.status, part.body) == (206, FILES["tiles/0.glb"][100:200])
        assert serving.get(server, "/absent.glb").status == 404


@sources
def test_open(tmp_path, source):
    with tilecask.open(source.made(tmp_path, FILES)) as archive:
        assert (archive.format, list(archive), len(archive)) == (source.format, sorted(FILES), len(FILES))
        assert {key: archive[key] for key in reversed(FILES)} == FILES
        assert "absent.glb" not in archive and "tiles" not in archive
        assert archive.entry(DEEP).size == len(WALLS)
        with archive.open("tiles/0.glb") as stream:
            for start in (2000, 10):
                stream.seek(start)
                assert stream.read(50) == FILES["tiles/0.glb"][start : start + 50]


@targets
def test_writer(tmp_path, target):
    output, folder = tmp_path / f"out{target.suffix}", FOLDER.made(tmp_path, FILES)
    with tilecask.create(output) as writer:
        for key, data in without("tiles/0.glb", DEEP).items():
            writer.write(key, data)
        writer.write(DEEP, io.BytesIO(WALLS))
        writer.write_file("tiles/0.glb", folder / "tiles/0.glb")
        assert not output.exists()
    assert target.read(output) == FILES


@targets
def test_a_writer_that_fails_leaves_nothing(tmp_path, target):
    with pytest.raises(tilecask.Error), tilecask.create(tmp_path / f"out{target.suffix}") as writer:
        writer.write("tileset.json", FILES["tileset.json"])
        writer.write("tileset.json", b"{}")
    assert names_in(tmp_path) == []
