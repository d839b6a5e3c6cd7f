"""An A3D, or a GLB by way of one, as a tree of instances that are features."""

import json
import uuid
from collections import defaultdict

import numpy as np
import pytest
import tilecask
import trimesh
from support import cesium
from support import models as m
from support.building import TO_Z_UP, codes, draws, faults, gap, on_earth, tiles, upright
from support.command import refusal, run, run_json
from support.decoder import moved, split
from support.gltf import CORNERS, FACES, INSTANCING, Gltf, z_up
from support.outside import corpus
from tilecask import a3d

from benches import building
from benches.suites.a3d import overview_share

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")


def ids(model):
    return [str(uuid.UUID(bytes=bytes(it))) for it in model[m.ID]]


def features(decoder, folder, warnings=()):
    """By id: the depth, the properties and the vertices in the world of each feature."""
    assert faults(folder) == set(warnings)
    found = {}
    for tile, world, depth in tiles(folder):
        file = (folder / tile["content"]["uri"]).read_bytes()
        assert decoder.errors(file, folder) == []
        for points, _, rows in decoder.vertices(file, folder):
            own = defaultdict(list)
            for point, row in zip(moved(world @ TO_Z_UP, points), rows, strict=True):
                own[row["id"], row.get("name", "")].append(point)
            for (id, name), vertices in own.items():
                assert id not in found
                found[id] = depth, name, np.array(vertices)
    return found


def assert_holds(found, model, place=np.array):
    """Each instance once, where `place` puts it, with its name."""
    assert sorted(found) == sorted(ids(model))
    for id, name, triangles in zip(ids(model), model.names, m.instances(model), strict=True):
        assert found[id][1] == name
        assert gap(found[id][2], place(np.unique(triangles.reshape(-1, 3), axis=0) + model.origin)) < 0.001


def written(path, arrays, **more):
    a3d.write(path, arrays, **more)
    return a3d.read(path)


def copies(positions, shape=(CORNERS, FACES), **columns):
    """The arrays of one mesh at many places."""
    vertices = dict(zip((m.X, m.Y, m.Z), np.transpose(shape[0]), strict=True))
    return {**vertices, m.INDEX: shape[1], m.POSITION: positions} | {
        getattr(m, k): v for k, v in columns.items()
    }


@pytest.fixture(scope="module")
def yard(tmp_path_factory):
    """Thirty large things among 3,000 small ones."""
    rng, path = np.random.default_rng(0), tmp_path_factory.mktemp("yard") / "yard.a3dz"
    sizes = np.where(np.arange(3030) % 101 == 0, 5.0, 0.25)
    arrays = copies(rng.uniform(0, [100, 100, 1], (3030, 3)), SCALE=np.repeat(sizes[:, None], 3, axis=1))
    return path, written(path, arrays, names=[f"{it} m" for it in sizes])


@pytest.mark.parametrize("codec", ["plain", "meshopt", "draco"])
@pytest.mark.parametrize("seed", range(3))
def test_every_instance_is_there_once_with_its_id_and_name(tmp_path, decoder, seed, codec):
    given = m.random_model(seed, meshes=8)
    names = [["", "Wall", 'Tür "1" <b>', f"Pipe {at}"][at % 4] for at in range(len(given[m.ID]))]
    model = written(tmp_path / "in.a3dz", given, names=names, origin=(10, 20, 30))
    report = run_json(
        "build", tmp_path / "in.a3dz", "-o", tmp_path / "out", "--at", "-75.6,40,9", "--geometry", codec
    )
    assert (report["input_format"], report["notes"]) == ("a3dz", [])
    assert_holds(features(decoder, tmp_path / "out"), model, upright(-75.6, 40, 9))
    listed = {it.properties["id"]: it.properties["name"] for it in tilecask.features(tmp_path / "out")}
    assert listed == dict(zip(ids(model), names, strict=True))


def test_materials_normals_and_mirrored_faces(tmp_path, decoder):
    looks = np.array([[255, 0, 0, 255], [0, 51, 0, 102]], "u1")[[0, 0, 0, 0, 1, 1]]
    scales = [[1, 1, 1], [2, 2, 2], [-1, 1, 1], [2, -2, 2], [1, 1, 1], [1, 1, -1]]
    arrays = copies(np.arange(6)[:, None] * [10, 0, 0], COLOR=looks, SCALE=scales, METALLIC=[51] * 6)
    written(tmp_path / "in.a3d", arrays | {m.ROTATION: [[0.5, -0.5, 0.5, 0.5]] * 6})
    run("build", tmp_path / "in.a3d", "-o", tmp_path / "out")
    volumes = defaultdict(float)
    for it in draws(decoder, tmp_path / "out"):
        stored = trimesh.Trimesh(it.attributes["POSITION"], it.triangles, process=False)
        assert np.allclose(it.attributes["NORMAL"][it.triangles], stored.face_normals[:, None], atol=0.01)
        assert stored.volume > 0
        pbr = it.material["pbrMetallicRoughness"]
        look = (
            *np.round(pbr["baseColorFactor"], 4),
            round(pbr["metallicFactor"], 4),
            it.material.get("alphaMode", "OPAQUE"),
        )
        volumes[look] += abs(trimesh.Trimesh(it.points, it.triangles, process=False).volume)
    assert volumes == pytest.approx(
        {(1, 0, 0, 1, 0.2, "OPAQUE"): 18, (0, 0.2, 0, 0.4, 0.2, "BLEND"): 2}, abs=1e-4
    )


