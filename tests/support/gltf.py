"""Making glTF, and reading the GLB that tilecask exports, with plain NumPy."""

import base64
import json
import struct

import numpy as np

from support.models import matrix, placed

COMPONENTS = {5120: "i1", 5121: "u1", 5122: "i2", 5123: "u2", 5125: "u4", 5126: "f4"}
TYPES = [None, "SCALAR", "VEC2", "VEC3", "VEC4"]
INSTANCING = "EXT_mesh_gpu_instancing"
CORNERS = np.array([[0, 0, 0], [1, 0, 0], [0, 2, 0], [0, 0, 3]], "f4")
FACES = np.array([[0, 2, 1], [0, 1, 3], [0, 3, 2], [1, 2, 3]], "u2")
"""With `CORNERS`, a tetrahedron with no symmetry, and its faces outwards."""


def z_up(points):
    return points[..., [0, 2, 1]] * [1, -1, 1]


class Gltf:
    """A document to build on. Its scene is every node that has no parent."""

    def __init__(self, **fields):
        self.json, self.binary = {"asset": {"version": "2.0"}, **fields}, b""

    def add(self, kind, **item):
        self.json.setdefault(kind, []).append(item)
        return len(self.json[kind]) - 1

    def view(self, array, **fields):
        start = len(self.binary)
        self.binary += array.tobytes() + bytes(-array.nbytes % 4)
        return self.add("bufferViews", buffer=0, byteOffset=start, byteLength=array.nbytes, **fields)

    def accessor(self, array, **fields):
        component = next(code for code, dtype in COMPONENTS.items() if array.dtype == dtype)
        shape = {"componentType": component, "count": len(array), "type": TYPES[array[0].size]}
        return self.add("accessors", **{"bufferView": self.view(array), **shape, **fields})

    def mesh(self, positions=CORNERS, indices=FACES, **fields):
        if isinstance(positions, np.ndarray):
            positions = self.accessor(positions)
        if indices is not None:
            fields["indices"] = self.accessor(indices.ravel())
        return self.add("meshes", primitives=[{"attributes": {"POSITION": positions}, **fields}])

    def node(self, **fields):
        return self.add("nodes", **fields)

    def document(self, **buffer):
        nodes = self.json.get("nodes", [])
        children = {child for node in nodes for child in node.get("children", [])}
        scenes = [{"nodes": [at for at in range(len(nodes)) if at not in children]}]
        return json.dumps(
            {"scenes": scenes, "buffers": [{"byteLength": len(self.binary), **buffer}], **self.json}
        )

    def text(self):
        return self.document(
            uri="data:application/octet-stream;base64," + base64.b64encode(self.binary).decode()
        )

    def glb(self):
        text = self.document().encode()
        text += b" " * (-len(text) % 4)
        chunks = struct.pack("<I4s", len(text), b"JSON") + text
        chunks += struct.pack("<I4s", len(self.binary), b"BIN") + self.binary
        return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def exported(path):
    """The document of an exported GLB, and its world triangles with Z up, wound as a renderer sees them."""
    file = path.read_bytes()
    (length,) = struct.unpack_from("<I", file, 12)
    document, binary = json.loads(file[20 : 20 + length]), file[28 + length :]

    def read(index):
        accessor = document["accessors"][index]
        start = document["bufferViews"][accessor["bufferView"]]["byteOffset"] + accessor["byteOffset"]
        count = accessor["count"] * TYPES.index(accessor["type"])
        values = np.frombuffer(binary, COMPONENTS[accessor["componentType"]], count, start)
        return values.reshape(accessor["count"], -1)

    triangles = []
    for node in (document["nodes"][at] for at in document["scenes"][0]["nodes"]):
        (primitive,) = document["meshes"][node["mesh"]]["primitives"]
        local = read(primitive["attributes"]["POSITION"])[read(primitive["indices"]).reshape(-1, 3)]
        outer, attributes = matrix(scale=node.get("scale", 1)), node["extensions"][INSTANCING]["attributes"]
        for parts in zip(*(read(attributes[it]) for it in ["TRANSLATION", "ROTATION", "SCALE"]), strict=True):
            triangles.append(placed(local, outer @ matrix(*parts), mirrored=np.linalg.det(outer) < 0))
    return document, z_up(np.concatenate(triangles))
