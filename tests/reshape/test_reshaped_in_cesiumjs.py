"""CesiumJS draws the same picture after `place` and `restructure`."""

import random

import pytest
import tilecask
from support import cesium
from support.files import write_folder
from support.outside import corpus
from support.sites import Site, apply, east_north_up, geodetic

WAYS = [{"explicit": True}, {"inline": True}, {"split": 3}, {"explicit": True, "inline": True, "split": 9}]


@pytest.fixture(scope="module")
def client():
    with cesium.client() as client:
        yield client


def models(drawing):
    assert drawing.failures == [] and drawing.loaded > 0
    return {key for key in drawing.requests if not key.endswith((".json", ".subtree"))}


@pytest.mark.parametrize(("kind", "most_error"), [("region", 1), ("box", 6)])
def test_restructured_sites(kind, most_error, client, tmp_path):
    source = write_folder(tmp_path / "in", Site(random.Random(3), kind, (5, 52), depth=2).files)
    before = client.draw(source, distance=1.5, maximumScreenSpaceError=most_error)
    for number, options in enumerate(WAYS):
        tilecask.restructure(source, tmp_path / f"{number}", **options)
        after = client.draw(tmp_path / f"{number}", before, distance=1.5, maximumScreenSpaceError=most_error)
        assert models(after) and before.covered() > 20 and after.differing(before) < 0.02, options


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "name",
    [
        "external/externalMultipleContents",
        "external/externalsWithTransform",
        "tilesets/SparseImplicitQuadtree",
        "tilesets/MultipleContents",
        "tilesets/TilesetOfTilesets",
    ],
)
def test_the_restructured_corpus(name, client, tmp_path):
    before = client.draw(corpus(name))
    tilecask.restructure(corpus(name), tmp_path / "out", explicit=True, inline=True, split=4)
    after = client.draw(tmp_path / "out", before)
    assert models(after) == models(before) and after.differing(before) < 0.02


@pytest.mark.parametrize("options", [{"move": (0, 0, -40)}, {"at": (-70, -33, 900)}], ids=str)
def test_a_moved_site_looks_the_same_from_a_camera_that_moves_along(options, client, tmp_path):
    site = Site(random.Random(3), "region", (5, 52), depth=2)
    tilecask.place(write_folder(tmp_path / "in", site.files), tmp_path / "out", **options)
    old = east_north_up(*geodetic(site.base()))
    new = apply(east_north_up(*options["at"]), [0, 0, 0]) if "at" in options else apply(old, options["move"])
    before, after = (
        client.draw(tmp_path / name, sphere=[*centre.tolist(), 200], maximumScreenSpaceError=1)
        for name, centre in [("in", site.base()), ("out", new)]
    )
    assert models(after) == models(before) and before.covered() > 20 and after.differing(before) < 0.05
