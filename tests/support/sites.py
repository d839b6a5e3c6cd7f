"""Random tilesets with real geometry, and a reader that finds where it lies. Neither uses tilecask."""

import gzip
import itertools
import json
import math
import posixpath
import struct
from dataclasses import dataclass
from urllib.parse import quote, unquote

import numpy as np
from pyproj import Transformer

from support.drawable import legacy_tile, shape
from support.gltf import CORNERS, z_up
from support.tiling import below, fill, pack_bits, unpack_bits, wrapped

CARTESIAN = Transformer.from_pipeline("+proj=cart +ellps=WGS84")
WHOLE = np.array([[-200.0, -160, 10], [200, 160, 110]])
"""The least and the greatest corner of every site, in metres east, north and up."""
SCHEMA = {
    "id": "site",
    "classes": {
        "stated": {
            "properties": {
                name: {"type": "SCALAR", "componentType": "FLOAT64", "semantic": f"TILE_{name.upper()}"}
                | more
                for name, more in [
                    ("bounding_region", {"array": True, "count": 6}),
                    ("maximum_height", {}),
                    ("geometric_error", {}),
                ]
            }
        }
    },
}


def earth_centred(places):
    """From rows of longitude, latitude and height."""
    return np.transpose(CARTESIAN.transform(*np.transpose(places)))


def geodetic(points):
    return np.transpose(CARTESIAN.transform(*np.transpose(points), direction="INVERSE"))


def east_north_up(longitude, latitude, height=0.0):
    """The matrix from that frame to the Earth's, by PROJ."""
    place = f"+lon_0={float(longitude)!r} +lat_0={float(latitude)!r} +h_0={float(height)!r}"
    frame = Transformer.from_pipeline(f"+proj=topocentric +ellps=WGS84 {place}")
    origin, *axes = np.transpose(frame.transform(*np.eye(3, 4, 1) * 1e7, direction="INVERSE"))
    return affine(np.transpose(axes - origin) / 1e7, origin)


def affine(linear, offset):
    return np.block([[linear, np.reshape(offset, (3, 1))], [np.eye(1, 4, 3)]])


def turned(degrees):
    """Clockwise, as seen from above."""
    cos, sin = math.cos(math.radians(degrees)), math.sin(math.radians(degrees))
    return np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])


def apply(matrix, points):
    return np.asarray(points) @ matrix[:3, :3].T + matrix[:3, 3]


def part_of(span, cell, axes):
    level, *at = cell
    step = (span[1] - span[0]) / [2**level, 2**level, 2**level if axes == 3 else 1]
    return span[0] + step * [at, np.add(at, 1)]


