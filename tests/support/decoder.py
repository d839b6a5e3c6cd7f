"""What a glTF draws, and with which properties, as others decode it."""

import base64
import json
import struct
import subprocess
from contextlib import contextmanager
from pathlib import Path

import numpy as np

from support.gltf import COMPONENTS, INSTANCING
from support.models import matrix
from support.outside import node_package, program

METADATA = "EXT_structural_metadata"
WIDTHS = {"SCALAR": 1, "VEC2": 2, "VEC3": 3, "VEC4": 4, "MAT2": 4, "MAT3": 9, "MAT4": 16}


def split(file):
    """The JSON and the binary data of a .gltf, or of a GLB of either version."""
    if not file.startswith(b"glTF"):
        return json.loads(file), b""
    version, total, length = struct.unpack_from("<3I", file, 4)
    return json.loads(file[20 : 20 + length]), file[20 + length + (8 if version == 2 else 0) : total]


def is_old(document):
    return not str(document.get("asset", {}).get("version")).startswith("2")


def extension(owner, name):
    return owner.get("extensions", {}).get(name, {})


def moved(transform, points):
    return points @ transform[:3, :3].T + transform[:3, 3]


class Decoder:
    def __init__(self, process):
        self.process = process

    def ask(self, what, **fields):
        def text(value):
            return base64.b64encode(value).decode() if isinstance(value, bytes) else str(value)

        print(json.dumps({"what": what, **fields}, default=text), file=self.process.stdin, flush=True)
        reply = json.loads(self.process.stdout.readline())
        assert "failure" not in reply, reply["failure"]
        return reply["answer"]

    def errors(self, file, folder):
        """The errors that Khronos's validator finds. It does not read glTF 1.0."""
        return [] if is_old(split(file)[0]) else self.ask("errors", file=file, folder=folder)

    def vertices(self, file, folder):
        """For each primitive and instance: its vertices in glTF's axes, their batch ids, and their properties."""
        document, binary = split(file)
        if is_old(document):
            yield from _old_vertices(document, binary)
            return
        tables = [_rows(document, binary, it) for it in extension(document, METADATA).get("propertyTables", [])]
        for draw in self.ask("draws", json=document, binary=binary, folder=folder):
            attributes, instances = draw["attributes"], draw["instances"] or {}
            primitive = document["meshes"][draw["mesh"]]["primitives"][draw["primitive"]]
            used = np.unique(draw["indices"] or range(len(attributes["POSITION"])))
            ids = attributes.get("_BATCHID") or attributes.get("BATCHID")
            own = [
                _features(primitive, "EXT_mesh_features", attributes, tables, at)
                | _point_properties(document, primitive, attributes, at)
                for at in used
            ]
            node, outer = document["nodes"][draw["node"]], np.reshape(draw["matrix"], (4, 4)).T
            for at in range(len(next(iter(instances.values()))) if extension(node, INSTANCING) else 1):
                names = {"TRANSLATION": "position", "ROTATION": "rotation", "SCALE": "scale"}
                inner = matrix(**{names[name]: instances[name][at] for name in names if name in instances})
                shared = _features(node, "EXT_instance_features", instances, tables, at)
                points = moved(outer @ inner, np.array(attributes["POSITION"], float)[used])
                yield points, ids and [round(ids[at][0]) for at in used], [shared | it for it in own]


