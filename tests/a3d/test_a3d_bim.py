"""What a building model needs of A3D: ids, names, an origin, poses, selecting, and export for any reader."""

import json
import uuid

import numpy as np
import pytest
import tilecask
import trimesh
from support import models as m
from support.command import refusal, run, run_json
from support.decoder import decoder, split
from support.gltf import CORNERS, FACES, INSTANCING, Gltf, z_up
from support.outside import ROOT, corpus
from tilecask import a3d

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
EXTRAS, NAME = "Tilecask:Extras:JSON", "Instance:TilecaskName:UInt32"
SURVEY = (456997.123, 5438000.24, 115.5)
ONE = uuid.UUID("f70dd363-bfe3-495d-84a0-2c02dcb7d4d2")
OTHER = uuid.UUID("0b1c2d3e-4f50-4162-8374-8596a7b8c9da")


def ifc(id):
    """As buildingSMART describes it: one byte in two digits, and then each three bytes in four."""
    digits = "0123456789ABCDEFGHIJKLMNOPQRSTUVWXYZabcdefghijklmnopqrstuvwxyz_$"
    groups = [(id.bytes[:1], 2), *((id.bytes[at : at + 3], 4) for at in range(1, 16, 3))]
    return "".join(digits[int.from_bytes(it) // 64**at % 64] for it, n in groups for at in reversed(range(n)))


def imported(folder, gltf, **options):
    (folder / "in.glb").write_bytes(gltf.glb())
    tilecask.convert(folder / "in.glb", folder / "out.a3d", overwrite=True, **options)
    assert [it.code for it in tilecask.verify(folder / "out.a3d").findings] == ["no-checksums"]
    return a3d.read(folder / "out.a3d")


def simple(**node):
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh(), **node)
    return gltf


def ids(model):
    return [uuid.UUID(bytes=bytes(it)) for it in model[m.ID]]


def assert_draws(model, expected, tolerance=1e-4):
    """In the world, with Z up."""
    expected = np.array(expected, float).reshape(-1, 3, 3) - model.origin
    m.assert_same_triangles(np.concatenate(m.instances(model)), expected, tolerance)


def labelled(path, seed=0):
    given = m.random_model(seed)
    names = [["", "Wall", 'Tür "1"\0<b>', f"Pipe {at}"][at % 4] for at in range(len(given[m.ID]))]
    a3d.write(path, given, names=names, origin=SURVEY)
    return given, names


@pytest.mark.parametrize(
    "node",
    [
        {"name": str(ONE)},
        {"name": f"product-{ONE}-body"},
        {"name": f"{{{str(ONE).upper()}}}"},
        {"name": ifc(ONE)},
        {"name": f"Basic Wall [{ifc(ONE)}]"},
        {"name": f"IfcWall_{ifc(ONE)}"},
        {"extras": {"GlobalId": ifc(ONE)}},
        {"extras": {"anything": [{"deep": str(ONE)}]}},
        {"extras": {"uuid": ONE.hex}},
        {"extras": str(ONE)},
        {"name": str(OTHER), "extras": {"typeGuid": str(OTHER), "ifc_guid": ifc(ONE)}},
        {"extras": {"UniqueId": f"{uuid.UUID(int=ONE.int ^ 0x1E240)}-0001e240"}},
    ],
)
def test_a_node_gives_its_id_and_name(tmp_path, node):
    model = imported(tmp_path, simple(**node))
    assert (ids(model), model.names) == ([ONE], [node.get("name", "")])


@pytest.mark.parametrize(
    "name", ["4" + ifc(ONE)[1:], ifc(ONE) + "x", str(ONE)[:-1], "Big_2nd_Floor_Window_Frame"]
)
def test_what_only_looks_like_an_id_is_none(tmp_path, name):
    assert ids(imported(tmp_path, simple(name=name))) == [uuid.UUID(int=1)]


def test_parts_take_the_label_of_their_element_but_not_of_the_file(tmp_path):
    gltf = Gltf()
    mesh, lamp = gltf.mesh(), gltf.mesh(CORNERS * 2)
    gltf.json["meshes"][lamp]["name"] = "Lamp"
    door = gltf.node(
        name="Door",
        extras={"guid": ifc(ONE)},
        children=[gltf.node(mesh=mesh), gltf.node(mesh=mesh, name="Handle")],
    )
    gltf.node(name=str(OTHER), children=[door, gltf.node(mesh=mesh, name="Tree"), gltf.node(mesh=lamp)])
    model = imported(tmp_path, gltf)
    assert model.names == ["Door", "Handle", "Tree", "Lamp"]
    assert ids(model) == [ONE, ONE, uuid.UUID(int=1), uuid.UUID(int=2)]


def test_only_labels_that_are_lost_give_a_warning(tmp_path):
    for gltf, lost in [
        (simple(name="Door", extras={"guid": ifc(ONE)}), 0),
        (simple(extras={"rating": 60}), 1),
    ]:
        (tmp_path / "in.glb").write_bytes(gltf.glb())
        report = tilecask.convert(tmp_path / "in.glb", tmp_path / "out.a3d", overwrite=True)
        assert [it.code for it in report.notes] == ["lost-names"] * lost


def test_equal_vertices_are_welded(tmp_path):
    gltf, soup = Gltf(), CORNERS[FACES].reshape(-1, 3)
    soup[0] = -0.0
    gltf.node(mesh=gltf.mesh(soup, None))
    model = imported(tmp_path, gltf)
    assert len(model[m.X]) == 4
    assert_draws(model, z_up(CORNERS[FACES]))


def test_a_real_house_has_no_vertex_twice(tmp_path):
    tilecask.convert(next(corpus("tilesets/MetadataGranularities").glob("house*.glb")), tmp_path / "a.a3dz")
    model = a3d.read(tmp_path / "a.a3dz")
    meshes = [model.mesh(at).vertices for at in range(model.mesh_count)]
    assert meshes and all(len(np.unique(it, axis=0)) == len(it) for it in meshes)


def test_z_may_be_up_already(tmp_path):
    gltf, turn = simple(translation=[1, 2, 3]), np.array([[0.5, -0.5, 0.5, 0.5]], "f4")
    parts = {
        "TRANSLATION": np.array([[7, 8, 9]], "f4"),
        "ROTATION": turn,
        "SCALE": np.array([[1, 2, 3]], "f4"),
    }
    gltf.node(
        mesh=0, extensions={INSTANCING: {"attributes": {k: gltf.accessor(v) for k, v in parts.items()}}}
    )
    matrices = [m.matrix((1, 2, 3)), m.matrix(*(it[0] for it in parts.values()))]
    expected = np.array([m.placed(CORNERS[FACES], it) for it in matrices])
    assert_draws(imported(tmp_path, gltf, up="z"), expected)
    assert_draws(imported(tmp_path, gltf, up="y"), z_up(expected))


@pytest.mark.parametrize("origin", ["auto", (457000, 5438000.5, 100), np.array(SURVEY)])
def test_an_origin_keeps_survey_coordinates(tmp_path, origin):
    x, y, z = SURVEY
    centred = simple()
    centred.json["extensions"] = {"CESIUM_RTC": {"center": SURVEY}}
    for gltf in [simple(translation=[x, z, -y]), centred]:
        model = imported(tmp_path, gltf, origin=origin)
        assert model.origin == ((456998, 5437999, 117) if isinstance(origin, str) else tuple(origin))
        assert_draws(model, z_up(CORNERS[FACES].astype(float)) + SURVEY)


def test_an_origin_reaches_coordinates_in_the_vertices(tmp_path):
    gltf, far = Gltf(), CORNERS + np.array([456997, 115, -5438000], "f4")
    gltf.node(mesh=gltf.mesh(far), translation=[0.123, 0, 0.24])
    model = imported(tmp_path, gltf, origin="auto")
    assert abs(model.mesh(0).vertices).max() < 5 and abs(model[m.POSITION]).max() < 5
    assert_draws(model, z_up(far[FACES] + np.array([0.123, 0, 0.24])))


def test_the_options_on_the_command_line(tmp_path):
    glb, out = tmp_path / "in.glb", tmp_path / "out.a3dz"
    glb.write_bytes(simple(translation=[-456997.123, 5438000.24, 0]).glb())
    assert "--origin auto" in refusal("convert", glb, out)
    assert "--lossy" in refusal("convert", glb, out, "--origin", "1,2,3")
    run("convert", glb, out, "--up", "z", "--origin", "-457000,5438000,0")
    assert run_json("info", out)["model"]["origin"] == [-457000, 5438000, 0]
    assert "-457000,5438000,0" in run("info", out).stdout
    for words, cause in [
        ((glb, tmp_path / "a.a3d", "--origin", "1,2"), "X,Y,Z"),
        ((glb, tmp_path / "a.a3d", "--origin", "1,2,nan"), "X,Y,Z"),
        ((glb, tmp_path / "a.a3d", "--up", "x"), "--up"),
        ((glb, tmp_path / "a.a3d", "--normals"), "--normals"),
        ((out, tmp_path / "a.a3d", "--origin", "auto"), "already"),
        ((tmp_path, tmp_path.with_suffix(".zip"), "--plain-nodes"), "--plain-nodes"),
    ]:
        assert cause in refusal("convert", *words, status=2)


def test_batch_does_a_job_again_for_another_origin(tmp_path):
    (tmp_path / "in.glb").write_bytes(simple().glb())
    options = {"to": "a3dz", "out_dir": tmp_path / "out", "resume": True}
    origins = [None, None, (1, 2, 3), (1.0, 2.0, 3.0)]
    results = [tilecask.batch(tmp_path / "in.glb", origin=it, **options)[0] for it in origins]
    assert [it.status for it in results] == ["converted", "skipped"] * 2
    assert a3d.read(results[-1].output).origin == (1, 2, 3)


def test_default_morph_weights_are_applied(tmp_path):
    gltf, shifts = Gltf(), np.random.default_rng(1).normal(size=(2, 4, 3)).astype("f4")
    mesh = gltf.mesh(targets=[{"POSITION": gltf.accessor(it)} for it in shifts])
    gltf.json["meshes"][mesh]["weights"] = [0.5, -1]
    gltf.node(mesh=mesh)
    gltf.node(mesh=mesh, weights=[0, 2])
    gltf.node(mesh=mesh, weights=[0, 0])
    shapes = [CORNERS + 0.5 * shifts[0] - shifts[1], CORNERS + 2 * shifts[1], CORNERS]
    assert_draws(imported(tmp_path, gltf), [z_up(it[FACES]) for it in shapes])
    gltf.node(mesh=mesh, weights=[1])
    with pytest.raises(tilecask.FormatError, match="1 morph weights for 2 targets"):
        imported(tmp_path, gltf)


def skinned(weights, joints=(0, 1, 0, 0)):
    gltf = Gltf()
    binds = np.array([m.matrix((0, -1, 0)), m.matrix((0, -2, 0), scale=(2, 2, 2))])
    knee = gltf.node(translation=[0, 1, 0], rotation=[0, 0, 0.6, 0.8])
    hip = gltf.node(translation=[100.25, 0, 7], children=[knee])
    view = gltf.view(binds.transpose(0, 2, 1).astype("f4"))
    inverses = gltf.add("accessors", bufferView=view, componentType=5126, count=2, type="MAT4")
    mesh = gltf.mesh(targets=[{"POSITION": gltf.accessor(CORNERS)}])
    gltf.json["meshes"][mesh]["primitives"][0]["attributes"] |= {
        "JOINTS_0": gltf.accessor(np.array([joints] * 4, "u1")),
        "WEIGHTS_0": gltf.accessor(np.array([[*it, 0, 0] for it in weights], "f4")),
    }
    skin = gltf.add("skins", joints=[hip, knee], inverseBindMatrices=inverses)
    gltf.node(mesh=mesh, skin=skin, weights=[1], translation=[500, 500, 500])
    worlds = [m.matrix((100.25, 0, 7)), m.matrix((100.25, 0, 7)) @ m.matrix((0, 1, 0), (0, 0, 0.6, 0.8))]
    return gltf, worlds @ binds


def test_a_skin_is_posed_after_morphing_and_its_node_is_ignored(tmp_path):
    gltf, joints = skinned(weights := [[1, 0], [0.25, 0.75], [0, 1], [0.5, 0.5]])
    posed = np.einsum("vj,jab,vb->va", weights, joints, np.c_[CORNERS * 2, np.ones(4)])[:, :3]
    assert_draws(imported(tmp_path, gltf), z_up(posed[FACES]))


@pytest.mark.parametrize(
    ("weights", "joints", "cause"),
    [([[0, 0]] * 4, (0, 1, 0, 0), "cannot be posed"), ([[0, 1]] * 4, (0, 2, 0, 0), "joint 2")],
)
def test_a_skin_that_cannot_be_posed_is_refused(tmp_path, weights, joints, cause):
    with pytest.raises(tilecask.FormatError, match=rf"in\.glb.*mesh 0.*{cause}"):
        imported(tmp_path, skinned(weights, joints)[0])


@pytest.mark.parametrize("mode", [0, 1])
def test_a_model_that_would_lose_all_its_geometry_is_refused(tmp_path, mode):
    gltf = Gltf()
    gltf.node(mesh=gltf.mesh(mode=mode))
    (tmp_path / "in.glb").write_bytes(gltf.glb())
    assert "all its geometry" in refusal("convert", tmp_path / "in.glb", tmp_path / "a.a3d", "--lossy")
    assert not (tmp_path / "a.a3d").exists()
    assert tilecask.info(tmp_path / "in.glb")["model"]["instances"] == 0


@pytest.mark.parametrize("seed", range(6))
def test_select_keeps_the_chosen_and_no_more(tmp_path, seed):
    given, names = labelled(tmp_path / "a.a3d", seed)
    own = {
        "Vertex:Heat:Float32": given[m.X] * 2,
        "Instance:Cost:Float64": np.arange(len(names), dtype="f8"),
        "Note": b"hi",
    }
    a3d.write(tmp_path / "a.a3dz", {**a3d.read(tmp_path / "a.a3d"), **own})
    model = a3d.read(tmp_path / "a.a3dz")
    rows = sorted(np.random.default_rng(seed).choice(len(names), 4, replace=False))
    a, b, c, d = (ids(model)[at] for at in rows)
    a3d.write(tmp_path / "b.a3d", model.select(ids=[d, str(c), ifc(b), a.bytes]))
    part = a3d.read(tmp_path / "b.a3d")
    assert (ids(part), part.names, part.origin) == ([a, b, c, d], [names[at] for at in rows], SURVEY)
    for found, at in zip(m.instances(part), rows, strict=True):
        assert np.array_equal(found, m.instances(given)[at])
    assert part[m.INSTANCE_COUNT].all() and np.array_equal(part["Vertex:Heat:Float32"], part[m.X] * 2)
    assert (part["Instance:Cost:Float64"].view("f8").tolist(), bytes(part["Note"])) == (rows, b"hi")
    assert set(json.loads(bytes(part[EXTRAS])).get("names", [])) == set(part.names) - {""}
    assert model.select(ids=given[m.ID][rows]) == part == model.select(instances=rows)
    assert model.select(names="Wall").names == ["Wall"] * names.count("Wall")
    assert ids(model.select(ids=given[m.ID][rows[0]])) == [a] and model.select(ids=[]).mesh_count == 0


def test_select_names_what_it_cannot_find(tmp_path):
    (tmp_path / "a.a3d").write_bytes(m.bfast({k: v for k, v in m.random_model(0).items() if k != m.ID}))
    model = a3d.read(tmp_path / "a.a3d")
    assert ids(model.select(ids=uuid.UUID(int=3))) == [uuid.UUID(int=3)]
    assert (model.names, model.origin) == ([""] * model.instance_count, (0, 0, 0))
    with pytest.raises(tilecask.MissingKeyError, match=str(ONE)):
        model.select(ids=[uuid.UUID(int=3), ONE])
    with pytest.raises(tilecask.UsageError, match="not an id"):
        model.select(ids=["Wall"])


@pytest.mark.parametrize("plain_nodes", [False, True])
@pytest.mark.parametrize("normals", [False, True])
def test_export_keeps_ids_names_and_the_origin(tmp_path, normals, plain_nodes):
    given, names = labelled(tmp_path / "a.a3dz", 3)
    report = tilecask.convert(
        tmp_path / "a.a3dz", tmp_path / "a.glb", normals=normals, plain_nodes=plain_nodes
    )
    file = (tmp_path / "a.glb").read_bytes()
    with decoder() as judge:
        assert not report.notes and not judge.errors(file, tmp_path)
    document = split(file)[0]
    assert ("extensionsUsed" not in document) == plain_nodes
    assert {"NORMAL" in it["primitives"][0]["attributes"] for it in document["meshes"]} == {normals}
    tilecask.convert(tmp_path / "a.glb", tmp_path / "b.a3d")
    back = a3d.read(tmp_path / "b.a3d")
    assert dict(zip(ids(back), back.names, strict=True)) == dict(zip(ids(given), names, strict=True))
    assert back.origin == SURVEY
    assert_draws(back, np.concatenate(m.instances(given)) + SURVEY)
    if plain_nodes:
        scene = trimesh.load_scene(tmp_path / "a.glb", process=False)
        nodes = [scene.graph[node] for node in scene.graph.nodes_geometry]
        found = np.concatenate([m.placed(scene.geometry[mesh].triangles, matrix) for matrix, mesh in nodes])
        m.assert_same_triangles(z_up(found) - SURVEY, np.concatenate(m.instances(given)))


def test_normals_are_sharp_at_edges_and_smooth_on_curves(tmp_path):
    for shape, count in [(trimesh.creation.box(), 24), (trimesh.creation.icosphere(3), 642)]:
        arrays = {**dict(zip((m.X, m.Y, m.Z), shape.vertices.T, strict=True)), m.INDEX: shape.faces}
        a3d.write(tmp_path / "a.glb", arrays, normals=True, plain_nodes=True, overwrite=True)
        (found,) = trimesh.load_scene(tmp_path / "a.glb", process=False).geometry.values()
        assert len(found.vertices) == count
        assert "vertex_normals" in found._cache.cache
        agreement = (found.vertex_normals[found.faces] * found.face_normals[:, None]).sum(axis=2)
        assert agreement.min() > 0.99


@pytest.mark.parametrize(
    ("changes", "code", "cause"),
    [
        ({EXTRAS: b'{"version": 2, "names": 7}'}, "a3d-extras", "version 2"),
        ({EXTRAS: b'{"version": 1, "na'}, "a3d-extras", "damaged"),
        ({EXTRAS: b'{"version": 1, "origin": [1e999, 0, 0]}'}, "a3d-extras", "origin"),
        ({EXTRAS: b'{"version": 1, "names": ["a"]}'}, "a3d-extras", "has name 2"),
        ({NAME: bytes(4)}, "a3d-count-mismatch", "1 elements"),
    ],
)
def test_damage_to_our_buffers_is_found(tmp_path, changes, code, cause):
    labelled(path := tmp_path / "a.a3d")
    path.write_bytes(m.bfast(dict(m.unbfast(path.read_bytes())) | changes))
    (error,) = (it for it in tilecask.verify(path).findings if it.severity == "error")
    assert error.code == code and cause in error.message
    assert cause in refusal("convert", path, tmp_path / "a.glb")
    with pytest.raises(tilecask.Error, match=cause):
        _ = a3d.read(path).names


def test_write_needs_a_name_for_each_instance(tmp_path):
    with pytest.raises(tilecask.FormatError, match="2 names for 1 instances"):
        a3d.write(tmp_path / "a.a3d", m.TRIANGLE, names=["a", "b"])


def test_version_1_of_our_buffers_still_opens(tmp_path):
    path = ROOT / "tests/fixtures/extras1.a3dz"
    assert not tilecask.verify(path).findings
    model = a3d.read(path)
    assert (model.names, model.origin) == (["Tür", "", "Wall", "Tür"], SURVEY)
    buffers = dict(m.unbfast(m.decode_a3dz(path.read_bytes())))
    assert json.loads(buffers[EXTRAS]) == {"version": 1, "origin": list(SURVEY), "names": ["Tür", "Wall"]}
    assert np.frombuffer(buffers[NAME], "<u4").tolist() == [1, 0, 2, 1]
