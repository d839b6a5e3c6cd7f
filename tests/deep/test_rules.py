"""One fault at a time in a sound input gives its code at its path, and nothing else."""

import base64
import json

import numpy as np
import pytest
from support import ruled
from support.drawable import GLB, POINTS, b3dm, i3dm, legacy_tile, pnts
from support.gltf import CORNERS
from support.ruled import GONE, METADATA, PRIMITIVE, TILESET, box, deep, edited, holding
from support.tilesets import cmpt

NAN = float("nan")
FIRST, HOUSE = "/root/children/0", "/schema/classes/house/properties"
S2 = "3DTILES_bounding_volume_S2"


def expected(code, edits, path):
    """With no path, the fault is at the last edit."""
    return {(code, [*edits][-1] if path is None else path)} if code else set()


def case(code, edits, path=None, **data):
    return pytest.param(edits, data, expected(code, edits, path), id=f"{code}-{path or [*edits, ''][0]}")


def cell(token, lists=("/extensionsUsed", "/extensionsRequired")):
    volume = {"extensions": {S2: {"token": token, "minimumHeight": 0, "maximumHeight": 1}}}
    return {at: [S2] for at in lists} | {"/root/boundingVolume": volume}


def regions(parent, child):
    volumes = {"/root/boundingVolume": parent, f"{FIRST}/boundingVolume": child}
    return {at: {"region": [west, 0, east, 0.1, 0, 9]} for at, (west, east) in volumes.items()}


TOKEN = f"/root/boundingVolume/extensions/{S2}/token"
INLINE = "data:;base64," + base64.b64encode(pnts(binary=np.full(12, NAN, "f4").tobytes())).decode()
ELLIPSOID = {"/extensionsUsed": ["3DTILES_ellipsoid"], "/extensions/3DTILES_ellipsoid": {"body": "none"}}


@pytest.mark.parametrize(
    ("edits", "data", "found"),
    [
        case(None, {}),
        case(
            None,
            {
                f"{FIRST}/content/group": 0.0,
                "/metadata/properties/doors": [3.0],
                "/metadata/properties/height": -1,
            },
        ),
        case("field-type", {FIRST: 3.5}),
        case("field-type", {"/root/children": {}}),
        case("field-type", {"/root": []}),
        case("field-type", {f"{FIRST}/geometricError": None}),
        case("field-missing", {f"{FIRST}/content/uri": GONE}),
        case("field-target", {f"{FIRST}/content/group": 1}),
        case("field-value", {"/metadata/properties/id": 2**64}),
        case("field-value", {"/metadata/properties/height": 1e39}),
        case("field-target", {"/groups/0/properties/roof": 1}),
        case("field-target", {"/statistics/classes/house/properties/use/occurrences/barn": 1}),
        case("field-conflict", {"/statistics/classes/house/properties/use/mean": 1}),
        case("field-value", {f"{HOUSE}/1st": {"type": "STRING"}}),
        case(
            "field-repeated",
            {f"{HOUSE}/other": {"type": "STRING", "semantic": "NAME"}},
            f"{HOUSE}/other/semantic",
        ),
        case("field-repeated", {"/schema/enums/use/values/0/value": 1.0}, "/schema/enums/use/values/1/value"),
        case("field-target", {f"{HOUSE}/use/default": "barn"}),
        case("field-conflict", ELLIPSOID, "/root/viewerRequestVolume"),
        case("metadata-range", {"/root/children/1/contents/0/metadata/properties/height": 100.1}),
        case("metadata-value", {"/metadata/properties/error": -1}),
        case("volume-range", {"/root/viewerRequestVolume/region": [0, 1, 1, 0, 0, 9]}),
        case(None, {"/root/viewerRequestVolume/region": [-3.1416, -1.5708, 3.1416, 1.5708, 0, 0]}),
        *(case(None, cell(token)) for token in ["b", "04", "89c6c7", "2ec", "1000000000000001"]),
        *(case("s2-token", cell(token), TOKEN) for token in ["", "d", "2", "4", "10", "2C", "+1", "1" * 17]),
        case("extension-not-required", cell("1", ["/extensionsUsed"]), "/extensionsRequired"),
        case("field-version", {"/asset/version": "1.0", "/root/children": GONE}, "/schema"),
        case("children-empty", {f"{FIRST}/children": []}),
        case("child-repeated", {"/root/children/1": TILESET["root"]["children"][0]}),
        case(
            "geometric-error-grows",
            {f"{FIRST}/transform": np.diag([11, 1, 1, 1]).ravel().tolist()},
            f"{FIRST}/geometricError",
        ),
        case(None, {f"{FIRST}/geometricError": 11, "/root/metadata/properties/error": 12}),
        case("child-outside", {"/root/children/1/boundingVolume": {"sphere": [12.1, 0, 0, 4]}}),
        case(
            "child-outside",
            {f"{FIRST}/transform": [*np.eye(4).ravel()[:12], 0, 17, 0, 1]},
            f"{FIRST}/boundingVolume",
        ),
        case(None, regions((3, -3), (-3.1, -3.05))),
        case("child-outside", regions((3, -3), (-2.9, -2.8))),
        case(None, {f"{FIRST}/content/boundingVolume": box(4.02, 4)}),
        case("content-volume-outside", {f"{FIRST}/content/boundingVolume": box(4.04, 4)}),
        case(
            "value-not-finite", {f"{FIRST}/content/uri": INLINE}, f"{FIRST}/content/uri/featureTable/POSITION"
        ),
    ],
)
def test_tileset_json(edits, data, found, tmp_path):
    assert deep(tmp_path, {"tileset.json": edited(TILESET, edits), "a.glb": GLB}) == found


