"""Composite tiles: against 3d-tiles-tools, the corpus, and a reader written here."""

import gzip
import pickle
import struct
import subprocess

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.files import contents, tileset_json, write_folder
from support.outside import corpus, corpus_names, program
from support.servers import nginx
from tilecask import cmpt

COMPOSITES = corpus_names("tiles/**/*.cmpt") + corpus_names("tilesets/*/*.cmpt")


def pnts(feature=b'{"POINTS_LENGTH":0}', binary=b""):
    body = feature + binary
    return struct.pack("<4s6I", b"pnts", 1, 28 + len(body), len(feature), len(binary), 0, 0) + body


def composite(*tiles, count=None):
    body = b"".join(tiles)
    return struct.pack("<4s3I", b"cmpt", 1, 16 + len(body), len(tiles) if count is None else count) + body


def inner(data):
    tiles, at = [], 16
    for _ in range(struct.unpack_from("<I", data, 12)[0]):
        tiles.append(data[at : at + struct.unpack_from("<I", data, at + 8)[0]])
        at += len(tiles[-1])
    assert at == len(data)
    return tiles


ODD = pnts()
EVEN = pnts(b'{"POINTS_LENGTH":0} ')
OTHER = pnts(b'{"POINTS_LENGTH":0} ', b"12345678")
NESTED = composite(EVEN, composite(OTHER, EVEN))


def peer(verb, source, output, *words):
    command = [program("3d-tiles-tools"), verb, "-i", source, "-o", output, *words]
    subprocess.run(command, check=True, capture_output=True, timeout=300)


def in_order(folder):
    return [data for _, data in sorted(contents(folder).items())]


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("composite.cmpt", []),
        ("compositeOfComposite.cmpt", []),
        ("compositeOfComposite.cmpt", ["--recursive"]),
        ("alignment/testComposite.cmpt", ["--recursive"]),
    ],
)
def test_split_gives_the_bytes_of_3d_tiles_tools(name, words, tmp_path):
    source = corpus(f"tiles/{name}")
    (tmp_path / "theirs").mkdir()
    peer("splitCmpt", source, tmp_path / "theirs" / source.stem, *words)
    run("cmpt", "split", source, "-o", tmp_path / "ours", *words)
    assert in_order(tmp_path / "ours") == in_order(tmp_path / "theirs") != []


def test_3d_tiles_tools_splits_what_we_pack(tmp_path):
    names = ["golden/batchedColors.b3dm", "golden/instancedScale.i3dm", "golden/pointCloudRGB.pnts"]
    tiles = [corpus(f"tiles/alignment/{name}") for name in names] + [corpus("tiles/composite.cmpt")]
    run("cmpt", "pack", *tiles, "-o", tmp_path / "all.cmpt")
    (tmp_path / "parts").mkdir()
    peer("splitCmpt", tmp_path / "all.cmpt", tmp_path / "parts/all")
    assert in_order(tmp_path / "parts") == [tile.read_bytes() for tile in tiles]


@pytest.mark.parametrize("name", COMPOSITES)
def test_every_composite_splits_and_packs_again(name):
    data = corpus(name).read_bytes()
    assert cmpt.split(data) == inner(data)
    aligned = cmpt.align(data)
    assert cmpt.pack(cmpt.split(aligned)) == aligned
    assert inner(cmpt.flatten(aligned)) == cmpt.split(aligned, recursive=True)


@pytest.mark.parametrize("name", corpus_names("tiles/alignment/*.*"))
def test_align_gives_the_golden_files(name, tmp_path):
    source = corpus(name)
    run("cmpt", "align", source, tmp_path / source.name)
    assert (tmp_path / source.name).read_bytes() == (source.parent / "golden" / source.name).read_bytes()


def test_glb_takes_models_out_without_padding(tmp_path):
    parts = run_json("cmpt", "split", corpus("tiles/compositeOfComposite.cmpt"), "-o", tmp_path, "--glb")
    assert [part["path"] for part in parts] == [
        str(tmp_path / f"compositeOfComposite_{i}.glb") for i in (0, 1)
    ]
    for data in in_order(tmp_path):
        assert struct.unpack_from("<4s4xI", data) == (b"glTF", len(data))


def test_glb_keeps_a_tile_that_has_none(tmp_path):
    write_folder(tmp_path, {"a.cmpt": NESTED})
    assert "embed no GLB" in run("cmpt", "split", "a.cmpt", "-o", "out", "--glb", cwd=tmp_path).stderr
    assert contents(tmp_path / "out") == {"a_0.pnts": EVEN, "a_1.pnts": OTHER, "a_2.pnts": EVEN}


