"""The octree: every point once, evenly spread samples, and a sound tree whatever the cloud's shape."""

import os
import resource
import signal

import numpy as np
import pytest
import tilecask
from support import cesium, clouds
from support.building import codes, draws, faults, tiles, write_ply
from support.clouds import assert_each_once, by_tile, ground, joined, numbered
from support.command import refusal, run, run_json

NO_MEMORY = {**os.environ, "TILECASK_POINT_MEMORY": "3M"}


@pytest.fixture(scope="module")
def survey(tmp_path_factory):
    """A LAS of enough points for several chunks, what it holds, and its tileset."""
    folder = tmp_path_factory.mktemp("survey")
    cloud = clouds.write(folder / "in.las", numbered(ground(900_000)))
    run("build", folder / "in.las", "-o", folder / "out")
    return folder / "in.las", cloud, folder / "out"


def test_every_point_is_there_once(survey):
    _, cloud, built = survey
    assert_each_once(joined([points for *_, points in by_tile(built)]), cloud, within=0.0001)
    assert not faults(built)
    assert next(tiles(built))[0]["refine"] == "ADD"


def test_samples_are_even_however_dense_the_points(tmp_path):
    dense = ground(300_000, seed=1) * [0.1, 0.1, 1]
    clouds.write(tmp_path / "in.las", numbered(np.concatenate([dense, ground(300_000)]) * [1, 1, 0]))
    run("build", tmp_path / "in.las", "-o", tmp_path / "out")
    tile, _, root = next(by_tile(tmp_path / "out"))
    counts = np.histogram2d(*root.positions.T[:2], bins=16)[0]
    assert counts.min() > 0.8 * counts.mean() and counts.max() < 1.2 * counts.mean()
    assert tile["geometricError"] == pytest.approx(8 * 400 / np.sqrt(len(root)), rel=0.05)


def test_the_bytes_depend_on_neither_threads_nor_memory(tmp_path, survey):
    run("build", survey[0], "-o", tmp_path / "one.3tz", "--threads", 1)
    run("build", survey[0], "-o", tmp_path / "spilled.3tz", "--threads", 5, env=NO_MEMORY)
    assert (tmp_path / "one.3tz").read_bytes() == (tmp_path / "spilled.3tz").read_bytes()
    assert sorted(os.listdir(tmp_path)) == ["one.3tz", "spilled.3tz"]


def test_a_full_disk_leaves_no_spill_file(tmp_path, survey):
    def cap():
        signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_FSIZE, (5_000_000,) * 2)

    said = refusal("build", survey[0], "-o", tmp_path / "out.3tz", preexec_fn=cap, env=NO_MEMORY)
    assert f"a temporary file in {tmp_path}" in said and "too large" in said
    assert os.listdir(tmp_path) == []


def test_progress_runs_to_its_total(tmp_path, survey):
    seen = []
    tilecask.build(survey[0], tmp_path / "out.3tz", progress=seen.append)
    done = [it.bytes_done for it in seen]
    assert done == sorted(done) and seen[-1].bytes_done == seen[-1].bytes_total > 0


SHAPES = {
    "a million in one place": lambda _: np.full((1_000_000, 3), 7.25),
    "one point": lambda _: [[1, 2, 3]],
    "a stray 1,000 km away": lambda _: np.concatenate([ground(450_000), [[1e6, 0, 0]]]),
    "a heap in a field": lambda _: np.concatenate([np.full((100_000, 3), 7.25), ground(50_000)]),
    "a full cube": lambda rng: rng.random((200_000, 3)) * 30,
    "a line": lambda rng: rng.random((100_000, 1)) * [0, 0, 90],
    "ever closer together": lambda rng: 0.5 ** rng.uniform(-10, 200, (200_000, 1)) * [1, 1, 1],
    "a continent": lambda rng: rng.uniform(-1, 1, (6000, 3)) * [15e5, 1e6, 900],
    "a coin": lambda _: ground(60_000, 0.02),
}


@pytest.mark.parametrize("shape", SHAPES)
def test_any_shape_gives_a_sound_tree(tmp_path, shape):
    cloud = numbered(SHAPES[shape](np.random.default_rng(4)))
    # A PLY holds any double, but no intensity here, so the number is in the colour.
    colors = np.stack([cloud.numbers >> shift & 255 for shift in (16, 8, 0)], axis=1)
    run("build", write_ply(tmp_path / "in.ply", cloud.positions, colors=colors), "-o", tmp_path / "out")
    built = list(by_tile(tmp_path / "out"))
    found = joined([points for *_, points in built])
    numbers = found.colors.astype(int) @ [65536, 256, 1]
    assert np.array_equal(np.sort(numbers), cloud.numbers)
    within = min(0.001, np.ptp(cloud.positions, axis=0).max() * 1e-6)
    assert np.linalg.norm(found.positions - cloud.positions[numbers], axis=1).max() <= within
    assert max(len(points) for *_, points in built) < 66_000 and max(depth for _, depth, _ in built) < 40
    assert len(built) < 50 + len(cloud) / 4000
    assert not faults(tmp_path / "out")