def test_names_in_json(tmp_path):
    text = json.dumps(edited(TILESET, {f"{FIRST}/extras": {"a/b": [0, {"x": '"{', "y": 0, "\\": 0}]}}))
    text = text.replace('"y": 0', '"x": 0').replace('"refine"', '"r\\u0065fine"')
    found = deep(tmp_path, {"tileset.json": text.encode(), "a.glb": GLB})
    assert found == {("json-duplicate", f"{FIRST}/extras/a~1b/1/x"), ("json-escape", "/root/r\\u0065fine")}


def test_an_external_tileset_answers_to_the_top_one(tmp_path):
    def found(name, edits, **of_top):
        inner = edited(TILESET, {"/schema": GONE, "/groups": GONE} | edits)
        return deep(tmp_path / name, holding(inner, "b.json", **of_top) | {"a.glb": GLB})

    assert found("sound", {}) == set()
    assert found("value", {"/metadata/properties/use": "barn"}) == {
        ("field-target", "/metadata/properties/use")
    }
    schema = edited(ruled.SCHEMA, {"/classes/barn": {}})
    assert found("class", {"/schema": schema}) == {("class-not-in-top", "/schema")}
    assert found("children", {}, **{"/root/children": TILESET["root"]["children"]}) == {
        ("external-tileset", "")
    }
    assert found("declared", cell("1"), **{"/extensionsUsed": [S2]}) == {
        ("extension-not-required", "/extensionsRequired")
    }


COLUMNS = "/propertyTables/0/properties"
# The same faults in the property table of a subtree and of a glTF.
OF_TABLES = [
    ("metadata-value", {}, f"{COLUMNS}/height", {"height": np.float32([NAN, 7.5])}),
    ("metadata-value", {}, f"{COLUMNS}/use", {"use": np.uint8([0, 2])}),
    ("metadata-value", {}, f"{COLUMNS}/name", {"stringOffsets": np.uint32([0, 1, 3])}),
    ("metadata-column", {}, f"{COLUMNS}/name", {"stringOffsets": np.uint32([0, 4, 3])}),
    ("metadata-column", {}, f"{COLUMNS}/name", {"stringOffsets": np.uint32([0, 2])}),
    ("metadata-column", {}, f"{COLUMNS}/doors", {"arrayOffsets": np.uint8([0, 0, 4])}),
    ("metadata-column", {}, f"{COLUMNS}/lit", {"lit": np.uint8([6])}),
    ("metadata-column", {f"{COLUMNS}/doors/arrayOffsets": GONE}, f"{COLUMNS}/doors", {}),
    ("metadata-range", {f"{COLUMNS}/height/max": 8}, f"{COLUMNS}/height/max", {}),
    (
        "metadata-range",
        {f"{COLUMNS}/height/{name}": it for name, it in [("scale", 20), ("min", 150), ("max", 150)]},
        f"{COLUMNS}/height",
        {},
    ),
    ("field-conflict", {f"{COLUMNS}/use/scale": 2}, f"{COLUMNS}/use/scale", {}),
    ("field-target", {"/propertyTables/0/class": "barn"}, "/propertyTables/0/class", {}),
]


