"""Tilesets that others wrote, optimized as they are and after upgrading.

CesiumJS must draw the same picture: at most 2% of the covered pixels differ by over 8 levels of 255.
"""

import struct

import pytest
import tilecask
from support import cesium
from support.files import contents
from support.geometry import CODECS, leaves
from support.outside import corpus, corpus_names
from support.tilesets import found

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
QUICK = ["legacy/Composite", "legacy/PointCloudDracoBatched", "tilesets/GpuInstancesMetadata"]
NAMES = [
    pytest.param(name, marks=[] if name in QUICK else [pytest.mark.slow])
    for name in corpus_names("legacy/*") + corpus_names("tilesets/*")
]


@pytest.fixture(scope="module")
def client():
    with cesium.client() as client:
        yield client


def optimized(name, tmp_path):
    """Each folder and what a mode made of it, wherever that changed a tile."""
    tilecask.upgrade(corpus(name), tmp_path / "upgraded")
    for stage, source in [("original", corpus(name)), ("upgraded", tmp_path / "upgraded")]:
        for geometry in [*CODECS, "plain"]:
            out = tmp_path / f"{stage}-{geometry}"
            tally = tilecask.optimize(source, out, geometry=geometry).optimize
            assert tally.worst_movement <= 0.001
            if tally.converted:
                yield source, out


def models(path):
    """The tables and the model of each tile in a file."""
    if path.suffix == ".gltf":
        return [([], path)]
    return [(it.tables, it.body) for it in leaves(path.read_bytes()) if it.body.startswith(b"glTF")]


@pytest.mark.parametrize("name", NAMES)
def test_an_independent_decoder_finds_the_same_geometry_and_values(judge, tmp_path, name):
    for source, out in optimized(name, tmp_path):
        assert set(found(out, "error")) <= set(found(source, "error"))
        old, new = contents(source), contents(out)
        for key in (key for key in old if key.endswith(("b3dm", "i3dm", "cmpt", "glb", "gltf"))):
            pairs = zip(models(source / key), models(out / key), strict=True) if old[key] != new[key] else []
            for (old_tables, before), (new_tables, after) in pairs:
                # An old b3dm has its BATCH_LENGTH in its header, and gains a feature table.
                assert [new for old, new in zip(old_tables, new_tables, strict=True) if old] == [
                    *filter(None, old_tables)
                ]
                if key.endswith(".gltf"):
                    difference = judge.ask("compare", before, after)
                    assert difference["moved"] <= 0.001
                    assert not any(it for name, it in difference["drift"].items() if name.startswith("_"))
                elif before != after:
                    judge.check(before[: struct.unpack_from("<I", before, 8)[0]], after)


@pytest.mark.parametrize("name", NAMES)
def test_cesium_draws_and_picks_the_same(client, tmp_path, name):
    drawings = {}
    for source, out in optimized(name, tmp_path):
        if source not in drawings:
            drawings[source] = client.draw(source, pixels=12)
        before = drawings[source]
        after = client.draw(out, like=before)
        before.picture.save(tmp_path / f"{out.name}-before.png")
        after.picture.save(tmp_path / f"{out.name}-after.png")
        assert (len(after.failures), after.loaded) == (len(before.failures), before.loaded), out.name
        assert after.differing(before) <= 0.02 and after.picks == before.picks, out.name
        # CesiumJS cannot draw every original.
        assert before.covered() or source == corpus(name)
