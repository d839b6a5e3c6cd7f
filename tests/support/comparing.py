"""Whether two explicit tilesets, of any version, hold and show the same."""

import gzip
import json
from collections import defaultdict
from urllib.parse import unquote

import numpy as np

from support.decoder import definitions, is_json_text, moved, split
from support.legacy_reading import Tile, leaves


def contents(folder):
    """For each content: its tiles without their Composites, its transform, and the axis that is up."""

    def read(path):
        file = path.read_bytes()
        return gzip.decompress(file) if file.startswith(b"\x1f\x8b") else file

    def walk(tile, folder, transform):
        transform = transform @ np.reshape(tile.get("transform", np.eye(4)), (4, 4)).T
        for content in tile.get("contents", [tile["content"]] if "content" in tile else []):
            path = folder / unquote(content.get("uri") or content["url"])
            if path.suffix == ".json":
                yield from walk(json.loads(read(path))["root"], path.parent, transform)
            else:
                yield [Tile(file, path.parent) for file in leaves(read(path))], transform, up
        for child in tile.get("children", []):
            yield from walk(child, folder, transform)

    top = json.loads(read(folder / "tileset.json"))
    up = top["asset"].get("gltfUpAxis", "Y").upper()
    return list(walk(top["root"], folder, np.eye(4)))


def frozen(value):
    """A value that is equal only to the same value. 1 is 1.0, but not `True`, and NaN is NaN."""
    if isinstance(value, dict):
        return frozenset((name, frozen(it)) for name, it in value.items())
    if isinstance(value, list):
        return tuple(map(frozen, value))
    return (type(value), str(value)) if isinstance(value, bool) or value != value else value


def present(properties):
    return {name: value for name, value in properties.items() if value is not None}


def _by_properties(decoder, tiles, transform, up):
    found = defaultdict(list)
    for points, properties in (it for tile in tiles for it in tile.vertices(decoder, up)):
        for point, own in zip(moved(transform, points), properties, strict=True):
            found[frozen(present(own))].append(point)
    return {key: np.unique(points, axis=0) for key, points in found.items()}


def _furthest(points, others):
    pieces = np.array_split(points, 1 + len(points) // 256)
    return max(np.linalg.norm(piece[:, None] - others, axis=2).min(axis=1).max() for piece in pieces)


def movement(decoder, before, after):
    """The furthest that a vertex of either lies, in the world, from one with the same properties in the other."""
    worst = 0.0
    for old, new in zip(contents(before), contents(after), strict=True):
        old, new = _by_properties(decoder, *old), _by_properties(decoder, *new)
        assert old.keys() == new.keys(), (next(iter(old.keys() - new), None), next(iter(new.keys() - old), None))
        for key in old:
            worst = max(worst, _furthest(old[key], new[key]), _furthest(new[key], old[key]))
    return worst


def new_errors(decoder, before, after):
    """What Khronos's validator finds in a glTF of `after`, and not in those that it was made from."""
    found = []
    for pair in zip(contents(before), contents(after), strict=True):
        old, new = ([it for tile in tiles if tile.model for it in decoder.errors(tile.model, tile.folder)] for tiles, *_ in pair)
        found += [error for error in new if error["code"] not in {it["code"] for it in old}]
    return found


def _as_doubles(value):
    """JavaScript reads no more of a batch table's integers."""
    if isinstance(value, dict):
        return float(value["bigint"]) if "bigint" in value else {name: _as_doubles(it) for name, it in value.items()}
    if isinstance(value, list):
        return [_as_doubles(it) for it in value]
    return float(value) if type(value) is int else value


def picks(drawing, folder):
    """What CesiumJS picked in the tileset in `folder`, under the original names, and with JSON text parsed."""
    models = [tile.model for tiles, *_ in contents(folder) for tile in tiles if tile.model]
    known = {id: it for model in models for id, it in definitions(split(model)[0]).items()}

    def original(id, value):
        definition = known.get(id, {"name": id})
        if isinstance(value, str) and is_json_text(definition):
            value = json.loads(value)
        return definition["name"], _as_doubles(value)

    return [pick and present(dict(original(*it) for it in pick.items())) for pick in drawing.picks]


def difference(cesium, before, after, levels=10, pixels=8, **view):
    """The share of the covered pixels that differ by over `levels` of 255, and both lists of picks.

    A pick counts only where both pictures show something, so that a moved edge does not spoil it.
    """
    old = cesium.draw(before, pixels=pixels, **view)
    new = cesium.draw(after, like=old, **view)
    assert (old.failures, new.failures) == ([], []) and old.covered() > 0, (old.failures, new.failures)
    assert old.credits == new.credits
    both = [pair for pair in zip(picks(old, before), picks(new, after), strict=True) if None not in pair]
    return old.differing(new, levels), [it for it, _ in both], [it for _, it in both]
