"""What meshopt and Draco do to one GLB, as an independent decoder finds it."""

import numpy as np
import pytest
from support.geometry import CODECS, DRACO, MESHOPT, Model, chunks, one_mesh, patch
from support.gltf import INSTANCING

RNG = np.random.default_rng
FEATURES, METADATA = "EXT_mesh_features", "EXT_structural_metadata"


@pytest.fixture(params=CODECS)
def codec(request):
    return request.param


@pytest.fixture
def faithful(judge, optimize, codec):
    """Optimizes a model, checks the result and its plain form, and says how it differs."""

    def faithful(model, bound=0.001, **options):
        old = model.glb()
        new, tally = optimize(old, codec, **options)
        assert tally.converted == 1 and len(new) < len(old), tally.reasons
        found = judge.check(old, new, options.get("precision", bound))
        assert found.moved - 1e-8 <= tally.worst_movement <= options.get("precision", bound)
        # The validator reads the numbers only once they are plain.
        plain, _ = optimize(new, "plain")
        assert judge.check(old, plain, options.get("precision", bound)).moved == found.moved
        assert not {MESHOPT, DRACO} & {*chunks(plain)[0].get("extensionsUsed", [])}
        found.glb, found.reported, found.json = new, tally.worst_movement, chunks(new)[0]
        return found

    return faithful


def unit(vectors):
    return (vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)).astype("f4")


@pytest.mark.parametrize(
    ("size", "bound"), [(0.01, 0.0102 / 2**14), (3, 3.06 / 2**14), (40, 0.001), (900, 0.001)]
)
def test_the_default_bound_is_kept_used_and_reported(faithful, size, bound):
    found = faithful(one_mesh(*patch(size=size)), bound)
    assert found.moved > 0.4 * bound and found.reported == pytest.approx(found.moved)


@pytest.mark.parametrize("precision", [1e-7, 3e-4, 0.0013, 0.0016, 0.02])
def test_a_stated_precision_is_the_only_bound(faithful, precision):
    found = faithful(one_mesh(*patch(size=3)), precision=precision)
    assert precision < 1e-6 or found.moved > 0.5 * precision


@pytest.mark.parametrize("seed", range(6))
def test_the_bound_holds_through_nodes_and_instances(faithful, seed):
    rng, model = RNG(seed), Model(extensionsUsed=[INSTANCING])
    mesh = model.shape(*patch(12, at=rng.uniform(-50, 50, 3), seed=seed))

    def trs(*count):
        sizes = (10 ** rng.uniform(-1, 0.7, (*count, 3))).astype("f4")
        return rng.uniform(-99, 99, (*count, 3)).astype("f4"), unit(rng.normal(size=(*count, 4))), sizes

    def node(**fields):
        parts = zip(["translation", "rotation", "scale"], trs(), strict=True)
        return model.node(**{name: it.tolist() for name, it in parts}, **fields)

    arrays = dict(zip(["TRANSLATION", "ROTATION", "SCALE"], trs(30), strict=True))
    arrays |= {"_FEATURE_ID_0": np.arange(30, dtype="f4"), "_A": np.arange(30, dtype="u1"), "_B": trs(30)[0]}
    instances = {"extensions": {INSTANCING: {"attributes": model.attributes(arrays)}}} if seed % 2 else {}
    node(children=[node(mesh=mesh), node(mesh=mesh, **instances)])
    found = faithful(model, **({"precision": 0.05} if seed > 2 else {}))
    assert found.reported == pytest.approx(found.moved, rel=0.2 if instances else 1e-4)


def test_instances_are_compressed_unless_that_needs_a_second_decoder(faithful, codec):
    rng, model = RNG(1), Model(extensionsUsed=[INSTANCING])
    arrays = {
        "TRANSLATION": rng.uniform(0, 9, (900, 3)).astype("f4"),
        "ROTATION": unit(rng.normal(size=(900, 4))),
    }
    model.node(mesh=model.shape(*patch(6)), extensions={INSTANCING: {"attributes": model.attributes(arrays)}})
    found = faithful(model, precision=0.01)
    assert (
        (len(found.glb) < 0.75 * len(model.glb()))
        == (MESHOPT in found.json["extensionsUsed"])
        == (codec != "draco")
    )


def test_points_are_sorted_only_where_that_helps(faithful):
    attributes, order = patch(40)[0], RNG(5).permutation(1600)
    assert faithful(one_mesh(attributes, mode=0)).keeps_order
    assert not faithful(one_mesh({name: it[order] for name, it in attributes.items()}, mode=0)).keeps_order


def test_earth_centred_floats_have_nothing_to_spare(faithful):
    assert faithful(one_mesh(*patch(size=300, at=(1215019, -4736339, 4081627)))).moved == 0


