"""LAS, LAZ and E57, judged by laspy and pye57."""

import os
import struct
from pathlib import Path

import numpy as np
import pye57
import pytest
import tilecask
from support import clouds
from support.building import codes, draws
from support.clouds import assert_each_once, assert_same, by_tile, ground, joined, numbered
from support.command import refusal, run, run_json
from support.outside import corpus


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def built(file, *words):
    """The points of the tileset, and the codes of the report."""
    report = run_json("build", file, "-o", "out", "--force", "--crs", "none", *words)
    return joined([points for *_, points in by_tile(Path("out"))]), codes(report)


@pytest.mark.parametrize(
    "name",
    [
        "1.2-with-color.copc.laz",
        "1.2-with-color.las",
        "autzen-utm.las",
        "autzen_trim.laz",
        "extrabytes.las",
        "test1_4.las",
    ],
)
def test_a_real_las_agrees_with_laspy(name):
    expected, (found, _) = clouds.by_laspy(corpus(f"scans/{name}")), built(corpus(f"scans/{name}"))

    def in_order(cloud):
        steps = np.round((cloud.positions - expected.positions[0]) / 0.001 + 0.21).T
        rest = [] if cloud.colors is None else cloud.colors.T
        return cloud[np.lexsort([*rest, cloud.classes, cloud.intensities, *steps])]

    if name == "test1_4.las":
        # Its grid is finer than a float. It fits in one tile, which keeps the file's order.
        assert_same(found, expected)
    else:
        assert_same(in_order(found), in_order(expected))
    assert run_json("info", corpus(f"scans/{name}"))["scan"]["points"] == len(expected)
    assert tilecask.verify(corpus(f"scans/{name}")).ok


@pytest.mark.parametrize("suffix", ["las", "laz"])
@pytest.mark.parametrize("point_format", range(11))
def test_every_point_format(decoder, point_format, suffix):
    cloud = clouds.write(f"in.{suffix}", numbered(ground(300)), point_format)
    assert_same(built(f"in.{suffix}")[0], cloud)
    if suffix == "las" and point_format in (0, 7):
        assert_same(clouds.of_draws(draws(decoder, Path("out"))), cloud)


@pytest.mark.parametrize("widen", [1, 256, 257])
def test_colours_of_8_and_16_bits(widen):
    cloud = numbered(ground(140_000))
    # Black tells nothing of the depth, so only the last block does.
    cloud.colors[:-5, 1:] = cloud.colors[:, 0] = 0
    clouds.write("in.laz", cloud, widen=widen)
    found, _ = built("in.laz")
    assert len(found) == len(cloud)
    assert sorted(found.colors[found.colors.any(axis=1)].tolist()) == sorted(cloud.colors[-5:].tolist())


@pytest.mark.parametrize("point_format", [3, 7])
def test_withheld_points_are_left_out_with_a_count(point_format):
    is_withheld = np.arange(100) % 10 == 3
    cloud = clouds.write("in.las", numbered(ground(100)), point_format, withheld=is_withheld)
    (note,) = run_json("build", "in.las", "-o", "out", "--crs", "none")["notes"]
    assert note["code"] == "points-withheld" and "10 points" in note["message"]
    assert_each_once(built("in.las")[0], cloud[~is_withheld])


def by_pye57(path):
    with pye57.E57(str(path)) as file:
        scans = [file.read_scan(at, ignore_missing_fields=True) for at in range(file.scan_count)]
    return np.concatenate([np.stack([it[f"cartesian{axis}"] for axis in "XYZ"], axis=1) for it in scans])


@pytest.mark.parametrize("name", ["tinyCartesianFloatRgb", "tiny_pc_and_images", "tiny_spherical"])
def test_a_real_e57_agrees_with_pye57(name):
    path = corpus(f"scans/{name}.e57")
    found, expected = built(path)[0], by_pye57(path)
    assert found.positions.shape == expected.shape and np.abs(found.positions - expected).max() < 1e-5
    if name == "tinyCartesianFloatRgb":
        with pye57.E57(str(path)) as file:
            raw = file.read_scan_raw(0)
        assert np.array_equal(found.colors.T, [raw[f"color{it}"] for it in ("Red", "Green", "Blue")])
    assert tilecask.verify(path).ok


def write_two_scans(count):
    rng, scans = np.random.default_rng(2), []
    for rotation, translation in [([1.0, 0, 0, 0], [0.0, 0, 0]), ([0.8, 0, 0.6, 0], [500.0, -20, 3])]:
        fields = {f"cartesian{axis}": rng.uniform(-9, 9, count) for axis in "XYZ"}
        fields |= {f"color{it}": rng.integers(0, 256, count, "u1") for it in ("Red", "Green", "Blue")}
        fields["intensity"] = np.linspace(0, 1, count, dtype="f4")
        fields["cartesianInvalidState"] = (np.arange(count) % 50 == 7).astype("i1") * 2
        scans.append((fields, rotation, translation))
    clouds.write_e57("in.e57", scans)
    return [fields for fields, *_ in scans]


