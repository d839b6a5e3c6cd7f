"""Sound inputs that use most of what `verify --deep` has rules for, and edits to their JSON."""

import copy
import io
import json
import struct

import numpy as np
import tilecask
from PIL import Image

from support.drawable import GLB
from support.files import write_folder
from support.gltf import CORNERS, Gltf
from support.tilesets import padded

GONE = object()
"""As a value in an edit, it removes the field."""
METADATA = "/extensions/EXT_structural_metadata"
PRIMITIVE = "/meshes/0/primitives/0"


def box(x=0, half=8):
    return {"box": [x, 0, 0, half, 0, 0, 0, half, 0, 0, 0, half]}


def scalar(component, **more):
    return {"type": "SCALAR", "componentType": component, **more}


def edited(document, edits):
    """A copy, with a new value at each JSON Pointer. Objects on the way are made."""
    document = json.loads(json.dumps(document))
    for pointer, value in edits.items():
        *steps, last = pointer.split("/")[1:]
        parent = document
        for step in steps:
            parent = parent[int(step)] if isinstance(parent, list) else parent.setdefault(step, {})
        last = int(last) if isinstance(parent, list) else last
        if value is GONE:
            del parent[last]
        else:
            parent[last] = copy.deepcopy(value)
    return document


def pointers(value, at=""):
    """Of everything inside it."""
    items = value.items() if isinstance(value, dict) else enumerate(value) if isinstance(value, list) else []
    return [found for name, item in items for found in [f"{at}/{name}", *pointers(item, f"{at}/{name}")]]


SCHEMA = {
    "id": "town",
    "enums": {
        "use": {"valueType": "UINT8", "values": [{"name": "home", "value": 0}, {"name": "shop", "value": 1}]}
    },
    "classes": {
        "house": {
            "properties": {
                "height": scalar("FLOAT32", min=0, max=100, noData=-1),
                "use": {"type": "ENUM", "enumType": "use"},
                "name": {"type": "STRING", "semantic": "NAME"},
                "lit": {"type": "BOOLEAN"},
                "doors": scalar("UINT16", array=True),
                "id": scalar("UINT64"),
                "error": scalar("FLOAT64", semantic="TILE_GEOMETRIC_ERROR"),
            }
        }
    },
}
HOUSE = {"class": "house", "properties": {"height": 3, "use": "shop", "doors": [1, 2], "id": 2**64 - 1}}
TILESET = {
    "asset": {"version": "1.1", "tilesetVersion": "2"},
    "geometricError": 20,
    "schema": SCHEMA,
    "metadata": HOUSE,
    "groups": [HOUSE],
    "properties": {"height": {"minimum": 0, "maximum": 9}},
    "statistics": {
        "classes": {
            "house": {"count": 2, "properties": {"height": {"mean": 3}, "use": {"occurrences": {"shop": 2}}}}
        }
    },
    "root": {
        "children": [
            {
                "boundingVolume": box(),
                "geometricError": 1,
                "content": {"uri": "a.glb", "group": 0, "boundingVolume": box(0, 4)},
            },
            {
                "boundingVolume": {"sphere": [9, 0, 0, 4]},
                "geometricError": 1,
                "contents": [{"uri": "a.glb", "metadata": HOUSE}],
            },
        ],
        "boundingVolume": box(),
        "viewerRequestVolume": {"region": [0, 0, 1, 1, 0, 9]},
        "transform": np.eye(4).ravel().tolist(),
        "geometricError": 10,
        "refine": "ADD",
        "metadata": HOUSE,
    },
}


def image(texels, kind="PNG", **options):
    file = io.BytesIO()
    Image.fromarray(np.uint8(texels)).save(file, kind, **options)
    return file.getvalue()


def columns(view, **changes):
    """A table of two houses. `view` stores an array and gives its index."""
    arrays = {
        "height": np.float32([-1, 7.5]),
        "use": np.uint8([0, 1]),
        "name": np.frombuffer("éb".encode(), "u1"),
        "stringOffsets": np.uint32([0, 2, 3]),
        "lit": np.uint8([2]),
        "doors": np.uint16([1, 2, 3]),
        "arrayOffsets": np.uint8([0, 0, 3]),
    }
    views = {name: view(array) for name, array in (arrays | changes).items()}
    properties = {name: {"values": views[name]} for name in ["height", "use", "name", "lit", "doors"]}
    properties["height"] |= {"min": 7.5, "max": 7.5}
    properties["name"]["stringOffsets"] = views["stringOffsets"]
    properties["doors"] |= {"arrayOffsets": views["arrayOffsets"], "arrayOffsetType": "UINT8"}
    return {"class": "house", "count": 2, "properties": properties}