def test_every_kind_of_attribute(faithful):
    (attributes, triangles), rng = patch(), RNG(2)
    count = len(attributes["POSITION"])
    attributes |= {
        "TANGENT": np.c_[unit(rng.normal(size=(count, 3))), rng.choice([-1, 1], count)].astype("f4"),
        "TEXCOORD_0": rng.uniform(-7, 30, (count, 2)).astype("f4"),
        "TEXCOORD_1": rng.uniform(-1e6, 1e6, (count, 2)).astype("f4"),
        "COLOR_0": rng.uniform(0, 1, (count, 3)).astype("f4"),
        "COLOR_1": rng.integers(0, 65536, (count, 4), "u2"),
        "_FEATURE_ID_1": rng.integers(0, 2**21, count).astype("f4"),
        "_FEATURE_ID_2": (2**24 - rng.integers(0, 99, count)).astype("f4"),
        "_TEMPERATURE": rng.normal(size=count).astype("f4"),
        "_CLASS": rng.integers(-128, 128, (count, 4), "i1"),
    }
    attributes |= {f"_MORE_{it}": rng.integers(-9, 9, count).astype("f4") for it in range(9)}
    assert faithful(one_mesh(attributes, triangles)).drift["COLOR_1"] == 0


def test_attributes_that_hold_or_look_up_data_are_exact(faithful):
    attributes, triangles = patch()
    attributes |= {"TEXCOORD_0": attributes["POSITION"][:, ::2] / 11, "COLOR_0": abs(attributes["NORMAL"])}
    properties = {"a": {"attribute": "COLOR_0"}, "b": {"attribute": "NORMAL"}}
    document = {"extensionsUsed": [FEATURES, METADATA]}
    document["extensions"] = {METADATA: {"propertyAttributes": [{"class": "c", "properties": properties}]}}
    for uses in [
        {FEATURES: {"featureIds": [{"texture": {"index": 0}}]}},
        {METADATA: {"propertyTextures": [0]}},
    ]:
        drift = faithful(one_mesh(attributes, triangles, document=document, extensions=uses)).drift
        assert drift["TEXCOORD_0"] == drift["COLOR_0"] == drift["NORMAL"] == 0


def test_a_normal_of_no_length_gets_no_direction(faithful):
    attributes, triangles = patch()
    attributes["NORMAL"][5] = 0
    assert faithful(one_mesh(attributes, triangles)).drift["NORMAL"] == 0


@pytest.mark.parametrize("mode", [0, 4])
def test_implicit_feature_ids_keep_every_vertex_in_its_place(faithful, mode):
    attributes, triangles = patch()
    fields = {"extensions": {FEATURES: {"featureIds": [{"featureCount": 576}]}}, "mode": mode}
    model = one_mesh(
        attributes, triangles[:50:-1] if mode else None, document={"extensionsUsed": [FEATURES]}, **fields
    )
    assert faithful(model).keeps_order


def test_two_features_in_one_place_stay_two(faithful, judge):
    attributes, triangles = patch(12)
    twice = {name: np.concatenate([it, it]) for name, it in attributes.items()}
    twice["_FEATURE_ID_0"] = np.repeat([0, 1], 144).astype("f4")
    (found,) = judge.ask("decode", faithful(one_mesh(twice, np.r_[triangles, triangles + 144])).glb)
    assert np.bincount(np.ravel(found["_FEATURE_ID_0"])).tolist() == [144, 144]


def test_no_triangle_is_dropped_for_having_no_area(faithful):
    attributes, triangles = patch()
    attributes["POSITION"][1] = attributes["POSITION"][0]
    faithful(
        one_mesh(attributes, np.r_[triangles, [[7, 7, 9], [3, 3, 3], [4, 8, 4]], triangles[:9]].astype("u2"))
    )
    faithful(one_mesh(attributes, np.arange(576, dtype="u2").repeat(3)))


@pytest.mark.parametrize("is_indexed", [False, True])
@pytest.mark.parametrize("mode", range(7))
def test_every_mode(faithful, codec, mode, is_indexed):
    model, corners = one_mesh(*patch(seed=1)), RNG(mode).integers(0, 300, 600, "u2")
    model.node(mesh=model.shape(patch()[0], corners if is_indexed else None, mode=mode))
    needs = set(faithful(model).json["extensionsRequired"])
    assert (MESHOPT in needs, DRACO in needs) == (codec == "meshopt" or mode == 0, codec == "draco")


def test_more_vertices_than_short_indices_hold(optimize, judge, codec):
    attributes, triangles = patch(260)
    new, _ = optimize(one_mesh({"POSITION": attributes["POSITION"]}, triangles).glb(), codec)
    (found,) = judge.ask("decode", new)
    sides = [
        np.sort(np.ptp(np.array(points)[shapes][..., 0], axis=1))
        for points, shapes in [(found["POSITION"], found["shapes"]), (attributes["POSITION"], triangles)]
    ]
    assert np.allclose(*sides, atol=0.002)


def test_shared_accessors_are_not_stored_again(faithful):
    (attributes, triangles), model = patch(40), Model()
    shared = model.attributes(attributes)
    halves = [model.primitive(shared, it) for it in np.split(triangles, 2)]
    for _ in range(4):
        model.node(mesh=model.add("meshes", primitives=halves))
    assert len(faithful(model).json["accessors"]) == 8


