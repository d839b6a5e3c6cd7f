"""Every value of a batch table survives, in a type that fits it."""

import json
import random
import struct

import numpy as np
import pytest
import tilecask
from support.decoder import METADATA, definitions, is_json_text
from support.legacy import EARTH, b3dm, row, table
from support.legacy_reading import DTYPES

HIERARCHY = "3DTILES_batch_table_hierarchy"


def type_of(definition):
    if is_json_text(definition):
        return "JSON"
    name = definition.get("componentType", definition["type"])
    return f"{name}[{definition.get('count', '')}]" if definition.get("array") else name


COLUMNS = [
    ([0, 255, 7], "UINT8"),
    ([-1, 127, 7], "INT8"),
    ([0, 255, None], "UINT16"),
    ([0, 254, None], "UINT8"),
    ([-40000, 1, 2], "INT32"),
    ([2**32 - 1, 1, 2], "UINT32"),
    ([2**32 - 1, 0, None], "FLOAT64"),
    ([1_700_000_000_000, -(2**53), 2**53], "FLOAT64"),
    ([2**53 + 1, -(2**63), 2**63 - 1], "INT64"),
    ([2**53 + 1, -1, None], "INT64"),
    ([2**64 - 1, 0, None], "UINT64"),
    ([2**64, 0, 1], "JSON"),
    ([2**64 - 1, -1, 1], "JSON"),
    ([10**40 + 1, 0, None], "JSON"),
    ([2**53 + 1, 0.5, 1], "JSON"),
    ([0.1, 5e-324, 1.7976931348623157e308], "FLOAT64"),
    ([-9999, -10000.0, None], "FLOAT64"),
    ([True, False, True], "BOOLEAN"),
    ([True, False, None], "JSON"),
    (["a", '"\\\n\0', "東😀"], "STRING"),
    (["", "null", None], "STRING"),
    (["", "", ""], "STRING"),
    ([None, None, None], "STRING"),
    (["\ud800", "a", "b"], "JSON"),
    (["1", 1, True], "JSON"),
    (["null", None, 1], "JSON"),
    ([{"a": [1, {"b": 2**70}]}, {}, None], "JSON"),
    ([[1, 2], [3, 4], [5, 6]], "UINT8[2]"),
    ([[1.5, 2], None, [5, 6]], "FLOAT64[2]"),
    ([[], [255], None], "UINT8[]"),
    ([[], [], []], "STRING[]"),
    ([[""], ["b", "c"], None], "STRING[]"),
    ([[True] * 9, [], [False, True]], "BOOLEAN[]"),
    ([[2**60, 1], [2, 3], [4, 5]], "INT64[2]"),
    ([[1, None], [], []], "JSON"),
    ([[[1]], [], []], "JSON"),
    ([[1], 1, 1], "JSON"),
    ([1, 2], "UINT8"),
]


def test_a_column_gets_the_type_that_fits_all_its_values(checked):
    done = checked(b3dm(3, {f"c{at}": values for at, (values, _) in enumerate(COLUMNS)}))
    found = [type_of(it) for it in definitions(done.json).values()]
    assert list(zip(COLUMNS, found, strict=True)) == [(column, column[1]) for column in COLUMNS]
    assert not done.warnings


def test_cesium_picks_columns_of_every_type(drawn):
    # It compares a BigInt with a number, so misses the `noData` of 64-bit integers.
    usable = [values for values, name in COLUMNS if not (name.endswith("INT64") and None in values)]
    drawn(b3dm(3, {f"c {at}": values for at, values in enumerate(usable)}), radius=5)


def test_numbers_are_read_however_they_are_spelt(checked):
    done = checked(b3dm(3, b'\xef\xbb\xbf{"a": [3.0, 1E2 , -0], "b": [1e999, 1, 2], "a": [1e-2, 3, 4]}'))
    assert [type_of(it) for it in definitions(done.json).values()] == ["FLOAT64", "JSON"]


