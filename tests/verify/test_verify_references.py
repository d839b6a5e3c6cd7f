"""What the walker follows, and how it meets files that are wrong or hostile."""

import gzip
import json
import struct
import zipfile
import zlib

import pytest
import tilecask
from support.containers import LARGE, noise, peak_megabytes, write_package
from support.files import tileset_json, write_folder, write_zip
from support.tilesets import b3dm, cmpt, found, gltf, i3dm, implicit, model, only, subtree, tileset

IMAGE = {"images": [{"uri": "needed"}]}
ARCHIVES = {"extensionsUsed": ["MAXAR_content_3tz"], "extensionsRequired": ["MAXAR_content_3tz"]}


def holding(tile):
    return {"tileset.json": tileset_json("tile"), "tile": tile}


REFERRERS = {
    "url": {"tileset.json": tileset({"content": {"url": "needed"}})},
    "contents": {"tileset.json": tileset({"contents": [{"uri": "needed?v=1#x"}]})},
    "extension": {
        "tileset.json": tileset(
            {"extensions": {"3DTILES_multiple_contents": {"contents": [{"uri": "needed"}]}}}
        )
    },
    "external": {"tileset.json": tileset_json("a/b"), "a/b": gzip.compress(tileset_json("../nee%64ed"))},
    "schema": {"tileset.json": tileset({}, schemaUri="needed")},
    "buffer": holding(gltf(buffers=[{"uri": "needed"}, {"uri": "data:,x"}])),
    "glb": holding(model(**IMAGE)),
    "b3dm": holding(gzip.compress(b3dm(model(**IMAGE)))),
    "i3dm": holding(cmpt(cmpt(i3dm("needed")))),
    "instanced": {**holding(i3dm("m/tree")), "m/tree": gltf(images=[{"uri": "../needed"}])},
    "large glb": holding(model(bytes(LARGE), **IMAGE)),
    "large b3dm": holding(b3dm(model(bytes(LARGE), **IMAGE))),
    "large gzip": holding(gzip.compress(model(noise(LARGE), **IMAGE), 0)),
}


@pytest.mark.parametrize("name", REFERRERS)
def test_each_kind_of_reference_is_followed(name, tmp_path):
    folder = write_folder(tmp_path, REFERRERS[name])
    assert found(folder) == {("reference-missing", "needed")}
    assert only(folder, "reference-missing").referrer == list(REFERRERS[name])[-1]
    (folder / "needed").write_bytes(gltf())
    assert found(folder, "note") == {("no-checksums", None)}


def test_an_octree_with_json_subtrees_and_an_external_buffer(tmp_path):
    # The root and its children 1 and 6; under child 6, the subtree at Morton index 6 * 8 + 7.
    bits = bytes([0b10000101, 0]) + (1 << 55).to_bytes(8, "little")
    views = [{"buffer": 0, "byteLength": 2}, {"buffer": 0, "byteOffset": 2, "byteLength": 8}]
    files = {
        "tileset.json": implicit("OCTREE", 2, 3, "c/{level}.{x}.{y}.{z}"),
        "s/0.0.0.0": subtree([0], [0], [1], buffers=[{"uri": "../bits"}], bufferViews=views),
        "bits": bits,
        "s/2.1.3.3": subtree(1, 1, 0),
        **{f"c/{cell}": model() for cell in ["0.0.0.0", "1.1.0.0", "1.0.1.1", "2.1.3.3"]},
    }
    folder = write_folder(tmp_path, files)
    assert found(folder, "note") == {("no-checksums", None)}
    assert tilecask.info(folder)["tileset"]["tiles"] == 4
    for key in list(files)[1:]:
        (folder / key).unlink()
        assert found(folder, "error") == found(folder, "error", quick=True) == {("reference-missing", key)}
        (folder / key).write_bytes(files[key])


