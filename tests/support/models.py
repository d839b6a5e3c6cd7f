"""Making and reading BFAST, A3D and A3DZ without tilecask, from docs/a3d.md."""

import struct
import subprocess
import zlib

import numpy as np

from support.outside import program

POSITION, ROTATION, SCALE = (
    "Instance:Position:Vector3",
    "Instance:Rotation:Quaternion",
    "Instance:Scale:Vector3",
)
COLOR, METALLIC, ROUGHNESS = "Instance:Color:UInt32", "Instance:Metallic:Byte", "Instance:Roughness:Byte"
ID, INDEX = "Instance:ID:UUID", "Corner:Index:UInt32"
INDEX_COUNT, VERTEX_OFFSET = "Mesh:IndexCount:UInt32", "Mesh:VertexOffset:UInt32"
INSTANCE_COUNT, INSTANCE_INDEX = "Mesh:InstanceCount:UInt32", "Mesh:InstanceIndex:UInt32"
X, Y, Z = (f"Vertex:{axis}:Float32" for axis in "XYZ")
TRIANGLE = {X: [0, 1, 0], Y: [0, 0, 1], Z: [0, 0, 0], INDEX: [0, 1, 2]}


def bfast(buffers, alignment=64, last_nul=True, fill=b"\0"):
    """A BFAST file of a mapping, or pairs, of names and bytes or arrays."""
    pairs = list(buffers.items() if hasattr(buffers, "items") else buffers)
    names = "".join(f"{name}\0" for name, _ in pairs).encode()
    parts = [names if last_nul else names[:-1], *(bytes(data) for _, data in pairs)]
    file, table = bytearray(32 + 16 * len(parts)), []
    for part in parts:
        file += fill * (-len(file) % alignment)
        table += [len(file), len(file) + len(part)]
        file += part
    file += fill * (-len(file) % alignment)
    struct.pack_into(f"<{4 + len(table)}q", file, 0, 0xBFA5, table[0], len(file), len(parts), *table)
    return bytes(file)


def ranges(file):
    magic, _, _, count = struct.unpack_from("<4q", file)
    assert magic == 0xBFA5
    return list(struct.iter_unpack("<2q", file[32 : 32 + 16 * count]))


def unbfast(file):
    """Each name and its bytes, in order."""
    names, *parts = (file[begin:end] for begin, end in ranges(file))
    return list(zip(names.decode().split("\0")[: len(parts)], parts, strict=True))


def patched(file, offset, layout, *values):
    return file[:offset] + struct.pack(layout, *values) + file[offset + struct.calcsize(layout) :]


