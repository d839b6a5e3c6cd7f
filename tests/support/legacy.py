"""Making the tiles of 3D Tiles 1.0, and glTF 1.0."""

import base64
import io
import json
import struct

import numpy as np
from PIL import Image

from support.decoder import WIDTHS
from support.files import write_folder
from support.gltf import COMPONENTS, CORNERS, FACES, TYPES, Gltf
from support.legacy_reading import DTYPES
from support.tilesets import padded

EARTH = np.array([1215012.8828876738, -4736313.051199594, 4081605.22126042])
POINTS = CORNERS[FACES.ravel()]
"""The tetrahedron with its faces apart, so that each has its own `NORMALS`."""
NORMALS = np.repeat(np.cross(POINTS[1::3] - POINTS[::3], POINTS[2::3] - POINTS[::3]), 3, axis=0)
NORMALS /= np.linalg.norm(NORMALS, axis=1, keepdims=True)


def table(fields, start, is_typed):
    """JSON and binary body. Arrays of NumPy go into the body, at any depth. Bytes are the JSON itself."""
    body = bytearray()

    def reference(array):
        found = {"byteOffset": len(body)}
        body.extend(padded(array.tobytes(), b"\0"))
        if is_typed or array.ndim == 1:
            found["componentType"] = next(name for name, dtype in DTYPES.items() if array.dtype == dtype)
        return found | ({"type": TYPES[array[0].size]} if is_typed else {})

    text = fields if isinstance(fields, bytes) else json.dumps(fields, default=reference).encode()
    return padded(text if fields else b"", b" ", start), bytes(body)


def tile(magic, features, batches, body=b"", *more):
    start = 28 + 4 * len(more)
    parts = [*table(features, start, False), *table(batches, 0, True), padded(body, b"\0" if more != (0,) else b" ")]
    lengths = [start + sum(map(len, parts)), *map(len, parts[:4]), *more]
    return struct.pack(f"<4sI{len(lengths)}I", magic, 1, *lengths) + b"".join(parts)


def b3dm(count, batches=None, glb=None, **features):
    return tile(b"b3dm", {"BATCH_LENGTH": count, **features}, batches, glb or row(count).glb())


def i3dm(model, batches=None, **features):
    """`model` is a GLB or a URI."""
    count = len(features.get("POSITION", features.get("POSITION_QUANTIZED")))
    body, is_embedded = (model.encode(), 0) if isinstance(model, str) else (model, 1)
    return tile(b"i3dm", {"INSTANCES_LENGTH": count, **features}, batches, body, is_embedded)


def pnts(batches=None, **features):
    count = len(features.get("POSITION", features.get("POSITION_QUANTIZED")))
    return tile(b"pnts", {"POINTS_LENGTH": count, **features}, batches)


def solid(gltf, positions=POINTS, color=(0.8, 0.6, 0.3, 1), **attributes):
    """Adds a lit mesh of tetrahedra."""
    bounds = {"min": positions.min(axis=0).tolist(), "max": positions.max(axis=0).tolist()}
    attributes = {name: gltf.accessor(values) for name, values in attributes.items()}
    attributes["POSITION"] = gltf.accessor(positions, **bounds)
    attributes["NORMAL"] = gltf.accessor(np.resize(NORMALS, positions.shape))
    material = gltf.add("materials", pbrMetallicRoughness={"baseColorFactor": color, "metallicFactor": 0})
    return gltf.add("meshes", primitives=[{"attributes": attributes, "material": material}])


def row(count, dtype="f4", name="_BATCHID", **fields):
    """A glTF with a tetrahedron for each batch, along X."""
    gltf, ids = Gltf(**fields), np.repeat(np.arange(count), len(POINTS))
    positions = (np.tile(POINTS, (count, 1)) + np.outer(ids, [1.5, 0, 0])).astype("f4")
    gltf.node(mesh=solid(gltf, positions, **{name: ids.astype(dtype)}))
    return gltf


def png(color):
    file = io.BytesIO()
    Image.new("RGB", (2, 2), color).save(file, "PNG")
    return file.getvalue()


