"""For the same input and options, every verb writes the bytes that the first release wrote.

`outputs.json` has the SHA-256 of what that release wrote for each case. It is never recorded again.
"""

import hashlib
import io
import json
import os
import re
import shlex
import shutil
import zipfile

import pytest
import tilecask
from support import gltf, samples, tilesets
from support.command import run
from support.containers import LARGE, write_package
from support.files import contents, tileset_json, write_folder
from support.outside import ROOT
from support.zips import write_mixed_zip

FIXTURES = ROOT / "tests/fixtures/v0.1"
RELEASED = json.loads((FIXTURES / "outputs.json").read_text())
CONTAINERS = ["out", "out.zip", "out.3tz", "out.3dtiles.zip", "out.3dtiles"]

# The output is the word that starts with "out". A command that ends in "!" exits with 3.
COMMANDS = [
    *(f"convert city {out}" for out in CONTAINERS),
    *(f"convert city {out} --content {content}" for out in CONTAINERS for content in ["gzip", "plain"]),
    *(
        f"convert city {out} --compression {method}{level}"
        for out in ["out.zip", "out.3tz"]
        for method in ["deflate", "zstd"]
        for level in ["", " --level 1", " --level 12"]
    ),
    "convert city out.3tz --content gzip --level 9",
    "convert city out.3tz --content gzip --compression deflate --level 9",
    "convert city out.3tz --content plain --compression zstd --verify",
    "convert city out.bin --format 3tz",
    "convert city out.zip --include '*.json'",
    "convert city out.3tz --exclude west",
    "convert city/east/tileset.json out.3tz",
    "convert city.zip out.3tz",
    "convert city.3dtiles out.3tz",
    "convert wrapped.zip out.3tz",
    "convert wrapped.zip out.zip",
    "convert wrapped.zip out.3dtiles --root main.json",
    *(
        f"convert {name} out.3tz{options}"
        for name in ["deflate.3tz", "zstd.3tz", "gzip.3dtiles"]
        for options in ["", " --compression deflate", " --compression zstd --level 5", " --content plain"]
    ),
    "convert large out.3tz",
    "convert large out.3dtiles",
    "convert large out.3tz --compression deflate",
    "convert large out.3tz --compression zstd",
    "convert large out.3tz --content gzip",
    "convert city/west/block.cmpt out",
    *(f"subset city {out} --max-depth 1" for out in CONTAINERS),
    "subset city.zip out.3tz --bbox 12,28,14,30",
    "subset city out.3tz --bbox 7,28,9,30 --compression deflate --level 9",
    "subset city.3dtiles out.zip --max-depth 3 --compression zstd",
    "subset implicit out.3tz --max-depth 1",
    "subset deflate.3tz out.3tz --max-depth 0",
    *(f"merge city city.zip -o {out}" for out in CONTAINERS),
    "merge yard implicit -o out.3tz",
    "merge yard moved -o out.3tz --compression deflate",
    "merge yard deflate.3tz -o out.zip",
    "merge yard zstd.3tz -o out.zip --compression zstd --level 7",
    *(f"repair city.zip {out}" for out in CONTAINERS),
    "repair city out.3tz --compression deflate --level 9",
    "repair wrapped.zip out.3tz",
    "repair deflate.3tz out.3tz",
    "repair zstd.3tz out.zip",
    "repair zstd.3tz out.3tz --compression store",
    "repair gzip.3dtiles out.3tz",
    "repair cut.zip out.3tz !",
    "repair flipped.zip out.3tz !",
    "repair vase.a3d out.a3d",
    "repair jug.a3z out.a3z",
    "cmpt pack city/west/old.b3dm city/west/zipped.b3dm city/west/block.cmpt yard/a.glb -o out.cmpt",
    "cmpt split city/west/block.cmpt -o out",
    "cmpt split city/west/block.cmpt -o out --recursive",
    "cmpt split city/west/block.cmpt -o out --glb",
    "cmpt flatten city/west/block.cmpt out.cmpt",
    "cmpt align city/west/old.b3dm out.b3dm",
    "cmpt align old-zipped.b3dm out.b3dm",
    *(f"cmpt {verb} city {out}" for verb in ["align", "flatten"] for out in CONTAINERS),
    "cmpt align city.zip out.3tz --compression deflate",
    "cmpt flatten city.3dtiles out.3tz --compression zstd --level 9",
    "cmpt align deflate.3tz out.3tz",
    "cmpt align large out.3tz",
    *(f"batch city.zip yard --out-dir out --to {to}" for to in ["dir", "3tz", "3dtiles"]),
    "batch city.zip yard --out-dir out --to zip --compression deflate --content plain",
    *(
        f"convert {name} {out}"
        for name in ["vase", "jug.a3z"]
        for out in ["out", "out.a3d", "out.a3z", "out.zip"]
    ),
    "convert vase.a3d out.a3z --level 9",
    "convert vase.a3d out.a3d --compression deflate",
    "archive3d export vase.a3d out.xml --as dc",
    "archive3d export vase.a3d out --as bagit",
    *(f"convert {name} out.{to}" for name in ["model.a3d", "shapes.glb"] for to in ["a3d", "a3dz"]),
    "convert model.a3d out.glb",
    "convert shapes.glb out.glb --lossy",
    "convert model.a3d out.a3dz --level 19",
    "convert shapes.gltf out.a3d",
    "convert model.a3dz out.a3d",
]