def model(positions=CORNERS, ids=(0, 0, 1, 1), picture=None, places=CORNERS[:2], **table):
    """The JSON and the buffer of an instanced, textured glTF with features and properties of each kind."""
    used = [
        "EXT_mesh_features",
        "EXT_instance_features",
        "EXT_structural_metadata",
        "EXT_mesh_gpu_instancing",
    ]
    made = Gltf(extensionsUsed=used, samplers=[{"magFilter": 9728}], textures=[{"source": 0, "sampler": 0}])
    attributes = {
        "POSITION": made.accessor(np.float32(positions), min=[0, 0, 0], max=[1, 2, 3]),
        "TEXCOORD_0": made.accessor(CORNERS[:, :2].copy()),
        "_FEATURE_ID_0": made.accessor(np.float32(ids)),
    }
    picture = picture or image([[[0, 1, 0], [1, 0, 0]]])
    made.add("images", bufferView=made.view(np.frombuffer(picture, "u1")), mimeType="image/png")
    sets = [
        {"featureCount": 2, "attribute": 0, "propertyTable": 0},
        {"featureCount": 2, "texture": {"index": 0}},
    ]
    extensions = {
        used[0]: {"featureIds": sets},
        used[2]: {"propertyAttributes": [0], "propertyTextures": [0]},
    }
    material = made.add("materials", pbrMetallicRoughness={"baseColorTexture": {"index": 0}})
    mesh = made.mesh(0, attributes=attributes, material=material, extensions=extensions)
    instances = {"attributes": {"TRANSLATION": made.accessor(np.float32(places))}}
    made.node(
        mesh=mesh,
        extensions={used[3]: instances, used[1]: {"featureIds": [{"featureCount": 2, "propertyTable": 0}]}},
    )
    made.json["extensions"] = {
        used[2]: {
            "schema": SCHEMA,
            "propertyTables": [columns(made.view, **table)],
            "propertyAttributes": [
                {"class": "house", "properties": {"height": {"attribute": "_FEATURE_ID_0"}}}
            ],
            "propertyTextures": [{"class": "house", "properties": {"use": {"index": 0, "channels": [1]}}}],
        }
    }
    return json.loads(made.document()), made.binary


def glb(document, binary):
    text = padded(json.dumps(document).encode(), b" ", 28)
    chunks = (
        struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(binary), b"BIN") + binary
    )
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


TILING = {
    "subdivisionScheme": "QUADTREE",
    "subtreeLevels": 2,
    "availableLevels": 2,
    "subtrees": {"uri": "{level}.{x}.{y}"},
}
IMPLICIT = edited(
    TILESET,
    {
        "/root/children": GONE,
        "/root/metadata": GONE,
        "/root/implicitTiling": TILING,
        "/root/content": {"uri": "{level}.{x}.{y}.glb"},
    },
)


def subtree(tiles=0b11, contents=0b10, **table):
    """The JSON and the buffer of the root of `IMPLICIT`, with two tiles."""
    views, binary = [], bytearray()

    def view(array):
        views.append({"buffer": 0, "byteOffset": len(binary), "byteLength": array.nbytes})
        binary.extend(padded(array.tobytes(), b"\0"))
        return len(views) - 1

    document = {
        "tileAvailability": {"bitstream": view(np.uint8([tiles])), "availableCount": 2},
        "contentAvailability": [{"bitstream": view(np.uint8([contents]))}],
        "childSubtreeAvailability": {"constant": 0},
        "propertyTables": [columns(view, **table)],
        "tileMetadata": 0,
        "subtreeMetadata": HOUSE,
    }
    return document | {"bufferViews": views, "buffers": [{"byteLength": len(binary)}]}, bytes(binary)


def implicit_files(document, binary, fill=b" "):
    text = padded(json.dumps(document).encode() + b" ", fill)
    file = struct.pack("<4sIQQ", b"subt", 1, len(text), len(binary)) + text + binary
    return {"tileset.json": IMPLICIT, "0.0.0": file, "1.0.0.glb": GLB}


def holding(content, name="a.glb", **edits):
    """The files of `TILESET`, with one content."""
    root = {"/root/children": GONE, "/root/content": {"uri": name}}
    return {"tileset.json": edited(TILESET, root | edits), name: content}


def write(folder, files):
    """A file that is a dict becomes JSON."""
    return write_folder(
        folder, {key: json.dumps(it).encode() if isinstance(it, dict) else it for key, it in files.items()}
    )


def deep(folder, files):
    """The code and path of each deep finding, but for those that follow from moving or resizing a volume."""
    of_place = {"vertex-outside", "volume-loose", "geometric-error-small"}
    findings = tilecask.verify(write(folder, files), deep=True).findings
    return {(it.code, it.path) for it in findings if it.path is not None and it.code not in of_place}
