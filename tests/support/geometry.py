"""Meshes to optimize, and a judge of the result that shares no code with tilecask."""

import gzip
import json
import struct
import subprocess
from contextlib import contextmanager
from pathlib import Path
from types import SimpleNamespace

import numpy as np

from support.gltf import Gltf
from support.outside import node_package, program

CODECS = ["meshopt", "draco"]
MESHOPT, DRACO = "EXT_meshopt_compression", "KHR_draco_mesh_compression"
DRIFT = {"POSITION": np.inf, "NORMAL": 0.02, "TANGENT": 0.02, "TEXCOORD": 1.8e-4, "COLOR": 2.5e-4}
"""How far each attribute may change. All others are exact."""


def patch(side=24, size=10.0, at=(0, 0, 0), seed=0):
    """The attributes and the triangles of a rolling surface, in which each row has a feature id."""
    rng = np.random.default_rng(seed)
    u, v = (it.ravel() for it in np.meshgrid(*[np.linspace(0, 1, side)] * 2))
    points = np.stack([u, 0.1 * np.sin(5 * u + seed) * np.cos(4 * v), v], 1)
    points += rng.uniform(-0.2, 0.2, points.shape) / side
    normals = np.stack([np.cos(5 * u), 1 + v, np.sin(4 * v)], 1)
    attributes = {
        "POSITION": points * size + at,
        "NORMAL": normals / np.linalg.norm(normals, axis=1, keepdims=True),
        "_FEATURE_ID_0": np.arange(side * side) // side,
    }
    first = np.arange(side * side).reshape(side, side)[:-1, :-1].ravel()[:, None, None]
    triangles = (first + np.array([[0, side, 1], [1, side, side + 1]])).reshape(-1, 3)
    return {name: it.astype("f4") for name, it in attributes.items()}, triangles.astype("u4")


class Model(Gltf):
    def attributes(self, arrays):
        """Arrays become accessors. Integer colours are normalised."""
        made = {}
        for name, it in arrays.items():
            if isinstance(it, np.ndarray):
                fields = {"min": it.min(0).tolist(), "max": it.max(0).tolist()} if name == "POSITION" else {}
                fields |= {"normalized": True} if name.startswith("COLOR") and it.dtype != "f4" else {}
                it = self.accessor(it, **fields)
            made[name] = it
        return made

    def primitive(self, attributes, indices=None, **fields):
        if indices is not None:
            fields["indices"] = self.accessor(indices.ravel())
        return {"attributes": self.attributes(attributes), **fields}

    def shape(self, attributes, indices=None, **fields):
        """A mesh of one primitive."""
        return self.add("meshes", primitives=[self.primitive(attributes, indices, **fields)])


def one_mesh(attributes, indices=None, *, document=None, **fields):
    model = Model(**document or {})
    model.node(mesh=model.shape(attributes, indices, **fields))
    return model


def chunks(glb):
    """The JSON and the binary chunk."""
    (length,) = struct.unpack_from("<I", glb, 12)
    return json.loads(glb[20 : 20 + length]), glb[28 + length :]


def view(glb, index):
    document, binary = chunks(glb)
    found = document["bufferViews"][index]
    return binary[found.get("byteOffset", 0) :][: found["byteLength"]]


def leaves(tile):
    """Of each tile inside a tile: its kind, its four tables without their padding, and what follows them."""
    tile = gzip.decompress(tile) if tile.startswith(b"\x1f\x8b") else tile
    kind, _, length = struct.unpack_from("<4sII", tile)
    if kind == b"cmpt":
        at = 16
        while at < length:
            yield from leaves(tile[at:])
            at += struct.unpack_from("<I", tile, at + 8)[0]
        return
    at, sizes = (
        (0, []) if kind == b"glTF" else (28 + 4 * (kind == b"i3dm"), struct.unpack_from("<4I", tile, 12))
    )
    if kind == b"b3dm" and sizes[2] > length:
        at, sizes = 20, [0, 0, sizes[1], 0]
    elif kind == b"b3dm" and sizes[3] > length:
        at, sizes = 24, [0, 0, *sizes[:2]]
    tables = [tile[(at := at + size) - size : at].rstrip(b" \0") for size in sizes]
    yield SimpleNamespace(kind=kind.decode(), tables=tables, body=tile[at:length], start=at, length=length)


def besides_geometry(glb):
    """All of a GLB that optimizing must not change, with the bytes in place of each reference to a view."""
    document, _ = chunks(glb)
    for primitive in (it for mesh in document.get("meshes", []) for it in mesh["primitives"]):
        primitive["extensions"] = {k: v for k, v in primitive.get("extensions", {}).items() if k != DRACO}
        primitive |= {"attributes": set(primitive["attributes"]), "indices": None, "mode": None}
        primitive["targets"] = [set(it) for it in primitive.get("targets", [])]
    for node in document.get("nodes", []):
        if instancing := node.get("extensions", {}).get("EXT_mesh_gpu_instancing"):
            instancing["attributes"] = set(instancing["attributes"])
    tables = document.get("extensions", {}).get("EXT_structural_metadata", {}).get("propertyTables", [])
    for holder in [
        *document.get("images", []),
        *(it for table in tables for it in table["properties"].values()),
    ]:
        for name in holder.keys() & {"bufferView", "values", "arrayOffsets", "stringOffsets"}:
            holder[name] = view(glb, holder[name])
    samplers = (it for animation in document.get("animations", []) for it in animation["samplers"])
    for holder in [*document.get("skins", []), *samplers]:
        for name in holder.keys() & {"inverseBindMatrices", "input", "output"}:
            accessor = document["accessors"][holder[name]]
            holder[name] = {**accessor, "bufferView": view(glb, accessor["bufferView"])}
    for name in ["extensionsUsed", "extensionsRequired"]:
        document[name] = set(document.get(name, [])) - {MESHOPT, DRACO, "KHR_mesh_quantization"}
    return {name: it for name, it in document.items() if name not in ("accessors", "bufferViews", "buffers")}


class Judge:
    def __init__(self, process, folder):
        self.process, self.folder = process, folder

    def ask(self, request, *words):
        """Bytes are passed as files."""
        words = list(words)
        for at, word in enumerate(words):
            if isinstance(word, bytes):
                words[at] = self.folder / f"{at}.glb"
                words[at].write_bytes(word)
        print(json.dumps([request, *words], default=str), file=self.process.stdin, flush=True)
        answer = json.loads(self.process.stdout.readline())
        assert "error" not in answer, answer["error"]
        return answer["result"]

    def compressed(self, glb, codec, **options):
        """By glTF-Transform."""
        self.ask("compress", glb, out := self.folder / "out.glb", codec, options)
        return out.read_bytes()

    def check(self, before, after, bound=0.001):
        """Fail unless `after` is a faithful form of the GLB `before`, and say how they differ."""
        found = SimpleNamespace(**self.ask("compare", before, after))
        assert found.vertices and found.moved <= bound
        for name, drift in found.drift.items():
            assert drift <= DRIFT.get(name.rstrip("_0123456789"), 0), name
        assert besides_geometry(after) == besides_geometry(before)
        assert set(self.ask("errors", after)) <= set(self.ask("errors", before))
        return found


@contextmanager
def judge(folder):
    """One Node process for many questions."""
    words = [program("node"), Path(__file__).with_suffix(".mjs"), node_package("draco3d").parent]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Judge(process, folder)
