"""Vertices against volumes, judged by NumPy and pyproj; and the warnings of what is slow or invisible."""

import json
import random
import re
import shutil

import numpy as np
import pyproj
import pytest
import tilecask
from support import comparing, legacy, ruled, tiling
from support import decoder as decoding
from support.decoder import moved
from support.drawable import AT_PLACE, GLB, PLACE, splats
from support.geometry import one_mesh
from support.gltf import CORNERS, Gltf
from support.outside import corpus, corpus_names
from support.ruled import box, write
from support.tilesets import cmpt, subtree

TO_GEODETIC = pyproj.Transformer.from_crs(4978, 4979, always_xy=True)
CORPUS = [name for kind in ["legacy", "external"] for name in corpus_names(f"{kind}/*/tileset.json")]
OVERHANGING = [f"legacy/Instanced{it}/tileset.json" for it in ["Oct32POrientation", "ScaleNonUniform"]]
"""Their roots are too small as they come."""
CORPUS = [name for name in CORPUS if name not in OVERHANGING]


@pytest.fixture(scope="module")
def decoder():
    with decoding.decoder() as it:
        yield it


def tile(volume, uri=None, children=(), error=0, **more):
    content = {"content": {"uri": uri}} if uri else {}
    below = {"children": list(children)} if children else {}
    return {"boundingVolume": volume, "geometricError": error, "refine": "ADD", **content, **below, **more}


def tileset(root, error=1000, **asset):
    return {"asset": {"version": "1.1", **asset}, "geometricError": error, "root": root}


def found(folder, files=None, code="vertex-outside"):
    findings = tilecask.verify(write(folder, files or {}), deep=True).findings
    return [it for it in findings if it.code == code]


def distances(finding):
    return [float(it) for it in re.findall(r"([\d.]+) m outside", finding.message)]


def cloud(points, **node):
    made = Gltf()
    points = np.float32(points)
    position = made.accessor(points, min=points.min(0).tolist(), max=points.max(0).tolist())
    made.node(mesh=made.add("meshes", primitives=[{"attributes": {"POSITION": position}, "mode": 0}]), **node)
    return made.glb()


def outside(volume, transform, world):
    """How far the farthest of the points lies outside."""
    if "region" in volume:
        west, south, east, north, low, high = volume["region"]
        x, y, z = TO_GEODETIC.transform(*world.T)
        nearest = (
            np.clip(x, *np.degrees([west, east])),
            np.clip(y, *np.degrees([south, north])),
            z.clip(low, high),
        )
        return np.linalg.norm(
            np.transpose(TO_GEODETIC.transform(*nearest, direction="INVERSE")) - world, axis=1
        ).max()
    centre = moved(transform, np.array([volume.get("box", volume.get("sphere"))[:3]]))
    if "sphere" in volume:
        radius = volume["sphere"][3] * np.linalg.norm(transform[:3, :3], axis=0).max()
        return np.linalg.norm(world - centre, axis=1).max() - radius
    axes = np.reshape(volume["box"][3:], (3, 3)) @ transform[:3, :3].T
    lengths = np.linalg.norm(axes, axis=1)
    return (abs((world - centre) @ (axes / lengths[:, None]).T) - lengths).max()


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
@pytest.mark.parametrize("name", [*CORPUS[::2], *OVERHANGING])
def test_a_root_that_is_too_small_is_named_with_the_distance(name, decoder, tmp_path):
    folder = shutil.copytree(corpus(name).parent, tmp_path / "in")
    top = json.loads((folder / "tileset.json").read_text("utf-8-sig"))
    root = top["root"]
    if "implicitTiling" in root or any(
        b'"version":"1.0"' in it.read_bytes()[:9000] for it in folder.glob("*.[bi]3dm")
    ):
        tilecask.upgrade(corpus(name).parent, tmp_path / "new")
    source = tmp_path / "new" if (tmp_path / "new").exists() else folder
    world = np.vstack(
        [
            moved(transform, points)
            for tiles, transform, up in comparing.contents(source)
            for part in tiles
            for points, _ in part.vertices(decoder, up)
        ]
    )
    ((kind, numbers),) = root["boundingVolume"].items()
    if name in OVERHANGING:
        pass
    elif kind == "region":
        middle = [(numbers[0] + numbers[2]) / 2, (numbers[1] + numbers[3]) / 2]
        root["boundingVolume"] = {kind: [*middle, *(it + 1e-8 for it in middle), *numbers[4:]]}
    else:
        root["boundingVolume"] = {kind: numbers[:3] + [it / 100 for it in numbers[3:]]}
    (folder / "tileset.json").write_text(json.dumps(top))
    pattern = r"([\d.]+) m outside (?:the volume|that) of the tile /root of 'tileset.json'"
    said = [float(it) for finding in found(folder) for it in re.findall(pattern, finding.message)]
    expected = outside(root["boundingVolume"], np.reshape(root.get("transform", np.eye(4)), (4, 4)).T, world)
    assert max(said) == pytest.approx(expected, abs=0.02, rel=0.01)


