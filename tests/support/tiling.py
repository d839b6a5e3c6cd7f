"""Making and reading tilesets in plain Python, to check `subset` and `merge` against."""

import copy
import gzip
import itertools
import json
import math
import posixpath
import struct
from dataclasses import dataclass
from urllib.parse import unquote

import numpy as np

SCHEMA = {
    "id": "test",
    "enums": {"kind": {"valueType": "UINT8", "values": [{"name": f"k{n}", "value": n} for n in range(3)]}},
    "classes": {
        "row": {
            "properties": {
                "name": {"type": "STRING"},
                "tags": {"type": "STRING", "array": True},
                "odd": {"type": "BOOLEAN"},
                "flags": {"type": "BOOLEAN", "array": True},
                "three": {"type": "BOOLEAN", "array": True, "count": 3},
                "kind": {"type": "ENUM", "enumType": "kind"},
                "points": {"type": "VEC2", "componentType": "INT16", "array": True},
                "bounds": {"type": "SCALAR", "componentType": "FLOAT64", "array": True, "count": 6},
            }
        }
    },
}
CODES = {"kind": "B", "points": "2h", "bounds": "d"}


def position(longitude, latitude, height=0.0):
    """From degrees to Earth-centred metres."""
    lon, lat, e2 = math.radians(longitude), math.radians(latitude), 0.00669437999014
    normal = 6378137 / math.sqrt(1 - e2 * math.sin(lat) ** 2)
    out = (normal + height) * math.cos(lat)
    return np.array([out * math.cos(lon), out * math.sin(lon), (normal * (1 - e2) + height) * math.sin(lat)])


def placed_at(longitude, latitude):
    """The transform from east, north and up at a place."""
    origin = position(longitude, latitude)
    up = position(longitude, latitude, 1) - origin
    east = np.array([-math.sin(math.radians(longitude)), math.cos(math.radians(longitude)), 0])
    return [float(n) for n in (*east, 0, *np.cross(up, east), 0, *up, 0, *origin, 1)]


def region(west, south, east, north):
    return {"region": [*map(math.radians, (west, south, east, north)), 0, 100]}


def tile(volume, uri=None, children=(), **more):
    optional = {"content": uri and {"uri": uri}, "children": list(children)}
    return {
        "boundingVolume": volume,
        "geometricError": 10,
        **{k: v for k, v in optional.items() if v},
        **more,
    }


def tileset(root, **more):
    top = {"asset": {"version": "1.1"}, "geometricError": 100, "root": {"refine": "ADD", **root}}
    return json.dumps({**top, **more}).encode()


def gltf(**more):
    return json.dumps({"asset": {"version": "2.0"}, **more}).encode()


def pack_bits(bits):
    return np.packbits(np.array(bits, bool), bitorder="little").tobytes()


def unpack_bits(data):
    return np.unpackbits(np.frombuffer(data, np.uint8), bitorder="little").astype(bool).tolist()


def below(cell, levels, axes):
    """The cells so many levels below, in Morton order. A cell is (level, x, y, z)."""
    cells = [cell]
    for _ in range(levels):
        cells = [
            (level + 1, *(2 * n + (child >> axis & 1) for axis, n in enumerate(at)))
            for level, *at in cells
            for child in range(2**axes)
        ]
    return cells


def fill(template, cell):
    return template.format(**dict(zip(("level", "x", "y", "z"), cell, strict=True)))


def write_table(rows, view):
    properties = {}
    for name, kind in SCHEMA["classes"]["row"]["properties"].items():
        values = [row[name] if kind.get("array") else [row[name]] for row in rows]
        flat = [element for value in values for element in value]
        stated = properties[name] = {}
        if kind.get("array") and "count" not in kind:
            starts = np.cumsum([0, *map(len, values)]).astype("<u2")
            stated.update(arrayOffsets=view(starts.tobytes()), arrayOffsetType="UINT16")
        if kind["type"] == "STRING":
            flat = [text.encode() for text in flat]
            stated["stringOffsets"] = view(np.cumsum([0, *map(len, flat)]).astype("<u4").tobytes())
        elif kind["type"] == "BOOLEAN":
            flat = [pack_bits(flat)]
        else:
            flat = [struct.pack("<" + CODES[name], *np.ravel(element)) for element in flat]
        stated["values"] = view(b"".join(flat))
    return {"class": "row", "count": len(rows), "properties": properties}


