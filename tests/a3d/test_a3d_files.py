"""BFAST, A3D and A3DZ as files: their layout, and `convert`, `ls`, `cat` and `info` on them."""

import hashlib
import json
import subprocess

import numpy as np
import pytest
import tilecask
from support import models as m
from support.command import refusal, run, run_json
from support.outside import ROOT, corpus, corpus_names, node_package, program
from tilecask import a3d


@pytest.fixture
def model(tmp_path):
    (tmp_path / "model.a3d").write_bytes(m.bfast(m.random_model(0)))
    return tmp_path / "model.a3d"


@pytest.mark.parametrize("name", corpus_names("bfast/*"))
def test_ls_cat_and_info_on_any_bfast(name, tmp_path):
    path = corpus(name)
    buffers = dict(m.unbfast(path.read_bytes()))
    assert {row["key"]: row["size"] for row in run_json("ls", path)} == {
        k: len(v) for k, v in buffers.items()
    }
    assert {key: tilecask.cat(path, key) for key in buffers} == buffers
    info = run_json("info", path)
    assert (info["format"], info["entries"]) == ("bfast", len(buffers)) and "model" not in info
    assert "not an A3D model" in refusal("convert", path, tmp_path / "out.a3d")


def test_buffers_with_names_that_are_no_keys(tmp_path):
    (tmp_path / "odd").write_bytes(m.bfast([("a", b"1"), ("a", b"2"), ("", b"3"), ("../x", b"4")]))
    assert dict(tilecask.open(tmp_path / "odd")) == {
        "a": b"1",
        "buffer-2": b"2",
        "buffer-3": b"3",
        "buffer-4": b"4",
    }


@pytest.mark.parametrize("name", ["a.a3d", "a.a3dz"])
def test_vim_format_reads_our_bfast(tmp_path, name):
    a3d.write(tmp_path / name, m.random_model(4))
    script = """
        const [, home, path] = process.argv, bytes = new Uint8Array(require("fs").readFileSync(path));
        const file = new (require(home + "/dist/bfast").BFast)({buffer: bytes.buffer});
        const hex = async (name) => [name, Buffer.from(await file.getBuffer(name)).toString("hex")];
        file.getRanges().then((it) => Promise.all([...it.keys()].map(hex)))
            .then((it) => console.log(JSON.stringify(it)));
    """
    words = [program("node"), "-e", script, node_package("vim-format"), tmp_path / name]
    found = [(key, bytes.fromhex(data)) for key, data in json.loads(subprocess.check_output(words))]
    assert found == m.unbfast((tmp_path / name).read_bytes()) and len(found) >= 15


def awkward_file(seed):
    """An A3D of any bytes in any layout: packing may not depend on what they mean."""
    rng = np.random.default_rng(seed)
    buffers = [(name, bytes(array)) for name, array in m.random_model(seed, most=60).items()]
    for name in rng.choice(
        ["", "A3DZ", "é:zstd", m.X, "Mesh:Own:Vector3", "Vertex:Own:Byte"], rng.integers(4)
    ):
        ramp = np.arange(rng.integers(900), dtype="u4") * int(rng.integers(2**20))
        buffers.append((str(name), [bytes(ramp), rng.bytes(rng.integers(50)), b""][rng.integers(3)]))
    if seed % 3 == 0:
        return m.bfast(buffers)
    buffers = [buffers[at] for at in rng.permutation(len(buffers))]
    file = m.bfast([("A3DZ", b"1234"), *buffers], int(rng.choice([1, 32, 64])), seed % 2, rng.bytes(1))
    return file + rng.bytes(rng.integers(3) * 50)


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
@pytest.mark.parametrize("seed", range(60))
def test_a3d_to_a3dz_to_a3d_is_byte_identical(tmp_path, seed):
    (tmp_path / "in.a3d").write_bytes(file := awkward_file(seed))
    tilecask.convert(tmp_path / "in.a3d", tmp_path / "a.a3dz", level=1 + seed % 12, verify=True)
    tilecask.convert(tmp_path / "a.a3dz", tmp_path / "b.a3dz", verify=True)
    tilecask.convert(tmp_path / "b.a3dz", tmp_path / "out.a3d", verify=True)
    assert (tmp_path / "out.a3d").read_bytes() == file
    if seed < 9:
        assert m.decode_a3dz((tmp_path / "a.a3dz").read_bytes()) == file


