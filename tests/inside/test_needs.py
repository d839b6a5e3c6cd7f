"""What `info` says of a client's needs, of depths and of one tile; and `ls --sort`."""

import pytest
import tilecask
from support.command import run
from support.outside import corpus


def test_needs(tmp_path):
    def needs(path):
        return {name: it for name, it in tilecask.info(path)["tileset"]["needs"].items() if it}

    assert needs(corpus("legacy/Composite")) == {"tile_formats": ["b3dm", "cmpt", "i3dm"]}
    assert needs(corpus("tilesets/SparseImplicitQuadtree"))["implicit_tiling"]
    assert needs(corpus("tilesets/MultipleContents"))["multiple_contents"]
    tilecask.optimize(corpus("legacy/glTF2"), out := tmp_path / "a.3tz", content="gzip")
    assert needs(out)["gzip_layers"]
    tilecask.convert(corpus("legacy/Composite"), out := tmp_path / "z.3tz", compression="zstd")
    assert needs(out)["zstd"]
    tilecask.upgrade(corpus("legacy/InstancedWithBatchTable"), out := tmp_path / "b.3tz")
    assert "EXT_mesh_gpu_instancing" in needs(out)["gltf_extensions_required"]
    assert "EXT_structural_metadata (optional)" in run("info", out).stdout


@pytest.mark.parametrize("name", ["TilesetOfTilesets", "SparseImplicitQuadtree"])
def test_levels_sum_up_the_tiles(name):
    found = list(tilecask.tiles(folder := corpus(f"tilesets/{name}")))
    info = tilecask.info(folder)["tileset"]
    assert len(info["levels"]) == info["depth"] + 1
    for depth, level in enumerate(info["levels"]):
        own = [it for it in found if it.depth == depth]
        errors = [it.geometric_error for it in own]
        assert list(level.values()) == [
            depth,
            len(own),
            sum(it.bytes for it in own),
            min(errors),
            max(errors),
        ]


def test_heights_and_placement():
    placed, local = (
        tilecask.info(corpus(f"tilesets/{it}"))["tileset"]
        for it in ["TilesetOfTilesets", "SparseImplicitQuadtree"]
    )
    assert (placed["placed"], placed["heights"]) == (True, [0, 88])
    assert (local["placed"], local["heights"]) == (False, pytest.approx([0, 0.0125], abs=1e-3))


def test_one_tile_shows_its_tables_and_gltf():
    (file,) = corpus("legacy/Composite").glob("*.cmpt")
    batched, instanced = tilecask.info(file)["parts"]
    assert (batched["feature_table"]["BATCH_LENGTH"], batched["gltf"]["vertices"]) == (10, 240)
    assert (instanced["path"], instanced["batch_table"]) == ([1], {"rows": 25, "properties": ["Height"]})
    assert "25 rows: Height" in run("info", file).stdout


def test_ls_sorts_by_size():
    folder = corpus("tilesets/TilesetOfTilesets")
    entries = tilecask.ls(folder, sort="size")
    assert [it.size for it in entries] == sorted((it.size for it in tilecask.ls(folder)), reverse=True)
    assert run("ls", folder, "--sort", "size").stdout.split() == [it.key for it in entries]
