"""Point clouds whose points can be told apart, and the points that a built tileset holds."""

from dataclasses import dataclass

import laspy
import numpy as np
import pye57

from support.building import TO_Z_UP, tiles
from support.decoder import moved, split

TYPES = {5121: "u1", 5123: "<u2", 5126: "<f4"}


@dataclass
class Cloud:
    positions: np.ndarray
    colors: np.ndarray | None = None
    """sRGB, in 8 bits."""
    intensities: np.ndarray | None = None
    classes: np.ndarray | None = None

    def __len__(self):
        return len(self.positions)

    def __getitem__(self, chosen):
        return Cloud(*(it if it is None else it[chosen] for it in vars(self).values()))

    @property
    def numbers(self):
        """What `numbered` gave each point."""
        return self.intensities.astype(int) + (self.colors[:, 0].astype(int) << 16)


def joined(clouds):
    columns = zip(*(vars(it).values() for it in clouds), strict=True)
    return Cloud(*(None if it[0] is None else np.concatenate(it) for it in columns))


def numbered(positions, seed=0):
    """Each point has its number in its intensity and its red."""
    number, rng = np.arange(len(positions)), np.random.default_rng(seed)
    colors = np.column_stack([number >> 16, rng.integers(0, 256, (len(number), 2))])
    return Cloud(np.asarray(positions, float), colors, number & 0xFFFF, rng.integers(0, 32, len(number)))


def ground(count, size=400.0, seed=0):
    u, v = np.random.default_rng(seed).random((2, count))
    return np.stack([u, v, 0.03 * np.sin(9 * u) * np.cos(7 * v)], axis=1) * size


def write(path, cloud, point_format=7, widen=257, scale=0.0005, withheld=None):
    """As LAS or LAZ, by laspy. Gives the cloud as the file holds it."""
    header = laspy.LasHeader(point_format=point_format, version="1.4" if point_format > 3 else "1.2")
    header.scales, header.offsets = [scale] * 3, np.floor(np.median(cloud.positions, axis=0))
    file = laspy.LasData(header)
    file.x, file.y, file.z = cloud.positions.T
    file.intensity, file.classification = cloud.intensities, cloud.classes
    has_colors = "red" in header.point_format.dimension_names
    if has_colors:
        file.red, file.green, file.blue = cloud.colors.T * widen
    if withheld is not None:
        file.withheld = withheld
    file.write(path)
    return Cloud(np.array(file.xyz), cloud.colors if has_colors else None, cloud.intensities, cloud.classes)


def by_laspy(path):
    file = laspy.read(path)
    colors = None
    if "red" in file.point_format.dimension_names:
        colors = np.stack([file.red, file.green, file.blue], axis=1)
        colors = colors >> 8 if colors.max() > 255 else colors
    return Cloud(np.array(file.xyz), colors, np.array(file.intensity), np.array(file.classification))


def write_e57(path, scans):
    """Each scan is its fields, a quaternion with W first, and a translation."""
    with pye57.E57(str(path), mode="w") as file:
        for fields, rotation, translation in scans:
            file.write_scan_raw(fields, rotation=np.array(rotation), translation=np.array(translation))


def _cloud(positions, attributes):
    colors = attributes.get("COLOR_0")
    if colors is not None:
        colors = np.where(colors <= 0.0031308, colors * 12.92, 1.055 * colors ** (1 / 2.4) - 0.055)
        colors = np.round(colors * 255)
    others = (attributes.get(name) for name in ("_INTENSITY", "_CLASSIFICATION"))
    return Cloud(positions, colors, *(it if it is None else it.ravel() for it in others))


def of_draws(draws):
    return joined([_cloud(it.points, it.attributes) for it in draws])


def by_tile(folder):
    """Each tile's JSON, depth and points. NumPy reads them quickly, if they are not compressed."""
    for tile, world, depth in tiles(folder):
        if "content" not in tile:
            continue
        document, binary = split((folder / tile["content"]["uri"]).read_bytes())
        clouds = []
        for node in document["nodes"]:
            (primitive,) = document["meshes"][node["mesh"]]["primitives"]
            values = {name: _values(document, binary, at) for name, at in primitive["attributes"].items()}
            clouds.append(_cloud(moved(world @ TO_Z_UP, values["POSITION"] + node["translation"]), values))
        yield tile, depth, joined(clouds)


def _values(document, binary, index):
    accessor = document["accessors"][index]
    view, kind = document["bufferViews"][accessor["bufferView"]], np.dtype(TYPES[accessor["componentType"]])
    width = 3 if accessor["type"] == "VEC3" else 1
    strides = view.get("byteStride", width * kind.itemsize), kind.itemsize
    values = np.ndarray((accessor["count"], width), kind, binary, view.get("byteOffset", 0), strides)
    return values / (np.iinfo(kind).max if accessor.get("normalized") else 1.0)


def assert_same(found, expected, within=0.001):
    """Both are in one order."""
    assert len(found) == len(expected)
    assert np.linalg.norm(found.positions - expected.positions, axis=1).max() < within
    for name in ("colors", "intensities", "classes"):
        assert np.array_equal(getattr(found, name), getattr(expected, name)), name


def assert_each_once(found, expected, within=0.001):
    """`expected` comes from `numbered`."""
    assert_same(found[np.argsort(found.numbers)], expected, within)
