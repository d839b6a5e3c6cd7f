"""Composites, Archive-3D files and models that the first release wrote still open whole."""

import json
import shutil

import numpy as np
import pytest
import tilecask
from support import archive3d, gltf, models, samples
from support.files import contents
from support.outside import ROOT
from support.tilesets import b3dm

pytestmark = pytest.mark.filterwarnings("error::tilecask.DataWarning")
FIXTURES = ROOT / "tests/fixtures/v0.1"


@pytest.fixture
def path(request, tmp_path):
    """A copy of a fixture, which `verify` has no complaint about."""
    copy = shutil.copy(FIXTURES / request.param, tmp_path / request.param)
    assert [it for it in tilecask.verify(copy).findings if it.severity != "note"] == []
    return copy


@pytest.mark.parametrize("path", ["block.cmpt"], indirect=True)
def test_a_composite(path):
    walls, roofs = b3dm(samples.WALLS), b3dm(samples.ROOFS)
    with tilecask.open(path) as archive:
        assert dict(archive) == {"0.b3dm": walls, "1/0.b3dm": roofs, "1/1.b3dm": walls}
    assert tilecask.cmpt.split(path.read_bytes(), glb=True) == [samples.WALLS, samples.ROOFS, samples.WALLS]


@pytest.mark.parametrize("path", ["jug.a3d", "jug.a3z"], indirect=True)
def test_an_archive_3d(tmp_path, path):
    manifest, _ = archive3d.read_intact(path)
    with tilecask.archive3d.open(path) as archive:
        assert (archive.manifest.project.title, archive.level) == ("Jug", 1)
        assert json.loads(archive["manifest.json"]) == manifest
        names = {key: entry["original_name"] for key, entry in manifest["data_entries"].items()}
        assert {names[key]: archive[it.file_name] for key, it in archive.assets.items()} == samples.ASSETS
    tilecask.convert(path, tmp_path / "out")
    assert contents(tmp_path / "out") == contents(path)


@pytest.mark.parametrize("path", ["model.a3d", "model.a3dz"], indirect=True)
def test_a_model(path):
    with tilecask.a3d.read(path) as model:
        assert sorted(model) == sorted(samples.MODEL)
        assert all(model[name].tobytes() == values.tobytes() for name, values in samples.MODEL.items())


@pytest.mark.parametrize("path", ["model.glb"], indirect=True)
def test_a_model_as_glb(tmp_path, path):
    expected = np.concatenate(models.instances(samples.MODEL))
    models.assert_same_triangles(gltf.exported(path)[1], expected)
    tilecask.convert(path, tmp_path / "out.a3d")
    with tilecask.a3d.read(tmp_path / "out.a3d") as model:
        models.assert_same_triangles(np.concatenate(models.instances(model)), expected)