@pytest.mark.parametrize(
    ("uri", "there", "code", "severity"),
    [
        ("../a.glb", None, "reference-outside", "error"),
        ("https://example.com/a.glb?token=secret", None, "reference-absolute", "warning"),
        ("C:\\tiles\\a.glb", None, "reference-absolute", "warning"),
        ("tiles/", None, "reference-invalid", "error"),
        ("Tiles/A.GLB", "tiles/a.glb", "reference-case", "error"),
        ("caf%C3%A9.glb", "cafe\u0301.glb", "reference-unicode", "error"),
        ("a#1.glb", "a#1.glb", "reference-unescaped", "warning"),
        ("a%20b.glb", "a%20b.glb", "reference-unescaped", "warning"),
    ],
)
def test_a_doubtful_reference(uri, there, code, severity, tmp_path):
    archive = write_zip(
        tmp_path / "a.zip", {"tileset.json": tileset_json(uri), **({there: model()} if there else {})}
    )
    (finding,) = tilecask.verify(archive).findings
    assert (finding.code, finding.severity, finding.referrer) == (code, severity, "tileset.json")
    assert "secret" not in str(finding) and (there or "") in str(finding)


def test_a_package_may_not_refer_outwards_and_a_3tz_may(tmp_path):
    files = {"tileset.json": tileset_json("https://example.com/a.glb", "../beside.glb")}
    (tmp_path / "beside.glb").write_bytes(model())
    tilecask.convert(write_package(tmp_path / "a.3dtiles", files), tmp_path / "a.3tz")
    both = {("reference-absolute", "https://example.com/a.glb"), ("reference-outside", "../beside.glb")}
    assert found(tmp_path / "a.3dtiles", "error") == found(tmp_path / "a.3tz") == both
    assert tilecask.verify(tmp_path / "a.3tz").ok


def pack(path, files):
    with tilecask.create(path, overwrite=True) as writer:
        for key, data in files.items():
            writer.write(key, data)
    return path


@pytest.mark.parametrize("uri", ["../b.3tz", "b.3tz", "../b.3tz/tileset.json"])
def test_references_between_archives(uri, tmp_path):
    first = pack(tmp_path / "a.3tz", {"tileset.json": tileset_json(uri)})
    assert found(first) == {("reference-missing", "../b.3tz")}
    second = pack(tmp_path / "b.3tz", {"tileset.json": tileset_json("gone.glb")})
    assert found(first) == {("reference-missing", "../b.3tz/gone.glb")}
    pack(second, {"tileset.json": tileset_json("../a.3tz")})
    assert [code for code, _ in found(first)] == ["reference-cycle"]
    write_zip(second, {"tileset.json": tileset_json()})
    assert found(first) == {("archive-invalid", "../b.3tz")}
    second.write_bytes(b"not an archive at all, though it is named so")
    assert found(first) == {("archive-invalid", "../b.3tz")}


def test_a_loose_tileset_declares_that_it_uses_archives(tmp_path):
    pack(tmp_path / "b.3tz", {"tileset.json": tileset_json("../loose.glb")})
    write_folder(tmp_path, {"tileset.json": tileset_json("b.3tz"), "loose.glb": model()})
    assert found(tmp_path) == {("extension-undeclared", "tileset.json")}
    (tmp_path / "tileset.json").write_bytes(tileset({"content": {"uri": "b.3tz"}}, **ARCHIVES))
    assert not found(tmp_path)


def test_a_cycle_is_an_error_and_a_shared_tileset_is_not(tmp_path):
    files = {"tileset.json": tileset_json("a", "b"), "a": tileset_json("c"), "b": tileset_json("c")}
    assert not found(write_folder(tmp_path, {**files, "c": tileset_json()}))
    for target in ["c", "tileset.json"]:
        (tmp_path / "c").write_bytes(tileset_json(target))
        assert found(tmp_path) == found(tmp_path, quick=True) == {("reference-cycle", target)}
        assert only(tmp_path, "reference-cycle").referrer == "c"