@contextmanager
def decoder():
    """One Node process for many files."""
    words = [program("node"), Path(__file__).with_suffix(".mjs"), node_package("draco3d").parent.resolve()]
    with subprocess.Popen(words, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as process:
        yield Decoder(process)


def definitions(document, owner=None):
    """The properties of the class that `owner` has, or of all classes, by id. Each has its original `name`."""
    classes = extension(document, METADATA).get("schema", {}).get("classes", {})
    chosen = [classes[owner["class"]]] if owner else classes.values()
    found = {id: it for one in chosen for id, it in one.get("properties", {}).items()}
    return {id: {"name": it.get("extras", {}).get("name", id)} | it for id, it in found.items()}


def is_json_text(definition):
    return definition.get("extras", {}).get("encoding") == "json"


def _features(owner, name, attributes, tables, at):
    found = {}
    for ids in extension(owner, name).get("featureIds", []):
        if "propertyTable" in ids:
            row = attributes[f"_FEATURE_ID_{ids['attribute']}"][at][0] if "attribute" in ids else at
            assert row == int(row)
            found |= tables[ids["propertyTable"]][int(row)]
    return found


def _point_properties(document, primitive, attributes, at):
    found = {}
    for index in extension(primitive, METADATA).get("propertyAttributes", []):
        owner = extension(document, METADATA)["propertyAttributes"][index]
        for id, definition in definitions(document, owner).items():
            value = attributes[owner["properties"][id]["attribute"]][at]
            found[definition["name"]] = value[0] if len(value) == 1 else value
    return found


def _rows(document, binary, table):
    def view(index, dtype):
        view = document["bufferViews"][index]
        assert view["buffer"] == 0 and view.get("byteOffset", 0) % 8 == 0
        return np.frombuffer(binary[view.get("byteOffset", 0) :][: view["byteLength"]], dtype)

    def cut(values, ends):
        return [values[start:end] for start, end in zip(ends, ends[1:], strict=False)]  # noqa: RUF007

    rows = [{} for _ in range(table["count"])]
    for id, definition in definitions(document, table).items():
        stored, kind = table["properties"][id], definition["type"]
        if kind == "STRING":
            texts = cut(view(stored["values"], "u1").tobytes(), view(stored["stringOffsets"], "u4"))
            values = [text.decode() for text in texts]
        elif kind == "BOOLEAN":
            values = np.unpackbits(view(stored["values"], "u1"), bitorder="little").astype(bool).tolist()
        else:
            values = view(stored["values"], definition["componentType"].lower())
            values = (values if kind == "SCALAR" else values.reshape(-1, WIDTHS[kind])).tolist()
        if "count" in definition:
            values = cut(values, range(0, len(values) + 1, definition["count"]))
        elif definition.get("array"):
            values = cut(values, view(stored["arrayOffsets"], "u4"))
        for row, value in zip(rows, values[: len(rows)], strict=True):
            if value != definition.get("noData"):
                row[definition["name"]] = json.loads(value) if is_json_text(definition) else value
    return rows


def _old_vertices(document, binary):
    """glTF-Transform does not read glTF 1.0."""

    def read(id):
        accessor = document["accessors"][id]
        view, dtype = document["bufferViews"][accessor["bufferView"]], np.dtype(COMPONENTS[accessor["componentType"]])
        uri = document["buffers"][view["buffer"]].get("uri", "")
        data = binary if view["buffer"] == "binary_glTF" else base64.b64decode(uri.partition(",")[2])
        width, start = WIDTHS[accessor["type"]], view["byteOffset"] + accessor["byteOffset"]
        strides = (accessor.get("byteStride") or width * dtype.itemsize, dtype.itemsize)
        values = np.ndarray((accessor["count"], width), dtype, data, start, strides)
        decode = extension(accessor, "WEB3D_quantized_attributes").get("decodeMatrix")
        return moved(np.reshape(decode, (4, 4)).T, values) if decode else values

    waiting = [(id, np.eye(4)) for id in document["scenes"][document["scene"]]["nodes"]]
    for id, parent in waiting:
        node = document["nodes"][id]
        parts = node.get("translation", (0, 0, 0)), node.get("rotation", (0, 0, 0, 1)), node.get("scale", 1)
        world = parent @ (np.reshape(node["matrix"], (4, 4)).T if "matrix" in node else matrix(*parts))
        waiting += [(child, world) for child in node.get("children", [])]
        for primitive in (it for mesh in node.get("meshes", []) for it in document["meshes"][mesh]["primitives"]):
            attributes, used = primitive["attributes"], np.unique(read(primitive["indices"]))
            ids = attributes.get("_BATCHID") or attributes.get("BATCHID")
            points = moved(world, read(attributes["POSITION"])[used].astype(float))
            yield points, ids and read(ids)[used, 0].astype(int).tolist(), [{}] * len(used)