# These write a manifest, which may name the version of tilecask.
ASSETS = " ".join(f"assets/{name}" for name in samples.ASSETS)
MANIFEST_COMMANDS = [
    f"archive3d create out.a3d {ASSETS} --title Jug",
    f"archive3d create out.a3z {ASSETS} --metadata jug.toml",
    f"archive3d create out.a3z {ASSETS} --title Jug --level 12",
    f"archive3d create out.a3z {ASSETS} --title Jug --compression store",
    f"archive3d create out.a3d {ASSETS} --title Jug --compression deflate",
    "archive3d edit vase.a3d -o out.a3d --set project.license=CC0-1.0",
    "archive3d edit vase.a3d -o out.a3z --add assets/scan.ply --remove scene_0",
    "archive3d edit vase -o out.a3z --metadata jug.toml",
    "archive3d edit jug.a3z -o out.a3z --unset project.title --set project.title=Ewer --rehash",
    "archive3d edit jug.a3z -o out.a3d --add yard/a.glb",
]

WRITERS = {
    **{out: {} for out in CONTAINERS},
    "out-deflate.3tz": {"compression": "deflate"},
    "out-zstd.zip": {"compression": "zstd", "level": 9},
    "out.bin": {"format": "3dtiles"},
}
UNSTABLE = (".tilecask-batch/", "bag-info.txt", "tagmanifest-sha256.txt")
MODELS = ["out.a3d", "out.a3dz", "out.glb"]


def write_inputs(folder):
    samples.write_samples(folder)
    for name in ["deflate.3tz", "zstd.3tz", "gzip.3dtiles", "jug.a3z", "model.a3dz"]:
        shutil.copy(FIXTURES / name, folder)
    write_package(folder / "city.3dtiles", samples.CITY)
    write_mixed_zip(folder / "vase.a3d", samples.VASE)
    city = write_mixed_zip(folder / "city.zip", samples.CITY).read_bytes()
    (folder / "cut.zip").write_bytes(city[: city.index(samples.CITY["east/brick.png"]) + 9])
    (folder / "flipped.zip").write_bytes(city.replace(b"\x89PNG", b"\x89PNg"))
    wrapped = {f"yard/{key.replace('tileset', 'main')}": data for key, data in samples.YARD.items()}
    write_mixed_zip(folder / "wrapped.zip", {**wrapped, "yard/.DS_Store": b"litter"})
    (folder / "old-zipped.b3dm").write_bytes(samples.gzipped(samples.CITY["west/old.b3dm"]))
    (folder / "jug.toml").write_text('[project]\ntitle = "Jug"\n[provenance]\ncapture_date = "2026-03-14"\n')

    large = samples.unaligned_b3dm(tilesets.model((samples.prose(50_001) * 40)[:LARGE]))
    assert len(large) > LARGE
    write_folder(folder / "large", {"tileset.json": tileset_json("0.b3dm"), "0.b3dm": large})
    moved = [0, 2, 0, 0, -2, 0, 0, 0, 0, 0, 2, 0, 16, 8, 4, 1]
    root = samples.tileset(tilesets.BOX, (tilesets.BOX, "a.glb"), transform=moved)
    write_folder(folder / "moved", {"tileset.json": root, "a.glb": samples.WALLS})
    cells = [(level, x, y) for level in range(3) for x in range(2**level) for y in range(2**level)]
    implicit = {f"c/{level}.{x}.{y}.glb": tilesets.model(bytes([level, x, y])) for level, x, y in cells}
    implicit |= {"tileset.json": tilesets.implicit("QUADTREE", 3, 3), "s/0.0.0": tilesets.subtree(1, 1, 0)}
    write_folder(folder / "implicit", implicit)

    shapes = gltf.Gltf()
    mesh = shapes.mesh()
    shapes.node(children=[shapes.node(mesh=mesh, translation=[1, 2, 4])], scale=[2, 2, 2])
    shapes.node(mesh=mesh, rotation=[0.5, 0.5, 0.5, 0.5])
    (folder / "shapes.glb").write_bytes(shapes.glb())
    (folder / "shapes.gltf").write_text(shapes.text())
    return folder


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    return write_inputs(tmp_path_factory.mktemp("inputs"))


