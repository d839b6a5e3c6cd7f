"""A damaged tile is an error that names it: never a panic, a huge allocation or an output."""

import json
import random
import struct
import subprocess
import sys

import numpy as np
import pytest
import tilecask
from support.geometry import CODECS, DRACO, MESHOPT, chunks, one_mesh, patch
from support.gltf import INSTANCING
from support.outside import corpus
from support.tilesets import b3dm, cmpt, model

ODD_VALUES = [
    None,
    -1,
    0,
    1,
    2,
    3,
    5,
    7,
    0.5,
    2**31,
    2**53,
    1e308,
    1e-300,
    "x",
    "MAT4",
    "VEC2",
    5121,
    5125,
    [],
    {},
    [0],
]

# It optimizes each file with each codec in 2 GB of address space, so an allocation for a claim ends it.
WORKER = """
import pathlib, resource, sys, tilecask
resource.setrlimit(resource.RLIMIT_AS, (2 << 30, 2 << 30))
for path in sorted(pathlib.Path(sys.argv[1]).iterdir()):
    for geometry in sys.argv[2:]:
        print(path.name, geometry, end=" ", flush=True)
        out = path.with_stem("out")
        try:
            report = tilecask.optimize(path, out, geometry=geometry, max_texture=4, threads=1)
        except tilecask.Error as error:
            assert path.name in str(error) and not out.exists(), error
            print("refused")
        else:
            assert report.optimize.worst_movement <= 0.001
            out.unlink()
            print("converted" if report.optimize.converted else "kept")
"""


def rich():
    attributes, triangles = patch(9)
    attributes["TEXCOORD_0"] = attributes["POSITION"][:, ::2] / 10
    built = one_mesh(attributes, triangles, mode=4, document={"extensionsUsed": [INSTANCING]})
    arrays = {
        "TRANSLATION": attributes["NORMAL"][:4],
        "ROTATION": np.eye(4, dtype="f4"),
        "SCALE": np.ones((4, 3), "f4"),
    }
    points = built.shape(attributes, mode=0, targets=[built.attributes({"POSITION": attributes["NORMAL"]})])
    children = [
        built.node(mesh=points),
        built.node(mesh=0, extensions={INSTANCING: {"attributes": built.attributes(arrays)}}),
    ]
    built.node(children=children, scale=[1, 2, 3], rotation=[0, 0.6, 0, 0.8])
    return built.glb()


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else []:
        yield value, key
        yield from places(value[key])


def with_other_bytes(rng, data, start=0):
    data = bytearray(data)
    for _ in range(rng.randint(1, 4)):
        at = rng.randrange(start, len(data) - 4)
        data[at : at + 4] = rng.choice(
            [b"\xff\xff\xff\x7f", b"\xff\xff\x7f\x7f", rng.randbytes(1) + data[at + 1 : at + 4]]
        )
    return bytes(data)


def mutated(rng, glb):
    document, binary = chunks(glb)
    if rng.random() < 0.4:
        return model(with_other_bytes(rng, binary), **document)
    for holder, key in rng.sample(list(places(document)), rng.randint(1, 2)):
        holder[key] = rng.choice(ODD_VALUES)
    return model(binary, **document)


def outcomes(folder, suffix, files, *geometries):
    (folder := folder / "damaged").mkdir()
    for number, file in enumerate(files):
        (folder / f"{number}.{suffix}").write_bytes(file)
    done = subprocess.run([sys.executable, "-c", WORKER, folder, *geometries], capture_output=True, text=True)
    assert done.returncode == 0 and "panicked" not in done.stderr, done.stdout[-60:] + done.stderr[-2000:]
    return {line.split()[-1] for line in done.stdout.splitlines()}


def test_mutated_geometry(tmp_path):
    rng, glb = random.Random(1), rich()
    assert outcomes(tmp_path, "glb", (mutated(rng, glb) for _ in range(400)), *CODECS) >= {
        "refused",
        "converted",
    }


@pytest.mark.parametrize("codec", CODECS)
def test_mutated_compressed_geometry(optimize, tmp_path, codec):
    rng, glb = random.Random(2), optimize(rich(), codec)[0]
    assert outcomes(tmp_path, "glb", (mutated(rng, glb) for _ in range(300)), "plain") >= {
        "refused",
        "converted",
    }


@pytest.mark.parametrize(
    "pattern", ["PointCloudDracoPartial/*.pnts", "Composite/*.cmpt", "InstancedQuantized/*.i3dm"]
)
def test_mutated_tiles(tmp_path, pattern):
    rng, path = random.Random(3), next(corpus("legacy").glob(pattern))
    files = (with_other_bytes(rng, path.read_bytes(), 4) for _ in range(100))
    assert len(outcomes(tmp_path, path.suffix[1:], files, "plain", "draco")) > 1


def test_a_count_that_a_header_only_claims(optimize, tmp_path):
    document, binary = chunks(optimize(one_mesh(*patch()).glb(), "draco")[0])
    # After the header and the kind of traversal come the numbers of vertices and faces.
    claims = [model(binary[:12] + b"\xff\xff\xff\xff\x03" * 2 + binary[22:], **document)]
    assert DRACO in json.dumps(document) and binary.startswith(b"DRACO")
    document, binary = chunks(optimize(one_mesh(*patch()).glb())[0])
    document["bufferViews"][0]["extensions"][MESHOPT]["count"] = 2**28
    assert outcomes(tmp_path, "glb", [*claims, model(binary, **document)], "plain") == {"refused"}


def test_primitives_that_copy_one_accessor_over_and_over_are_kept(optimize):
    built = one_mesh({"POSITION": patch(100)[0]["POSITION"]}, mode=0)
    built.json["meshes"][0]["primitives"] = [
        {"attributes": {"POSITION": 0, f"_{it}": 0}, "mode": 0} for it in range(3000)
    ]
    assert optimize(built.glb())[1].reasons == {"it would not shrink": 1}


def test_the_error_says_where(optimize):
    attributes, triangles = patch()
    triangles[9] = 576
    bad = b3dm(one_mesh(attributes, triangles).glb())
    with pytest.raises(
        tilecask.FormatError, match=r"old.cmpt.*inner tile 1: mesh 0: index 576 is out of range"
    ):
        optimize(cmpt(b3dm(rich()), bad))
    with pytest.raises(tilecask.FormatError, match=r"old\.b3dm"):
        optimize(bad[:8] + struct.pack("<I", 900) + bad[12:900])
