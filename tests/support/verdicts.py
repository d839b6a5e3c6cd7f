"""Tilesets that each break one rule, with what CesiumJS does with them and what `verify` must say."""

import base64
import gzip
import math
from typing import NamedTuple

from support.drawable import (
    BOX,
    GLB,
    POINTS,
    REGION,
    b3dm,
    fields,
    i3dm,
    legacy_tile,
    misstated,
    pnts,
    shape,
    tile,
    tileset,
)
from support.tilesets import cmpt, subtree


class Case(NamedTuple):
    files: dict
    client: str
    """It `draws` the content, `fails` with an error, or is silent and stays `blank`."""
    severity: str | None = None
    code: str | None = None


def with_child(**changes):
    return {"tileset.json": tileset(tile(**changes)), "a.glb": GLB}


def with_top(**changes):
    return {"tileset.json": tileset(tile(), **changes), "a.glb": GLB}


def with_external(**changes):
    inner = tileset(tile(), root={"transform": None}, **changes)
    return {"tileset.json": tileset(tile("b.json")), "b.json": inner, "a.glb": GLB}


def with_volume(**volume):
    return with_child(boundingVolume=volume)


def above_content(**volume):
    return with_child(boundingVolume=volume, content=None, geometricError=99, children=[tile()])


def scaled(x, y, z, last=1, more=()):
    return with_child(transform=[x, 0, 0, 0, 0, y, 0, 0, 0, 0, z, 0, 0, 0, 0, last, *more])


def holding(content, **others):
    return {"tileset.json": tileset(tile("a")), "a": content, **others}


def with_buffer(change=bytes, **stated):
    made = shape()
    return holding(made.document(uri="bin", **stated).encode(), bin=change(made.binary))


def with_data_uri(keep):
    made = shape()
    uri = "data:application/octet-stream;base64," + base64.b64encode(made.binary[:keep]).decode()
    return holding(made.document(uri=uri).encode())


def with_short_chunk():
    made = shape()
    made.json["buffers"], made.binary = [{"byteLength": len(made.binary)}], made.binary[:-16]
    return holding(made.glb())


def tree(files, uri="{level}-{x}-{y}.glb", root=(), **changes):
    """A quadtree. A name that ends in `.glb` needs no bytes."""
    subtrees = {"uri": "{level}-{x}-{y}.json"}
    tiling = {"subdivisionScheme": "QUADTREE", "subtreeLevels": 2, "availableLevels": 3, "subtrees": subtrees}
    root = {"content": {"uri": uri}, "implicitTiling": fields(tiling, changes), **dict(root)}
    return {"tileset.json": tileset(root=root), **{key: data or GLB for key, data in files.items()}}


def bits(key, tiles, contents, children, sizes=(1, 1, 2)):
    """A subtree, and its buffer. Each availability is a number whose lowest bit comes first."""
    views = [{"buffer": 0, "byteOffset": 8 * n, "byteLength": size} for n, size in enumerate(sizes)]
    text = subtree([0], [1], [2], buffers=[{"uri": f"{key}.bin", "byteLength": 24}], bufferViews=views)
    buffer = b"".join(it.to_bytes(8, "little") for it in (tiles, contents, children))
    return {f"{key}.json": text, f"{key}.bin": buffer}


# The only content is at level 2, at the root of the second subtree.
LOWER = {**bits("2-0-0", 1, 1, 0), "2-0-0.glb": None}
DEEP = {**bits("0-0-0", 0b11, 0, 1), **LOWER}
ONE = {**bits("0-0-0", 1, 1, 0), "0-0-0.glb": None}
DEGREES = [*map(math.degrees, REGION[:4]), 0, 100]
FLOATS = {"byteOffset": 0, "componentType": "FLOAT", "type": "SCALAR"}
SIZE = len(shape().binary)