def test_a_stray_point_does_not_coarsen_the_rest(tmp_path):
    clouds.write(tmp_path / "in.las", numbered(SHAPES["a stray 1,000 km away"](None)), scale=0.001)
    run("build", tmp_path / "in.las", "-o", tmp_path / "out")
    (_, _, root), (tile, depth, overview), *_ = by_tile(tmp_path / "out")
    assert len(root) == 2 and depth == 1 and len(overview) > 15_000 and tile["geometricError"] < 30


@pytest.mark.parametrize(
    ("words", "size", "within"),
    [
        (["--geometry", "meshopt"], 400, 0.00085),
        (["--geometry", "draco"], 40_000, 0.00085),
        (["--geometry", "meshopt"], 0.5, 0.5 / 16384),
        (["--precision", "0.05"], 400, 0.05),
    ],
)
def test_compressed_points_stay_within_the_precision(tmp_path, decoder, words, size, within):
    cloud = clouds.write(tmp_path / "in.las", numbered(ground(45_000, size)), scale=size * 1e-7)
    for name, more in [("plain.3tz", []), ("small.3tz", words), ("out", words)]:
        run("build", tmp_path / "in.las", "-o", tmp_path / name, *more)
    assert_each_once(clouds.of_draws(draws(decoder, tmp_path / "out")), cloud, within)
    assert (tmp_path / "small.3tz").stat().st_size < 0.7 * (tmp_path / "plain.3tz").stat().st_size


def test_points_that_are_not_finite_are_left_out_with_a_count(tmp_path):
    points = np.concatenate([ground(50), [[np.nan, 0, 0], [0, np.inf, 0]]])
    report = run_json("build", write_ply(tmp_path / "in.ply", points), "-o", tmp_path / "out")
    (note,) = (it for it in report["notes"] if it["code"] == "points-not-finite")
    assert "2 points" in note["message"] and "in.ply" in note["message"]
    assert len(next(by_tile(tmp_path / "out"))[2]) == 50


@pytest.mark.parametrize(("point", "cause"), [(np.nan, "no points"), (3e38, "too far")])
def test_nothing_to_place_is_refused(tmp_path, point, cause):
    said = refusal("build", write_ply(tmp_path / "in.ply", np.full((3, 3), point)), "-o", tmp_path / "out")
    assert cause in said and "in.ply" in said and os.listdir(tmp_path) == ["in.ply"]


def test_scans_with_other_attributes_share_a_tree(tmp_path):
    clouds.write(tmp_path / "a.las", numbered(ground(30)))
    write_ply(tmp_path / "b.ply", ground(20) + 1000)
    assert codes(run_json("build", tmp_path / "a.las", tmp_path / "b.ply", "-o", tmp_path / "out")) == {
        "not-placed"
    }
    ((_, _, found),) = by_tile(tmp_path / "out")
    bare = found[found.positions[:, 0] >= 1000]
    assert len(bare) == 20 and (bare.colors == 169).all() and not bare.intensities.any()


def test_cesium_draws_it_coarse_from_afar_and_whole_from_near(tmp_path):
    cloud = numbered(ground(200_000))
    cloud.colors[:], cloud.classes = (200, 90, 30), np.where(cloud.positions[:, 0] < 200, 2, 6)
    clouds.write(tmp_path / "in.las", cloud)
    run("build", tmp_path / "in.las", "-o", tmp_path / "out", "--at", "8.5,47.4,400", "--geometry", "meshopt")
    with cesium.client() as client:
        far = client.draw(tmp_path / "out", distance=20)
        overview = client.draw(tmp_path / "out")
        near = client.draw(tmp_path / "out", distance=0.15)
        styled = client.draw(
            tmp_path / "out", overview, style={"pointSize": "${classification} === 2 ? 1 : 9"}
        )
    assert far.failures == overview.failures == near.failures == styled.failures == []
    assert far.loaded == overview.loaded == 1 and far.covered() > 50 and overview.covered() > 4000
    leaves = {tile["content"]["uri"] for tile, *_ in tiles(tmp_path / "out") if "children" not in tile}
    assert leaves & set(near.requests)
    assert 1.1 < styled.covered() / overview.covered() < 1.5
    pixels = np.asarray(overview.picture).reshape(-1, 3)
    assert np.abs(np.median(pixels[pixels.any(axis=1)], axis=0) - (200, 90, 30)).max() < 6