def test_many_materials_go_into_the_vertices(tmp_path, decoder):
    colors = np.c_[np.arange(300) % 256, np.arange(300) // 256, np.zeros(300), np.full(300, 255)].astype("u1")
    written(tmp_path / "in.a3d", copies(np.arange(300)[:, None] * [2, 0, 0], COLOR=colors))
    run("build", tmp_path / "in.a3d", "-o", tmp_path / "out")
    [all_of_them] = draws(decoder, tmp_path / "out")
    numbers = (all_of_them.points[:, 0] / 2 + 0.1).astype(int)
    assert np.array_equal(np.round(all_of_them.attributes["COLOR_0"] * 255), colors[numbers])


def test_large_things_lie_near_the_root_and_instancing_is_kept(tmp_path, decoder, yard):
    run("build", yard[0], "-o", tmp_path / "out")
    found = features(decoder, tmp_path / "out")
    assert_holds(found, yard[1])
    assert {depth for depth, name, _ in found.values() if name == "5.0 m"} == {0}
    assert max(depth for depth, *_ in found.values()) > 0
    stated = [tile for tile, *_ in tiles(tmp_path / "out")]
    assert stated[0]["refine"] == "ADD"
    for tile in stated:
        assert (tile["geometricError"] == 0) == ("children" not in tile)
        document = split((tmp_path / "out" / tile["content"]["uri"]).read_bytes())[0]
        assert INSTANCING in document["extensionsRequired"] and len(document["meshes"]) == 1


def test_the_bytes_do_not_depend_on_the_threads_or_the_packing(tmp_path, yard):
    run("convert", yard[0], tmp_path / "yard.a3d")
    for threads, source in [(1, yard[0]), (3, tmp_path / "yard.a3d")]:
        run("build", source, "-o", tmp_path / f"{threads}.3tz", "--threads", threads, "--geometry", "meshopt")
    assert (tmp_path / "1.3tz").read_bytes() == (tmp_path / "3.3tz").read_bytes()


def test_an_origin_in_a_map_puts_it_on_the_earth(tmp_path, decoder):
    arrays = copies([[0, 0, 0], [30, 5, 0], [-20, 40, 9]])
    model = written(tmp_path / "in.a3d", arrays, origin=(456_997.123, 5_438_000.24, 115.5))
    run("build", tmp_path / "in.a3d", "-o", tmp_path / "out", "--crs", "EPSG:25832")
    assert_holds(features(decoder, tmp_path / "out"), model, lambda points: on_earth(points, "EPSG:25832"))
    assert "far-from-origin" in codes(
        run_json("build", tmp_path / "in.a3d", "-o", tmp_path / "at", "--at", "8,49")
    )


@pytest.mark.parametrize(
    "arrays",
    [
        copies([[0.25, 0, 0], [1, 0, 0], [1e6, 0, 0], [1e6, 2, 0]], ROTATION=[[0, 0.6, 0, 0.8]] * 4),
        copies([[0, 0, 0], [5, 0, 0], [9, 0, 0]], SCALE=[[1, 1, 1], [2000, 2000, -2000], [0, 1, 1]]),
        copies(
            [[0, 0, 0], [5, 0, 0]], (CORNERS + np.float32(40_000), FACES), ROTATION=[[0, 0.6, 0, 0.8]] * 2
        ),
        copies(np.zeros((2500, 3))),
    ],
    ids=["strays", "huge and flat", "far vertices", "all in one place"],
)
def test_awkward_instances_keep_their_places(tmp_path, decoder, arrays):
    model = written(tmp_path / "in.a3d", arrays)
    run("build", tmp_path / "in.a3d", "-o", tmp_path / "out")
    assert_holds(features(decoder, tmp_path / "out"), model)


def test_a_glb_gives_its_ids_and_names(tmp_path, decoder):
    gltf, given = (
        Gltf(),
        {str(uuid.UUID(int=7**40 + at)): [456_997.123 + 5 * at, 115, -5_438_000.24] for at in range(3)},
    )
    mesh = gltf.mesh()
    for at, (id, place) in enumerate(given.items()):
        gltf.node(mesh=mesh, name=f"Door {at}", extras={"guid": id}, translation=place)
    (tmp_path / "in.glb").write_bytes(gltf.glb())
    for up, turn in [("y", z_up), ("z", np.array)]:
        run("build", tmp_path / "in.glb", "-o", tmp_path / up, "--up", up)
        found = features(decoder, tmp_path / up, ["height-odd"])  # A map's coordinates, with no --crs.
        assert [found[id][1] for id in given] == ["Door 0", "Door 1", "Door 2"]
        assert all(gap(found[id][2], turn(CORNERS + np.array(place))) < 0.001 for id, place in given.items())


def test_a_real_assembly_agrees_with_trimesh(tmp_path, decoder):
    path = corpus("models/2CylinderEngine.glb")
    run("build", path, "-o", tmp_path / "out")
    scene, found = trimesh.load_scene(path, process=False), draws(decoder, tmp_path / "out")
    nodes = [scene.graph[node] for node in scene.graph.nodes_geometry]
    theirs = np.concatenate([m.placed(scene.geometry[mesh].triangles, matrix) for matrix, mesh in nodes])
    m.assert_same_triangles(np.concatenate([it.points[it.triangles] for it in found]), z_up(theirs), 0.001)


def test_what_cannot_be_tiled_is_named(tmp_path):
    def said(changes, **options):
        (tmp_path / "in.a3d").write_bytes(m.bfast(given | changes))
        return run("build", tmp_path / "in.a3d", "-o", tmp_path / "out.3tz", **options).stderr

    given = m.random_model(0)
    assert m.INDEX in said({m.INDEX: given[m.INDEX] + 99}, status=1)
    assert m.POSITION in said({m.POSITION: given[m.POSITION] * np.nan}, status=1)
    assert "in.a3d: " in said({m.X: given[m.X] * np.float32(1e37)}, status=1)
    assert "no triangles" in said({m.INDEX: b"", m.INDEX_COUNT: given[m.INDEX_COUNT] * 0}, status=1)
    assert not (tmp_path / "out.3tz").exists()
    assert "Instance:Cost:Byte" in said({"Instance:Cost:Byte": given[m.METALLIC]})
    assert "not an A3D" in refusal("build", corpus("bfast/spider-cpp.g3d"), "-o", tmp_path / "other")


def test_the_overview_of_a_large_building_takes_a_twentieth(tmp_path):
    a3d.write(tmp_path / "in.a3d", building.arrays(2000, 100_000))
    run("build", tmp_path / "in.a3d", "-o", tmp_path / "out.3tz")
    assert 0.01 < overview_share(tmp_path / "out.3tz") <= 0.05


@pytest.mark.slow
def test_cesium_draws_it_coarse_from_afar_and_whole_from_near(tmp_path, yard):
    run("build", yard[0], "-o", tmp_path / "out", "--at", "8.5,47.4,400")
    with cesium.client() as client:
        far = client.draw(tmp_path / "out", distance=4)
        whole = client.draw(tmp_path / "out", far, distance=4, maximumScreenSpaceError=0.01)
        near = client.draw(tmp_path / "out", distance=0.02)
    assert far.failures == whole.failures == near.failures == []
    assert far.loaded == 1 and near.loaded > 1 and whole.loaded == len(list(tiles(tmp_path / "out")))
    assert 50 < far.covered() < whole.covered()


def test_cesium_picks_the_id_and_the_name_of_each_instance(tmp_path):
    """Some are instanced, some mirrored, and those with a colour of their own are merged."""
    box, places = trimesh.creation.box(), [[3 * x, 3 * y, 0] for x in range(3) for y in range(3)]
    colors = np.array([[255, 255, 255, 255]] * 7 + [[255, 0, 0, 255], [0, 255, 0, 255]], "u1")
    scales = [[2, 2, 0.5]] * 4 + [[-2, 2, 0.5]] * 4 + [[2, 2, 0.5]]
    arrays = copies(places, (box.vertices, box.faces), COLOR=colors, SCALE=scales)
    model = written(tmp_path / "in.a3d", arrays, names=[f"Slab {at}" for at in range(9)])
    expected = {(id, name) for id, name in zip(ids(model), model.names, strict=True)}
    run("convert", tmp_path / "in.a3d", tmp_path / "plain.glb", "--plain-nodes", "--normals")
    with cesium.client() as client:
        first = None
        for codec in ["plain", "meshopt", "draco"]:
            run("build", tmp_path / "in.a3d", "-o", tmp_path / codec, "--at", "8.5,47.4", "--geometry", codec)
            seen = client.draw(tmp_path / codec, first, pixels=45)
            first = first or seen
            assert seen.failures == [] and {(it["id"], it["name"]) for it in seen.picks if it} == expected
            assert seen.differing(first) < 0.02
        # The same picture as of a node for each instance, so no face is inside out.
        top = json.loads((tmp_path / "plain/tileset.json").read_text())
        top["root"]["content"]["uri"] = "plain.glb"
        (tmp_path / "tileset.json").write_text(json.dumps(top))
        assert client.draw(tmp_path, sphere=first.sphere).differing(first) < 0.02
