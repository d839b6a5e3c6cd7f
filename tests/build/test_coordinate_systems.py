"""Where `build` puts things on the Earth, judged by pyproj."""

import json
import os
import struct

import laspy
import numpy as np
import pyproj
import pytest
import tilecask
from support.building import (
    codes,
    gap,
    hills,
    on_earth,
    points_of,
    scatter,
    upright,
    write_las,
    write_ply,
)
from support.clouds import by_tile
from support.command import refusal, run, run_json
from support.gltf import CORNERS, Gltf, z_up
from support.outside import corpus

UTM, ZURICH = "EPSG:32632", (465_000, 5_247_000, 410)
FOOT, SURVEY_FOOT = 0.3048, 1200 / 3937


@pytest.mark.parametrize(
    ("crs", "centre", "reach", "height_unit", "code"),
    [
        (UTM, ZURICH, 900, 1, "heights-assumed"),
        ("EPSG:27700", (530_000, 180_000, 20), 900, 1, "heights-assumed"),
        ("EPSG:2992", (636_000, 849_000, 420), 900, FOOT, "heights-assumed"),
        ("EPSG:32610+6360", (494_000, 4_877_000, 420), 900, 1, "geoid-missing"),
        ("EPSG:4979", (179.995, -16.8, 12), 0.004, 1, None),
        ("EPSG:4978", (4_279_000, 642_000, 4_670_000), 900, 1, None),
    ],
)
def test_a_scan_lies_where_pyproj_puts_it(tmp_path, decoder, crs, centre, reach, height_unit, code):
    scales = (1e-8, 1e-8, 1e-3) if reach < 1 else (1e-3,) * 3
    points = write_las(tmp_path / "in.las", scatter(centre, (reach, reach, 30)), crs, scales)
    report = run_json("build", tmp_path / "in.las", "-o", tmp_path / "out")
    assert codes(report) == {code} - {None}
    assert all("place --move" in note["message"] for note in report["notes"])
    found = points_of(decoder, tmp_path / "out")
    assert len(found) == len(points) and gap(found, on_earth(points, crs, height_unit)) < 0.001

    frame = np.reshape(json.loads((tmp_path / "out/tileset.json").read_text())["root"]["transform"], (4, 4)).T
    place = pyproj.Transformer.from_crs(4978, 4979, always_xy=True).transform(*frame[:3, 3])
    assert np.allclose(upright(*place)(np.eye(3)) - frame[:3, 3], frame[:3, :3].T, atol=1e-5)
    assert np.linalg.norm(found.mean(axis=0) - frame[:3, 3]) < 500


@pytest.mark.parametrize(
    ("name", "height_unit"),
    [("autzen-utm.las", 1), ("test1_4.las", SURVEY_FOOT), ("1.2-with-color.copc.laz", 1)],
)
def test_a_corpus_scan_is_placed_by_its_own_system(tmp_path, decoder, name, height_unit):
    file = laspy.read(corpus(f"scans/{name}"))
    run("build", corpus(f"scans/{name}"), "-o", tmp_path / "out")
    assert (
        gap(points_of(decoder, tmp_path / "out"), on_earth(file.xyz, file.header.parse_crs(), height_unit))
        < 0.001
    )


def test_interpolation_follows_a_rough_geoid_to_a_tenth_of_a_millimetre(tmp_path, decoder):
    """The grid has a kink every 200 m, which no one quadratic follows."""
    heights = np.random.default_rng(1).uniform(47, 47.3, (100, 100)).astype(">f4")
    (tmp_path / "geoid.gtx").write_bytes(
        struct.pack(">4d2i", 47.3, 8.45, 0.002, 0.002, 100, 100) + heights.tobytes()
    )
    crs = f"+proj=utm +zone=32 +datum=WGS84 +geoidgrids={tmp_path / 'geoid.gtx'} +type=crs"
    vertices, triangles = hills(30, 400, ZURICH)
    report = run_json(
        "build", write_ply(tmp_path / "in.ply", vertices, triangles), "-o", tmp_path / "out", "--crs", crs
    )
    assert codes(report) == set()
    expected = on_earth(vertices, crs)
    assert 46 < np.linalg.norm(expected[0] - on_earth(vertices, UTM)[0]) < 48
    assert gap(points_of(decoder, tmp_path / "out"), expected) < 0.0001