def nested_tiles(levels):
    tile = '{"geometricError":1,"boundingVolume":{"sphere":[0,0,0,1]},'
    tiles = f'{tile}"children":[' * (levels - 1) + tile + '"content":{"uri":"tile"}}' + "]}" * (levels - 1)
    return f'{{"asset":{{"version":"1.1"}},"geometricError":2,"root":{tiles}}}'.encode()


def test_honest_trees_of_a_thousand_levels(tmp_path):
    inline = {"tileset.json": nested_tiles(1000), "tile": model()}
    chain = {f"{n or 'tileset'}.json": tileset_json(f"{n + 1}.json") for n in range(1000)}
    for name, files, depth in [("a", inline, 999), ("b", {**chain, "1000.json": tileset_json()}, 2000)]:
        archive = write_zip(tmp_path / f"{name}.zip", files)
        assert not found(archive) and tilecask.info(archive)["tileset"]["depth"] == depth


def bomb(start, megabytes):
    """A gzip stream that repeats one compressed block, so that making it is quick."""
    packer = zlib.compressobj(9, zlib.DEFLATED, 31)
    head = packer.compress(start) + packer.flush(zlib.Z_FULL_FLUSH)
    return head + (packer.compress(b" " * (1 << 20)) + packer.flush(zlib.Z_FULL_FLUSH)) * megabytes


def nested_composites(levels):
    tile = b3dm(model())
    headers = (struct.pack("<4s3I", b"cmpt", 1, len(tile) + 16 * n, 1) for n in range(levels, 0, -1))
    return b"".join(headers) + tile


def patched(data, offset, number):
    return data[:offset] + struct.pack("<I", number) + data[offset + 4 :]


def with_subtree(data, *tiling):
    return {"tileset.json": implicit("QUADTREE", *tiling), "s/0.0.0": data}


HOSTILE = {
    "deep tiles": (lambda: {"tileset.json": nested_tiles(20_000)}, "limit-exceeded"),
    "deep extras": (lambda: {"tileset.json": b'{"extras":' + b"[" * 5_000_000}, "json-invalid"),
    "deep chain": (
        lambda: {f"{n or 'tileset'}.json": tileset_json(f"{n + 1}.json") for n in range(3000)},
        "limit-exceeded",
    ),
    "deep composites": (lambda: holding(nested_composites(50_000)), "tile-nesting"),
    "inner overrun": (lambda: holding(patched(cmpt(b3dm(model())), 24, 2**32 - 8)), "tile-length"),
    "many inner tiles": (lambda: holding(patched(cmpt(b3dm(model())), 12, 2**32 - 1)), "tile-length"),
    "table overrun": (lambda: holding(patched(b3dm(model()), 12, 2**28)), "tile-length"),
    "chunk overrun": (lambda: holding(patched(model(), 12, 2**32 - 1)), "glb-invalid"),
    "cut large glb": (lambda: holding(model(bytes(LARGE))[:-8]), "tile-length"),
    "billions of tiles": (lambda: with_subtree(subtree(1, 1, 0), 20, 20), "limit-exceeded"),
    "billions of subtrees": (lambda: with_subtree(subtree(1, 0, 1), 12, 60), "limit-exceeded"),
    "too many levels": (lambda: with_subtree(subtree(1, 1, 1), 10**9, 10**9), "limit-exceeded"),
    "subtree overrun": (
        lambda: with_subtree(struct.pack("<4sIQQ", b"subt", 1, 2**63, 2**63), 2, 2),
        "subtree-invalid",
    ),
    "gzip bomb": (lambda: {"tileset.json": bomb(b'{"a":1', 700)}, "limit-exceeded"),
    "gzip bomb in a tile": (lambda: holding(bomb(b3dm(model()), 700)), "limit-exceeded"),
    "large gzip bomb": (lambda: holding(bomb(b'{"a":1', 10_000)), "limit-exceeded"),
    "cut gzip": (lambda: holding(gzip.compress(model())[:-5]), "gzip-damaged"),
    "error page": (lambda: {"tileset.json": tileset_json("a.json"), "a.json": b"<html>"}, "content-unknown"),
    "error as JSON": (
        lambda: {"tileset.json": tileset_json("a.json"), "a.json": b'{"error":403}'},
        "content-unknown",
    ),
    "zeroed tile": (lambda: {"tileset.json": tileset_json("a.glb"), "a.glb": bytes(99)}, "content-unknown"),
    "error as schema": (
        lambda: {"tileset.json": tileset({}, schemaUri="a.json"), "a.json": b"<html>"},
        "content-unknown",
    ),
    "empty tile": (lambda: holding(b""), "file-empty"),
    "not a tileset": (lambda: {"tileset.json": gltf()}, "root-invalid"),
}


