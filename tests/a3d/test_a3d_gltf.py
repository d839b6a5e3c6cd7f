"""The bridge between glTF and A3D, judged by trimesh, plain NumPy and Khronos's validator."""

import base64
import gzip
import json
import subprocess

import numpy as np
import pytest
import tilecask
import trimesh
from support import models as m
from support.command import refusal, run, run_json
from support.gltf import CORNERS, FACES, INSTANCING, Gltf, exported, z_up
from support.outside import corpus, corpus_names, node_package, program
from support.servers import nginx
from tilecask import a3d

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
TETRAHEDRON = CORNERS[FACES]


def imported(folder, gltf, **options):
    (folder / "in.glb").write_bytes(gltf.glb())
    tilecask.convert(folder / "in.glb", folder / "out.a3d", overwrite=True, **options)
    return a3d.read(folder / "out.a3d")


def simple(**node):
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh(), **node)
    return gltf


def assert_draws(model, triangles):
    m.assert_same_triangles(np.concatenate(m.instances(model)), z_up(np.array(triangles).reshape(-1, 3, 3)))


def assert_valid(*paths):
    script = """
        const [, home, ...paths] = process.argv, {validateBytes} = require(home);
        const bytes = (path) => new Uint8Array(require("fs").readFileSync(path));
        const check = async (path) => (await validateBytes(bytes(path))).issues;
        Promise.all(paths.map(check)).then((issues) => console.log(JSON.stringify(issues)));
    """
    issues = json.loads(
        subprocess.check_output([program("node"), "-e", script, node_package("gltf-validator"), *paths])
    )
    assert [(it["numErrors"], it["numWarnings"]) for it in issues] == [(0, 0)] * len(paths), issues


def test_the_judge_sees_winding_and_place():
    m.assert_same_triangles(np.roll(TETRAHEDRON[::-1], 1, axis=1), TETRAHEDRON)
    for wrong in [TETRAHEDRON[:, ::-1], TETRAHEDRON + 0.01, z_up(TETRAHEDRON)]:
        with pytest.raises(AssertionError):
            m.assert_same_triangles(wrong, TETRAHEDRON)


REAL = [
    "models/*.glb",
    "models/*/*.gltf",
    "tilesets/*/house*.glb",
    "tilesets/*/tree-*-[012]-0.glb",
    "tiles/box.glb",
]


@pytest.mark.parametrize("name", [name for pattern in REAL for name in corpus_names(pattern)])
def test_real_triangles_survive_the_round_trip(tmp_path, name):
    scene = trimesh.load_scene(corpus(name), process=False, skip_materials=True)
    nodes = [scene.graph[node] for node in scene.graph.nodes_geometry]
    expected = z_up(
        np.concatenate([m.placed(scene.geometry[mesh].triangles, matrix) for matrix, mesh in nodes])
    )
    tolerance = 1e-6 * max(abs(expected).max(), 10)
    tilecask.convert(corpus(name), tmp_path / "a.a3d")
    tilecask.convert(tmp_path / "a.a3d", tmp_path / "a.glb", verify=True)
    assert tilecask.verify(tmp_path / "a.a3d").ok
    m.assert_same_triangles(np.concatenate(m.instances(a3d.read(tmp_path / "a.a3d"))), expected, tolerance)
    m.assert_same_triangles(exported(tmp_path / "a.glb")[1], expected, tolerance)
    assert_valid(tmp_path / "a.glb")


def test_a_real_instanced_model(tmp_path):
    path = corpus("tilesets/GpuInstancesMetadata/GpuInstancesMetadata.gltf")
    document = json.loads(path.read_text())
    count = document["accessors"][
        document["nodes"][0]["extensions"][INSTANCING]["attributes"]["TRANSLATION"]
    ]["count"]
    tilecask.convert(path, tmp_path / "a.a3dz")
    model = a3d.read(tmp_path / "a.a3dz")
    assert (model.mesh_count, model.instance_count) == (1, count)


