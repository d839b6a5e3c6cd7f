"""One large mesh, as levels that replace each other."""

import io
import json

import numpy as np
import pytest
import trimesh
from PIL import Image
from support import cesium
from support.building import codes, draws, gap, hills, obj_text, points_of, tiles, upright, write_ply
from support.command import run, run_json
from support.decoder import split
from support.files import contents
from support.geometry import Model
from support.gltf import z_up

SIDE, SIZE = 185, 100.0
"""Just over two tiles' worth of triangles, which makes four leaves."""


def colors_of(vertices):
    return np.clip(vertices * [2.5, 2.5, 15] + [0, 0, 128], 0, 255).astype("u1")


@pytest.fixture(scope="module")
def terrain(tmp_path_factory):
    vertices, triangles = hills(SIDE, SIZE)
    return write_ply(tmp_path_factory.mktemp("terrain") / "in.ply", vertices, triangles, colors_of(vertices))


def numbers(points, side=SIDE):
    """Which vertex of `hills` each point is."""
    return np.round(points[:, :2] / SIZE * (side - 1)).astype(int) @ [side, 1]


def canonical(triangles):
    """Sorted, with each starting at its least corner. Winding counts."""
    turns = (triangles.argmin(axis=1)[:, None] + np.arange(3)) % 3
    turned = np.take_along_axis(triangles, turns, axis=1)
    return turned[np.lexsort(turned.T)]


def assert_no_cracks(level):
    """An edge with no twin, at exactly the same place, lies on the rim of the square."""
    corners = np.concatenate([it.points[it.triangles] for it in level]).reshape(-1, 3)
    places, numbered = np.unique(corners, axis=0, return_inverse=True)
    starts = numbered.reshape(-1, 3)
    ends = np.roll(starts, -1, axis=1)
    lone = ~np.isin(starts * len(places) + ends, ends * len(places) + starts)
    from_rim = (SIZE / 2 - abs(places[starts[lone], :2] - SIZE / 2)).min(axis=1)
    assert lone.any() and from_rim.max() < 0.01


@pytest.mark.parametrize("codec", ["plain", "meshopt", "draco"])
def test_leaves_hold_every_triangle_once(tmp_path, decoder, terrain, codec):
    run("build", terrain, "-o", tmp_path / "out", "--geometry", codec)
    given, found = trimesh.load(terrain, process=False), draws(decoder, tmp_path / "out")
    leaves, [top] = [it for it in found if it.is_leaf], [it for it in found if not it.is_leaf]
    triangles = np.concatenate([numbers(it.points)[it.triangles] for it in leaves])
    assert len(leaves) == 4 and np.array_equal(canonical(triangles), canonical(np.array(given.faces)))
    for it in found:
        assert np.linalg.norm(it.points - given.vertices[numbers(it.points)], axis=1).max() < 0.001
        linear = it.attributes["COLOR_0"][:, :3]
        shown = np.where(linear < 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055) * 255
        assert abs(shown - given.visual.vertex_colors[numbers(it.points), :3]).max() < 0.5
    assert len(top.triangles) <= len(triangles) / 4 + 1
    assert trimesh.Trimesh(top.points, top.triangles).area == pytest.approx(given.area, rel=0.002)
    required = split((tmp_path / "out/model/1/0.glb").read_bytes())[0].get("extensionsRequired", ["plain"])
    assert codec in " ".join(required)
    if codec != "draco":
        assert_no_cracks(leaves)


def test_any_mix_of_levels_has_no_cracks(tmp_path, decoder):
    side = 260
    vertices, triangles = hills(side, SIZE)
    run(
        "build",
        write_ply(tmp_path / "in.ply", vertices, triangles, colors_of(vertices)),
        "-o",
        tmp_path / "out",
        "--geometry",
        "meshopt",
    )
    found = draws(decoder, tmp_path / "out")
    top, middle, leaves = ([it for it in found if it.depth == depth] for depth in range(3))
    assert [len(top), len(middle), len(leaves)] == [1, 2, 8]
    for level in [top, middle, leaves, middle[:1] + leaves[4:], leaves[:4] + middle[1:]]:
        assert_no_cracks(level)

    stated = [tile for tile, *_ in tiles(tmp_path / "out")]
    assert stated[0]["refine"] == "REPLACE"
    for tile in stated:
        assert all(child["geometricError"] < tile["geometricError"] for child in tile.get("children", []))
        assert (tile["geometricError"] == 0) == ("children" not in tile)