def textured(color=None, uri=None, **node):
    gltf = Gltf(textures=[{"source": 0, "sampler": 0}], samplers=[{}])
    gltf.node(mesh=solid(gltf, TEXCOORD_0=POINTS[:, :2].copy()), **node)
    embedded = color and {"bufferView": gltf.view(np.frombuffer(png(color), "u1")), "mimeType": "image/png"}
    gltf.add("images", **embedded or {"uri": uri})
    gltf.json["materials"][0]["pbrMetallicRoughness"] = {"baseColorTexture": {"index": 0}, "metallicFactor": 0}
    return gltf


class OldGltf:
    """A glTF 1.0 to build on. Its scene is the node `root`, which draws the mesh `mesh`."""

    def __init__(self, **fields):
        self.binary = b"\0"
        self.json = {"asset": {"version": "1.0"}, "scene": "s", "scenes": {"s": {"nodes": ["root"]}}}
        self.json |= {"nodes": {"root": {"meshes": ["mesh"]}}, **fields}

    def add(self, kind, id=None, **item):
        items = self.json.setdefault(kind, {})
        items[id := id or f"{kind}{len(items)}"] = item
        return id

    def view(self, data):
        """1.0 has hardly any rule on alignment, so these start at odd bytes."""
        self.binary += data
        start = len(self.binary) - len(data)
        return self.add("bufferViews", buffer="binary_glTF", byteOffset=start, byteLength=len(data))

    def accessor(self, array, **fields):
        component = next(code for code, dtype in COMPONENTS.items() if array.dtype == dtype)
        shape = next(name for name, width in WIDTHS.items() if width == array[0].size)
        place = {"bufferView": self.view(array.tobytes()), "byteOffset": 0, "count": len(array)}
        return self.add("accessors", componentType=component, type=shape, **place, **fields)

    def mesh(self, id="mesh", material=None, **attributes):
        attributes = {"POSITION": POINTS, "NORMAL": NORMALS} | attributes
        attributes = {name: it if isinstance(it, str) else self.accessor(it) for name, it in attributes.items()}
        primitive = {"attributes": attributes, "indices": self.accessor(np.arange(12, dtype="u2"))}
        primitive["material"] = material or self.material(diffuse=[0.2, 0.9, 0.4, 1])
        return self.add("meshes", id, primitives=[primitive])

    def material(self, enable=(2884,), **values):
        uniforms = {f"u_{name}": name for name in values}
        parameters = {name: {"type": 35666} for name in values}
        technique = {"parameters": parameters, "uniforms": uniforms, "attributes": {}, "states": {"enable": enable}}
        shader = self.add("shaders", type=35633, uri="data:,")
        program = self.add("programs", vertexShader=shader, fragmentShader=shader)
        return self.add("materials", technique=self.add("techniques", program=program, **technique), values=values)

    def texture(self, color):
        embedded = {"bufferView": self.view(png(color)), "mimeType": "image/png"}
        image = self.add("images", uri="data:,", extensions={"KHR_binary_glTF": embedded})
        return self.add("textures", source=image, sampler=self.add("samplers"))

    def text(self):
        uri = "data:application/octet-stream;base64," + base64.b64encode(self.binary).decode()
        return json.dumps(self.json | {"buffers": {"binary_glTF": {"uri": uri}}}).replace("binary_glTF", "all").encode()

    def glb(self):
        used = ["KHR_binary_glTF", *self.json.get("extensionsUsed", [])]
        whole = self.json | {"buffers": {"binary_glTF": {"uri": "data:,"}}, "extensionsUsed": used}
        text = padded(json.dumps(whole).encode(), b" ", 20)
        return struct.pack("<4s4I", b"glTF", 1, 20 + len(text) + len(self.binary), len(text), 0) + text + self.binary


def write_tileset(folder, content, name=None, *, center=(0, 0, 0), radius=8, up="Y", beside=None):
    """A tileset of version 1.0 with one tile."""
    name = name or "tile." + {b"glTF": "glb", b'{"as': "gltf"}.get(content[:4], content[:4].decode())
    root = {"boundingVolume": {"sphere": [*center, radius]}, "geometricError": 0, "refine": "ADD"}
    asset = {"version": "1.0"} | ({} if up == "Y" else {"gltfUpAxis": up})
    tileset = {"asset": asset, "geometricError": 100 * radius, "root": root | {"content": {"uri": name}}}
    write_folder(folder, {"tileset.json": json.dumps(tileset).encode(), name: content, **(beside or {})})
    return folder