def of_tables(at):
    for code, edits, path, data in OF_TABLES:
        yield case(code, {at + pointer: value for pointer, value in edits.items()}, at + path, **data)


@pytest.mark.parametrize(
    ("edits", "data", "found"),
    [
        case(None, {}),
        *of_tables(""),
        case("availability-invalid", {}, "/tileAvailability/bitstream", tiles=0b100011),
        case("availability-invalid", {}, "/contentAvailability/0", contents=0b110),
        case("availability-invalid", {"/childSubtreeAvailability": {"constant": 1}}),
        case("availability-length", {"/contentAvailability": GONE}),
        case("field-conflict", {"/tileAvailability/constant": 1}),
        case("metadata-rows", {"/contentMetadata": [0]}, "/propertyTables/0/count"),
        case(
            "field-length",
            {
                "/tileMetadata": GONE,
                "/propertyTables": [{"class": "house", "count": 1}],
                "/contentMetadata": [0, 0],
            },
        ),
        case("data-unaligned", {"/bufferViews/1/byteOffset": 9}),
        case("data-range", {"/bufferViews/4/byteLength": 99}, "/bufferViews/4"),
        case("data-range", {"/buffers/0/byteLength": 999}),
        case("buffer-invalid", {"/buffers/0/uri": "data:,"}, "/buffers/0"),
        case("field-type", {"/subtreeMetadata/properties/use": 1}),
    ],
)
def test_subtree(edits, data, found, tmp_path):
    document, binary = ruled.subtree(**data)
    assert deep(tmp_path, ruled.implicit_files(edited(document, edits), binary)) == found


def test_implicit_tiling(tmp_path):
    files = ruled.implicit_files(*ruled.subtree())
    assert deep(tmp_path / "a", ruled.implicit_files(ruled.subtree()[0], ruled.subtree()[1] + b"\0")) == {
        ("subtree-layout", "")
    }
    lacking = edited(ruled.IMPLICIT, {"/root/content/uri": "{level}.{x}.0.glb"})
    assert deep(tmp_path / "b", files | {"tileset.json": lacking}) == {
        ("template-variable", "/root/content/uri")
    }
    external = {
        "tileset.json": edited(ruled.IMPLICIT, {"/root/content/uri": "{level}.{x}.{y}.json"}),
        "1.0.0.json": TILESET,
    }
    assert deep(tmp_path / "c", files | external | {"a.glb": GLB}) == {("external-tileset", "")}


IDS, INSTANCES = f"{PRIMITIVE}/extensions/EXT_mesh_features/featureIds", "/nodes/0/extensions"
TEXELS = [[[0, 1, 0], [1, 0, 0]]]
PNG, WEBP = ruled.image(TEXELS), ruled.image(TEXELS, "WEBP", lossless=True)
JPEG = ruled.image(np.zeros((64, 64, 3)), "JPEG")
KTX2 = b"\xabKTX 20\xbb\r\n\x1a\n" + bytes(68) + np.uint64([104, 9, 9]).tobytes()