class Site:
    """A tileset with volumes of one `kind`, at a longitude and a latitude, or local.

    It has transforms, external tilesets, implicit trees, several contents in a tile, and `RTC_CENTER`.
    """

    def __init__(self, rng, kind, place=None, depth=3):
        self.rng, self.kind, self.place, self.names = rng, kind, place, itertools.count()
        self.frame = east_north_up(*place) if place else np.eye(4)
        self.files, self.points, self.sorts = {}, {}, itertools.cycle(["external", "plain", "implicit"])
        root = self.tile("", WHOLE, np.eye(4), depth, "root")
        self.tileset("tileset.json", {"refine": "ADD", **root})

    def degrees(self, points):
        step = 1 / 111_000
        steps = np.array([step / math.cos(math.radians(self.place[1])), step, 1])
        return np.add(points * steps, [*self.place, 0])

    def world(self, point):
        return earth_centred(self.degrees(point)) if self.kind == "region" else apply(self.frame, point)

    def base(self):
        """The centre of the root's base."""
        drop = np.linalg.norm(WHOLE[1] - WHOLE[0]) / 2 if self.kind == "sphere" else 50
        return self.world([0, 0, 60 - drop])

    def volume(self, span, frame):
        if self.kind == "region":
            (west, south, low), (east, north, high) = self.degrees(span).tolist()
            return {"region": [*map(math.radians, (wrapped(west), south, wrapped(east), north)), low, high]}
        to_tile = np.linalg.inv(frame) @ self.frame
        centre, axes = apply(to_tile, span.mean(axis=0)), to_tile[:3, :3] * (span[1] - span[0]) / 2
        if self.kind == "box":
            return {"box": [*centre.tolist(), *axes.T.ravel().tolist()]}
        return {"sphere": [*centre.tolist(), float(np.linalg.norm(axes))]}

    def model(self, key, span, frame):
        """A tetrahedron near the middle of `span`."""
        side, inverse = (span[1] - span[0]).min(), np.linalg.inv(frame)
        shift = [self.rng.uniform(-0.1, 0.1) * side for _ in range(3)]
        centre = apply(inverse, self.world(span.mean(axis=0) + shift))
        size, made = float(side / 10 * np.linalg.norm(inverse[:3, 0])), shape()
        made.json["nodes"][0]["scale"] = [size] * 3
        if key.endswith(".b3dm"):
            table = {"BATCH_LENGTH": 0, "RTC_CENTER": centre.tolist()}
            self.files[key] = legacy_tile(b"b3dm", table, body=made.glb())
        else:
            made.json["nodes"][0]["translation"] = (centre[[0, 2, 1]] * [1, 1, -1]).tolist()
            self.files[key] = made.glb()
        self.points[key] = z_up(CORNERS.astype(float)) * size + centre

    def tileset(self, key, root):
        top = {"asset": {"version": "1.1"}, "geometricError": 4096, "schema": SCHEMA, "root": root}
        self.files[key] = json.dumps(top).encode()

    def tile(self, folder, span, frame, depth, sort):
        rng, name, tile = self.rng, f"n{next(self.names)}", {"geometricError": 8.0 * 2**depth}
        if rng.random() < 0.5:
            own = affine(turned(rng.uniform(0, 360)) * rng.choice([1, 1, 0.9]), [rng.uniform(-50, 50)] * 3)
            own = self.frame @ own if sort == "root" else own
            tile["transform"], frame = own.T.ravel().tolist(), frame @ own
        tile["boundingVolume"] = self.volume(span, frame)
        if rng.random() < 0.3:
            tile["refine"] = rng.choice(["ADD", "REPLACE"])
        if sort == "external" and depth > 0:
            inner = rng.choice(["", f"{name}/", f"é {name}/"])
            root = self.tile(folder + inner, span, frame, depth, "plain")
            self.tileset(f"{folder}{inner}{name}.json", {"refine": rng.choice(["ADD", "REPLACE"]), **root})
            return {**tile, "content": {"uri": quote(f"{inner}{name}.json")}}
        if sort == "implicit" and depth > 0 and self.kind != "sphere":
            return tile | self.implicit(folder, name, span, frame, tile["geometricError"])
        contents = []
        for number in range(rng.choice([0, 1, 1, 2] if depth else [1, 1, 3])):
            uri = f"{name}-{number}.{rng.choice(['glb', 'b3dm'])}"
            self.model(folder + uri, span, frame)
            contents.append({"uri": uri} | ({"boundingVolume": tile["boundingVolume"]} if number else {}))
        if contents:
            tile |= {"contents": contents} if len(contents) > 1 else {"content": contents[0]}
        if rng.random() < 0.1:
            tile["viewerRequestVolume"] = self.volume(np.add(span, [[-3000], [3000]]), frame)
        if depth > 0:
            cells = rng.sample(below((0, 0, 0, 0), 1, 2), 3)
            sorts = [next(self.sorts) for _ in cells]
            tile["children"] = [
                self.tile(folder, part_of(span, cell, 2), frame, depth - 1, sort)
                for cell, sort in zip(cells, sorts, strict=True)
            ]
        return tile

    def implicit(self, folder, name, span, frame, error):
        rng, cells = self.rng, [(0, 0, 0, 0)]
        axes, levels, is_stated = rng.choice([2, 3]), rng.choice([2, 3]), rng.random() < 0.5
        for cell in cells:
            cells += rng.sample(below(cell, 1, axes), 2) if cell[0] < 2 else []
        place = name + "/{level}.{x}.{y}" + ".{z}" * (axes == 3)
        filled = [cell for cell in cells if cell[0] == 2 or rng.random() < 0.5]
        for cell in filled:
            self.model(folder + fill(place + ".glb", cell), part_of(span, cell, axes), frame)
        for root in (cell for cell in cells if cell[0] % levels == 0):
            inside = [cell for level in range(levels) for cell in below(root, level, axes)]
            own = [cell for cell in inside if cell in cells]
            columns = {"geometric_error": [error * 0.4 ** cell[0] for cell in own]} if is_stated else {}
            if is_stated and self.kind == "region":
                spans = [part_of(span, cell, axes) - [[0, 0, 0], [0.5, 0.5, 0.5]] for cell in own]
                columns["bounding_region"] = [self.volume(it, frame)["region"] for it in spans]
                columns["maximum_height"] = [it[1, 2] for it in spans]
            bits = [[it in cells for it in inside], [it in filled for it in inside]]
            bits.append([it in cells for it in below(root, levels, axes)])
            self.files[folder + fill(place + ".subtree", root)] = subtree(bits, columns, len(own))
        tiling = {
            "subdivisionScheme": "OCTREE" if axes == 3 else "QUADTREE",
            "subtreeLevels": levels,
            "availableLevels": 3,
            "subtrees": {"uri": place + ".subtree"},
        }
        return {"content": {"uri": place + ".glb"}, "implicitTiling": tiling}