def test_split_leaves_other_files_alone_and_writes_all_or_nothing(tmp_path):
    before = {"a.cmpt": NESTED, "notes.txt": b"mine", "a_1.cmpt": b"old"}
    write_folder(tmp_path, before)
    assert "a_1.cmpt: it already exists" in refusal("cmpt", "split", "a.cmpt", "-o", ".", cwd=tmp_path)
    assert contents(tmp_path) == before
    run("cmpt", "split", "a.cmpt", "-o", ".", "-f", cwd=tmp_path)
    assert contents(tmp_path) == {**before, "a_0.pnts": EVEN, "a_1.cmpt": composite(OTHER, EVEN)}
    assert len(list(tmp_path.iterdir())) == 4


@pytest.mark.parametrize("folder", [".", "new"])
def test_a_cancelled_split_leaves_nothing(folder, tmp_path):
    write_folder(tmp_path, {"a.cmpt": NESTED})
    with pytest.raises(ZeroDivisionError):
        cmpt.split_file(tmp_path / "a.cmpt", tmp_path / folder, progress=lambda _: 1 / 0)
    assert [path.name for path in tmp_path.iterdir()] == ["a.cmpt"]


def test_an_input_is_never_replaced(tmp_path):
    write_folder(tmp_path, {"a.cmpt": NESTED})
    for words in (["pack", "a.cmpt", "-o"], ["flatten", "a.cmpt"], ["align", "a.cmpt"]):
        assert "it is the input" in refusal("cmpt", *words, "a.cmpt", "-f", status=2, cwd=tmp_path)
    assert "one tile file" in refusal("cmpt", "align", "a.cmpt", "a.3tz", status=2, cwd=tmp_path)
    assert contents(tmp_path) == {"a.cmpt": NESTED}


def test_a_gltf_that_stays_behind_is_a_warning(tmp_path):
    with pytest.warns(tilecask.DataWarning, match="box.glb"):
        cmpt.split_file(corpus("tilesets/CompositeOfInstanced/compositeOfInstanced.cmpt"), tmp_path)


@pytest.mark.parametrize("output", ["out", "out.3tz", "out.3dtiles"])
def test_a_container_has_every_tile_rewritten_and_nothing_else(output, tmp_path):
    large = pnts(binary=bytes(9 << 20))
    tiles = {
        "a.cmpt": NESTED,
        "z/b": gzip.compress(composite(composite(ODD))),
        "c.pnts": ODD,
        "d.pnts": large,
    }
    files = {**tiles, "tileset.json": tileset_json(*tiles), "notes.txt": b"cmpt is a format"}
    source = write_folder(tmp_path / "in", files)

    report = cmpt.flatten_file(source, tmp_path / output)
    assert [note.message for note in pickle.loads(pickle.dumps(report)).notes] == ["flattened 2 files"]
    flat = contents(tmp_path / output)
    assert gzip.decompress(flat["z/b"]) == composite(EVEN)
    assert flat == {**files, "a.cmpt": composite(EVEN, OTHER, EVEN), "z/b": flat["z/b"]}

    assert "aligned 3 files" in run("cmpt", "align", source, tmp_path / output, "-f").stderr
    aligned = contents(tmp_path / output)
    assert gzip.decompress(aligned["z/b"]) == composite(composite(EVEN))
    padded = pnts(b'{"POINTS_LENGTH":0} ', bytes(9 << 20))
    assert aligned == {**files, "c.pnts": EVEN, "d.pnts": padded, "z/b": aligned["z/b"]}


def test_a_damaged_tile_in_a_container_is_named(tmp_path):
    source = write_folder(tmp_path / "in", {"tileset.json": tileset_json(), "x/bad.cmpt": NESTED[:-8]})
    assert "entry 'x/bad.cmpt': the cmpt states" in refusal("cmpt", "align", source, tmp_path / "out.3tz")
    assert [path.name for path in tmp_path.iterdir()] == ["in"]


def test_gzipped_tiles_give_the_same_result(tmp_path):
    zipped = gzip.compress(NESTED)
    assert cmpt.split(zipped) == cmpt.split(bytearray(NESTED))
    assert cmpt.pack([zipped, memoryview(ODD)]) == composite(NESTED, EVEN)
    assert cmpt.align(zipped) == zipped
    write_folder(tmp_path, {"a.cmpt": zipped})
    cmpt.flatten_file(tmp_path / "a.cmpt", tmp_path / "b.cmpt")
    assert gzip.decompress((tmp_path / "b.cmpt").read_bytes()) == cmpt.flatten(NESTED) != NESTED
    assert cmpt.pack_files(tmp_path / "a.cmpt", tmp_path / "c.cmpt").entries == 1
    assert (tmp_path / "c.cmpt").read_bytes() == composite(NESTED)