def read_table(table, view):
    rows = [{} for _ in range(table["count"])]
    for name, stated in table["properties"].items():
        kind, data = SCHEMA["classes"]["row"]["properties"][name], view(stated["values"])
        if kind["type"] == "STRING":
            starts = np.frombuffer(view(stated["stringOffsets"]), "<u4")
            flat = [data[start:end].decode() for start, end in itertools.pairwise(starts)]
        elif kind["type"] == "BOOLEAN":
            flat = unpack_bits(data)
        else:
            code = "<" + CODES[name]
            whole = data[: len(data) - len(data) % struct.calcsize(code)]
            flat = [list(one) if len(one) > 1 else one[0] for one in struct.iter_unpack(code, whole)]
        starts = np.arange(len(rows) + 1) * kind.get("count", 1)
        if "arrayOffsets" in stated:
            starts = np.frombuffer(view(stated["arrayOffsets"]), "<u2")
        for row, (start, end) in zip(rows, itertools.pairwise(starts), strict=True):
            row[name] = flat[start:end] if kind.get("array") else flat[start]
    return rows


def write_subtree(key, tiles, contents, children, row):
    """The files of a subtree, from lists of a cell or None for each bit. It is JSON if its key says so."""
    binary, views, tables = bytearray(), [], []

    def view(data):
        views.append({"buffer": 0, "byteOffset": len(binary), "byteLength": len(data) or 1})
        binary.extend(data + bytes(8 - len(data) % 8))
        return len(views) - 1

    def availability(cells):
        if all(cells) or not any(cells):
            return {"constant": int(any(cells))}
        return {"bitstream": view(pack_bits([bool(cell) for cell in cells]))}

    def table(cells, what):
        tables.append(write_table([row(cell, what) for cell in cells if cell] or [row(tiles[0], what)], view))
        return len(tables) - 1

    top = {
        "tileAvailability": availability(tiles),
        "contentAvailability": [availability(cells) for cells in contents],
        "childSubtreeAvailability": availability(children),
        "contentMetadata": [table(cells, f"content{n}") for n, cells in enumerate(contents)],
        "tileMetadata": table(tiles, "tile"),
    }
    top.update(propertyTables=tables, bufferViews=views, buffers=[{"byteLength": len(binary)}])
    if key.endswith(".json"):
        top["buffers"][0]["uri"] = posixpath.basename(key) + ".data"
        return {key: json.dumps(top).encode(), key + ".data": bytes(binary)}
    text = json.dumps(top).encode()
    text += b" " * (-len(text) % 8)
    return {key: struct.pack("<4sIQQ", b"subt", 1, len(text), len(binary)) + text + binary}


def wrapped(longitude):
    return (longitude + 180) % 360 - 180


def cell_sides(west, cell, loose=0):
    """Of a tree that spans 16 degrees each way. Loose tiles reach past their cells."""
    level, x, y, _ = cell
    step = 16 / 2**level
    reach = loose * step * (level > 0)
    return west + x * step - reach, y * step - reach, west + (x + 1) * step + reach, (y + 1) * step + reach


def implicit_files(rng, axes, suffix, west, loose, gap=" ", available=None):
    """A random implicit tileset, with two contents and every kind of metadata."""
    levels, available = rng.choice([1, 2, 3] if axes == 2 else [1, 2]), available or 7 - axes
    cells = [(0, 0, 0, 0)]
    for cell in cells:
        if cell[0] + 1 < available:
            cells += [child for child in below(cell, 1, axes) if cell[0] == 0 or rng.random() < 2.4 / 2**axes]
    place = "{x}.{y}.{z}" if axes == 3 else "{x}.{y}"
    templates = [f"{name}/{{level}}.{place}.gltf" for name in "ab"]
    has = [{cell for cell in cells if rng.random() < share} for share in (0.8, 0.2)]
    files = {fill(uri, cell): gltf() for uri, some in zip(templates, has, strict=True) for cell in some}

    def row(cell, what):
        return {
            "name": f"{what} é {cell}",
            "tags": ["x" * rng.randrange(3) for _ in range(rng.randrange(3))],
            "odd": rng.random() < 0.5,
            "flags": [rng.random() < 0.5 for _ in range(rng.randrange(11))],
            "three": [rng.random() < 0.5 for _ in range(3)],
            "kind": rng.randrange(3),
            "points": [[rng.randrange(-9, 9), cell[1]] for _ in range(rng.randrange(3))],
            "bounds": region(*cell_sides(west, cell, loose))["region"],
        }

    subtrees, present = f"sub{gap}trees/{{level}}{gap}{place}{suffix}", set(cells)
    for root in (cell for cell in cells if cell[0] % levels == 0):
        inside = [cell for level in range(levels) for cell in below(root, level, axes)]
        tiles, *bits = ([cell if cell in some else None for cell in inside] for some in (present, *has))
        children = [cell if cell in present else None for cell in below(root, levels, axes)]
        files.update(write_subtree(fill(subtrees, root), tiles, bits, children, row))
    tiling = {
        "subdivisionScheme": "OCTREE" if axes == 3 else "QUADTREE",
        "subtreeLevels": levels,
        "availableLevels": available,
        "subtrees": {"uri": subtrees.replace(" ", "%20")},
    }
    schema = copy.deepcopy(SCHEMA)
    if loose:
        schema["classes"]["row"]["properties"]["bounds"]["semantic"] = "TILE_BOUNDING_REGION"
    volume = region(west, 0, wrapped(west + 16), 16)
    root = tile(volume, contents=[{"uri": uri} for uri in templates], implicitTiling=tiling)
    return {**files, "tileset.json": tileset(root, schemaUri="s.json"), "s.json": json.dumps(schema).encode()}