TILESETS = {
    "sound": Case(with_top(), "draws"),
    "no asset": Case(with_top(asset=None), "fails", "error", "asset-invalid"),
    "no asset below": Case(with_external(asset=None), "fails", "error", "asset-invalid"),
    "no version": Case(with_top(asset={}), "fails", "error", "asset-invalid"),
    "unknown version": Case(with_top(asset={"version": "1.2"}), "fails", "error", "asset-invalid"),
    "version as a number": Case(with_top(asset={"version": 1.1}), "fails", "error", "asset-invalid"),
    "version 0.0": Case(with_top(asset={"version": "0.0"}), "draws"),
    "top error 0": Case(with_top(geometricError=0), "blank", "warning", "geometric-error-zero"),
    "top error below 0": Case(with_top(geometricError=-1.5), "blank", "warning", "geometric-error-zero"),
    "top error 0 below": Case(with_external(geometricError=0), "draws"),
    "parent's error 0": Case(
        with_top(root={"geometricError": 0.0}), "blank", "warning", "geometric-error-zero"
    ),
    "empty uri": Case(
        with_child(content={"uri": ""}, geometricError=99, children=[tile()]),
        "draws",
        "warning",
        "content-uri-empty",
    ),
    "empty url in a list": Case(
        with_child(content=None, contents=[{"url": ""}], geometricError=99, children=[tile()]),
        "draws",
        "warning",
        "content-uri-empty",
    ),
    "no volume": Case(with_child(boundingVolume=None), "fails", "error", "volume-invalid"),
    "empty volume": Case(with_volume(), "fails", "error", "volume-invalid"),
    "empty content volume": Case(
        with_child(content={"uri": "a.glb", "boundingVolume": {}}), "fails", "error", "volume-invalid"
    ),
    "empty request volume": Case(with_child(viewerRequestVolume={}), "fails", "error", "volume-invalid"),
    # A missing number is NaN to CesiumJS. What that does to culling depends on the kind of volume.
    "short sphere": Case(above_content(sphere=[0, 0, 0]), "blank", "error", "volume-length"),
    "short region": Case(with_volume(region=REGION[:3]), "blank", "error", "volume-length"),
    "long box": Case(above_content(box=[*BOX["box"], 0]), "draws", "warning", "volume-length"),
    "negative radius": Case(above_content(sphere=[0, 0, 0, -5]), "draws", "warning", "volume-irregular"),
    "region": Case(with_volume(region=REGION), "draws"),
    "whole Earth, rounded": Case(with_volume(region=[-3.1416, -1.5708, 3.1416, 1.5708, 0, 99]), "draws"),
    "region in degrees": Case(with_volume(region=DEGREES), "blank", "error", "volume-invalid"),
    "longitudes past 180": Case(
        with_volume(region=[n - math.tau * (at in (0, 2)) for at, n in enumerate(REGION)]),
        "draws",
        "warning",
        "volume-irregular",
    ),
    "south above north": Case(
        with_volume(region=[REGION[at] for at in (0, 3, 2, 1, 4, 5)]), "draws", "warning", "volume-irregular"
    ),
    "heights swapped": Case(with_volume(region=[*REGION[:4], 9, 0]), "draws", "warning", "volume-irregular"),
    "flat transform": Case(scaled(1, 1, 0), "fails", "error", "transform-invalid"),
    "transform of zeros": Case(scaled(0, 0, 0, 0), "blank", "error", "transform-invalid"),
    "scale of zero": Case(scaled(0, 0, 0), "blank", "error", "transform-invalid"),
    "mirror": Case(scaled(-1, 1, 0.001), "draws"),
    "last row of zeros": Case(scaled(1, 1, 1, 0), "draws"),
    "long transform": Case(scaled(1, 1, 1, more=[0]), "draws", "warning", "transform-length"),
}