def test_export_keeps_triangles_ids_and_materials(tmp_path):
    for seed in range(12):
        given, glb = m.random_model(seed), tmp_path / f"{seed}.glb"
        a3d.write(glb, given)
        document, triangles = exported(glb)
        assert INSTANCING in document["extensionsUsed"]
        m.assert_same_triangles(triangles, np.concatenate(before := m.instances(given)))
        assert not tilecask.convert(glb, tmp_path / f"{seed}.a3d").notes
        back = a3d.read(tmp_path / f"{seed}.a3d")
        rows, after = {bytes(it): at for at, it in enumerate(back[m.ID])}, m.instances(back)
        order = [rows[bytes(it)] for it in given[m.ID]]
        for name in [m.POSITION, m.COLOR, m.METALLIC, m.ROUGHNESS]:
            assert np.array_equal(back[name][order], given[name])
        upright = given[m.SCALE].prod(axis=1) > 0
        for name in [m.ROTATION, m.SCALE]:
            assert np.array_equal(back[name][order][upright], given[name][upright])
        for at, triangles in zip(order, before, strict=True):
            m.assert_same_triangles(after[at], triangles)
    assert_valid(*tmp_path.glob("*.glb"))


def test_export_at_the_edges(tmp_path):
    a3d.write(tmp_path / "empty.glb", {name: [] for name in m.random_model(0)})
    for count in (65535, 65536):
        xs = np.arange(count, dtype="f4")
        a3d.write(tmp_path / f"{count}.glb", {m.X: xs, m.Y: xs % 2, m.Z: xs * 0, m.INDEX: [0, 2, count - 1]})
        assert exported(tmp_path / f"{count}.glb")[1][0, 2, 0] == count - 1
    unseen = {**m.TRIANGLE, m.INDEX_COUNT: [3, 0], m.VERTEX_OFFSET: [0, 3], "own": b"1"}
    assert {it.code for it in a3d.write(tmp_path / "unseen.glb", unseen).notes} == {
        "lost-meshes",
        "lost-buffer",
    }
    assert_valid(*tmp_path.glob("*.glb"))
    assert tilecask.info(tmp_path / "empty.glb")["model"]["instances"] == 0


@pytest.mark.parametrize("seed", range(25))
def test_any_node_tree_is_flattened(tmp_path, seed):
    """Uneven scales under rotations shear, negative ones mirror, and zero flattens."""
    rng, gltf = (
        np.random.default_rng(seed),
        Gltf(extensionsUsed=[INSTANCING], extensionsRequired=[INSTANCING]),
    )

    def transform():
        turn = rng.normal(size=4)
        scale = rng.choice([1, 1, 1, 2, 0.5, -1], 3) if rng.random() < 0.6 else np.ones(3)
        return [it.astype("f4") for it in (rng.uniform(-5, 5, 3), turn / np.linalg.norm(turn), scale)]

    def grow(parent, depth):
        parts = transform()
        world, node = parent @ m.matrix(*parts), {"mesh": gltf.mesh()}
        if rng.random() < 0.5:
            node["matrix"] = m.matrix(*parts).T.ravel().tolist()
        else:
            node |= {
                name: it.tolist()
                for name, it in zip(["translation", "rotation", "scale"], parts, strict=True)
            }
        uses = [transform() for _ in range(rng.integers(3))]
        if uses:
            columns = zip(["TRANSLATION", "ROTATION", "SCALE"], zip(*uses, strict=True), strict=True)
            node["extensions"] = {
                INSTANCING: {"attributes": {k: gltf.accessor(np.array(v)) for k, v in columns}}
            }
        expected.extend(m.placed(TETRAHEDRON, world @ m.matrix(*use)) for use in uses or [()])
        return gltf.node(children=[grow(world, depth - 1) for _ in range(depth)], **node)

    expected = []
    grow(np.eye(4), 3)
    gltf.node(mesh=0, scale=[1, 0, 1])
    model = imported(tmp_path, gltf)
    assert_draws(model, [*expected, TETRAHEDRON * [1, 0, 1]])
    assert (model[m.SCALE] > 0).all() and len({bytes(it) for it in model[m.ID]}) == len(expected) + 1
    assert tilecask.verify(tmp_path / "out.a3d").ok


