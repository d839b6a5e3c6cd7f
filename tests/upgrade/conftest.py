import itertools
from dataclasses import dataclass
from pathlib import Path

import pytest
import tilecask
from support import cesium, comparing
from support import decoder as decoding
from support.legacy import write_tileset


@pytest.fixture(scope="package")
def decoder():
    with decoding.decoder() as it:
        yield it


@pytest.fixture(scope="package")
def client():
    with cesium.client() as it:
        yield it


@dataclass
class Upgrade:
    before: Path
    after: Path
    report: object

    @property
    def warnings(self):
        return [note for note in self.report.notes if note.severity == "warning"]

    @property
    def file(self):
        return next(self.after.glob("tile.*")).read_bytes()

    @property
    def json(self):
        return decoding.split(self.file)[0]


@pytest.fixture
def upgrade(tmp_path):
    """Upgrades a tileset that has this one tile."""
    numbers = itertools.count()

    def run(content, **tileset):
        before = write_tileset(tmp_path / f"before{next(numbers)}", content, **tileset)
        after = tmp_path / f"after{next(numbers)}"
        return Upgrade(before, after, tilecask.upgrade(before, f"{after}/"))

    return run


@pytest.fixture
def checked(upgrade, decoder):
    """The same, and requires a valid GLB with every value exact and every vertex within a millimetre."""

    def run(content, **tileset):
        done = upgrade(content, **tileset)
        assert (done.report.upgrade.converted, done.report.upgrade.kept) == (1, 0), done.report.upgrade.reasons
        assert comparing.movement(decoder, done.before, done.after) <= 0.001
        assert decoder.errors(done.file, done.after) == []
        return done

    return run


@pytest.fixture
def drawn(checked, client):
    """The same again, and requires that CesiumJS draws and picks alike."""

    def run(content, style=None, **tileset):
        done = checked(content, **tileset)
        share, old, new = comparing.difference(client, done.before, done.after, style=style)
        assert share <= 0.02 and old == new and old
        return done

    return run