def _unpack(packed, steps):
    length, chunk, element = struct.unpack_from("<QII", packed)
    count = -(-length // chunk)
    raw, at = b"", 16 + 8 * count
    for stored, crc in struct.iter_unpack("<II", packed[16:at]):
        done = subprocess.run([program("zstd"), "-d"], input=packed[at : at + stored], capture_output=True)
        data, at = np.frombuffer(done.stdout, "u1"), at + stored
        assert len(data) == min(chunk, length - len(raw))
        if "split" in steps:
            data = data.reshape(element, -1).T.flatten()
        if "delta" in steps:
            word = np.dtype("u1" if element == 1 else "<u4")
            z = data.view(word).reshape(-1, element // word.itemsize)
            data = np.cumsum((z >> 1) ^ -(z & 1), axis=0, dtype=word)
        assert zlib.crc32(data.tobytes()) == crc
        raw += data.tobytes()
    assert at == len(packed)
    return raw


def decode_a3dz(file):
    """The A3D file that an A3DZ stands for."""
    (first, marker), *packed = pairs = unbfast(file)
    names = "".join(f"{name}\0" for name, _ in pairs).encode()
    assert (first, *struct.unpack_from("<II", marker)) == ("A3DZ", 1, zlib.crc32(names))
    buffers = []
    for name, data in packed:
        name, steps = name.rsplit(":", 1)
        buffers.append((name, _unpack(data, steps.split("+"))))
    if len(marker) == 8:
        return bfast(buffers)
    a3d = bytearray(_unpack(marker[8:], []))
    for (begin, _), (_, raw) in sorted(zip(ranges(a3d)[1:], buffers, strict=True)):
        a3d[begin:begin] = raw
    return bytes(a3d)


def random_model(seed, meshes=4, most=6):
    """All fifteen buffers of a sound model. Some scales mirror."""
    rng = np.random.default_rng(seed)
    vertices, corners, uses = (rng.integers(low, most + 3, meshes) for low in (3, 1, 1))
    count, corners = uses.sum(), corners * 3
    rotation = rng.normal(size=(count, 4))
    looks = rng.integers(0, 256, (3, 6), "u1")[rng.integers(0, 3, count)]
    indices = [rng.integers(0, limit, size) for limit, size in zip(vertices, corners, strict=True)]
    return {
        POSITION: rng.uniform(-50, 50, (count, 3)).astype("<f4"),
        ROTATION: (rotation / np.linalg.norm(rotation, axis=1, keepdims=True)).astype("<f4"),
        SCALE: rng.choice([-1.5, 0.5, 1, 1, 2, 3], (count, 3)).astype("<f4"),
        COLOR: looks[:, :4].copy().view("<u4").ravel(),
        METALLIC: looks[:, 4].copy(),
        ROUGHNESS: looks[:, 5].copy(),
        ID: rng.integers(0, 256, (count, 16), "u1"),
        INDEX_COUNT: corners.astype("<u4"),
        VERTEX_OFFSET: (vertices.cumsum() - vertices).astype("<u4"),
        INSTANCE_COUNT: uses.astype("<u4"),
        INSTANCE_INDEX: (uses.cumsum() - uses).astype("<u4"),
        **{axis: rng.uniform(-2, 2, vertices.sum()).astype("<f4") for axis in (X, Y, Z)},
        INDEX: np.concatenate(indices).astype("<u4"),
    }


def matrix(position=(0, 0, 0), rotation=(0, 0, 0, 1), scale=(1, 1, 1)):
    """By Rodrigues' formula, which is not how tilecask does it."""
    *axis, w = np.array(rotation, float) / np.linalg.norm(np.array(rotation, float))
    cross, result = np.cross(np.eye(3), axis), np.eye(4)
    result[:3, :3] = (np.eye(3) + 2 * w * cross + 2 * cross @ cross) * scale
    result[:3, 3] = position
    return result


def placed(triangles, transform, mirrored=None):
    """Triangles of shape (n, 3, 3) in world space, with their front faces still counter-clockwise."""
    world = triangles @ transform[:3, :3].T + transform[:3, 3]
    return world[:, ::-1] if (np.linalg.det(transform) < 0 if mirrored is None else mirrored) else world


def instances(model):
    """Each instance's triangles in world space, in order."""
    points = np.stack([model[X], model[Y], model[Z]], axis=1)
    meshes = np.split(model[INDEX], np.cumsum(model[INDEX_COUNT]))
    columns = zip(meshes, model[VERTEX_OFFSET], model[INSTANCE_INDEX], model[INSTANCE_COUNT], strict=False)
    return [
        placed(
            points[offset + corners].reshape(-1, 3, 3),
            matrix(*(model[it][at] for it in (POSITION, ROTATION, SCALE))),
        )
        for corners, offset, first, count in columns
        for at in range(first, first + count)
    ]


def assert_same_triangles(found, expected, tolerance=1e-4):
    """Equal but for their order and for the corner that each starts at. Winding counts."""
    assert found.shape == expected.shape and len(found)

    def traits(triangles):
        a, b, c = np.moveaxis(triangles.astype(float), 1, 0)
        size = np.sqrt(sum(((p - q) ** 2).sum(axis=1, keepdims=True) for p, q in [(a, b), (b, c), (c, a)]))
        return np.hstack([(a + b + c) / 3, np.cross(b - a, c - a) / np.maximum(size, tolerance), size])

    # Sorting each of several projections needs no matching of triangles that nearly coincide.
    directions = np.random.default_rng(0).uniform(-1, 1, (7, 12))
    ours, theirs = (np.sort(traits(it) @ directions, axis=0) for it in (found, expected))
    np.testing.assert_allclose(ours, theirs, rtol=0, atol=tolerance * 7)