def test_every_binary_type_is_kept(checked):
    rng = np.random.default_rng(1)
    columns = {
        f"{name}_{width}": np.frombuffer(rng.bytes(3 * width * np.dtype(dtype).itemsize), dtype).reshape(3, width)
        for name, dtype in DTYPES.items()
        for width in (1, 2, 3, 4)
    }
    done = checked(b3dm(3, columns | {"odd": np.array([np.nan, np.inf, -0.0], "f4")}))
    assert definitions(done.json)["SHORT_3"] == {"name": "SHORT_3", "type": "VEC3", "componentType": "INT16"}


def test_any_name_gets_an_identifier_of_its_own(checked):
    names = ["a b", "a_b", "a-b", "1st", "高度", "宽度", "", " ", "_", "a__b", "höhe", "addr:street", "'\"<\n"]
    found = definitions(checked(b3dm(1, {name: [at] for at, name in enumerate(names)})).json)
    assert [it["name"] for it in found.values()] == names
    assert all(id.isidentifier() and id.isascii() for id in found)
    assert {"a_b", "_1st", "a__b", "addr_street"} < found.keys() and found["a_b"]["name"] == "a_b"
    [alone] = definitions(checked(b3dm(1, {"宽度": [0]})).json)
    assert found[alone]["name"] == "宽度"


@pytest.mark.parametrize("seed", range(4))
def test_random_columns(checked, seed):
    rng = random.Random(seed)
    makers = [
        lambda: None,
        lambda: rng.random() < 0.5,
        lambda: rng.choice([1, -1]) * (2 ** rng.choice([0, 7, 8, 15, 16, 31, 32, 53, 63, 64]) - rng.randrange(2)),
        lambda: rng.randrange(3),
        lambda: rng.uniform(-1, 1) * 10 ** rng.randrange(-20, 20),
        lambda: rng.choice(["", "null", "null2", "é"]),
    ]

    def column():
        own, length = rng.sample(makers, rng.choice([1, 1, 2])), rng.choice([None, None, 2, -1])
        if length is None:
            cells = [rng.choice(own)() for _ in range(5)]
        else:
            cells = [[rng.choice(own)() for _ in range(rng.randrange(3) if length < 0 else 2)] for _ in range(5)]
        return [None if rng.random() < 0.1 else cell for cell in cells]

    checked(b3dm(5, {f"c{at}": column() for at in range(150)}))


def family(as_array=list):
    """Three walls, two buildings and two owners. The last wall has two parents."""
    classes = [
        {"name": "Wall", "length": 3, "instances": {"paint": ["red", None, "blue"], "extras": [1, 2, 3]}},
        {"name": "House", "length": 2, "instances": {"paint": ["white", "gray"], "size": np.eye(2, 3, dtype="f4")}},
        {"name": "Owner", "length": 2, "instances": {"id": np.array([7, 2**32 - 1], "u4"), "rich": [True, False]}},
    ]
    links = {"classIds": [0, 0, 0, 1, 1, 2, 2], "parentCounts": [0, 1, 2, 1, 1, 1, 0], "parentIds": [3, 3, 4, 5, 6, 5]}
    return {"classes": classes, "instancesLength": 7} | {name: as_array(it) for name, it in links.items()}


def test_a_hierarchy_is_flattened_and_kept_whole(checked):
    binary = family(lambda it: np.array(it, "u2"))
    for batches in [{"extensions": {HIERARCHY: binary}}, {"HIERARCHY": family()}]:
        done = checked(b3dm(3, {"own": [1, 2, 3], **batches}))
        assert definitions(done.json)["size"]["count"] == 3
        kept = done.json["nodes"][-1]["extras"]["batchTable"]["extensions"][HIERARCHY]
        assert kept == json.loads(json.dumps(family(), default=np.ndarray.tolist))