def sha256(data):
    return hashlib.sha256(data).hexdigest()


def digest(path):
    """Of a file, or of a folder's names and files. Receipts hold times, and a bag's tags the version."""
    if path.is_file():
        return sha256(path.read_bytes())
    files = {key: sha256(data) for key, data in contents(path).items() if not key.startswith(UNSTABLE)}
    assert files
    return sha256(json.dumps(files, sort_keys=True).encode())


def digest_without_version(path):
    """Of the zip up to its manifest, of each entry's header, and of the manifest less its counts."""
    with zipfile.ZipFile(path) as archive:
        manifest = archive.getinfo("manifest.json")
        text = archive.read(manifest).replace(f'"{tilecask.__version__}"'.encode(), b'"0.1.0"')
        # That release did not count what assets hold.
        text = re.sub(rb'  "_meta": \{\n    "quality": \{[^}]*\}\n  \},\n', b"", text)
        text = re.sub(rb',\n  "_meta": \{\n    "quality": \{[^}]*\}\n  \}', b"", text)
        fields = [
            (it.filename, it.compress_type, it.date_time, it.flag_bits, it.external_attr, it.header_offset)
            for it in archive.infolist()
        ]
        assert archive.infolist()[-1] is manifest
    return sha256(path.read_bytes()[: manifest.header_offset] + json.dumps(fields).encode() + text)


def written_by(command, inputs, folder):
    words = shlex.split(command.removesuffix("!"))
    (place,) = (place for place, word in enumerate(words) if word.startswith("out"))
    words[place] = folder / words[place]
    environment = {**os.environ, "SOURCE_DATE_EPOCH": "1750000000"}
    run(*words, status=3 * command.endswith("!"), cwd=inputs, env=environment)
    return words[place]


def written_by_writer(name, inputs, folder):
    with tilecask.create(folder / name, **WRITERS[name]) as writer:
        for key, data in samples.CITY.items():
            writer.write(key, data)
        writer.write("text.txt", "é " * 200)
        writer.write("stream.bin", io.BytesIO(samples.prose(900)))
        writer.write_file("large.b3dm", inputs / "large/0.b3dm")
    return folder / name


def written_from_arrays(name, folder):
    tilecask.a3d.write(folder / name, samples.MODEL)
    return folder / name


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command(inputs, tmp_path, command):
    assert digest(written_by(command, inputs, tmp_path)) == RELEASED[command]


@pytest.mark.parametrize("command", MANIFEST_COMMANDS)
def test_a_command_that_writes_a_manifest(inputs, tmp_path, command):
    assert digest_without_version(written_by(command, inputs, tmp_path)) == RELEASED[command]


@pytest.mark.parametrize("name", WRITERS)
def test_a_writer(inputs, tmp_path, name):
    assert digest(written_by_writer(name, inputs, tmp_path)) == RELEASED[f"Writer {name}"]


@pytest.mark.parametrize("name", MODELS)
def test_a_model_from_arrays(tmp_path, name):
    assert digest(written_from_arrays(name, tmp_path)) == RELEASED[f"a3d.write {name}"]