@pytest.mark.parametrize("seed", range(30))
def test_any_volume_of_a_chain_is_named_just_when_a_vertex_lies_outside(seed, tmp_path):
    rng = np.random.default_rng(seed)
    points = rng.normal(size=(5000, 3)) * [10, 2, 5]
    turn = np.eye(4)
    turn[:3, :3], turn[:3, 3] = np.linalg.qr(rng.normal(size=(3, 3)))[0] * 2, rng.normal(size=3)
    above = np.reshape(AT_PLACE, (4, 4)).T
    frames = [above @ turn, above @ turn, above, above]
    world = moved(frames[0], np.float32(points)[:, [0, 2, 1]] * [1, -1, 1])

    def around(frame, kind):
        slack = rng.choice([1.0, 1.0, 1.2, 0.9])
        local = moved(np.linalg.inv(frame), world)
        if kind == "sphere":
            return {kind: [0, 0, 0, np.linalg.norm(local, axis=1).max() * slack]}
        places = local if kind == "box" else np.transpose(TO_GEODETIC.transform(*world.T))
        centre, half = (places.max(0) + places.min(0)) / 2, np.ptp(places, axis=0) / 2 * slack
        if kind == "box":
            return {kind: [*centre, *np.diag(half).ravel()]}
        low, high = centre - half, centre + half
        return {kind: [*np.radians([*low[:2], *high[:2]]), low[2], high[2]]}

    volumes = [around(frame, rng.choice(["box", "sphere", "region"])) for frame in frames]
    leaf = tile(
        volumes[1], transform=turn.T.ravel().tolist(), content={"uri": "a.glb", "boundingVolume": volumes[0]}
    )
    top = tileset(
        tile(volumes[3], children=[tile(volumes[2], "b/tileset.json")], error=9, transform=AT_PLACE)
    )
    findings = found(
        tmp_path, {"tileset.json": top, "b/tileset.json": tileset(leaf), "b/a.glb": cloud(points)}
    )
    names = [
        "its content in the tile /root of 'b/",
        "of the tile /root of 'b/",
        "/root/children/0 of",
        "/root of 't",
    ]
    beyond = [(name, outside(*it, world)) for name, *it in zip(names, volumes, frames, strict=True)]
    beyond = [(name, metres) for name, metres in beyond if metres > 0.01][:3]
    assert [it.key for it in findings] == ["b/a.glb"] * bool(beyond)
    for finding in findings:
        assert all(name in finding.message for name, _ in beyond)
        assert distances(finding) == pytest.approx([metres for _, metres in beyond], abs=0.02, rel=0.005)


@pytest.mark.parametrize(
    ("half", "beyond", "count"), [(1, 0.009, 0), (1, 0.011, 1), (100, 0.34, 0), (100, 0.35, 1)]
)
def test_the_tolerance(half, beyond, count, tmp_path):
    files = {
        "tileset.json": tileset(tile(box(0, half), "a.glb")),
        "a.glb": cloud([[half + beyond, 0, 0], [-half] * 3]),
    }
    assert len(found(tmp_path, files)) == count