@dataclass
class Tile:
    name: tuple
    """Its tileset, then its `extras` or its cell."""
    depth: int
    contents: dict
    """Each key with its metadata."""
    metadata: object = None


class Reading:
    """Every tile of a tileset, and the files that it needs."""

    def __init__(self, files, root="tileset.json"):
        self.files, self.needed, self.tiles = files, set(), []
        self.content("", root, -1)

    def read(self, referrer, uri):
        key = posixpath.normpath(posixpath.join(posixpath.dirname(referrer), unquote(uri)))
        self.needed.add(key)
        data = self.files[key]
        return key, gzip.decompress(data) if data[:3] == b"\x1f\x8b\x08" else data

    def content(self, referrer, uri, depth):
        key, data = self.read(referrer, uri)
        top = json.loads(data) if data[:1] == b"{" else {}
        for item in top.get("buffers", []) + top.get("images", []) + [{"uri": top.get("schemaUri", "data:")}]:
            if not item["uri"].startswith("data:"):
                self.read(key, item["uri"])
        if "root" in top:
            self.explicit(key, top["root"], depth + 1)
        return key

    def explicit(self, key, tile, depth):
        assert tile.get("children") != [] and tile.get("contents") != []
        uris = [content["uri"] for content in tile.get("contents", [tile.get("content")]) if content]
        if "implicitTiling" in tile:
            return self.subtree(key, tile["implicitTiling"], uris, (0, 0, 0, 0), depth)
        contents = {self.content(key, uri, depth): None for uri in uris}
        self.tiles.append(Tile((key, tile.get("extras")), depth, contents))
        for child in tile.get("children", []):
            self.explicit(key, child, depth + 1)

    def subtree(self, key, tiling, uris, root, depth):
        file, data = self.read(key, fill(tiling["subtrees"]["uri"], root))
        binary, axes = None, 3 if tiling["subdivisionScheme"] == "OCTREE" else 2
        if data[:4] == b"subt":
            text, size = struct.unpack_from("<QQ", data, 8)
            assert text % 8 == size % 8 == 0 and len(data) == 24 + text + size
            data, binary = data[24 : 24 + text], data[24 + text :]
        top = json.loads(data)
        buffers = [self.read(file, it["uri"])[1] if "uri" in it else binary for it in top.get("buffers", [])]

        def view(index):
            stated = top["bufferViews"][index]
            assert stated["byteOffset"] % 8 == 0 < stated["byteLength"]
            return buffers[stated["buffer"]][stated["byteOffset"] :][: stated["byteLength"]]

        def available(stated, cells, table=None):
            bits = unpack_bits(view(stated["bitstream"])) if "bitstream" in stated else None
            cells = [cell for at, cell in enumerate(cells) if (bits[at] if bits else stated["constant"])]
            assert stated.get("availableCount", len(cells)) == len(cells)
            assert all(cell[0] < tiling["availableLevels"] for cell in cells)
            if table is None or not cells:
                return dict.fromkeys(cells)
            return dict(zip(cells, read_table(top["propertyTables"][table], view), strict=True))

        cells = [cell for level in range(tiling["subtreeLevels"]) for cell in below(root, level, axes)]
        tables = top.get("contentMetadata", [None] * len(uris))
        stated = zip(top.get("contentAvailability", []), tables, uris, strict=False)
        contents = {uri: available(bits, cells, table) for bits, table, uri in stated}
        tiles = available(top["tileAvailability"], cells, top.get("tileMetadata"))
        assert root in tiles and all(cell in tiles for rows in contents.values() for cell in rows)
        for cell, metadata in tiles.items():
            has = {uri: rows[cell] for uri, rows in contents.items() if cell in rows}
            has = {self.content(key, fill(uri, cell), depth + cell[0]): row for uri, row in has.items()}
            self.tiles.append(Tile((key, cell), depth + cell[0], has, metadata))
        for cell in available(top["childSubtreeAvailability"], below(root, tiling["subtreeLevels"], axes)):
            self.subtree(key, tiling, uris, cell, depth)