def test_cesium_picks_what_is_inherited(drawn):
    drawn(b3dm(3, {"extensions": {HIERARCHY: family()}}), radius=5)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"parentIds": [3, 3, 4, 5, 6, 3]}, "its own ancestor"),
        ({"parentIds": [3, 3, 4, 5, 6, 9]}, "no instance 9"),
        ({"classIds": [0, 0, 0, 1, 1, 2, 3]}, "no class 3"),
        ({"instancesLength": 2**40}, "classIds are not"),
        ({"parentCounts": [2**50] * 7}, "parentIds are not"),
    ],
)
def test_a_damaged_hierarchy_is_named(upgrade, change, cause):
    with pytest.raises(tilecask.Error, match=f"tile.b3dm.*its hierarchy.*{cause}"):
        upgrade(b3dm(3, {"HIERARCHY": family() | change}))


def test_a_hierarchy_that_would_unfold_without_bound_is_kept(upgrade):
    classes = [{"length": 2000, "instances": {}}, {"length": 1, "instances": {"text": ["x" * 100_000]}}]
    hierarchy = {"classes": classes, "instancesLength": 2001, "classIds": [0] * 2000 + [1], "parentIds": [2000] * 2001}
    [reason] = upgrade(b3dm(2000, {"HIERARCHY": hierarchy}, row(1).glb())).report.upgrade.reasons
    assert "200 times its size" in reason


def test_what_no_client_shows_is_kept_or_named(checked, upgrade):
    others = {"extras": {"by": "me"}, "extensions": {"VENDOR_x": {"on": True}}}
    done = checked(b3dm(1, {"a": [1], **others}, **others))
    assert done.json["nodes"][-1]["extras"] == {"featureTable": others, "batchTable": others}
    [warning] = checked(b3dm(1, {"a": [1, 2]})).warnings
    assert warning.code == "upgrade-loss" and "past the last feature" in warning.message
    unknown = b3dm(1, {"extensions": {"VENDOR_x": {"data": np.zeros(1, "u1")}}})
    assert upgrade(unknown).file == unknown


@pytest.mark.parametrize("dtype", ["u1", "u2", "i2", "u4", "f4"])
@pytest.mark.parametrize("name", ["_BATCHID", "BATCHID"])
def test_batch_ids_become_valid_feature_ids(checked, dtype, name):
    done = checked(b3dm(4, {"n": [5, 6, 7, 8]}, row(3, dtype, name).glb(), RTC_CENTER=EARTH.tolist()))
    [primitive] = done.json["meshes"][0]["primitives"]
    assert primitive["attributes"].keys() == {"POSITION", "NORMAL", "_FEATURE_ID_0"}
    ids = {"featureCount": 3, "attribute": 0, "propertyTable": 0}
    assert primitive["extensions"]["EXT_mesh_features"] == {"featureIds": [ids]}


def test_a_batch_id_past_the_table_is_an_error(upgrade):
    with pytest.raises(tilecask.Error, match=r"tile\.b3dm.*names batch 2, but BATCH_LENGTH is 2"):
        upgrade(b3dm(2, None, row(3).glb()))


def test_both_old_headers(checked):
    glb, (text, body) = row(2).glb(), table({"a": ["x", "y"]}, 0, True)
    for fields in [(2, len(text)), (len(text), len(body), 2)]:
        rest = struct.pack(f"<{len(fields)}I", *fields) + text + glb
        done = checked(struct.pack("<4sII", b"b3dm", 1, 12 + len(rest)) + rest)
        assert done.json["extensions"][METADATA]["propertyTables"][0]["count"] == 2


def test_a_table_joins_the_metadata_that_the_gltf_has(checked):
    inner = checked(b3dm(2, {"inner": [1, 2]})).file
    text = inner.replace(b'"_FEATURE_ID_0":0', b'"_FEATURE_ID_0":0,"_BATCHID":0')
    added = len(text) - len(inner)
    total, length = struct.unpack_from("<2I", inner, 8)
    glb = text[:8] + struct.pack("<2I", total + 16, length + 16) + text[16 : 20 + length + added]
    done = checked(b3dm(2, {"outer": [3, 4]}, glb + b" " * (16 - added) + inner[20 + length :]))
    assert definitions(done.json).keys() == {"inner", "outer"}