def test_a_rough_mesh_states_a_larger_error(tmp_path):
    def error(roughness):
        vertices, triangles = hills(130, SIZE)
        vertices += np.random.default_rng(0).uniform(-roughness, roughness, vertices.shape)
        run("build", write_ply(tmp_path / "in.ply", vertices, triangles), "-o", tmp_path / f"{roughness}")
        return next(tiles(tmp_path / f"{roughness}"))[0]["geometricError"]

    assert error(0) * 1.2 < error(10)


def test_loose_triangles_are_thinned_too(tmp_path):
    rng = np.random.default_rng(0)
    corners = rng.uniform(0, SIZE, (70_000, 1, 3)) + rng.uniform(0, 1, (70_000, 3, 3))
    write_ply(tmp_path / "in.ply", corners.reshape(-1, 3), np.arange(210_000).reshape(-1, 3))
    run("build", tmp_path / "in.ply", "-o", tmp_path / "out")
    run("verify", tmp_path / "out", "--deep")
    sizes = {name: len(file) for name, file in contents(tmp_path / "out").items()}
    assert 0 < sizes["model/0/0.glb"] < 2 * sizes["model/1/0.glb"]


def test_a_stray_triangle_far_away_keeps_its_place(tmp_path, decoder):
    vertices, triangles = hills(8, at=(0.1234, 0.4321, 0))
    vertices = np.concatenate([vertices, vertices[[0, 8, 1]] + [1e6, 0, 0]])
    run("build", write_ply(tmp_path / "in.ply", vertices, [*triangles, (64, 65, 66)]), "-o", tmp_path / "out")
    assert gap(points_of(decoder, tmp_path / "out"), vertices) < 0.001


def test_the_bytes_do_not_depend_on_the_threads(tmp_path, terrain):
    for threads in (1, 3):
        run("build", terrain, "-o", tmp_path / f"{threads}.3tz", "--threads", threads, "--crs", "EPSG:3857")
    assert (tmp_path / "1.3tz").read_bytes() == (tmp_path / "3.3tz").read_bytes()


def test_a_glb_of_one_mesh_keeps_its_materials_and_normals(tmp_path, decoder):
    side = 130
    vertices, triangles = hills(side, SIZE)
    materials = [
        {"name": "clay", "pbrMetallicRoughness": {"baseColorFactor": [1, 0.5, 0, 1], "metallicFactor": 0.25}},
        {"name": "slate", "extensions": {"KHR_materials_unlit": {}}},
    ]
    model = Model(materials=materials, extensionsUsed=["KHR_materials_unlit"])
    # The node mirrors it back, and doubles it.
    stored = (vertices[:, [0, 2, 1]] * [-0.5, 0.5, -0.5]).astype("f4")
    attributes = model.attributes(
        {"POSITION": stored, "NORMAL": np.tile(np.float32([0.6, 0.8, 0]), (side**2, 1))}
    )
    halves = np.array_split(triangles[:, ::-1].astype("u4"), 2)
    parts = [model.primitive(attributes, half, material=at) for at, half in enumerate(halves)]
    model.node(mesh=model.add("meshes", primitives=parts), scale=[-2, 2, 2])
    (tmp_path / "in.glb").write_bytes(model.glb())
    assert codes(run_json("build", tmp_path / "in.glb", "-o", tmp_path / "out")) == {"not-placed"}
    found = draws(decoder, tmp_path / "out")
    assert [it.material for it in found if not it.is_leaf] == materials
    assert_no_cracks([it for it in found if not it.is_leaf])
    for material, half in zip(materials, np.array_split(triangles, 2), strict=True):
        own = [it for it in found if it.is_leaf and it.material == material]
        held = np.concatenate([numbers(it.points, side)[it.triangles] for it in own])
        assert np.array_equal(canonical(held), canonical(half))
        assert all(np.allclose(it.attributes["NORMAL"], [-0.6, 0.8, 0], atol=1e-6) for it in own)