@pytest.mark.parametrize(
    ("edits", "data", "found"),
    [
        case(None, {}),
        case(None, {"/accessors/0/count": 4.0, "/nodes/0/children": [], "/nodes/0/skin": None, "/extras": 1}),
        *of_tables(METADATA),
        *(
            case("value-not-finite", {}, "/accessors/0", positions=[*CORNERS[:3], [0, 0, it]])
            for it in (NAN, np.inf)
        ),
        case(
            "value-not-finite",
            {},
            f"{INSTANCES}/EXT_mesh_gpu_instancing/attributes/TRANSLATION",
            places=[[0, NAN, 0]] * 2,
        ),
        case("gltf-bounds", {"/accessors/0/min": GONE}),
        case("gltf-bounds", {"/accessors/0/max": [1, 2, 2.9]}),
        case("data-range", {"/accessors/1/count": 5}, "/accessors/1"),
        case("data-range", {"/bufferViews/0/byteOffset": 2**40}, "/bufferViews/0"),
        case("gltf-primitive", {"/accessors/1/count": 3}, f"{PRIMITIVE}/attributes/TEXCOORD_0"),
        case("gltf-primitive", {f"{PRIMITIVE}/attributes/NORMAL": 1}),
        case(
            "gltf-primitive",
            {"/materials/0/pbrMetallicRoughness/baseColorTexture/texCoord": 1},
            f"{PRIMITIVE}/attributes",
        ),
        case("gltf-primitive", {"/accessors/3/count": 11}, PRIMITIVE),
        case(
            "gltf-indices",
            {"/accessors/3/componentType": 5125, "/accessors/3/count": 6},
            f"{PRIMITIVE}/indices",
        ),
        case("gltf-indices", {"/accessors/3/componentType": 5122}, f"{PRIMITIVE}/indices"),
        case("data-unaligned", {"/accessors/3/byteOffset": 1, "/accessors/3/count": 0}, "/accessors/3"),
        case("gltf-node", {"/nodes/0/children": [0]}, "/nodes"),
        case("gltf-node", {"/nodes/0/rotation": [0, 0, 0, 0]}, "/nodes/0"),
        case("field-target", {"/textures/0/source": 1}),
        case("extension-unlisted", {"/extensionsUsed/0": GONE}, "/extensionsUsed"),
        case(None, {}, picture=WEBP),
        case(None, {METADATA + "/propertyTextures/0/properties/use/channels": [0]}, picture=JPEG),
        *(
            case("image-invalid", {}, "/images/0", picture=it)
            for it in (PNG[:-30], WEBP[:-12], JPEG[:-9], KTX2, b"<html>")
        ),
        case("feature-id", {}, f"{IDS}/0", ids=[0, 0.5, 1, 1]),
        case("feature-id", {}, f"{IDS}/0/propertyTable", ids=[0, 0, 2, 2]),
        case(None, {f"{IDS}/0/nullFeatureId": 9}, ids=[0, 1, 9, 9]),
        case("field-target", {f"{INSTANCES}/EXT_instance_features/featureIds/0/attribute": 0}),
        case("feature-count", {f"{INSTANCES}/EXT_instance_features/featureIds/0/featureCount": 3}),
        case(
            "field-conflict",
            {f"{INSTANCES}/EXT_mesh_gpu_instancing": GONE},
            f"{INSTANCES}/EXT_instance_features",
        ),
        case("texture-filter", {"/samplers/0/magFilter": 9729}, f"{IDS}/1/texture"),
        case(
            "metadata-storage", {f"{METADATA}/propertyAttributes/0/properties/height/attribute": "POSITION"}
        ),
    ],
)
def test_gltf(edits, data, found, tmp_path):
    document, binary = ruled.model(**data)
    assert deep(tmp_path, holding(ruled.glb(edited(document, edits), binary))) == found


AT_0, FEATURES = {"byteOffset": 0}, "/featureTable"
FLOATS = {"byteOffset": 0, "componentType": "FLOAT", "type": "SCALAR"}


def batched(count, batch=b""):
    return legacy_tile(b"b3dm", {"BATCH_LENGTH": count}, batch=batch, body=ruled.glb(*batches()))


def batches():
    document, binary = ruled.model()
    return edited(document, {f"{PRIMITIVE}/attributes/_BATCHID": 2}), binary