def subtree(bits, columns, rows):
    """From the bits of tiles, contents and children, and columns of the class `stated`."""
    binary, views = bytearray(), []

    def view(data):
        views.append({"buffer": 0, "byteOffset": len(binary), "byteLength": len(data)})
        binary.extend(data + bytes(-len(data) % 8))
        return len(views) - 1

    tiles, contents, children = ({"bitstream": view(pack_bits(it))} for it in bits)
    top = {"tileAvailability": tiles, "contentAvailability": [contents], "childSubtreeAvailability": children}
    if columns:
        properties = {name: {"values": view(np.array(it, "<f8").tobytes())} for name, it in columns.items()}
        top |= {
            "tileMetadata": 0,
            "propertyTables": [{"class": "stated", "count": rows, "properties": properties}],
        }
    text = json.dumps({**top, "bufferViews": views, "buffers": [{"byteLength": len(binary)}]}).encode()
    text += b" " * (-len(text) % 8)
    return struct.pack("<4sIQQ", b"subt", 1, len(text), len(binary)) + text + binary


@dataclass
class Bound:
    """A bounding volume, and the transform of its tile."""

    volume: dict
    frame: np.ndarray

    def overhang(self, points):
        """About how many metres the farthest of some world points lies outside."""
        if "region" in self.volume:
            *sides, low, high = self.volume["region"]
            (west, south, east, north), (x, y, z) = np.degrees(sides), geodetic(points).T
            half = (east - west if east >= west else east - west + 360) / 2
            across = (abs(wrapped(x - west - half)) - half) * np.cos(np.radians(y))
            return np.max([across * 111e3, (south - y) * 111e3, (y - north) * 111e3, low - z, z - high])
        numbers = self.in_world()
        if "sphere" in self.volume:
            return np.linalg.norm(points - numbers[:3], axis=1).max() - numbers[3]
        axes = numbers[3:].reshape(3, 3)
        return ((abs((points - numbers[:3]) @ np.linalg.inv(axes)) - 1) * np.linalg.norm(axes, axis=1)).max()

    def in_world(self):
        """Its numbers, all about in metres."""
        if "region" in self.volume:
            return np.multiply(self.volume["region"], [6.4e6] * 4 + [1, 1])
        if "sphere" in self.volume:
            *centre, radius = self.volume["sphere"]
            return np.append(apply(self.frame, centre), radius * np.linalg.norm(self.frame[:3, 0]))
        centre, *axes = np.reshape(self.volume["box"], (4, 3))
        return np.append(apply(self.frame, centre), axes @ self.frame[:3, :3].T)

    def corners(self):
        """World points on its surface."""
        signs = np.array(list(itertools.product([-1, 0, 1], repeat=3)))
        if "region" in self.volume:
            *sides, low, high = self.volume["region"]
            west, south, east, north = np.degrees(sides)
            extent = [(east - west) % 360, north - south, high - low]
            return earth_centred([west, south, low] + (signs + 1) / 2 * extent)
        numbers = self.in_world()
        if "sphere" in self.volume:
            return numbers[:3] + np.vstack([np.eye(3), -np.eye(3)]) * numbers[3]
        return numbers[:3] + signs @ numbers[3:].reshape(3, 3)


@dataclass
class Found:
    """A content that is not a tileset."""

    frame: np.ndarray
    error: float
    refine: str
    bounds: list
    """Of the tiles from the root down to its own."""
    own: list
    """Its own volume, if it has one."""
    requests: list
    """The request volumes from the root down."""