def test_shared_and_identical_meshes_become_instances(tmp_path):
    gltf = simple()
    gltf.node(mesh=0, translation=[0, 7, 1])
    gltf.node(mesh=gltf.mesh(indices=FACES.astype("u1")), scale=[1, 2, 3])
    gltf.node(mesh=gltf.mesh(CORNERS * 2))
    model = imported(tmp_path, gltf)
    assert model[m.INSTANCE_COUNT].tolist() == [3, 1] and model[m.POSITION][1].tolist() == [0, -1, 7]


@pytest.mark.parametrize(
    ("mode", "indices", "faces"),
    [
        (5, None, [[0, 1, 2], [1, 3, 2]]),
        (6, None, [[0, 1, 2], [0, 2, 3]]),
        (5, [3, 1, 0, 2], [[3, 1, 0], [1, 2, 0]]),
    ],
)
def test_strips_and_fans(tmp_path, mode, indices, faces):
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh(indices=indices and np.array(indices, "u4"), mode=mode))
    assert_draws(imported(tmp_path, gltf), CORNERS[faces])


def test_strided_sparse_and_quantised_accessors(tmp_path):
    gltf, moved = Gltf(extensionsRequired=["KHR_mesh_quantization"]), CORNERS.copy()
    moved[[1, 3]] += 5
    view = gltf.view(np.hstack([moved[:, :2], CORNERS]), byteStride=20)
    sparse = {
        "count": 2,
        "indices": {"bufferView": gltf.view(np.array([1, 3], "u2")), "componentType": 5123},
        "values": {"bufferView": gltf.view(moved[[1, 3]])},
    }
    for accessor in [
        gltf.accessor(CORNERS, bufferView=view, byteOffset=8),
        gltf.accessor(CORNERS, sparse=sparse),
        gltf.add("accessors", componentType=5126, count=4, type="VEC3", sparse=sparse),
        gltf.accessor((CORNERS * -40).astype("i1"), normalized=True),
    ]:
        gltf.node(mesh=gltf.mesh(accessor))
    points = [CORNERS, moved, moved * [[0], [1], [0], [1]], CORNERS * -40 / 127]
    assert_draws(imported(tmp_path, gltf), [it[FACES] for it in points])


def test_materials(tmp_path):
    gltf = Gltf()
    pbr = {"baseColorFactor": [1, 0.2, 0, 0.4], "metallicFactor": 0.6, "roughnessFactor": 0.8}
    for mode in ["BLEND", "OPAQUE"]:
        gltf.node(mesh=gltf.mesh(material=gltf.add("materials", pbrMetallicRoughness=pbr, alphaMode=mode)))
    model = imported(tmp_path, gltf)
    assert list(model[m.COLOR].tobytes()) == [255, 51, 0, 102, 255, 51, 0, 255]
    assert (model[m.METALLIC].tolist(), model[m.ROUGHNESS].tolist()) == ([153, 153], [204, 204])


def test_each_loss_is_a_warning(tmp_path):
    gltf = simple()
    gltf.json |= {"textures": [{}], "animations": [{}]}
    gltf.json["meshes"][0]["primitives"][0]["attributes"] |= {"NORMAL": 0, "COLOR_0": 0, "_BATCHID": 0}
    gltf.node(mesh=gltf.mesh(mode=1))
    gltf.node(mesh=gltf.mesh(mode=0))
    assert imported(tmp_path, gltf).instance_count == 1
    done = run("convert", tmp_path / "in.glb", tmp_path / "a.a3dz", "--json")
    lost = ["textures", "normals", "vertex-colors", "attributes", "animation", "lines", "points"]
    assert [it["code"] for it in json.loads(done.stdout)["notes"]] == [f"lost-{it}" for it in lost]
    assert done.stderr.count("warning: A3D cannot hold") == len(lost)
    with pytest.warns(tilecask.DataWarning) as caught:
        tilecask.convert(tmp_path / "in.glb", tmp_path / "b.a3dz")
    assert len(caught) == len(lost)


