"""First inputs for each fuzz target: generated files, and the small files of the corpus if it is there."""

import gzip
import hashlib
import io
import random
import sys
import tarfile
import tempfile
import warnings
import zipfile
from pathlib import Path

import numpy as np
import tilecask
import trimesh
from PIL import Image

HERE = Path(__file__).resolve().parent
sys.path.insert(0, str(HERE.parent / "tests"))
from support import clouds, files, gltf, models, outside, tiling  # noqa: E402
from support import geometry as meshes  # noqa: E402

LARGEST = 32 << 10


def bundle(named, first="tileset.json"):
    """Several files as one input, as `Bundle` in src/lib.rs reads them."""
    rest = (b"\n@@%s\n%s" % (key.encode(), data) for key, data in sorted(named.items()) if key != first)
    return named[first] + b"".join(rest)


def corpus(*patterns):
    paths = (path for pattern in patterns for path in sorted((outside.SHARED / "corpus").glob(pattern)))
    return [path.read_bytes() for path in paths if path.is_file()]


class Pipe(io.BytesIO):
    """It makes `zipfile` write data descriptors."""

    def seek(self, *_):
        raise OSError


def tars():
    for dialect in [tarfile.GNU_FORMAT, tarfile.PAX_FORMAT]:
        file = io.BytesIO()
        with tarfile.open(fileobj=file, mode="w", format=dialect) as archive:
            for name, kind in [("._a", b"0"), ("a", b"0"), ("é" * 60, b"0"), ("hard", b"1"), ("soft", b"2")]:
                member = tarfile.TarInfo(name)
                member.type, member.linkname, member.mtime, member.size = kind, "a", 1, 4 * (kind == b"0")
                archive.addfile(member, io.BytesIO(b"\0\5\x16\7"))
        yield from [file.getvalue(), gzip.compress(file.getvalue())]


def zips(scratch):
    named = {"tileset.json": files.tileset_json("é/a b.glb"), "é/a b.glb": b"glTF" * 40, "empty": b""}
    folder = files.write_folder(scratch / "zipped", named)
    for method in ("store", "deflate", "zstd"):
        tilecask.convert(folder, scratch / f"{method}.3tz", compression=method)
        yield (scratch / f"{method}.3tz").read_bytes()
    for file in (io.BytesIO(), Pipe()):
        with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
            archive.comment = b"comment"
            for key, data in named.items():
                with archive.open(key, "w", force_zip64=len(data) == 160) as entry:
                    entry.write(data)
        yield file.getvalue()
    yield from corpus("containers/*.3tz", "zips/*")