def test_info_is_a_tree(tmp_path):
    path = write_folder(tmp_path, {"a.cmpt": NESTED}) / "a.cmpt"
    assert run("info", path).stdout.splitlines()[-5:] == [
        "cmpt  184 bytes at 0",
        "├─ 0: pnts  48 bytes at 16",
        "└─ 1: cmpt  120 bytes at 64",
        "   ├─ 0: pnts  56 bytes at 80",
        "   └─ 1: pnts  48 bytes at 136",
    ]
    tree = tilecask.info(path)["tile"]
    assert tree == cmpt.info(NESTED)
    assert tree["tiles"][1]["tiles"][0] == {"type": "pnts", "offset": 80, "size": 56, "tiles": []}


def nest(levels):
    return b"".join(struct.pack("<4s3I", b"cmpt", 1, 16 * n, n > 1) for n in range(levels, 0, -1))


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        pytest.param(b"", "too few", id="empty"),
        pytest.param(b"<html>not found</html>", "starts with '<htm'", id="html"),
        pytest.param(NESTED[:-1], "only 183 are there", id="cut"),
        pytest.param(composite(EVEN, count=2**32 - 1), "ends after 1", id="count"),
        pytest.param(composite(EVEN, EVEN[:-8]), "inner tile 1: the pnts states 48", id="overrun"),
        pytest.param(composite(EVEN[:8] + bytes(40)), "less than its own header", id="zero"),
        pytest.param(nest(100_000), "limit of 64 levels", id="deep"),
        pytest.param(gzip.compress(NESTED)[:-9], "gzip layer is damaged", id="gzip"),
    ],
)
def test_bad_input_is_named_and_nothing_is_written(data, cause, tmp_path):
    for function in (cmpt.split, cmpt.flatten, cmpt.align, cmpt.info, lambda tile: cmpt.pack([tile])):
        with pytest.raises(tilecask.Error, match=cause):
            function(data)
    write_folder(tmp_path, {"bad.cmpt": data})
    for verb in ("split", "pack"):
        said = refusal("cmpt", verb, "bad.cmpt", "-o", "out", cwd=tmp_path)
        assert "bad.cmpt: " in said and cause in said
    assert "bad.cmpt: " in refusal("cmpt", "align", "bad.cmpt", "out", cwd=tmp_path)
    assert [path.name for path in tmp_path.iterdir()] == ["bad.cmpt"]


def test_bytes_after_a_tile_are_never_dropped_in_silence(tmp_path):
    with pytest.raises(tilecask.FormatError, match="would be lost"):
        cmpt.flatten(NESTED + b"more")
    write_folder(tmp_path, {"a.cmpt": NESTED + b"more"})
    assert "4 bytes follow" in run("cmpt", "split", "a.cmpt", "-o", "out", cwd=tmp_path).stderr


def test_every_command_reads_a_url(tmp_path):
    sound = cmpt.align(pnts())
    nested = composite(composite(sound), pnts())
    site = write_folder(
        tmp_path / "site", {"a b.cmpt": gzip.compress(nested), "tileset.json": tileset_json()}
    )
    tilecask.convert(site, tmp_path / "a.3tz")
    (tmp_path / "a.3tz").rename(site / "a.3tz")
    with nginx(site) as server:
        url = f"{server}/a%20b.cmpt?token=1"
        run("cmpt", "split", url, "-o", tmp_path / "parts", "--recursive")
        run("cmpt", "pack", url, "-o", tmp_path / "packed.cmpt")
        run("cmpt", "flatten", url, tmp_path / "flat.cmpt")
        run("cmpt", "align", f"{server}/a.3tz", tmp_path / "aligned")
    aligned = composite(composite(sound), sound)
    assert contents(tmp_path / "parts") == {"a b_0.pnts": sound, "a b_1.pnts": pnts()}
    assert (tmp_path / "packed.cmpt").read_bytes() == composite(aligned)
    assert gzip.decompress((tmp_path / "flat.cmpt").read_bytes()) == composite(sound, sound)
    assert gzip.decompress((tmp_path / "aligned/a b.cmpt").read_bytes()) == aligned
