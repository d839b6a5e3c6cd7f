"""Small, sound tiles and tilesets, and what `verify` says of them."""

import json
import struct

import tilecask

from support.containers import noise
from support.files import tileset_json

BOX = {"box": [0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1]}


def padded(data, fill, start=0):
    return data + fill * (-(start + len(data)) % 8)


def gltf(**fields):
    return json.dumps({"asset": {"version": "2.0"}, **fields}).encode()


def model(body=b"", **fields):
    """A GLB with these fields in its JSON."""
    text, body = padded(gltf(**fields), b" ", 28), padded(body, b"\0")
    chunks = struct.pack("<I4s", len(text), b"JSON") + text + struct.pack("<I4s", len(body), b"BIN") + body
    return struct.pack("<4sII", b"glTF", 2, 12 + len(chunks)) + chunks


def b3dm(glb):
    table = padded(b'{"BATCH_LENGTH":0}', b" ", 28)
    return struct.pack("<4s6I", b"b3dm", 1, 28 + len(table) + len(glb), len(table), 0, 0, 0) + table + glb


def i3dm(uri):
    rest = (table := padded(b'{"INSTANCES_LENGTH":0}', b" ")) + padded(uri.encode(), b" ")
    return struct.pack("<4s7I", b"i3dm", 1, 32 + len(rest), len(table), 0, 0, 0, 0) + rest


def cmpt(*tiles):
    return struct.pack("<4s3I", b"cmpt", 1, 16 + sum(map(len, tiles)), len(tiles)) + b"".join(tiles)


def tileset(root, **fields):
    root = {"boundingVolume": BOX, "geometricError": 1, **root}
    return json.dumps({"asset": {"version": "1.1"}, "geometricError": 2, "root": root, **fields}).encode()


def implicit(scheme, subtree_levels, levels, content="c/{level}.{x}.{y}.glb", **root):
    tiling = {"subdivisionScheme": scheme, "subtreeLevels": subtree_levels, "availableLevels": levels}
    subtrees = {"uri": "s/{level}.{x}.{y}" + ".{z}" * (scheme == "OCTREE")}
    return tileset({"content": {"uri": content}, "implicitTiling": {**tiling, "subtrees": subtrees}, **root})


def subtree(tiles, contents, children, **fields):
    """As JSON. Each availability is a constant, or in a list the index of a buffer view."""

    def stated(value):
        return {"bitstream": value[0]} if isinstance(value, list) else {"constant": value}

    availabilities = {
        "tileAvailability": stated(tiles),
        "contentAvailability": [stated(contents)],
        "childSubtreeAvailability": stated(children),
    }
    return json.dumps({**availabilities, **fields}).encode()


def town(count=6, size=600):
    tiles = {f"tiles/{n}.glb": model(noise(size, n) + b"wall " * 50) for n in range(count)}
    return {**tiles, "tileset.json": tileset_json(*tiles)}


def found(path, least="warning", **options):
    """The code and key of each finding that is at least so grave."""
    grave = ["note", "warning", "error"]
    findings = tilecask.verify(path, **options).findings
    return {(it.code, it.key) for it in findings if grave.index(it.severity) >= grave.index(least)}


def only(path, code, **options):
    (finding,) = (it for it in tilecask.verify(path, **options).findings if it.code == code)
    return finding


def deep_faults(path):
    """The codes of the warnings and errors of `verify --deep`."""
    return {code for code, _ in found(path, deep=True)}
