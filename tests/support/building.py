"""Inputs for `build`, and what its outputs hold as glTF-Transform reads them."""

import json
import posixpath
from dataclasses import dataclass

import laspy
import numpy as np
import pyproj

from support.command import run_json
from support.decoder import moved, split
from support.models import matrix

TO_Z_UP = np.array([[1, 0, 0, 0], [0, 0, -1, 0], [0, 1, 0, 0], [0, 0, 0, 1.0]])


def write_las(path, points, crs=None, scales=(0.001,) * 3):
    """Gives the points as the file holds them."""
    header = laspy.LasHeader(point_format=7, version="1.4")
    header.scales, header.offsets = scales, np.floor(np.median(points, axis=0))
    if crs:
        header.add_crs(pyproj.CRS(crs))
    file = laspy.LasData(header)
    file.x, file.y, file.z = np.transpose(points)
    file.write(path)
    return np.stack([file.x, file.y, file.z], axis=1)


def scatter(centre=(0, 0, 0), reach=(50, 50, 5), count=400, seed=0):
    return np.random.default_rng(seed).uniform(-1, 1, (count, 3)) * reach + centre


def hills(side, size=100.0, at=(0, 0, 0)):
    """The vertices and triangles of a rolling square, with Z up. The vertices lie on a lattice in X and Y."""
    u, v = (it.ravel() for it in np.meshgrid(*[np.linspace(0, 1, side)] * 2, indexing="ij"))
    heights = 0.06 * np.sin(9 * u) * np.cos(7 * v) + 0.01 * np.sin(40 * u * v)
    first = np.arange(side * side).reshape(side, side)[:-1, :-1].ravel()[:, None, None]
    triangles = (first + np.array([[0, side, 1], [1, side, side + 1]])).reshape(-1, 3)
    return np.stack([u, v, heights], axis=1) * size + at, triangles


def write_ply(path, vertices, triangles=(), colors=None):
    """In doubles. With no triangles it is a scan."""
    fields = [("position", "<f8", 3)] + [("color", "u1", 3)] * (colors is not None)
    rows, faces = np.zeros(len(vertices), fields), np.zeros(len(triangles), "u1, (3,)<i4")
    lines = ["ply", "format binary_little_endian 1.0", f"element vertex {len(vertices)}"]
    lines += [f"property double {axis}" for axis in "xyz"]
    rows["position"] = vertices
    if colors is not None:
        rows["color"] = colors
        lines += [f"property uchar {name}" for name in ("red", "green", "blue")]
    if len(triangles):
        faces["f0"], faces["f1"] = 3, triangles
        lines += [f"element face {len(faces)}", "property list uchar int vertex_indices"]
    path.write_bytes("\n".join([*lines, "end_header\n"]).encode() + rows.tobytes() + faces.tobytes())
    return path


def obj_text(vertices, triangles):
    lines = [f"v {x!r} {y!r} {z!r}" for x, y, z in np.asarray(vertices, float).tolist()]
    return "\n".join(lines + [f"f {a} {b} {c}" for a, b, c in np.asarray(triangles) + 1]) + "\n"


def on_earth(points, crs, height_unit=1.0):
    """By pyproj. A system with two axes has heights of that unit above its own ellipsoid."""
    x, y, z = np.transpose(points)
    transformer = pyproj.Transformer.from_crs(pyproj.CRS(crs).to_3d(), "EPSG:4978", always_xy=True)
    return np.stack(transformer.transform(x, y, z * height_unit), axis=1)


def upright(longitude, latitude, height=0.0):
    """From east, north and up at a place to the Earth-centred frame, by PROJ."""
    steps = f"+proj=topocentric +ellps=WGS84 +lon_0={longitude} +lat_0={latitude} +h_0={height}"
    transformer = pyproj.Transformer.from_pipeline(steps)
    return lambda points: np.stack(transformer.transform(*np.transpose(points), direction="INVERSE"), axis=1)


def gap(found, expected):
    """The furthest that a point of either set lies from the nearest of the other."""
    found, expected = (np.reshape(it, (-1, 3)) for it in (found, expected))
    distances = np.array([np.linalg.norm(expected - point, axis=1) for point in found])
    return max(distances.min(axis=0).max(), distances.min(axis=1).max())


@dataclass
class Draw:
    """One primitive of one instance, in the world."""

    depth: int
    is_leaf: bool
    points: np.ndarray
    triangles: np.ndarray | None
    attributes: dict
    material: dict


def tiles(folder, name="tileset.json", above=None, depth=0):
    """Each tile's JSON, its transform to the world and its depth, through external tilesets.

    A content's `uri` is given from `folder`.
    """
    waiting = [
        (json.loads((folder / name).read_text())["root"], np.eye(4) if above is None else above, depth)
    ]
    for tile, parent, depth in waiting:
        world = parent @ np.reshape(tile.get("transform", np.eye(4)), (4, 4)).T
        if "content" in tile:
            tile["content"]["uri"] = posixpath.join(posixpath.dirname(name), tile["content"]["uri"])
        if (uri := tile.get("content", {}).get("uri", "")).endswith(".json"):
            yield from tiles(folder, uri, world, depth)
        else:
            yield tile, world, depth
        waiting += [(child, world, depth + 1) for child in tile.get("children", [])]


def faults(tileset):
    """The codes of the errors and warnings of `verify --deep`."""
    return {
        it["code"] for it in run_json("verify", tileset, "--deep")["findings"] if it["severity"] != "note"
    }


def draws(decoder, folder):
    """All that a tileset holds, once it has passed `verify --deep` and Khronos's validator."""
    assert not (found := faults(folder)), found
    found = []
    for tile, world, depth in tiles(folder):
        if "content" not in tile:
            continue
        file = (folder / tile["content"]["uri"]).read_bytes()
        assert decoder.errors(file, folder) == []
        document, binary = split(file)
        for draw in decoder.ask("draws", json=document, binary=binary, folder=folder):
            attributes = {name: np.array(values, float) for name, values in draw["attributes"].items()}
            primitive = document["meshes"][draw["mesh"]]["primitives"][draw["primitive"]]
            material = document["materials"][primitive["material"]] if "material" in primitive else {}
            triangles = draw["indices"] and np.reshape(draw["indices"], (-1, 3))
            outer, instances = world @ TO_Z_UP @ np.reshape(draw["matrix"], (4, 4)).T, draw["instances"] or {}
            names = {"TRANSLATION": "position", "ROTATION": "rotation", "SCALE": "scale"}
            for at in range(len(next(iter(instances.values()), [0]))):
                inner = matrix(**{names[name]: instances[name][at] for name in names if name in instances})
                points = moved(outer @ inner, attributes["POSITION"])
                found.append(Draw(depth, "children" not in tile, points, triangles, attributes, material))
    return found


def points_of(decoder, folder, meshes=None):
    """Every vertex: of points alone, of meshes alone, or of both. No tile of them may be simplified."""
    return np.concatenate(
        [it.points for it in draws(decoder, folder) if meshes in (None, it.triangles is not None)]
    )


def codes(report):
    return {note["code"] for note in report["notes"]}
