"""The vertices and properties of a b3dm, i3dm, pnts or cmpt, read as the specification says."""

import json
import struct
from urllib.parse import unquote

import numpy as np

from support.decoder import WIDTHS, extension, moved, split

DRACO = "3DTILES_draco_point_compression"
DTYPES = {
    "BYTE": "i1",
    "UNSIGNED_BYTE": "u1",
    "SHORT": "i2",
    "UNSIGNED_SHORT": "u2",
    "INT": "i4",
    "UNSIGNED_INT": "u4",
    "FLOAT": "f4",
    "DOUBLE": "f8",
}
TO_Z_UP = {
    "X": np.array([[0, 0, -1], [0, 1, 0], [1, 0, 0]]),
    "Y": np.array([[1, 0, 0], [0, 0, -1], [0, 1, 0]]),
    "Z": np.eye(3),
}


def leaves(file):
    if not file.startswith(b"cmpt"):
        return [file]
    found, start = [], 16
    for _ in range(struct.unpack_from("<I", file, 12)[0]):
        (length,) = struct.unpack_from("<I", file, start + 8)
        found += leaves(file[start : start + length])
        start += length
    return found


class Tile:
    """Anything but a Composite. A plain glTF has a `model`, and empty tables."""

    def __init__(self, file, folder):
        self.kind, self.folder, self.model = file[:4].decode(), folder, file
        self.features, self.batches = {}, {}
        if self.kind not in ("b3dm", "i3dm", "pnts"):
            return
        lengths, start = struct.unpack_from("<4I", file, 12), 32 if self.kind == "i3dm" else 28
        if lengths[2] > len(file):
            self.features, lengths, start = {"BATCH_LENGTH": lengths[0]}, (0, 0, lengths[1], 0), 20
        elif lengths[3] > len(file):
            self.features, lengths, start = {"BATCH_LENGTH": lengths[2]}, (0, 0, *lengths[:2]), 24
        ends = np.cumsum([start, *lengths])
        features, self.feature_body, batches, self.batch_body = (file[ends[at] : ends[at + 1]] for at in range(4))
        self.features |= json.loads(features or "{}")
        self.batches = json.loads(batches or "{}")
        self.model = None if self.kind == "pnts" else file[ends[4] :]
        if self.kind == "i3dm" and file[28] == 0:
            path = folder / unquote(self.model.rstrip(b" \0").decode())
            self.model, self.folder = path.read_bytes(), path.parent
        self.count = self.features.get("POINTS_LENGTH", self.features.get("INSTANCES_LENGTH"))

    def vertices(self, decoder, up):
        """Arrays of vertices in the tile's frame, each with the properties of each vertex."""
        center = self.whole("RTC_CENTER")
        if self.kind == "pnts":
            ids, rows = self.rows(decoder)
            yield self.positions(decoder) + center, [rows[id] for id in ids]
            return
        own_center = extension(split(self.model)[0], "CESIUM_RTC").get("center", 0)
        ids, rows = self.rows(decoder)
        instances = list(self.instances(decoder, center)) if self.kind == "i3dm" else None
        for points, batch_ids, properties in decoder.vertices(self.model, self.folder):
            points = points @ TO_Z_UP[up].T
            if instances is None:
                batched = [rows[id] for id in batch_ids] if batch_ids and rows else [{}] * len(points)
                yield points + center + own_center, [a | b for a, b in zip(properties, batched, strict=True)]
            for id, instance in zip(ids, instances or [], strict=False):
                yield moved(instance, points) + center + own_center, [it | rows[id] for it in properties]

    def whole(self, name):
        value = self.features.get(name, [0, 0, 0])
        if isinstance(value, dict):
            value = np.frombuffer(self.feature_body, "f4", 3, value["byteOffset"])
        return np.array(value, float)

    def from_draco(self, decoder, id):
        place = extension(self.features, DRACO)
        file = self.feature_body[place["byteOffset"] :][: place["byteLength"]]
        return np.reshape(decoder.ask("points", file=file, ids=[id]), (self.count, -1))

    def each(self, decoder, name, dtype, width):
        if name in (compressed := extension(self.features, DRACO).get("properties", {})):
            return self.from_draco(decoder, compressed[name])
        if reference := self.features.get(name):
            dtype = DTYPES.get(reference.get("componentType"), dtype)
            values = np.frombuffer(self.feature_body, dtype, self.count * width, reference["byteOffset"])
            return values.reshape(-1, width).astype(float)

    def positions(self, decoder):
        if (positions := self.each(decoder, "POSITION", "f4", 3)) is not None:
            return positions
        fractions = self.each(decoder, "POSITION_QUANTIZED", "u2", 3) / 65535
        return fractions * self.whole("QUANTIZED_VOLUME_SCALE") + self.whole("QUANTIZED_VOLUME_OFFSET")

    def instances(self, decoder, center):
        right, up = (self.each(decoder, f"NORMAL_{it}", "f4", 3) for it in ("RIGHT", "UP"))
        if "NORMAL_UP_OCT32P" in self.features and up is None:
            right, up = (_unfolded(self.each(decoder, f"NORMAL_{it}_OCT32P", "u2", 2)) for it in ("RIGHT", "UP"))
        scales = [self.each(decoder, "SCALE", "f4", 1), self.each(decoder, "SCALE_NON_UNIFORM", "f4", 3)]
        for at, position in enumerate(self.positions(decoder)):
            axes = np.eye(3)
            if up is not None:
                axes = [right[at], up[at], np.cross(right[at], up[at])]
            elif self.features.get("EAST_NORTH_UP"):
                normal = _unit((position + center) / np.square([6378137, 6378137, 6356752.314245179]))
                east = _unit(np.cross([0, 0, 1], normal))
                axes = [east, np.cross(normal, east), normal]
            linear = np.transpose(axes).astype(float)
            for scale in scales:
                linear *= 1 if scale is None else scale[at]
            yield np.column_stack([linear, position])

    def column(self, stated, count, default=None):
        if isinstance(stated, list):
            return stated
        width, dtype = WIDTHS[stated.get("type", "SCALAR")], DTYPES[stated.get("componentType", default)]
        values = np.frombuffer(self.batch_body, dtype, count * width, stated["byteOffset"])
        return (values if width == 1 else values.reshape(-1, width)).tolist()

    def rows(self, decoder):
        """The batch id of each instance or point, and the properties of each batch."""
        ids = None if self.kind not in ("i3dm", "pnts") else self.each(decoder, "BATCH_ID", "u2", 1)
        if ids is not None:
            ids = ids.astype(int).ravel().tolist()
            count = self.features.get("BATCH_LENGTH", max(ids) + 1)
        else:
            ids = range(count := self.count if self.kind in ("i3dm", "pnts") else self.features.get("BATCH_LENGTH", 0))
        rows, compressed = [{} for _ in range(count)], extension(self.batches, DRACO).get("properties", {})
        for name in self.batches.keys() - {"extras", "extensions", "HIERARCHY"}:
            if name in compressed:
                values = self.from_draco(decoder, compressed[name]).squeeze().tolist()
            else:
                values = self.column(self.batches[name], count)
            for row, value in zip(rows, values, strict=False):
                row[name] = value
        if hierarchy := self.batches.get("HIERARCHY") or extension(self.batches, "3DTILES_batch_table_hierarchy"):
            rows = [row | inherited for row, inherited in zip(rows, self.inherited(hierarchy), strict=False)]
        return ids, rows

    def inherited(self, hierarchy):
        def numbers(name, count, default):
            return self.column(hierarchy.get(name, default), count, "UNSIGNED_SHORT")

        count = hierarchy["instancesLength"]
        classes, counts = numbers("classIds", count, None), numbers("parentCounts", count, [1] * count)
        parents = np.split(numbers("parentIds", sum(counts), list(range(count))), np.cumsum(counts))

        def properties(instance):
            own, row = hierarchy["classes"][classes[instance]], classes[:instance].count(classes[instance])
            found = {}
            for parent in parents[instance]:
                found |= {} if parent == instance else properties(int(parent))
            values = {name: self.column(it, own["length"])[row] for name, it in own["instances"].items()}
            return found | {name: value for name, value in values.items() if value is not None}

        return map(properties, range(count))


def _unit(vectors):
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _unfolded(codes):
    flat = codes / 65535 * 2 - 1
    height = 1 - abs(flat).sum(axis=1, keepdims=True)
    below = (1 - abs(flat[:, ::-1])) * np.where(flat < 0, -1, 1)
    return _unit(np.hstack([np.where(height < 0, below, flat), height]))