IMPLICIT = {
    "sound tree": Case(tree(DEEP), "draws"),
    "no availableLevels": Case(tree(DEEP, availableLevels=None), "draws", "warning", "available-levels"),
    "0 availableLevels": Case(tree(DEEP, availableLevels=0), "draws", "warning", "available-levels"),
    "subtrees past availableLevels": Case(
        tree(DEEP, availableLevels=2), "draws", "warning", "available-levels"
    ),
    "contents past availableLevels": Case(
        tree({**bits("0-0-0", 0b11, 0b10, 0), "1-0-0.glb": None}, availableLevels=1),
        "draws",
        "warning",
        "available-levels",
    ),
    "escaped template": Case(tree(DEEP, "%7Blevel%7D-%7Bx%7D-%7By%7D.glb"), "draws"),
    "escaped subtree template": Case(tree(DEEP, subtrees={"uri": "%7Blevel%7D-{x}-%7By}.json"}), "draws"),
    "escaped in lower case": Case(
        tree(ONE, "%7blevel%7d-{x}-{y}.glb"), "fails", "error", "reference-missing"
    ),
    "z in a quadtree": Case(tree(ONE, "{z}-{x}-{y}.glb"), "fails", "error", "template-invalid"),
    "empty template": Case(tree(bits("0-0-0", 1, 1, 0), ""), "blank", "warning", "content-uri-empty"),
    "tree in a sphere": Case(
        tree(ONE, root={"boundingVolume": {"sphere": [0, 0, 0, 5]}}), "fails", "error", "volume-invalid"
    ),
    "tree with error 0": Case(
        tree(DEEP, root={"geometricError": 0}), "blank", "warning", "geometric-error-zero"
    ),
    "tile without its parent": Case(
        tree({**bits("0-0-0", 0b100001, 0b100000, 0, (3, 3, 8)), "2-0-0.glb": None}, subtreeLevels=3),
        "fails",
        "error",
        "subtree-invalid",
    ),
    "subtree without its parent": Case(
        tree({**bits("0-0-0", 1, 0, 1), **LOWER}), "blank", "error", "availability-hidden"
    ),
    "content without its tile": Case(
        tree({**bits("0-0-0", 1, 0b10, 0), "1-0-0.glb": None}), "blank", "error", "availability-hidden"
    ),
    "padded bitstream": Case(
        tree({**ONE, **bits("0-0-0", 1, 1, 0, (8, 8, 8))}), "fails", "error", "bitstream-length"
    ),
    "stray bits": Case(tree({**ONE, **bits("0-0-0", 1, 0b11, 1)}), "draws"),
    "root not available": Case(tree({**DEEP, **bits("0-0-0", 0b10, 0, 1)}), "draws"),
}