def test_no_crack_opens_between_primitives_or_meshes(faithful, judge):
    (attributes, triangles), model = patch(30), Model()
    pieces = [model.primitive(model.attributes(attributes), it) for it in np.split(triangles, [9, 700])]
    model.node(mesh=model.add("meshes", primitives=pieces[:1]))
    model.node(mesh=model.add("meshes", primitives=pieces[1:]))
    found = judge.ask("decode", faithful(model).glb)
    assert len({tuple(point) for piece in found for point in piece["POSITION"]}) == 900


def test_a_small_mesh_does_not_set_the_grid_of_a_large_one_apart_from_it(faithful, judge):
    model, (small, triangles) = one_mesh(*patch(size=50)), patch(size=0.01, at=(0, -1, 0))
    model.node(mesh=model.shape(small, triangles))
    found = faithful(model)
    points = np.sort(judge.ask("decode", found.glb)[1]["POSITION"], axis=0)
    assert found.moved > 5e-4 and abs(points - np.sort(small["POSITION"], axis=0)).max() < 0.0102 / 2**14


def test_morph_targets_and_sparse_accessors_follow_their_vertices(faithful):
    (attributes, triangles), model = patch(), Model()
    at, values = np.array([3, 70, 500], "u2"), RNG(3).uniform(0.1, 1, (3, 3)).astype("f4")
    sparse = {"count": 3, "indices": {"bufferView": model.view(at), "componentType": 5123}}
    sparse["values"] = {"bufferView": model.view(values)}
    bounds = {"min": [0, 0, 0], "max": values.max(0).tolist()}
    few = model.add("accessors", componentType=5126, type="VEC3", count=576, sparse=sparse, **bounds)
    targets = [{"POSITION": few}, model.attributes({"POSITION": attributes["NORMAL"] / 3})]
    model.node(mesh=model.shape(attributes, triangles[::-1], targets=targets))
    assert faithful(model).drift.keys() >= {"1:POSITION", "2:POSITION"}


@pytest.mark.parametrize(("path", "is_exact"), [("translation", False), ("scale", True), ("skin", True)])
def test_a_mesh_that_may_be_stretched_later_is_exact(faithful, path, is_exact):
    (attributes, triangles), model = patch(), Model()
    if path == "skin":
        weights = RNG(4).uniform(0, 1, (576, 1)).round(2)
        attributes["JOINTS_0"] = np.tile(np.array([0, 1, 0, 0], "u1"), (576, 1))
        attributes["WEIGHTS_0"] = np.c_[weights, 1 - weights, 0 * weights, 0 * weights].astype("f4")
        joints = [model.node(scale=[90, 90, 90]), model.node(children=[0])]
        model.node(mesh=model.shape(attributes, triangles), skin=model.add("skins", joints=joints))
    else:
        node = model.node(children=[model.node(mesh=model.shape(attributes, triangles))])
        times = model.accessor(np.array([0, 1], "f4"), min=[0], max=[1])
        samplers = [{"input": times, "output": model.accessor(np.array([[1] * 3, [90] * 3], "f4"))}]
        model.add(
            "animations", samplers=samplers, channels=[{"sampler": 0, "target": {"node": node, "path": path}}]
        )
    assert (faithful(model).moved == 0) == is_exact


def test_quantised_data_is_not_quantised_again(faithful):
    attributes, triangles = patch()
    names = dict.fromkeys(["extensionsUsed", "extensionsRequired"], ("KHR_mesh_quantization",))
    model, points = Model(**names), (attributes["POSITION"] * 1000).astype("i2")
    padded = model.view(np.pad(points, [(0, 0), (0, 1)]), byteStride=8)
    index = model.attributes({"POSITION": points})["POSITION"]
    model.json["accessors"][index]["bufferView"] = padded
    model.node(mesh=model.shape({"POSITION": index}, triangles), scale=[0.001] * 3)
    assert faithful(model, precision=0.1).moved == 0


def test_names_extras_and_unknown_extensions_survive(faithful):
    big = {"id": 2**70 + 1, "text": "é\u0000"}
    document = {"extensionsUsed": ["VENDOR_x"], "extensions": {"VENDOR_x": big}, "extras": big}
    model = one_mesh(*patch(), document=document, extras=big)
    model.json["nodes"][0] |= {"extensions": {"VENDOR_x": big}, "extras": big}
    model.json["accessors"][1] |= {"name": "mine", "extras": big}
    model.json["bufferViews"][1]["extras"] = big
    new = faithful(model).json
    accessor = new["accessors"][new["meshes"][0]["primitives"][0]["attributes"]["POSITION"]]
    assert (accessor["name"], accessor["extras"]) == ("mine", big)
    assert big in [it.get("extras") for it in new["bufferViews"]]


def test_the_judge_sees_each_kind_of_harm(judge):
    attributes, triangles = patch(6)
    harms = [({"POSITION": attributes["POSITION"] + np.float32(0.001)}, triangles), ({}, triangles[1:])]
    harms += [({"_FEATURE_ID_0": attributes["_FEATURE_ID_0"][::-1]}, triangles), ({}, triangles[:, ::-1])]
    for changed, indices in harms:
        with pytest.raises(AssertionError):
            judge.check(one_mesh(attributes, triangles).glb(), one_mesh(attributes | changed, indices).glb())
