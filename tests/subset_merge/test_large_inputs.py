"""What `subset` and `merge` spare themselves: requests, and visits to implicit tiles without content."""

import random

import pytest
import tilecask
from support.files import contents, write_folder
from support.servers import counted
from support.sites import subtree
from support.tiling import Reading, below, fill, gltf, placed_at, region, tile, tileset

from benches.workloads import BBOX, write_grid

pytestmark = pytest.mark.filterwarnings("ignore:no tile of the subset")


@pytest.mark.parametrize("verb", ["subset", "merge"])
def test_a_remote_archive_of_2000_tiles_takes_at_most_30_requests(verb, tmp_path):
    write_grid(tmp_path / "city", 2000, lambda number: gltf(extras=f"{number:1000}"))
    tilecask.convert(tmp_path / "city", tmp_path / "city.3tz")
    call, options = getattr(tilecask, verb), {"bbox": BBOX} if verb == "subset" else {}
    with counted(tmp_path) as server:
        call(f"{server.url}/city.3tz", tmp_path / "remote.3tz", **options)
    call(tmp_path / "city.3tz", tmp_path / "local.3tz", **options)
    assert (tmp_path / "remote.3tz").read_bytes() == (tmp_path / "local.3tz").read_bytes()
    assert len(server.requests) <= 30 and server.bytes_sent < 1.3 * (tmp_path / "city.3tz").stat().st_size


def sparse_and_full(rng, axes, levels, available, **root):
    """An implicit tree with few contents, and the same with one in every tile, which must then be visited."""
    cells, place = [(0, 0, 0, 0)], "{level}.{x}.{y}" + ".{z}" * (axes == 3)
    for cell in cells:
        cells += [it for it in below(cell, 1, axes) if it[0] < available and rng.random() < 3.4 / 2**axes]
    present = set(cells)
    for filled in (set(rng.sample(cells, 6)), present):
        yield files_of(present, filled, place, axes, levels, available, root)


def files_of(present, filled, place, axes, levels, available, root):
    files = {fill(place + ".gltf", cell): gltf() for cell in filled}
    for top in (cell for cell in present if cell[0] % levels == 0):
        inside = [cell for level in range(levels) for cell in below(top, level, axes)]
        bits = [[it in some for it in inside] for some in (present, filled)]
        bits.append([it in present for it in below(top, levels, axes)])
        files[fill(place + ".subtree", top)] = subtree(bits, {}, 0)
    tiling = {
        "subdivisionScheme": "OCTREE" if axes == 3 else "QUADTREE",
        "subtreeLevels": levels,
        "availableLevels": available,
        "subtrees": {"uri": place + ".subtree"},
    }
    return files | {"tileset.json": tileset(tile(uri=place + ".gltf", implicitTiling=tiling, **root))}


@pytest.mark.parametrize(("axes", "levels", "available"), [(2, 6, 6), (2, 3, 6), (3, 4, 4), (3, 3, 5)])
@pytest.mark.parametrize("kind", ["region", "box"])
def test_branches_without_content_are_cut_as_tile_by_tile(axes, levels, available, kind, tmp_path):
    rng, root = random.Random(f"{axes}{levels}{kind}"), {"volume": region(5, 52, 5.1, 52.06)}
    if kind == "box":
        root = {"volume": {"box": [0, 0, 0, 3000, 400, 0, -400, 3000, 0, 0, 0, 50]}}
        root["transform"] = placed_at(5.05, 52.03)
    trees = sparse_and_full(rng, axes, levels, available, **root)
    sparse, full = (write_folder(tmp_path / name, files) for name, files in zip("ab", trees, strict=True))

    def kept(source, options):
        tilecask.subset(source, tmp_path / "out.zip", overwrite=True, **options)
        return {it.name: set(it.contents) for it in Reading(contents(tmp_path / "out.zip")).tiles}

    for number in range(6):
        west, south = rng.uniform(4.98, 5.04), rng.uniform(51.99, 52.02)
        east, north = west + rng.uniform(0.04, 0.09), south + rng.uniform(0.02, 0.06)
        area = {"type": "Polygon", "coordinates": [[[west, south], [east, south], [east, north]]]}
        options = {"area": area} if number % 2 else {"bbox": (west, south, east, north)}
        options["max_depth"] = rng.choice([None, None, 3])
        wanted = kept(full, options).items()
        assert kept(sparse, options) == {
            name: {it for it in keys if (sparse / it).exists()} for name, keys in wanted
        }