def test_the_scans_of_an_e57_take_their_poses():
    scans = write_two_scans(15_000)
    found, found_codes = built("in.e57")
    assert found_codes == {"points-withheld"}
    assert np.abs(found.positions - by_pye57("in.e57")).max() < 1e-4

    def valid(name):
        return np.concatenate([it[name][it["cartesianInvalidState"] == 0] for it in scans])

    assert np.array_equal(found.colors[:, 1], valid("colorGreen"))
    assert np.abs(found.intensities - valid("intensity") * 65535.0).max() <= 1


@pytest.mark.parametrize(
    ("given", "expected", "warnings"),
    [
        ([0, 0.5, 1], [0, 32768, 65535], set()),
        ([3, 900, 40_000], [3, 900, 40_000], set()),
        ([0.25, 0.5, 1.25], [13107, 26214, 65535], {"intensity-scaled"}),
        ([-10, 0, 10], [0, 32768, 65535], {"intensity-scaled"}),
    ],
)
def test_the_intensities_of_a_ply(given, expected, warnings):
    lines = ["ply", "format ascii 1.0", "element vertex 3"]
    lines += [f"property float {name}" for name in ["x", "y", "z", "intensity"]]
    lines += ["end_header", *(f"{at} 0 0 {it}" for at, it in enumerate(given))]
    Path("in.ply").write_text("\n".join(lines) + "\n")
    found, found_codes = built("in.ply")
    assert found.intensities.tolist() == expected and found_codes == warnings


def test_splats_are_built_as_points_with_a_warning():
    found, found_codes = built(corpus("scans/train-1000.ply"))
    assert len(found) == 1000 and len(np.unique(found.colors, axis=0)) > 100
    assert "splats-as-points" in found_codes


def with_count(change):
    return lambda data: data[:247] + struct.pack("<Q", 60_000 + change) + data[255:]


DAMAGE = [
    ("in.las", lambda data: data[:-1], "truncated"),
    ("in.las", lambda data: data[:200], "truncated"),
    ("in.las", with_count(1), "wrong count"),
    ("in.las", with_count(-1000), "wrong count"),
    ("in.las", with_count(1 << 62), "wrong count"),
    ("in.laz", lambda data: data[: len(data) // 2], "truncated"),
    ("in.laz", with_count(1), "wrong count"),
    ("in.laz", with_count(-1), "wrong count"),
    ("in.e57", lambda data: data[: len(data) // 2], "truncated"),
    ("in.e57", lambda data: data[:9000] + bytes([data[9000] ^ 1]) + data[9001:], "CRC"),
]


@pytest.mark.parametrize(("name", "damage", "cause"), DAMAGE)
def test_damage_is_named_and_nothing_is_written(name, damage, cause):
    write_two_scans(2000) if name == "in.e57" else clouds.write(name, numbered(ground(60_000)))
    Path(name).write_bytes(damage(Path(name).read_bytes()))
    said = refusal("build", name, "-o", "out.3tz")
    assert name in said and cause in said and os.listdir() == [name]
    assert cause in run("verify", name, status=3).stdout


@pytest.mark.parametrize(("name", "cause"), [("corrupt_crc", "CRC"), ("empty_pc", "no points")])
def test_a_real_e57_that_cannot_be_built(name, cause):
    assert cause in refusal("build", corpus(f"scans/{name}.e57"), "-o", "out.3tz")
    assert os.listdir() == []


@pytest.mark.parametrize(
    ("name", "point_format"), [("in.las", 3), ("in.laz", 3), ("in.laz", 7), ("in.e57", 0)]
)
def test_changed_bytes_give_an_error_or_a_sound_tileset(name, point_format, capfd):
    write_two_scans(40) if name == "in.e57" else clouds.write(name, numbered(ground(40)), point_format)
    data, rng, refused = Path(name).read_bytes(), np.random.default_rng(1), 0
    for _ in range(120):
        changed = bytearray(data)
        changed[rng.integers(len(data))] = rng.choice([0, 1, 127, 128, 255])
        Path(name).write_bytes(changed)
        try:
            tilecask.build(name, "out.3tz", overwrite=True, crs="none")
        except tilecask.Error as error:
            refused += 1
            assert name in str(error)
        else:
            assert tilecask.verify("out.3tz", deep=True).ok
    assert refused and "panicked" not in capfd.readouterr().err