class Survey:
    """`contents` has what is known of each by key, and `counts` the explicit tiles in each tileset JSON."""

    def __init__(self, files):
        self.files, self.contents, self.counts = files, {}, {}
        self.content("", {"uri": "tileset.json"}, Found(np.eye(4), 0, "REPLACE", [], [], []))

    def read(self, referrer, uri):
        key = posixpath.normpath(posixpath.join(posixpath.dirname(referrer), unquote(uri)))
        data = self.files[key]
        return key, gzip.decompress(data) if data[:2] == b"\x1f\x8b" else data

    def content(self, referrer, content, tile):
        key, data = self.read(referrer, content["uri"])
        if key.endswith(".json"):
            self.counts[key] = 0
            return self.tile(key, json.loads(data)["root"], tile)
        assert key not in self.contents
        own = [Bound(content["boundingVolume"], tile.frame)] if "boundingVolume" in content else []
        self.contents[key] = Found(**vars(tile) | {"own": own})

    def tile(self, key, tile, above):
        self.counts[key] += 1
        frame = above.frame @ np.reshape(tile.get("transform", np.eye(4)), (4, 4)).T
        asked = [Bound(tile["viewerRequestVolume"], frame)] if "viewerRequestVolume" in tile else []
        refine = tile.get("refine", above.refine)
        here = Found(frame, tile["geometricError"], refine, above.bounds, [], above.requests + asked)
        if "implicitTiling" in tile:
            return self.subtree(key, tile, (0, 0, 0, 0), here)
        here.bounds = [*above.bounds, Bound(tile["boundingVolume"], frame)]
        for content in tile.get("contents", [tile["content"]] if "content" in tile else []):
            self.content(key, content, here)
        for child in tile.get("children", []):
            self.tile(key, child, here)

    def subtree(self, key, tile, root, above):
        """Of the form that `subtree` writes."""
        tiling = tile["implicitTiling"]
        axes, levels = 3 if tiling["subdivisionScheme"] == "OCTREE" else 2, tiling["subtreeLevels"]
        _, data = self.read(key, fill(tiling["subtrees"]["uri"], root))
        (length,) = struct.unpack_from("<Q", data, 8)
        top, binary = json.loads(data[24 : 24 + length]), data[24 + length :]
        views = [binary[it["byteOffset"] :][: it["byteLength"]] for it in top["bufferViews"]]
        inside = [cell for level in range(levels) for cell in below(root, level, axes)]
        tiles, filled, children = (
            list(itertools.compress(cells, unpack_bits(bits)))
            for cells, bits in zip([inside, inside, below(root, levels, axes)], views, strict=False)
        )
        stated = top["propertyTables"][0]["properties"] if "tileMetadata" in top else {}
        columns = {name: np.frombuffer(views[it["values"]], "<f8") for name, it in stated.items()}
        found = {}
        for row, cell in enumerate(tiles + children):
            parent = found.get((cell[0] - 1, *(n // 2 for n in cell[1:])), above)
            if cell in children:
                self.subtree(key, tile, cell, parent)
                continue
            volume, error = cell_of(tile["boundingVolume"], cell, axes), tile["geometricError"] / 2 ** cell[0]
            if "bounding_region" in columns:
                volume = {
                    "region": [*columns["bounding_region"][6 * row :][:5], columns["maximum_height"][row]]
                }
            error = columns["geometric_error"][row] if columns else error
            bounds = [*parent.bounds, Bound(volume, parent.frame)]
            found[cell] = Found(**vars(parent) | {"error": error, "bounds": bounds})
            if cell in filled:
                self.content(key, {"uri": fill(tile["content"]["uri"], cell)}, found[cell])


def cell_of(volume, cell, axes):
    if "region" in volume:
        west, south, east, north, low, high = volume["region"]
        span = np.array([[west, south, low], [west + (east - west) % math.tau, north, high]])
        (west, south, low), (east, north, high) = part_of(span, cell, axes)
        west, east = (it - math.tau * (it > math.pi) for it in (west, east))
        return {"region": [west, south, east, north, low, high]}
    centre, *half_axes = np.reshape(volume["box"], (4, 3))
    low, high = part_of(np.array([[-1.0] * 3, [1] * 3]), cell, axes)
    return {"box": np.append(centre + (low + high) / 2 @ half_axes, half_axes * (high - low)[:, None] / 2)}