def every_filter(count):
    """Buffers that each suit one filter, with no randomness that a release of NumPy could change."""
    noise = np.frombuffer(hashlib.shake_128(b"a3dz").digest(count * 4), "<u4")
    return {
        **m.TRIANGLE,
        m.POSITION: np.arange(300).reshape(-1, 3),
        "Own:Repeats:UInt32": noise[noise % 7],
        "Own:Strides:UInt32": np.cumsum(noise[noise % 3], dtype="<u4"),
        "Own:Sparse:UInt32": noise & 0x00FF000F | 0x42004200,
        "Own:Walk:Vector3": np.cumsum(
            (noise[: count // 3 * 3] % 99).reshape(-1, 3), axis=0, dtype="<u4"
        ).view("<f4"),
        "Own:Walk:Byte": np.cumsum(noise % 3, dtype="u1"),
    }


def suffixes(file):
    return {name.rsplit(":", 1)[1] for name, _ in m.unbfast(file)[1:]}


ALL_FILTERS = {"zstd", "delta+zstd", "split+zstd", "delta+split+zstd"}


def test_a_reader_written_from_the_docs_reads_every_filter_in_many_chunks(tmp_path):
    a3d.write(tmp_path / "a.a3d", every_filter(450_000))
    for threads in (1, 3):
        tilecask.convert(
            tmp_path / "a.a3d", tmp_path / f"{threads}.a3dz", threads=threads, level=3, verify=True
        )
    file = (tmp_path / "1.a3dz").read_bytes()
    assert file == (tmp_path / "3.a3dz").read_bytes() and suffixes(file) == ALL_FILTERS
    assert m.decode_a3dz(file) == (tmp_path / "a.a3d").read_bytes()
    assert run("cat", tmp_path / "1.a3dz", "Own:Walk:Vector3", binary=True).stdout == bytes(
        a3d.read(tmp_path / "a.a3d")["Own:Walk:Vector3"]
    )


def test_version_1_still_opens(tmp_path):
    """Never write this fixture again: users hold files like it."""
    fixture = ROOT / "tests/fixtures/version1.a3dz"
    assert suffixes(fixture.read_bytes()) == ALL_FILTERS
    model = a3d.read(fixture)
    assert all(np.array_equal(model[name], values) for name, values in every_filter(600).items())
    tilecask.convert(fixture, tmp_path / "a.a3d")
    assert (tmp_path / "a.a3d").read_bytes() == m.bfast(model, alignment=32, last_nul=False)


def test_a3d_to_a3d_mends_the_layout(tmp_path):
    (tmp_path / "in.a3d").write_bytes(m.bfast(m.random_model(0), alignment=1, last_nul=False))
    run("convert", tmp_path / "in.a3d", tmp_path / "out.a3d", "--verify")
    assert (tmp_path / "out.a3d").read_bytes() == m.bfast(m.random_model(0))


@pytest.mark.parametrize(("name", "format"), [("a.a3d", "bfast-a3d"), ("a.a3dz", "a3dz")])
def test_info(tmp_path, name, format):
    given = m.random_model(6)
    a3d.write(tmp_path / name, given)
    info = run_json("info", tmp_path / name)
    model, drawn = info["model"], sum(map(len, m.instances(given)))
    assert info == tilecask.info(tmp_path / name) and (info["format"], info["entries"]) == (format, 15)
    assert (model["meshes"], model["instances"], model["vertices"]) == (4, len(given[m.ID]), len(given[m.X]))
    assert (model["stored_triangles"], model["drawn_triangles"]) == (len(given[m.INDEX]) / 3, drawn)
    assert [model["bounds"]["min"], model["bounds"]["max"]] == a3d.read(tmp_path / name).bounds().tolist()
    assert [(it["name"], it["size"]) for it in model["buffers"]] == [(k, v.nbytes) for k, v in given.items()]
    stored = [len(data) for _, data in m.unbfast((tmp_path / name).read_bytes())][-15:]
    assert [it["stored_size"] for it in model["buffers"]] == stored
    assert f"{drawn} drawn" in run("info", tmp_path / name).stdout


@pytest.mark.parametrize("name", ["out.a3d", "out.A3DZ", "out.glb"])
def test_dry_run_force_and_progress(model, name):
    out, seen = model.with_name(name), []
    planned = run_json("convert", model, out, "--dry-run")
    assert planned["dry_run"] and planned["entries"] == 15 and list(model.parent.iterdir()) == [model]
    out.write_bytes(b"old")
    for words in [[], ["--dry-run"]]:
        assert "--force" in refusal("convert", model, out, *words) and out.read_bytes() == b"old"
    report = tilecask.convert(model, out, overwrite=True, verify=True, progress=seen.append)
    assert (report.input_format, report.format) == ("bfast-a3d", planned["format"])
    assert report.output_bytes == out.stat().st_size
    assert seen[-1].bytes_done == seen[-1].bytes_total > 0 and seen[-1].entries_done == 15


def test_format_overrides_the_name_and_level_has_an_effect(tmp_path):
    a3d.write(tmp_path / "a.a3d", every_filter(20_000))
    sizes = [
        run_json(
            "convert", tmp_path / "a.a3d", tmp_path / f"{level}.a3d", "--format", "a3dz", "--level", level
        )
        for level in (1, 19)
    ]
    assert (
        sizes[1]["output_bytes"] < sizes[0]["output_bytes"] and a3d.read(tmp_path / "1.a3d").format == "a3dz"
    )


@pytest.mark.parametrize(
    "words",
    [
        "out.a3d --level 3",
        "out.glb --level 3",
        "out.a3dz --level 20",
        "out.a3dz --compression deflate",
        "out.a3d --compression zstd",
        "out.a3dz --content gzip",
        "out.a3dz --include x",
        "out.a3dz --exclude x",
        "out.a3dz --root x",
        "out.a3dz --name-encoding cp850",
        "out.zip --lossy",
    ],
)
def test_an_option_that_cannot_apply_is_refused(model, words):
    said = refusal("convert", model, *words.split(), status=2, cwd=model.parent)
    assert words.split()[1][2:] in said and list(model.parent.iterdir()) == [model]


def test_diff_and_batch_take_models(model):
    run("batch", model, "--to", "a3dz", "--out-dir", model.parent / "out")
    run("diff", model, model.parent / "out/model.a3dz")
    a3d.write(model, {**m.random_model(0), m.X: m.random_model(0)[m.Y]}, overwrite=True)
    assert m.X in run("diff", model, model.parent / "out/model.a3dz", status=3).stdout


def test_the_input_is_never_replaced(model):
    assert "it is the input" in refusal("convert", model, model, "--force", status=2)


def test_only_a_model_becomes_a_model(tmp_path):
    assert "not a model" in refusal("convert", corpus("tilesets/MultipleContents"), tmp_path / "out.a3dz")
    with pytest.raises(tilecask.UsageError), tilecask.create(tmp_path / "out.glb"):
        pass