def family(**changes):
    classes = [
        {"name": "wall", "length": 2, "instances": {"a": [1, 2]}},
        {"name": "house", "length": 1, "instances": {}},
    ]
    return batched(
        2,
        {
            "HIERARCHY": {
                "classes": classes,
                "instancesLength": 3,
                "classIds": [0, 0, 1],
                "parentIds": [2, 2, 2],
            }
            | changes
        },
    )


@pytest.mark.parametrize(
    ("tile", "code", "path"),
    [
        *((tile, None, None) for tile in [pnts(), i3dm(), b3dm(), batched(2, {"a": [1, {}]}), family()]),
        (b3dm({"BATCH_LENGTH": None}), "field-missing", f"{FEATURES}/BATCH_LENGTH"),
        (b3dm({"RTC_CENTER": [0, 0]}), "field-length", f"{FEATURES}/RTC_CENTER"),
        (b3dm({"RTC_CENTER": AT_0}), "table-invalid", f"{FEATURES}/RTC_CENTER"),
        (pnts({"POINTS_LENGTH": 0}), "field-value", f"{FEATURES}/POINTS_LENGTH"),
        (pnts({"POSITION": None}), "field-missing", f"{FEATURES}/POSITION"),
        (pnts({"POSITION": [0] * 12}), "field-type", f"{FEATURES}/POSITION"),
        (pnts({"POINTS_LENGTH": 5}), "table-invalid", f"{FEATURES}/POSITION"),
        (pnts({"RGB565": {"byteOffset": 1}}), "data-unaligned", f"{FEATURES}/RGB565/byteOffset"),
        (pnts({"CONSTANT_RGBA": [0, 0, 0, 256]}), "field-value", f"{FEATURES}/CONSTANT_RGBA/3"),
        (pnts({"BATCH_ID": AT_0}), "field-missing", f"{FEATURES}/BATCH_LENGTH"),
        (pnts({"BATCH_ID": {"byteOffset": 12}, "BATCH_LENGTH": 2}), "feature-id", f"{FEATURES}/BATCH_ID"),
        (pnts({"NORMAL": AT_0}), "normal-invalid", f"{FEATURES}/NORMAL"),
        (i3dm({"NORMAL_UP": AT_0}), "field-missing", f"{FEATURES}/NORMAL_RIGHT"),
        (
            i3dm({"NORMAL_UP_OCT32P": AT_0, "NORMAL_RIGHT_OCT32P": AT_0}),
            "normal-invalid",
            f"{FEATURES}/NORMAL_RIGHT_OCT32P",
        ),
        (i3dm({"EAST_NORTH_UP": 1}), "field-type", f"{FEATURES}/EAST_NORTH_UP"),
        (pnts(batch={"a/b": [1, 2, 3]}), "field-length", "/batchTable/a~1b"),
        (pnts(batch={"a": FLOATS}, batch_binary=POINTS[:8]), "data-range", "/batchTable/a"),
        (pnts(batch={"a": FLOATS | {"type": "MAT2"}}), "field-value", "/batchTable/a/type"),
        (pnts(batch=b"[]"), "table-invalid", "/batchTable"),
        (batched(1), "feature-id", f"/gltf{PRIMITIVE}/attributes/_BATCHID"),
        (b3dm({"BATCH_LENGTH": 1}), "batch-id-missing", f"/gltf{PRIMITIVE}/attributes"),
        (family(parentIds=[1, 0, 2]), "table-invalid", "/batchTable/HIERARCHY"),
        (family(parentIds=[2, 2]), "field-length", "/batchTable/HIERARCHY/parentIds"),
        (
            family(classIds=[0, 0, 1, 1], instancesLength=4, parentIds=[2] * 4),
            "field-value",
            "/batchTable/HIERARCHY/classes/1/length",
        ),
        (cmpt(pnts(), cmpt(i3dm({"SCALE": 2}))), "field-type", f"/tiles/1/tiles/0{FEATURES}/SCALE"),
    ],
    ids=lambda value: "tile" if isinstance(value, bytes) else None,
)
def test_tables(tile, code, path, tmp_path):
    assert deep(tmp_path, holding(tile, "a.cmpt")) == expected(code, {}, path)