@pytest.mark.parametrize(("stated", "fitting"), [("Y", "Z"), ("Z", "Y"), ("Y", "X")])
def test_another_up_axis_is_suggested_if_it_fits(stated, fitting, tmp_path):
    mast = {"box": [0, 0, 5, 1, 0, 0, 0, 1, 0, 0, 0, 5]}
    content = {"a.glb": cloud([[0, 0, 0], np.eye(3)["XYZ".index(fitting)] * 10])}
    (finding,) = found(tmp_path, {"tileset.json": tileset(tile(mast, "a.glb"), gltfUpAxis=stated), **content})
    assert f"it would fit with {fitting} up" in finding.message and distances(finding) == [9]
    assert found(tmp_path, {"tileset.json": tileset(tile(mast, "a.glb"), gltfUpAxis=fitting)}) == []
    (finding,) = found(tmp_path, {"a.glb": cloud([[0, 0, 0], [10, 10, 10]])})
    assert "would fit" not in finding.message


def test_each_way_to_place_a_vertex(tmp_path):
    document, binary = ruled.model(places=np.array([[0, 0, 0], [20, 0, 0]]))
    far, near = np.float32([[0, 0, 0], [20, 0, 0]]), np.float32([[0, 0, 0], [1, 0, 0]])
    contents = {
        "instances.glb": ruled.glb(document, binary),
        "node.glb": cloud(near, translation=[20, 0, 0]),
        "center.b3dm": legacy.b3dm(0, glb=cloud(near), RTC_CENTER=[20, 0, 0]),
        "copies.i3dm": legacy.i3dm(cloud(near), POSITION=far),
        "inner.cmpt": cmpt(legacy.pnts(POSITION=near), legacy.pnts(POSITION=far, RTC_CENTER=[1, 0, 0])),
    }
    root = tile(box(0, 30), children=[tile(box(), uri) for uri in contents], error=9)
    findings = found(tmp_path / "in", {"tileset.json": tileset(root), **contents})
    assert {it.key: distances(it) for it in findings} == {key: [13] for key in contents}
    for geometry in ["meshopt", "draco"]:
        tilecask.optimize(tmp_path / "in/instances.glb", tmp_path / f"{geometry}/a.glb", geometry=geometry)
        (finding,) = found(tmp_path / geometry, {"tileset.json": tileset(tile(box(), "a.glb"))})
        assert distances(finding) == [13]


def test_what_is_not_drawn_is_not_compared(tmp_path):
    unused = one_mesh({"POSITION": np.float32([*CORNERS, [99, 0, 0]])}, np.uint16([0, 1, 2])).glb()
    root = tile(box(), children=[tile(box(), "a.glb"), tile(box(50, 1), "b.glb")], error=9)
    assert found(tmp_path, {"tileset.json": tileset(root), "a.glb": unused, "b.glb": splats()}) == []


def test_an_implicit_tile_is_named_by_its_cell(tmp_path):
    root = tile(box(), "{level}.{x}.{y}.glb", error=9, implicitTiling=ruled.TILING)
    files = {"tileset.json": tileset(root), "0.0.0": subtree(1, 1, 0)}
    assert found(tmp_path, files | {"1.1.0.glb": cloud([[1, 0, 1], [7, 0, 7]])}) == []
    (finding,) = found(tmp_path, {"1.1.0.glb": cloud([[1, 0, 1], [-3, 0, 7]])})
    assert "3.00 m outside the volume of the tile 1/1/0 under /root of 'tileset.json', so" in finding.message


def test_a_volume_in_a_subtree_counts_in_place_of_the_cell(tmp_path):
    write(tmp_path, tiling.implicit_files(random.Random(2), 2, ".subtree", 0, 0.25))
    keys = set()
    for each in [it for it in tilecask.tiles(tmp_path) if it.depth > 0]:
        x, y, z = tiling.position(each.extent[0] + 0.01, each.extent[1] + 0.01)
        write(tmp_path, {key: cloud([[0, 0, 0]], translation=[x, z, -y]) for key in each.keys})
        keys.update(each.keys)

    def outside_their_own():
        return {
            it.key for it in found(tmp_path) if f"the tile {it.key[2:-5].replace('.', '/')} " in it.message
        }

    assert keys and outside_their_own() == set()
    (tmp_path / "s.json").write_text(json.dumps(tiling.SCHEMA))
    assert outside_their_own() == keys


