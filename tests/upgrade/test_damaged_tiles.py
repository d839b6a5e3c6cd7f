"""A damaged tile is a named error: never a panic, a huge allocation or a half-written output."""

import json
import random
import re
import resource
import struct

import numpy as np
import pytest
import tilecask
from support.command import refusal
from support.legacy import POINTS, OldGltf, b3dm, i3dm, pnts, row, textured, tile, write_tileset
from support.legacy_reading import leaves
from support.outside import corpus
from support.tilesets import cmpt

HUGE = 4_000_000_000
AT_0 = {"byteOffset": 0}
CLAIMS = {
    "POSITION.*do not fit": tile(b"pnts", {"POINTS_LENGTH": HUGE, "POSITION": POINTS}, None),
    "has no POSITION": tile(b"pnts", {"POINTS_LENGTH": 9}, None),
    "do not fit": tile(b"i3dm", {"INSTANCES_LENGTH": HUGE, "POSITION": POINTS}, None, row(1).glb(), 1),
    "1 values for 4000000000 features": b3dm(HUGE, {"a": [1]}, row(1).glb()),
    "property 'a'.*do not fit": b3dm(HUGE, {"a": np.zeros(1, "f8")}, row(1).glb()),
    "is not a count": b3dm(-1, None, row(1).glb()),
    "RTC_CENTER.*3 finite": b3dm(1, RTC_CENTER=[1, 2]),
    "no batch 5": pnts(POSITION=POINTS, BATCH_ID=np.full(12, 5, "u1"), BATCH_LENGTH=5),
    "not a finite number": pnts(POSITION=POINTS * np.float32("nan")),
    "NORMAL_UP without NORMAL_RIGHT": i3dm(row(1).glb(), POSITION=POINTS, NORMAL_UP=POINTS),
    "instance 0 has no proper": i3dm(row(1).glb(), POSITION=POINTS, NORMAL_UP=POINTS, NORMAL_RIGHT=POINTS),
    "expected an array": b3dm(1, {"a": 1}),
}


@pytest.mark.parametrize("cause", CLAIMS)
def test_the_command_names_the_tile_and_writes_nothing(tmp_path, cause):
    def limit_memory():
        resource.setrlimit(resource.RLIMIT_DATA, (1 << 30, 1 << 30))

    before = write_tileset(tmp_path / "old", CLAIMS[cause])
    message = refusal("upgrade", before, tmp_path / "new.3tz", "--threads", 1, preexec_fn=limit_memory)
    assert re.search(f"entry 'tile.*{cause}", message), message
    assert list(tmp_path.iterdir()) == [before]


def generated():
    old = OldGltf()
    old.mesh(material=old.material(diffuse=old.texture("red")), BATCHID=np.zeros(12, "u2"))
    slanted = textured("red", rotation=[0.6, 0, 0, 0.8]).glb()
    tiles = [
        b3dm(2, {"a": [1, None], "b": [["x"], []], "c": np.ones((2, 3), "f4")}, RTC_CENTER=[1, 2, 3]),
        b3dm(1, None, old.glb()),
        i3dm(slanted, POSITION=POINTS, SCALE_NON_UNIFORM=POINTS + 1, BATCH_ID=np.ones(12, "u1"), EAST_NORTH_UP=True),
        pnts({"a": POINTS, "b": ["x"] * 12}, POSITION=POINTS, NORMAL=POINTS, RGB565=np.ones(12, "u2")),
    ]
    return [*tiles, cmpt(tiles[0], cmpt(tiles[2], tiles[0]))]


def from_the_corpus():
    names = ["BatchTableHierarchyMultipleParents", "PointCloudDracoBatched", "InstancedQuantizedOct32POrientation"]
    return [next(corpus(f"legacy/{name}").glob("*.???[ms]")).read_bytes() for name in names]


VALUES = [None, -1, 0, 1, 3, 0.5, HUGE, 2**64, 1e308, "", "x", True, [], [0], [[]], {}, AT_0]


def with_other_json(rng, file):
    """The tile with one value of its tables or its glTF replaced, and its lengths still right."""
    if file.startswith(b"cmpt"):
        tiles = leaves(file)
        tiles.append(with_other_json(rng, tiles.pop(rng.randrange(len(tiles)))))
        return cmpt(*rng.sample(tiles, len(tiles)))
    start, sizes = 32 if file.startswith(b"i3dm") else 28, struct.unpack_from("<4I", file, 12)
    glb = start + sum(sizes)
    # Where each JSON starts, and the fields that count its bytes.
    places = [(start, [12, 8]), (start + sizes[0] + sizes[1], [20, 8])][: 1 + bool(sizes[2])]
    start, fields = rng.choice(places + [(glb + 20, [glb + 12, glb + 8, 8])] * 2 * (glb < len(file)))
    (length,) = struct.unpack_from("<I", file, fields[0])
    root = json.loads(file[start : start + length])
    slots, waiting = [], [root]
    for parent in waiting:
        for key in parent if isinstance(parent, dict) else range(min(len(parent), 3)):
            slots.append((parent, key))
            waiting += [parent[key]] if isinstance(parent[key], dict | list) else []
    parent, key = rng.choice(slots)
    parent[key] = rng.choice(VALUES)
    text = json.dumps(root).encode()
    new = bytearray(file[:start] + text + file[start + length :])
    for field in fields:
        struct.pack_into("<I", new, field, struct.unpack_from("<I", file, field)[0] + len(text) - length)
    return bytes(new)


def with_other_bytes(rng, file):
    new = bytearray(file)
    for _ in range(rng.randint(1, 4)):
        new[rng.randrange(4, rng.choice([32, len(new)]))] = rng.choice([0, 0x7F, 0xFF, rng.randrange(256)])
    return bytes(new)


@pytest.mark.parametrize("seeds", [generated, from_the_corpus])
@pytest.mark.parametrize("damage", [with_other_json, with_other_bytes])
def test_mutations(tmp_path, seeds, damage):
    rng, failed, files = random.Random(5), 0, seeds() * 100
    for file in files:
        (tmp_path / "old.b3dm").write_bytes(damage(rng, file))
        try:
            tilecask.upgrade(tmp_path / "old.b3dm", tmp_path / "new.glb")
            (tmp_path / "new.glb").unlink()
        except tilecask.Error as error:
            assert "old.b3dm" in str(error) and "panic" not in str(error)
            assert not (tmp_path / "new.glb").exists()
            failed += 1
    assert 0 < failed < len(files)
