"""Every tileset of 3D Tiles 1.0 in the corpus holds and shows the same once it is upgraded."""

import subprocess

import numpy as np
import pytest
import tilecask
from support import comparing
from support.legacy import pnts, write_tileset
from support.outside import corpus, corpus_names, program

NAMES = corpus_names("legacy/*")
SHAKES, UNDRAWABLE = "legacy/PointCloudWGS84", "legacy/BatchedWithGltf1With2DNormals"


def upgraded(name, folder):
    report = tilecask.upgrade(corpus(name), f"{folder}/new/")
    assert report.upgrade.kept == (name == "legacy/InstancedAnimated")
    return corpus(name), folder / "new"


@pytest.mark.parametrize("name", NAMES)
def test_vertices_values_and_validity(decoder, tmp_path, name):
    before, after = upgraded(name, tmp_path)
    assert comparing.movement(decoder, before, after) <= 0.001
    assert comparing.new_errors(decoder, before, after) == []


@pytest.mark.parametrize("name", [name for name in NAMES if name not in (SHAKES, UNDRAWABLE)])
def test_cesium_draws_and_picks_the_same(client, tmp_path, name):
    share, old, new = comparing.difference(client, *upgraded(name, tmp_path), pixels=6)
    assert share <= 0.02 and old == new and len(old) >= 4


def test_earth_centred_points_look_as_they_would_without_shaking(client, tmp_path):
    """A GPU misplaces such floats by half a metre, so the comparison is with the same points round a centre."""
    before, after = upgraded(SHAKES, tmp_path)
    [([tile], *_)] = comparing.contents(before)
    points, colors = tile.positions(None), tile.each(None, "RGB", "u1", 3).astype("u1")
    steady = pnts(POSITION=(points - points[0]).astype("f4"), RGB=colors, RTC_CENTER=points[0].tolist())
    reference = write_tileset(tmp_path / "steady", steady, center=points.mean(axis=0), radius=12)
    assert comparing.difference(client, reference, after)[0] <= 0.02


def test_what_cesium_cannot_draw_covers_what_the_peer_makes_of_it(client, tmp_path):
    """The peer reads these oct-encoded normals as signed, and so lights the triangle from behind."""
    before, after = upgraded(UNDRAWABLE, tmp_path)
    words = ["upgrade", "--targetVersion", "1.1", "-i", before / "tileset.json", "-o", tmp_path / "peer"]
    subprocess.run([program("3d-tiles-tools"), *words], check=True, capture_output=True)
    ours = client.draw(after)
    theirs = client.draw(tmp_path / "peer", like=ours)
    assert ours.covered() and np.array_equal(*(np.asarray(it.picture).any(axis=2) for it in (ours, theirs)))


def test_the_comparisons_notice_a_difference(client, decoder):
    one, moved, other = (corpus(f"legacy/Instanced{it}") for it in ("WithBatchTable", "ScaleNonUniform", "WithoutBatchTable"))
    assert comparing.movement(decoder, one, moved) > 1
    assert comparing.difference(client, one, moved)[0] > 0.1
    _, old, new = comparing.difference(client, one, other)
    assert old != new
    with pytest.raises(AssertionError):
        comparing.movement(decoder, one, other)