WIDE = {"box": [0, 0, 0, 9000, 0, 0, 0, 9000, 0, 0, 0, 50]}
SPREAD = cloud([[-9000, 0, -9000], [9000, 0, 9000]])
UTM = {"sphere": [500_000, 5_400_000, 100, 4]}


def at_height(metres):
    return [*tiling.placed_at(*PLACE)[:12], *tiling.position(*PLACE, metres), 1]


@pytest.mark.parametrize(
    ("code", "path", "sound", "unsound"),
    [
        (
            "geometric-error-small",
            "/geometricError",
            *(tileset(tile(WIDE, "wide.glb"), it) for it in (500, 70)),
        ),
        (
            "geometric-error-small",
            "/root/geometricError",
            *(
                tileset(tile(WIDE, it, [tile(box(), "a.glb"), tile(WIDE, "wide.glb")], 70))
                for it in ("a.glb", None)
            ),
        ),
        (
            "geometric-error-small",
            "/root/geometricError",
            *(tileset(tile(WIDE, "wide.glb", [tile(box(), "a.glb")], it)) for it in (3, 2)),
        ),
        (
            "geometric-error-grows",
            "/root/geometricError",
            *(tileset(tile(box(), None, [tile(box(), "inner.json")], it)) for it in (5, 4)),
        ),
        (
            "geometric-error-grows",
            "/root/children/0/geometricError",
            *(tileset(tile(box(), None, [tile(box(), "bare.json")], it)) for it in (5, 4)),
        ),
        ("volume-loose", "", *(tileset(tile(box(0, it), "a.glb")) for it in (14, 30))),
        (
            "volume-loose",
            "/root/boundingVolume",
            *(tileset(tile(box(0, it), None, [tile(box(), "inner.json")], 99)) for it in (14, 900)),
        ),
        (
            "height-odd",
            "/root/boundingVolume",
            *(tileset(tile(box(), "a.glb", transform=at_height(it))) for it in (8900, 9100)),
        ),
        (
            "height-odd",
            "/root/boundingVolume",
            *(tileset(tile(it)) for it in ({"sphere": [5000, 0, -2000, 4]}, UTM)),
        ),
        (
            "children-many",
            "/root/children",
            *(
                tileset(tile(box(), None, [tile(box(0, 1 + n / 1000)) for n in range(it)], 9))
                for it in (1000, 1001)
            ),
        ),
    ],
)
def test_what_is_slow_or_invisible(code, path, sound, unsound, tmp_path):
    files = {"a.glb": GLB, "wide.glb": SPREAD, "inner.json": tileset(tile(box(), "a.glb", error=5))}
    files["bare.json"] = tileset(tile(box(), None, [tile(box(), "a.glb", error=5)], 9))
    findings = tilecask.verify(write(tmp_path, files | {"tileset.json": sound}), deep=True).findings
    assert [it for it in findings if it.path is not None] == []
    assert [(it.severity, it.path) for it in found(tmp_path, {"tileset.json": unsound}, code)] == [
        ("warning", path)
    ]


def test_large_files(tmp_path):
    document, binary = ruled.model(picture=ruled.image(np.zeros((1, 4097, 3))))
    top = tileset(tile(box(), "a.glb")) | {"extras": {"text": " " * 10_000_000}}
    write(tmp_path, {"tileset.json": top, "a.glb": ruled.glb(document, binary + bytes(30_000_000))})
    findings = tilecask.verify(tmp_path, deep=True).findings
    assert {(it.code, it.key, it.path) for it in findings if it.severity == "warning"} == {
        ("tile-large", "a.glb", ""),
        ("texture-large", "a.glb", "/images/0"),
        ("tileset-large", "tileset.json", ""),
    }


def test_a_misspelt_refine_gets_a_warning(tmp_path):
    write(tmp_path, {"tileset.json": tileset(tile(box(), refine="AD"))})
    assert [it.code for it in tilecask.verify(tmp_path).findings] == ["refine-unknown", "no-checksums"]
    with pytest.warns(tilecask.DataWarning, match="neither ADD nor REPLACE"):
        list(tilecask.tiles(tmp_path))