def test_an_unknown_required_extension_is_refused_by_name(tmp_path):
    with pytest.raises(tilecask.UnsupportedError, match="X_unheard"):
        imported(tmp_path, Gltf(extensionsUsed=["X_unheard"], extensionsRequired=["X_unheard"]))


def test_the_worst_movement_is_the_one_reported(tmp_path):
    (tmp_path / "far.glb").write_bytes(simple(translation=[456997.123, 115, -5438000.24]).glb())
    assert "by 240.0 mm" in refusal("convert", tmp_path / "far.glb", tmp_path / "far.a3d")
    (note,) = run_json("convert", tmp_path / "far.glb", tmp_path / "far.a3d", "--lossy")["notes"]
    assert "by 240.0 mm" in note["message"]


def test_far_coordinates_need_lossy(tmp_path):
    assert imported(tmp_path, simple(translation=[9000.123, 0, 0])).instance_count == 1
    centred = simple()
    centred.json["extensions"] = {"CESIUM_RTC": {"center": [6378137.123, 0, 0]}}
    for gltf in [simple(translation=[6378137.123, 0, 0]), centred]:
        (tmp_path / "far.glb").write_bytes(gltf.glb())
        assert "--lossy" in refusal("convert", tmp_path / "far.glb", tmp_path / "far.a3d")
        assert not (tmp_path / "far.a3d").exists()
        report = run_json("convert", tmp_path / "far.glb", tmp_path / "far.a3dz", "--lossy", "-f")
        assert [it["code"] for it in report["notes"]] == ["lost-precision"]
        assert imported(tmp_path, gltf, lossy=True)[m.POSITION].tolist() == [[6378137, 0, 0]]


@pytest.mark.parametrize(
    ("kind", "fields", "cause"),
    [
        ("accessors", {"count": 5}, "do not fit"),
        ("accessors", {"count": 2**60}, "do not fit"),
        ("accessors", {"count": 3}, "out of range"),
        ("bufferViews", {"byteOffset": 2**63}, "runs past"),
        ("nodes", {"mesh": 9}, "meshes/9"),
        ("nodes", {"children": [0]}, "own ancestor"),
        ("nodes", {"rotation": [0, 0, 0, 0]}, "all zeros"),
        ("nodes", {"scale": "big"}, "scale is not 3"),
    ],
)
def test_a_broken_gltf_is_refused(tmp_path, kind, fields, cause):
    gltf = simple()
    gltf.json[kind][0] |= fields
    gltf.json["scenes"] = [{"nodes": [0]}]
    with pytest.raises(tilecask.FormatError, match=rf"in\.glb.*{cause}"):
        imported(tmp_path, gltf)


def test_a_gltf_as_people_save_it(tmp_path):
    gltf, expected = simple(), dict(imported(tmp_path, simple()))
    (tmp_path / "side file.bin").write_bytes(gltf.binary)
    for name, file in [
        ("a.gltf", gltf.document(uri="side%20file.bin").encode()),
        ("a.gltf", gltf.text().encode("utf-8-sig")),
        ("a.gltf", gltf.text().encode("utf-16")),
        ("a.json", gltf.text().encode()),
        ("a.gltf.gz", gzip.compress(gltf.text().encode())),
        ("a.bin", gzip.compress(gltf.glb())),
    ]:
        (tmp_path / name).write_bytes(file)
        tilecask.convert(tmp_path / name, tmp_path / "a.a3d", overwrite=True)
        assert a3d.read(tmp_path / "a.a3d") == expected
    for name, file in [("cut.glb", gltf.glb()[:-9]), ("cut.gltf", gltf.text().encode()[:-9])]:
        (tmp_path / name).write_bytes(file)
        with pytest.raises(tilecask.FormatError, match=r"truncated|EOF"):
            tilecask.convert(tmp_path / name, tmp_path / "cut.a3d")


