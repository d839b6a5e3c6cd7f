"""Models that are damaged, false or misnamed, and what `verify` says of them."""

import json
import random
import subprocess
import sys

import numpy as np
import pytest
import tilecask
from support import models as m
from support.command import refusal, run, run_json
from support.files import write_zip
from support.gltf import Gltf
from support.outside import corpus, corpus_names
from tilecask import a3d

GOOD = m.bfast(m.random_model(0))
pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")


@pytest.fixture
def packed(tmp_path_factory):
    path = tmp_path_factory.mktemp("packed") / "good.a3dz"
    a3d.write(path, m.random_model(0))
    return path.read_bytes()


def codes(path, severity="error", **options):
    return {(it.code, it.key) for it in tilecask.verify(path, **options).findings if it.severity == severity}


def assert_refused(folder, file, cause):
    (path := folder / "bad.a3d").write_bytes(file)
    for attempt in [
        lambda: dict(a3d.read(path)),
        lambda: dict(tilecask.open(path)),
        lambda: tilecask.info(path),
        lambda: tilecask.convert(path, folder / "out.a3dz"),
        lambda: tilecask.convert(path, folder / "out.glb"),
    ]:
        with pytest.raises(tilecask.Error, match=rf"bad\.a3d.*({cause})"):
            attempt()
    assert list(folder.iterdir()) == [path]