def test_wrong_bounds_and_a_stray_point_move_nothing(tmp_path, decoder):
    points = scatter(ZURICH)
    points[0] += (0, 1_000_000, 0)
    points = write_las(tmp_path / "in.las", points, UTM)
    with open(tmp_path / "in.las", "r+b") as file:
        file.seek(179)
        file.write(struct.pack("<6d", 1, 0, 1, 0, 1, 0))
    run("build", tmp_path / "in.las", "-o", tmp_path / "out")
    assert gap(points_of(decoder, tmp_path / "out"), on_earth(points, UTM)) < 0.001
    origin = json.loads((tmp_path / "out/tileset.json").read_text())["root"]["transform"][12:15]
    assert np.linalg.norm(origin - on_earth([ZURICH], UTM)) < 50


def test_at_warns_if_a_stray_point_draws_the_centre_away(tmp_path):
    write_las(tmp_path / "in.las", np.vstack([scatter(ZURICH), np.add(ZURICH, [0, 1e6, 0])]), UTM)
    report = run_json("build", tmp_path / "in.las", "-o", tmp_path / "out", "--at", "5,52")
    assert codes(report) == {"far-from-origin"}


def test_points_all_over_a_continent(tmp_path, decoder):
    points = write_las(
        tmp_path / "in.las", scatter((10, 48, 300), (9, 7, 200), 60), "EPSG:4979", (1e-7, 1e-7, 1e-3)
    )
    run("build", tmp_path / "in.las", "-o", tmp_path / "out")
    assert gap(points_of(decoder, tmp_path / "out"), on_earth(points, "EPSG:4979")) < 0.001


def test_scans_in_different_systems_share_one_tree(tmp_path, decoder):
    systems = {UTM: ZURICH, "EPSG:2056": (2_683_000, 1_247_500, 410)}
    expected = [
        on_earth(write_las(tmp_path / f"{at}.las", scatter(centre, seed=at), crs), crs)
        for at, (crs, centre) in enumerate(systems.items())
    ]
    run("build", tmp_path / "*.las", "-o", tmp_path / "out")
    assert gap(points_of(decoder, tmp_path / "out"), expected) < 0.001
    assert sorted(os.listdir(tmp_path / "out")) == ["points", "tileset.json"]


def test_the_option_takes_the_place_of_the_stated_system(tmp_path, decoder):
    points = write_las(tmp_path / "in.las", scatter(ZURICH), UTM)
    for at, crs in enumerate([32633, pyproj.CRS("EPSG:32634")]):
        tilecask.build(tmp_path / "in.las", tmp_path / f"{at}", crs=crs)
        assert gap(points_of(decoder, tmp_path / f"{at}"), on_earth(points, crs)) < 0.001
    run("build", tmp_path / "in.las", "-o", tmp_path / "local", "--crs", "none")
    assert gap(next(by_tile(tmp_path / "local"))[2].positions, points) < 0.001


def test_a_sites_own_grid_is_local_and_in_metres(tmp_path, decoder):
    site = 'LOCAL_CS["site",LOCAL_DATUM["site",0],UNIT["foot",0.3048],AXIS["X",EAST],AXIS["Y",NORTH]]'
    points = write_las(tmp_path / "in.las", scatter(), site)
    assert codes(run_json("build", tmp_path / "in.las", "-o", tmp_path / "out")) == {"not-placed"}
    assert gap(points_of(decoder, tmp_path / "out"), points * FOOT) < 0.001


def test_at_places_the_origin(tmp_path, decoder):
    points = write_las(tmp_path / "in.las", scatter((30, 0, 0)))
    assert (
        codes(run_json("build", tmp_path / "in.las", "-o", tmp_path / "out", "--at", "-75.6,40.0,12"))
        == set()
    )
    assert gap(points_of(decoder, tmp_path / "out"), upright(-75.6, 40, 12)(points)) < 0.001
    write_las(tmp_path / "far.las", scatter(ZURICH))
    with pytest.warns(tilecask.DataWarning, match="--crs"):
        tilecask.build(tmp_path / "far.las", tmp_path / "far", at=(8.5, 47.4))


def test_at_moves_a_placed_scan_by_the_centre_of_its_base(tmp_path, decoder):
    # On the central meridian, the map's axes are east and north.
    points = write_las(tmp_path / "in.las", scatter((500_000, 5_247_000, 410), (10, 10, 2)), UTM)
    run("build", tmp_path / "in.las", "-o", tmp_path / "out", "--at", "151.2,-33.9,5")
    base = (points.min(axis=0) + points.max(axis=0)) / 2
    base[2] = points[:, 2].min()
    assert gap(points_of(decoder, tmp_path / "out"), upright(151.2, -33.9, 5)(points - base)) < 0.01