def test_an_stl_is_shaded_with_sharp_edges(tmp_path, decoder):
    trimesh.creation.box((1, 2, 3)).export(tmp_path / "in.stl")
    run("build", tmp_path / "in.stl", "-o", tmp_path / "out")
    [box] = draws(decoder, tmp_path / "out")
    faces = trimesh.Trimesh(box.points, box.triangles, process=False)
    assert np.allclose(faces.extents, (1, 2, 3)) and faces.volume == pytest.approx(6)
    assert np.allclose(z_up(box.attributes["NORMAL"])[box.triangles], faces.face_normals[:, None])


@pytest.mark.parametrize(("words", "turn"), [([], z_up), (["--up", "z"], np.array)])
def test_an_obj_has_y_up_and_keeps_its_colour(tmp_path, decoder, words, turn):
    vertices, triangles = hills(5)
    (tmp_path / "in.obj").write_text("mtllib in.mtl\nusemtl brick\n" + obj_text(vertices, triangles))
    (tmp_path / "in.mtl").write_text("newmtl brick\nKd 1 0 0\nd 0.5\n")
    run("build", tmp_path / "in.obj", "-o", tmp_path / "out", *words)
    [found] = draws(decoder, tmp_path / "out")
    assert gap(found.points, turn(vertices)) < 0.001
    assert found.material["pbrMetallicRoughness"]["baseColorFactor"] == [1, 0, 0, 0.5]
    assert found.material["alphaMode"] == "BLEND"


@pytest.mark.parametrize("name", ["in.obj", "in.glb"])
def test_a_textured_mesh_stays_one_tile(tmp_path, decoder, name):
    vertices, triangles = hills(6)
    picture = Image.fromarray(np.random.default_rng(0).integers(0, 255, (64, 64, 3), "u1"))
    visual = trimesh.visual.TextureVisuals(uv=vertices[:, :2] / SIZE, image=picture)
    trimesh.Trimesh(vertices, triangles, visual=visual).export(tmp_path / name)
    report = run_json("build", tmp_path / name, "-o", tmp_path / "out", "--at", "8,47", "--max-texture", 16)
    assert codes(report) == {"one-tile"}
    [found] = draws(decoder, tmp_path / "out")
    assert gap(found.points, upright(8, 47)(z_up(vertices))) < 0.001
    document, binary = split((tmp_path / "out/model/0.glb").read_bytes())
    view = document["bufferViews"][document["images"][0]["bufferView"]]
    assert Image.open(io.BytesIO(binary[view.get("byteOffset", 0) :])).size == (16, 16)
    run("build", tmp_path / name, "-o", tmp_path / "as-is", "--up", "z")
    assert gap(points_of(decoder, tmp_path / "as-is"), vertices) < 0.001


def test_cesium_draws_it_coarse_from_afar_and_whole_from_near(tmp_path, terrain):
    run("build", terrain, "-o", tmp_path / "out", "--at", "8.5,47.4,400")
    assert json.loads((tmp_path / "out/tileset.json").read_text())["asset"] == {"version": "1.1"}
    with cesium.client() as client:
        far = client.draw(tmp_path / "out", distance=20)
        overview = client.draw(tmp_path / "out")
        whole = client.draw(tmp_path / "out", overview, maximumScreenSpaceError=0.5)
        near = client.draw(tmp_path / "out", distance=0.3)
    assert far.failures == overview.failures == whole.failures == near.failures == []
    assert far.loaded == overview.loaded == 1 and far.covered() > 50 and overview.covered() > 5000
    assert whole.loaded >= 4 and overview.differing(whole) < 0.02
    assert any(key.startswith("model/1/") for key in near.requests)