@pytest.mark.parametrize(
    ("file", "cause"),
    [
        (GOOD[:20], "truncated"),
        (GOOD[:100], "truncated"),
        (GOOD[:-200], "truncated"),
        (m.patched(GOOD, 24, "<q", 2**62), "NumArrays"),
        (m.patched(GOOD, 24, "<q", 0), "NumArrays"),
        (m.patched(GOOD, 24, "<q", -1), "NumArrays"),
        (m.patched(GOOD, 48, "<q", -64), "negative"),
        (m.patched(GOOD, 56, "<q", 0), "negative"),
        (m.patched(GOOD, 56, "<q", 2**62), "past the end"),
        (m.patched(GOOD, 48, "<q", 0), "overlaps the header"),
        (m.patched(GOOD, 64, "<q", m.ranges(GOOD)[1][0] + 4), "overlap"),
        (m.patched(GOOD, 0, ">q", 0xBFA5), "byte-swapped"),
        (GOOD.replace(b"Vertex:X", b"Vertex\0X"), "16 names for 15"),
        (GOOD.replace(b"Vertex:X", b"Vertex:\xff"), "UTF-8"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_damaged_table_is_refused(tmp_path, file, cause):
    assert_refused(tmp_path, file, cause)
    assert not run_json("verify", tmp_path / "bad.a3d", status=3)["ok"]


@pytest.mark.parametrize("change", [-12, 12, 1, 3 << 20, 12 << 40, 2**64 - 1000])
def test_a_false_raw_length_is_refused(tmp_path, packed, change):
    length = m.random_model(0)[m.POSITION].nbytes + change
    (path := tmp_path / "bad.a3dz").write_bytes(m.patched(packed, m.ranges(packed)[2][0], "<Q", length))
    for attempt in [lambda: a3d.read(path)[m.POSITION], lambda: tilecask.convert(path, tmp_path / "out.a3d")]:
        with pytest.raises(tilecask.FormatError, match="raw length") as caught:
            attempt()
        assert caught.value.key == m.POSITION
    assert codes(path) and list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(sys.platform != "linux", reason="it reads /proc")
@pytest.mark.parametrize(("chunks", "cause"), [(60, "chunk"), (60_000, "limit")])
def test_nothing_is_allocated_for_a_false_length_with_a_table_to_match(tmp_path, packed, chunks, cause):
    header = m.patched(bytes(16), 0, "<QII", chunks << 24, 1 << 24, 4)
    false = header + np.array([[1, 0]] * chunks, "<u4").tobytes() + bytes(chunks)
    buffers = [(name, false if name.startswith(m.X) else data) for name, data in m.unbfast(packed)]
    (tmp_path / "bad.a3dz").write_bytes(m.bfast(buffers))
    code = f"""
import re, tilecask.a3d
peak = lambda: int(re.search(r"VmPeak:\\s*(\\d+)", open("/proc/self/status").read())[1])
model = tilecask.a3d.read("bad.a3dz", threads=1)
before = peak()
try:
    model[{m.X!r}]
except tilecask.Error as error:
    print(error, peak() - before)
"""
    said = subprocess.check_output([sys.executable, "-c", code], cwd=tmp_path, text=True)
    assert cause in said and int(said.split()[-1]) < 300_000


def test_a_later_version_is_refused_by_number(tmp_path, packed):
    assert_refused(tmp_path, m.patched(packed, m.ranges(packed)[1][0], "<I", 2), "A3DZ version 2")


def test_damaged_names_do_not_make_an_a3dz_a_plain_bfast(tmp_path, packed):
    assert_refused(tmp_path, packed.replace(b"A3DZ", b"A3DY"), "names are damaged")


def test_no_changed_byte_of_an_a3dz_gives_other_data(tmp_path, packed):
    rng, path, refused, given = random.Random(1), tmp_path / "bad.a3dz", 0, m.random_model(0)
    for at in rng.sample(range(len(packed)), 500):
        path.write_bytes(m.patched(packed, at, "B", packed[at] ^ 1 << rng.randrange(8)))
        try:
            assert a3d.read(path) == given
        except tilecask.Error:
            refused += 1
    assert refused > 300


def test_mutated_models_give_errors_and_never_a_crash(tmp_path):
    gltf = Gltf()
    gltf.node(children=[gltf.node(mesh=gltf.mesh(), scale=[1, 2, 3])], rotation=[0, 1, 0, 0])
    rng, path, outcomes = random.Random(2), tmp_path / "bad", set()
    for file, output, values in [
        (GOOD, "out.glb", range(256)),
        (gltf.glb(), "out.a3d", b"0123456789-"),
    ] * 200:
        at = rng.choice([at for at, byte in enumerate(file) if byte in values])
        path.write_bytes(m.patched(file, at, "B", rng.choice(values)))
        try:
            outcomes.add(tilecask.convert(path, tmp_path / output, dry_run=True).format)
        except tilecask.Error as error:
            assert error.path
            outcomes.add("refused")
    assert outcomes == {"glb", "bfast-a3d", "refused"}


def test_an_archive3d_named_a3d_goes_to_its_reader_and_the_reverse(tmp_path):
    manifest = json.dumps({"container_version": "1.0", "project": {"title": "T"}, "data_entries": {}})
    scan = write_zip(tmp_path / "scan.a3d", {"manifest.json": manifest})
    assert run_json("info", scan)["format"] == "archive3d"
    with pytest.raises(tilecask.UnsupportedError, match="archive3d"):
        a3d.read(scan)
    assert "not a model" in refusal("convert", scan, tmp_path / "out.a3dz")
    assert run_json("convert", scan, tmp_path / "copy.a3d")["format"] == "archive3d"
    (tmp_path / "model.a3z").write_bytes(GOOD)
    assert run_json("convert", tmp_path / "model.a3z", tmp_path / "model.a3d")["format"] == "bfast-a3d"
    with pytest.raises(tilecask.Error, match="A3D"):
        tilecask.archive3d.open(tmp_path / "model.a3d")


def test_sound_models_verify(tmp_path, packed):
    (tmp_path / "a.a3d").write_bytes(GOOD)
    (tmp_path / "a.a3dz").write_bytes(packed)
    run("verify", tmp_path / "a.a3d", tmp_path / "a.a3dz", "--strict")
    assert codes(tmp_path / "a.a3d", "note") == {("no-checksums", None)}
    assert not tilecask.verify(tmp_path / "a.a3dz").findings


@pytest.mark.parametrize("name", corpus_names("bfast/*"))
def test_real_bfast_files_verify(name):
    assert tilecask.verify(corpus(name)).ok


def setting(at, value):
    def change(array):
        array.flat[at] = value
        return array

    return change


@pytest.mark.parametrize(
    ("name", "change", "code", "in_tables"),
    [
        (m.POSITION, lambda it: bytes(it)[:-4], "a3d-element-size", True),
        (m.SCALE, lambda it: it[1:], "a3d-count-mismatch", True),
        (m.Z, lambda it: it[1:], "a3d-count-mismatch", True),
        (m.INDEX, None, "a3d-missing-buffer", True),
        (m.INDEX_COUNT, lambda it: it + 3, "a3d-corner-range", True),
        (m.INDEX_COUNT, lambda it: (it + np.array([1, -1, 0, 0])).astype("u4"), "a3d-corner-range", True),
        (m.VERTEX_OFFSET, setting(3, 999), "a3d-vertex-range", True),
        (m.INSTANCE_INDEX, setting(1, 0), "a3d-instance-range", True),
        (m.INSTANCE_COUNT, setting(3, 2**32 - 1), "a3d-instance-range", True),
        (m.INDEX, setting(0, m.random_model(0)[m.VERTEX_OFFSET][1]), "a3d-index-range", False),
        (m.Y, setting(2, np.nan), "a3d-not-finite", False),
        (m.SCALE, setting(4, np.inf), "a3d-not-finite", False),
        (m.ROTATION, lambda it: it * 1.01, "a3d-not-unit", False),
    ],
)
def test_verify_names_each_fault(tmp_path, name, change, code, in_tables):
    given = m.random_model(0)
    given[name] = change and change(given[name])
    (path := tmp_path / "bad.a3d").write_bytes(m.bfast({k: v for k, v in given.items() if v is not None}))
    report = tilecask.convert(path, tmp_path / "bad.a3dz")
    assert codes(path) == codes(tmp_path / "bad.a3dz") == {(code, name)}
    assert bool(codes(path, quick=True)) == bool(report.notes) == in_tables
    assert ("model" in tilecask.info(path)) != in_tables
    with pytest.raises(tilecask.FormatError, match=name):
        tilecask.convert(path, tmp_path / "out.glb")


def test_verify_on_repeats_layout_and_checksums(tmp_path, packed):
    path, given = tmp_path / "a.a3d", m.random_model(0)
    path.write_bytes(m.bfast([*given.items(), (m.X, given[m.X])]))
    assert codes(path) == {("a3d-duplicate-buffer", m.X)}
    del given[m.COLOR]
    path.write_bytes(m.bfast(given, alignment=4) + bytes(200))
    warned = {("bfast-unaligned", None), ("bfast-data-bounds", None), ("a3d-missing-buffer", m.COLOR)}
    assert not codes(path) and codes(path, "warning") == warned
    path.write_bytes(m.patched(packed, m.ranges(packed)[2][0] + 20, "<I", 0))
    assert codes(path) == {("entry-damaged", m.POSITION)}
