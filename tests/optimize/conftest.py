import pytest
import tilecask
from support import geometry


@pytest.fixture(scope="module")
def judge(tmp_path_factory):
    with geometry.judge(tmp_path_factory.mktemp("judge")) as judge:
        yield judge


@pytest.fixture
def optimize(tmp_path):
    """Gives the bytes of one optimized tile, and the tally."""

    def optimize(tile, geometry="meshopt", **options):
        suffix = tile[:4].decode().replace("glTF", "glb")
        (old := tmp_path / f"old.{suffix}").write_bytes(tile)
        new = tmp_path / f"new.{suffix}"
        report = tilecask.convert(old, new, geometry=geometry, overwrite=True, **options)
        return new.read_bytes(), report.optimize

    return optimize