@pytest.mark.parametrize(("spacing", "is_flat"), [(20, False), (2000, True)])
def test_a_model_in_survey_coordinates(tmp_path, decoder, spacing, is_flat):
    model, places = Gltf(), np.array(ZURICH) + np.array([[0, 0, 0], [spacing, 0, 0], [0, spacing, 3]]) + 0.123
    mesh = model.mesh()
    for x, y, z in places.tolist():
        model.node(mesh=mesh, translation=[x, z, -y])
    (tmp_path / "in.glb").write_bytes(model.glb())
    run("convert", tmp_path / "in.glb", tmp_path / "in.a3dz", "--origin", "auto")
    expected = on_earth((places[:, None] + z_up(CORNERS)).reshape(-1, 3), UTM)
    for name in ["in.glb", "in.a3dz"]:
        report = run_json(
            "build", tmp_path / name, "-o", tmp_path / f"{name}-out/", "--format", "dir", "--crs", UTM
        )
        assert ("placed-flat" in codes(report)) == is_flat
        assert (gap(points_of(decoder, tmp_path / f"{name}-out"), expected) > 0.001) == is_flat


@pytest.mark.parametrize(
    ("words", "status", "cause"),
    [
        ("--crs EPSG:999999", 1, "in.las: the coordinate system 'EPSG:999999' is unknown"),
        ("--crs EPSG:5703", 1, "'EPSG:5703' is unknown, or is not one for positions"),
        ("--crs EPSG:4326", 1, "lies outside the coordinate system 'WGS 84'"),
        ("--at 47.4,108.5", 2, "a latitude from -90 to 90"),
        ("--at 8.5", 2, "LON,LAT"),
        ("--at 8.5,nan", 2, "LON,LAT"),
    ],
)
def test_a_bad_system_or_place_is_named(tmp_path, words, status, cause):
    write_las(tmp_path / "in.las", scatter(ZURICH))
    assert cause in refusal(
        "build", tmp_path / "in.las", "-o", tmp_path / "out.3tz", *words.split(), status=status
    )
    assert os.listdir(tmp_path) == ["in.las"]


def test_one_point_outside_the_system_is_named(tmp_path):
    write_ply(tmp_path / "in.ply", [*scatter((8, 47, 0), (0.001, 0.001, 1)), (8, 95, 0)])
    said = refusal("build", tmp_path / "in.ply", "-o", tmp_path / "out.3tz", "--crs", "EPSG:4979")
    assert "in.ply: the position 8, 95, 0 lies outside" in said


def test_placed_and_local_inputs_do_not_mix(tmp_path):
    write_las(tmp_path / "placed.las", scatter(ZURICH), UTM)
    write_las(tmp_path / "local.las", scatter())
    write_ply(tmp_path / "local.ply", *hills(3))
    for names in ["placed.las local.las", "local.las placed.las", "local.ply placed.las"]:
        said = refusal("build", *names.split(), "-o", "out.3tz", cwd=tmp_path)
        assert "error: local." in said and "states no place on the Earth, and placed.las does" in said


def test_a_mesh_with_the_wrong_axis_up_is_noticed(tmp_path):
    write_ply(tmp_path / "in.ply", *hills(3, at=ZURICH))
    report = run_json("build", tmp_path / "in.ply", "-o", tmp_path / "out", "--crs", UTM, "--up", "y")
    assert "far-from-ground" in codes(report)


def test_an_absent_pyproj_is_named(tmp_path):
    write_las(tmp_path / "in.las", scatter(ZURICH), UTM)
    (tmp_path / "pyproj.py").write_text("raise ImportError")
    words, env = (
        ["build", tmp_path / "in.las", "-o", tmp_path / "out"],
        {**os.environ, "PYTHONPATH": str(tmp_path)},
    )
    assert "pip install 'tilecask[crs]'" in refusal(*words, env=env)
    run(*words, "--crs", "none", env=env)


def test_projs_network_is_off_while_it_works(tmp_path, monkeypatch):
    """UTM needs no grid, so nothing would be fetched even if it were on."""
    write_las(tmp_path / "in.las", scatter(ZURICH), UTM)
    seen, make = [], pyproj.Transformer.from_crs

    def spy(*systems, **options):
        seen.append(pyproj.network.is_network_enabled())
        return make(*systems, **options)

    monkeypatch.setattr(pyproj.Transformer, "from_crs", spy)
    pyproj.network.set_network_enabled(True)
    try:
        tilecask.build(tmp_path / "in.las", tmp_path / "out")
        assert seen == [False] and pyproj.network.is_network_enabled()
    finally:
        pyproj.network.set_network_enabled(False)