def tilesets():
    area = tiling.region(0, 0, 9, 9)
    inner = tiling.tile({"sphere": [0, 0, 0, 9]}, "a.gltf", transform=tiling.placed_at(2, 2))
    box = tiling.tile({"box": [*tiling.position(7, 7), 9e4, 0, 0, 0, 9e4, 0, 0, 0, 9e4]}, "in/b.json?v=1")
    root = tiling.tile(area, children=[inner, box, tiling.tile(tiling.region(8, 8, 9, 9), "in/b.json")])
    named = {"in/b.json": tiling.tileset(inner), "a.gltf": tiling.gltf(images=[{"uri": "in/a.gltf"}])}
    for encoding in ("utf-8", "utf-8-sig", "utf-16"):
        yield {**named, "in/a.gltf": b"{}", "tileset.json": tiling.tileset(root).decode().encode(encoding)}
    for seed in range(40):
        axes, suffix, loose = 2 + seed % 2, [".subtree", ".json"][seed // 2 % 2], seed // 4 % 2 * 0.3
        yield tiling.implicit_files(random.Random(seed), axes, suffix, 0, loose, available=2 + seed % 3 // 2)
    for folder in sorted((outside.SHARED / "corpus").glob("tilesets/*")):
        yield {key: data if len(data) < 4096 else b"{}" for key, data in files.contents(folder).items()}


def gltfs():
    document = gltf.Gltf(extensionsUsed=[gltf.INSTANCING])
    material = document.add("materials", pbrMetallicRoughness={"baseColorFactor": [1, 0.5, 0, 1]})
    sparse = {
        "count": 1,
        "indices": {"bufferView": document.view(np.array([2], "u1")), "componentType": 5121},
        "values": {"bufferView": document.view(gltf.CORNERS[:1])},
    }
    strip = document.mesh(document.accessor(gltf.CORNERS, sparse=sparse), None, mode=5)
    instances = {gltf.INSTANCING: {"attributes": {"TRANSLATION": document.accessor(gltf.CORNERS)}}}
    children = [document.node(mesh=document.mesh(material=material), extensions=instances, scale=[1, -2, 3])]
    document.node(mesh=strip, children=children, rotation=[0, 0.6, 0, 0.8], translation=[1, 2, 3])
    yield document.glb()
    yield document.text().encode()
    yield bundle({"model": document.document(uri="b").encode(), "b": document.binary}, "model")
    yield from corpus("tiles/*.glb", "tiles/types/*.gl*", "tilesets/Gpu*/*.gltf")


def a3ds(scratch):
    for seed in range(3):
        for path in (scratch / f"{seed}.a3d", scratch / f"{seed}.a3dz"):
            tilecask.a3d.write(path, models.random_model(seed))
            yield path.read_bytes()
    yield from corpus("bfast/*")


def tiles():
    points = b"pnts" + np.array([1, 47, 19, 0, 0, 0], "<u4").tobytes() + b'{"POINTS_LENGTH":0}'
    model = next(gltfs())
    old = b"b3dm" + np.array([1, 20 + len(model), 0, 0], "<u4").tobytes() + model
    nested = tilecask.cmpt.pack([tilecask.cmpt.pack([points, old]), model])
    return [points, old, nested, gzip.compress(nested), *corpus("tiles/**/*")]


def geometry(scratch):
    (scratch / "patch.glb").write_bytes(meshes.one_mesh(*meshes.patch(8)).glb())
    for codec in meshes.CODECS:
        tilecask.optimize(scratch / "patch.glb", scratch / f"{codec}.glb", geometry=codec)
    yield from ((scratch / f"{name}.glb").read_bytes() for name in ["patch", *meshes.CODECS])
    yield from [*gltfs(), *corpus("legacy/*/*.b3dm", "legacy/*/*.i3dm", "legacy/*Draco*/*.pnts")]
    for kind in ["PNG", "JPEG"]:
        Image.radial_gradient("L").resize((24, 16)).convert("RGB").save(file := io.BytesIO(), kind)
        yield file.getvalue()


OBJ = {
    "model.obj": b"mtllib a b.mtl\nv 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n",
    "a b.mtl": b"newmtl m\r\nmap_Kd -s 1 1 1 t.png\r\nbump C:\\work\\t.png\r\n",
    "t.png": b"\x89PNG\r\n\x1a\n",
}
PLY = b"ply\nformat ascii 1.0\nelement vertex 1\nproperty float f_dc_0\nelement face 1\nend_header\n0\n"


def mesh_files():
    """Each starts with the byte that picks its reader."""
    shape = trimesh.creation.box()
    shape.visual.vertex_colors = np.arange(32).reshape(8, 4) * 8
    concave = b"o L\nusemtl m\nv 2 0 0\nv 2 2 0\nv 1 .5 0\nvt 0 1\nvn 0 0 1\nf 1/1/1 -3/1/1 -2/1/1 -1/1/1\n"
    yield b"\0" + bundle({**OBJ, "model.obj": OBJ["model.obj"] + concave}, "model.obj")
    yield b"\0" + shape.export(file_type="obj").encode()
    for encoding in ["ascii", "binary"]:
        for it in [shape, trimesh.PointCloud(shape.vertices, shape.visual.vertex_colors)]:
            yield b"\1" + it.export(file_type="ply", encoding=encoding)
    yield from (b"\1" + data for data in [PLY, *corpus("models/*.ply")])
    yield from [b"\2" + shape.export(file_type="stl"), b"\2" + shape.export(file_type="stl_ascii").encode()]


def scans(scratch):
    for name in ["a.las", "a.laz"]:
        for point_format in [1, 3, 7, 10]:
            clouds.write(scratch / name, clouds.numbered(clouds.ground(30)), point_format)
            yield (scratch / name).read_bytes()
    yield from corpus("scans/*.la[sz]", "scans/*.e57")


def manifests(scratch):
    note = {"id": "a", "title": "t", "position": {"x": 0, "y": 1, "z": 2}}
    metadata = {
        "project": {"title": "é", "license": "CC0-1.0"},
        "provenance": {"capture_date": "2020-01-31", "operator_orcid": "0000-0002-1825-0097"},
        "archival_record": {"coverage": {"spatial": {"coordinates": [47.0, 8.5]}}},
        "annotations": [note],
    }
    model = files.write_folder(scratch / "obj", OBJ) / "model.obj"
    tilecask.archive3d.create(scratch / "scan", model, metadata=metadata)
    yield (scratch / "scan/manifest.json").read_bytes()
    yield tilecask.archive3d.template().encode()
    yield from [b"project.title=x", b'annotations[0].position={"x":1}', b'a["b.c"][0]=[1]']


def ruled():
    """Tilesets with metadata of every kind, and one for each kind of content."""
    yield from corpus("validation/tilesets/*.json", "validation/extensions/*/*.json")
    root = tiling.tileset(tiling.tile(tiling.region(0, 0, 9, 9), "a.glb"))
    for content in [*tiles(), *corpus("validation/gltfExtensions/*/Valid*", "legacy/*/*.???[ms]")]:
        yield bundle({"tileset.json": root, "a.glb": content})


def seeds(scratch):
    archives, sets = list(zips(scratch)), list(tilesets())
    subtrees = [data for one in sets for data in one.values() if b"tileAvailability" in data][::7]
    names = [b"tiles/0/1.glb", b".\\a\\..\\b%20c", b"C:/x", b"%2e%2e/x", "é 東#?".encode(), b"caf\x82"]
    uris = [*names, b"../a.3tz/t.json?v=1#x", b"x.3dtiles.zip/", b"data:,x", b"https://example.com/a"]
    return {
        "a3d": a3ds(scratch),
        "asset": [PLY, bundle(OBJ, "model.obj"), *(data[:600] for data in corpus("models/*.ply"))],
        "deep": [*map(bundle, sets), *ruled()],
        "gltf": gltfs(),
        "key": names,
        "manifest": manifests(scratch),
        "mesh": mesh_files(),
        "optimize": [bytes([choice]) + data for data in geometry(scratch) for choice in range(4)],
        "salvage": archives + [data[: len(data) // 2] for data in archives],
        "scan": scans(scratch),
        "serve": [
            b"bytes=0-9",
            b"gzip;q=0.5, *",
            b'W/"tag", "a"',
            *(one["tileset.json"] for one in sets[:5]),
        ],
        "subset": map(bundle, sets),
        "subtree": [bytes([choice]) + data for data in subtrees for choice in (1, 2, 3, 0x82)],
        "tile": tiles(),
        "tileset": map(bundle, sets),
        "tz": archives,
        "upgrade": [*tiles(), *corpus("legacy/*/*.???[ms]", "legacy/*/*.cmpt", "legacy/*/*.gl*")],
        "uri": [b"a/b.json\n" + uri for uri in uris],
        "zip": archives,
        "tar": list(tars()),
    }


if __name__ == "__main__":
    warnings.simplefilter("ignore", tilecask.DataWarning)
    with tempfile.TemporaryDirectory() as scratch:
        for target, inputs in seeds(Path(scratch)).items():
            small = {hashlib.sha1(data).hexdigest(): data for data in inputs if len(data) <= LARGEST}
            files.write_folder(HERE / "corpus" / target, small)