MISSTATED = ("draws", "warning", "tile-length-misstated")
BAD_TABLE = ("fails", "error", "tile-table")
UNALIGNED = ("fails", "error", "tile-data-unaligned")
TILES = {
    "sound tiles": Case(holding(cmpt(pnts(), i3dm(), b3dm())), "draws"),
    "short pnts length": Case(holding(misstated(pnts(), -24)), *MISSTATED),
    "pnts length 0": Case(holding(misstated(pnts(), -len(pnts()))), *MISSTATED),
    "long pnts length": Case(holding(misstated(pnts(), 8)), *MISSTATED),
    "short cmpt length": Case(holding(misstated(cmpt(pnts(), b3dm()), -16)), *MISSTATED),
    "long cmpt length": Case(holding(misstated(cmpt(pnts()), 16)), *MISSTATED),
    "short length, last in a cmpt": Case(holding(cmpt(b3dm(), misstated(pnts(), -24))), *MISSTATED),
    "short length, first in a cmpt": Case(
        holding(cmpt(misstated(pnts(), -24), b3dm())), "fails", "error", "tile-length"
    ),
    "short b3dm length": Case(holding(misstated(b3dm(), -32)), *MISSTATED),
    "short i3dm length": Case(holding(misstated(i3dm(), -32)), *MISSTATED),
    "b3dm length within its JSON": Case(holding(misstated(b3dm(), -400)), "fails", "error", "tile-length"),
    "long b3dm length": Case(holding(misstated(b3dm(), 8)), "fails", "error", "tile-length"),
    "cut pnts": Case(holding(pnts()[:-8]), "fails", "error", "tile-length"),
    "unaligned points": Case(holding(pnts(shift=3)), *UNALIGNED),
    "unaligned instances": Case(holding(i3dm(shift=2)), *UNALIGNED),
    "unaligned in a cmpt": Case(holding(cmpt(b3dm(shift=2), pnts())), *UNALIGNED),
    "unaligned offset": Case(holding(pnts({"POSITION": {"byteOffset": 2}}, b"00" + POINTS)), *BAD_TABLE),
    "unaligned centre": Case(
        holding(b3dm({"RTC_CENTER": {"byteOffset": 0}}, binary=bytes(12), shift=1)), *UNALIGNED
    ),
    "unaligned batch column": Case(
        holding(i3dm(batch={"h": {**FLOATS, "byteOffset": 2}}, batch_binary=bytes(24))), *BAD_TABLE
    ),
    "points on 4 bytes": Case(holding(pnts(shift=4)), "draws", "warning", "tile-unaligned"),
    "unaligned b3dm": Case(holding(b3dm(shift=1)), "draws", "warning", "tile-unaligned"),
    "unaligned batch table": Case(
        holding(
            b3dm({"BATCH_LENGTH": 2}, batch={"h": FLOATS}, batch_binary=bytes(8), shift=1),
        ),
        "draws",
        "warning",
        "tile-unaligned",
    ),
    "batch table not JSON": Case(holding(b3dm(batch=b'{"listed":[False]}')), *BAD_TABLE),
    "batch table with NaN": Case(holding(cmpt(pnts(batch=b'{"h":[1,2,3,NaN]}'))), *BAD_TABLE),
    "feature table not JSON": Case(holding(legacy_tile(b"b3dm", b"{BATCH_LENGTH:0}", body=GLB)), *BAD_TABLE),
    "batch table of spaces": Case(holding(b3dm(batch=b" ")), "fails", "error", "tile-json-padding"),
    "batch table with odd text": Case(
        holding(i3dm(batch=b'\xef\xbb\xbf{"\xb2\xe2":[1e999,2,3,"\\ud800"],"\\ud800":[1,2,3,4]}')), "draws"
    ),
    "no count": Case(holding(pnts({"POINTS_LENGTH": None})), *BAD_TABLE),
    "count as 4.0": Case(holding(pnts({"POINTS_LENGTH": 4.0})), "draws"),
    "no positions": Case(holding(i3dm({"POSITION": None})), *BAD_TABLE),
    "no quantized volume": Case(
        holding(pnts({"POSITION": None, "POSITION_QUANTIZED": {"byteOffset": 0}})), *BAD_TABLE
    ),
    "batch ids without a count": Case(holding(pnts({"BATCH_ID": {"byteOffset": 0}})), *BAD_TABLE),
    "too few points": Case(holding(pnts({"POINTS_LENGTH": 5})), *BAD_TABLE),
    "short batch column": Case(holding(i3dm(batch={"h": FLOATS}, batch_binary=bytes(8))), *BAD_TABLE),
    "batch column without data": Case(holding(i3dm(batch={"h": FLOATS})), *BAD_TABLE),
    "point column without data": Case(holding(pnts(batch={"h": FLOATS})), "draws"),
    "batch value that is no column": Case(holding(i3dm(batch={"name": "oak"})), *BAD_TABLE),
}

BUFFERS = {
    "sound buffer": Case(with_buffer(), "draws"),
    "gzipped buffer": Case(with_buffer(gzip.compress), "draws"),
    "short buffer": Case(with_buffer(lambda data: data[:-4]), "fails", "error", "buffer-short"),
    "short gzipped buffer": Case(
        with_buffer(lambda data: gzip.compress(data[:-4])), "fails", "error", "buffer-short"
    ),
    "overstated buffer": Case(with_buffer(byteLength=SIZE + 4), "draws", "warning", "buffer-short"),
    "sound data URI": Case(with_data_uri(SIZE), "draws"),
    "short data URI": Case(with_data_uri(SIZE - 1), "fails", "error", "buffer-short"),
    "short binary chunk": Case(with_short_chunk(), "fails", "error", "buffer-short"),
}

CASES = {**TILESETS, **IMPLICIT, **TILES, **BUFFERS}