def test_side_files_must_exist_lie_inside_and_are_never_replaced(tmp_path):
    gltf, path = simple(), tmp_path / "inner/a.gltf"
    path.parent.mkdir()
    (tmp_path / "a.bin").write_bytes(gltf.binary)
    for uri, cause in [("../a.bin", "folder"), (str(tmp_path / "a.bin"), "folder"), ("a.bin", "missing")]:
        path.write_text(gltf.document(uri=uri))
        assert cause in refusal("convert", path, tmp_path / "out.a3d")
    assert [it.key for it in tilecask.verify(path).findings if it.severity == "error"] == ["a.bin"]
    side = (tmp_path / "a.bin").rename(path.with_name("a.bin"))
    assert "input" in refusal("convert", path, side, "--format", "a3dz", "--force", status=2)


def test_models_over_http(tmp_path):
    gltf, expected = simple(), dict(imported(tmp_path, simple()))
    (tmp_path / "side #1.bin").write_bytes(gltf.binary)
    (tmp_path / "a.gltf").write_text(gltf.document(uri="side%20%231.bin"))
    with nginx(tmp_path) as url:
        tilecask.convert(f"{url}/a.gltf", tmp_path / "a.a3dz")
        assert a3d.read(f"{url}/a.a3dz") == expected and tilecask.verify(f"{url}/a.a3dz").ok
        assert [
            tilecask.info(f"{url}/{name}")["model"]["meshes"] for name in ["a.gltf", "in.glb", "a.a3dz"]
        ] == [1] * 3


@pytest.mark.parametrize("format", ["glb", "gltf"])
def test_other_verbs_on_a_gltf(tmp_path, format):
    path = tmp_path / f"a.{format}"
    path.write_bytes(simple().glb() if format == "glb" else simple().text().encode())
    info = run_json("info", path)
    assert (info["format"], info["model"]["drawn_triangles"]) == (format, 4)
    assert info["model"]["bounds"] == {"min": [0, -3, 0], "max": [1, 0, 2]}
    assert run_json("verify", path)["format"] == format
    for words in [("ls", path), ("convert", path, tmp_path / "out.zip")]:
        assert "model, not a container" in refusal(*words)
    assert "--lossy" in refusal("convert", path, tmp_path / "out.glb", status=2)
    run("convert", path, tmp_path / "out.glb", "--lossy")
    m.assert_same_triangles(exported(tmp_path / "out.glb")[1], z_up(TETRAHEDRON))


def test_json_as_exporters_write_it(tmp_path):
    gltf = simple(extensions=None, translation=[0.5, 2, 0])
    uri = "data:application/octet-stream;base64," + base64.encodebytes(gltf.binary).decode()
    (tmp_path / "a.gltf").write_text(json.dumps(json.loads(gltf.document(uri=uri), parse_int=float)))
    tilecask.convert(tmp_path / "a.gltf", tmp_path / "a.a3d")
    assert_draws(a3d.read(tmp_path / "a.a3d"), TETRAHEDRON + np.array([0.5, 2, 0]))


def test_a_matrix_listed_by_rows_is_refused(tmp_path):
    with pytest.raises(tilecask.FormatError, match="column by column"):
        imported(tmp_path, simple(matrix=m.matrix((5, 0, 0)).ravel().tolist()))


def test_a_model_is_not_taken_for_an_archive(tmp_path):
    imported(tmp_path, simple())
    for name in ["in.glb", "out.a3d"]:
        assert "archive3d create" in refusal("convert", tmp_path / name, tmp_path / "a.a3z")
