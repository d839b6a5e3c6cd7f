"""A pnts keeps its points, their colours and their properties."""

import numpy as np
import pytest
from support.comparing import difference
from support.decoder import METADATA, split
from support.legacy import EARTH, pnts

RNG = np.random.default_rng(3)
SPOTS = RNG.uniform(-4, 4, (256, 3)).astype("f4")
LEVELS = np.arange(256, dtype="u1")
COLORS = {
    "RGB": np.stack([LEVELS, LEVELS[::-1], LEVELS], axis=1),
    "RGBA": np.stack([LEVELS, LEVELS[::-1], LEVELS, LEVELS], axis=1),
    "RGB565": LEVELS.astype("u2") * 257,
    "CONSTANT_RGBA": [200, 100, 50, 128],
}


def attributes(decoder, done):
    document, binary = split(done.file)
    [draw] = decoder.ask("draws", json=document, binary=binary, folder=done.after)
    return {name: np.array(values) for name, values in draw["attributes"].items()}, draw["matrix"]


@pytest.mark.parametrize("name", COLORS)
def test_colours_look_the_same(drawn, name):
    drawn(pnts(POSITION=SPOTS, **{name: COLORS[name]}), style={"pointSize": 5})


def test_colours_are_linear_and_keep_every_level(checked, decoder):
    linear = attributes(decoder, checked(pnts(POSITION=SPOTS, RGBA=COLORS["RGBA"])))[0]["COLOR_0"]
    srgb = np.where(linear <= 0.0031308, linear * 12.92, 1.055 * linear ** (1 / 2.4) - 0.055)
    assert (np.round(srgb[:, :3] * 255) == COLORS["RGB"]).all()
    assert linear[:, 3] * 255 == pytest.approx(LEVELS)


def test_earth_centred_floats_get_an_origin(checked, decoder):
    positions = attributes(decoder, checked(pnts(POSITION=(SPOTS + EARTH).astype("f4"))))[0]["POSITION"]
    assert abs(positions).max() < 5


@pytest.mark.parametrize("size", [[10, 20, 0], [4000, 4096, 4097], [9e6, 1e5, 30]])
def test_quantized_points_of_any_extent_keep_their_normals(checked, decoder, size):
    normals = SPOTS / np.linalg.norm(SPOTS, axis=1, keepdims=True)
    volume = {"QUANTIZED_VOLUME_OFFSET": EARTH.tolist(), "QUANTIZED_VOLUME_SCALE": size, "RTC_CENTER": [1, 2, 3]}
    stored = RNG.integers(40000, 65536, (256, 3)).astype("u2")
    found, world = attributes(decoder, checked(pnts(POSITION_QUANTIZED=stored, NORMAL=normals * 3, **volume), up="X"))
    shown = found["NORMAL"] @ np.linalg.inv(np.reshape(world, (4, 4)).T[:3, :3])
    shown /= np.linalg.norm(shown, axis=1, keepdims=True)
    assert shown == pytest.approx(normals[:, [0, 2, 1]] * [1, 1, -1], abs=1e-5)


def test_properties_of_points_become_attributes_that_styles_find(drawn):
    columns = {"heat ℃": LEVELS.astype("f4"), "Id": LEVELS.astype("u4"), "id2": COLORS["RGB"], "low": LEVELS.view("i1")}
    style = {"pointSize": 5, "color": "${heat_} + ${Id} > 256.0 ? color('red') : color('blue')"}
    metadata = drawn(pnts(columns, POSITION=SPOTS), style=style).json["extensions"][METADATA]
    assert "propertyTables" not in metadata and len(metadata["propertyAttributes"][0]["properties"]) == 4


def test_names_that_clash_as_attributes(checked):
    names = ["id", "ID", "_id", "feature_id_0", "color_0", "1", "a__b", "a_b"]
    checked(pnts({name: LEVELS + np.uint8(at) for at, name in enumerate(names)}, POSITION=SPOTS))


def test_what_no_attribute_holds_goes_into_a_table(checked, client):
    columns = {"time": 1e9 + LEVELS / 7, "id": LEVELS.astype("u4") + 2**31, "label": list(map(str, LEVELS))}
    done = checked(pnts(columns | {"heat": LEVELS, "gaps": np.full(256, np.nan, "f4")}, POSITION=SPOTS))
    metadata = done.json["extensions"][METADATA]
    assert metadata["propertyAttributes"][0]["properties"].keys() == {"heat"}
    assert len(metadata["propertyTables"][0]["properties"]) == 5
    style = {"color": "${heat} > 100.0 ? color('red') : color('blue')"}
    assert difference(client, done.before, done.after, style=style)[0] <= 0.05


@pytest.mark.parametrize("dtype", ["u1", "u2", "u4"])
def test_batched_points(checked, dtype):
    checked(pnts({"name": list("abc")}, POSITION=SPOTS, BATCH_ID=(LEVELS % 3).astype(dtype), BATCH_LENGTH=3))


def test_no_points_make_a_tile_that_loads(checked, client):
    done = checked(pnts({"a": []}, POSITION=SPOTS[:0]))
    drawing = client.draw(done.after)
    assert (drawing.failures, drawing.loaded) == ([], 1)