@pytest.mark.parametrize("name", HOSTILE)
def test_bad_input_gets_a_finding_in_little_memory(name, tmp_path):
    make, code = HOSTILE[name]
    archive = write_zip(tmp_path / "a.zip", make())
    assert code in {code for code, _ in found(archive, "error")}
    assert peak_megabytes("verify", archive, status=3) < 256


def test_a_zip_bomb_is_not_held(tmp_path):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("tileset.json", b'{"a":1' + b" " * (300 << 20))
    assert found(tmp_path / "a.zip") == {("limit-exceeded", "tileset.json")}
    assert peak_megabytes("verify", tmp_path / "a.zip", status=3) < 100


TEXT = json.dumps(json.loads(tileset_json("é.glb", "gone.glb")), indent=2, ensure_ascii=False)


@pytest.mark.parametrize(
    ("saved", "code"),
    [
        (TEXT.replace("\n", "\r\n").encode(), None),
        (gzip.compress(TEXT.encode()), None),
        (TEXT.encode("utf-8-sig"), "json-bom"),
        (TEXT.encode("utf-16"), "json-encoding"),
        (TEXT.encode("utf-16-be"), "json-encoding"),
    ],
    ids=["crlf", "gzip", "bom", "utf-16", "utf-16-be"],
)
def test_json_as_editors_save_it_gives_the_same_result(saved, code, tmp_path):
    folder = write_folder(tmp_path, {"tileset.json": saved, "é.glb": model()})
    assert found(folder) == {("reference-missing", "gone.glb")} | (
        {(code, "tileset.json")} if code else set()
    )


@pytest.mark.parametrize(
    ("saved", "cause"),
    [
        (TEXT.encode("cp1252"), "not UTF-8"),
        (TEXT.encode("utf-32"), "UTF-32"),
        (TEXT.replace("{\n", "{ // the root\n", 1).encode(), "no comments"),
        (TEXT.replace("0\n", "0,\n").replace("1\n", "1,\n").encode(), "line"),
        (TEXT.encode()[:-40], "cut short"),
    ],
    ids=["cp1252", "utf-32", "comment", "comma", "cut"],
)
def test_json_that_cannot_be_read_has_its_cause_named(saved, cause, tmp_path):
    assert cause in only(write_folder(tmp_path, {"tileset.json": saved}), "json-invalid").message


@pytest.mark.parametrize("content", [b'{"type":"FeatureCollection","features":[]}', b'{"voxelTable":0}'])
def test_json_that_extensions_allow_is_content(content, tmp_path):
    assert not found(
        write_folder(tmp_path / "a", {"tileset.json": tileset_json("a.json"), "a.json": content})
    )


def test_a_glb_with_names_in_a_code_page_is_still_followed(tmp_path):
    tile = b3dm(model(nodes=[{"name": "NAME"}], **IMAGE)).replace(b"NAME", "测试".encode("gbk"))
    folder = write_folder(tmp_path / "a", {**holding(tile), "needed": b"image"})
    assert found(folder) == {("json-encoding", "tile")} and tilecask.verify(folder).ok
    tilecask.subset(folder, tmp_path / "b", max_depth=9)
    assert (tmp_path / "b/needed").exists()
