"""`tilecask.a3d`: arrays in and out."""

import gc
import os
import re
import subprocess
import sys
import tracemalloc
import uuid

import numpy as np
import pytest
import tilecask
from support import models as m
from support.outside import ROOT
from tilecask import a3d


@pytest.mark.parametrize("name", ["model.a3d", "model.a3dz"])
def test_arrays_come_back_typed_and_read_only_and_outlive_the_file(tmp_path, name):
    given, path = m.random_model(1), tmp_path / name
    assert a3d.write(path, given, verify=True).entries == 15
    with a3d.read(path) as model:
        assert model == given and model != {**given, m.X: given[m.Y]}
        arrays = dict(model)
    del model
    gc.collect()
    os.truncate(path, 0)
    assert list(arrays) == list(given)
    for key, array in arrays.items():
        np.testing.assert_array_equal(array, given[key], strict=True)
        with pytest.raises(ValueError, match="read-only"):
            array[0] = 0


def test_the_file_is_laid_out_as_the_docs_say(tmp_path):
    given = m.random_model(2)
    a3d.write(tmp_path / "a.a3d", dict(reversed(given.items())))
    assert (tmp_path / "a.a3d").read_bytes() == m.bfast(given)


@pytest.mark.parametrize("name", ["model.a3d", "model.a3dz"])
def test_a_buffer_is_loaded_when_asked_for_and_once(tmp_path, name):
    xs = np.arange(2_000_000, dtype="f4")
    a3d.write(
        tmp_path / name, {**m.TRIANGLE, m.X: xs, m.Y: xs, m.Z: xs}, level=1 if name[-1] == "z" else None
    )
    tracemalloc.start()
    try:
        model = a3d.read(tmp_path / name)
        assert m.Y in model and len(model) == 15 and tracemalloc.get_traced_memory()[1] < 1e6
        assert model[m.X] is model[m.X]
        assert xs.nbytes <= tracemalloc.get_traced_memory()[1] < xs.nbytes + 1e6
    finally:
        tracemalloc.stop()
    assert np.array_equal(model[m.X], xs)
    os.truncate(tmp_path / name, 0)
    with pytest.raises(tilecask.StorageError, match="truncated"):
        model[m.Y]
    model.close()
    with pytest.raises(tilecask.UsageError, match="closed"):
        model[m.Z]
    with pytest.raises(KeyError, match="no such buffer"):
        model["nothing"]


def test_defaults_are_filled_in(tmp_path):
    a3d.write(tmp_path / "a.a3d", {**m.TRIANGLE, m.POSITION: [[0, 0, 0], [5, 0, 0]]})
    model = {name: array.tolist() for name, array in a3d.read(tmp_path / "a.a3d").items()}
    assert model[m.ROTATION] == [[0, 0, 0, 1]] * 2 and model[m.SCALE] == [[1, 1, 1]] * 2
    assert (model[m.COLOR], model[m.METALLIC], model[m.ROUGHNESS]) == ([2**32 - 1] * 2, [0, 0], [255, 255])
    assert [uuid.UUID(bytes=bytes(row)).int for row in model[m.ID]] == [1, 2]
    meshes = [model[name] for name in (m.INDEX_COUNT, m.VERTEX_OFFSET, m.INSTANCE_COUNT, m.INSTANCE_INDEX)]
    assert meshes == [[3], [0], [2], [0]]


def test_the_usual_ways_to_give_values(tmp_path):
    ids = [uuid.UUID(int=7 << 120), uuid.UUID(int=9)]
    for given in [ids, [it.bytes for it in ids], np.array([it.bytes for it in ids], "V16")]:
        buffers = {
            **m.TRIANGLE,
            m.X: np.array([0, 9, 1, 9, 0, 9], ">f8")[::2],
            m.INDEX: [[0, 1, 2]],
            m.ID: given,
            m.COLOR: [[1, 2, 3, 4], [5, 6, 7, 8]],
            m.POSITION: np.asfortranarray([[1, 2, 3], [4, 5, 6]], "f4"),
            "Instance:Storey:UInt32": [3, 4],
            "notes": b"odd",
        }
        a3d.write(tmp_path / "a.a3dz", buffers, overwrite=True)
        model = a3d.read(tmp_path / "a.a3dz")
        assert model[m.ID].tobytes() == ids[0].bytes + ids[1].bytes
        assert model[m.COLOR].tobytes() == bytes(range(1, 9)) and model[m.X].tolist() == [0, 1, 0]
        assert model[m.POSITION].tolist() == [[1, 2, 3], [4, 5, 6]]
        assert model["Instance:Storey:UInt32"].tolist() == [3, 4] and model["notes"].tobytes() == b"odd"


@pytest.mark.parametrize(
    ("name", "values", "cause"),
    [
        (m.POSITION, [1, 2, 3], r"shape must be \(n, 3\)"),
        (m.X, 1.0, r"shape must be \(n,\)"),
        (m.X, ["a", "b", "c"], "real numbers"),
        (m.X, [0, 1, float("nan")], "not a finite"),
        (m.X, [0, 1, 6378137.123], "1 mm"),
        (m.Y, [0, 1], "has 2 elements"),
        (m.INDEX, [0, 1, -1], "not a whole number"),
        (m.INDEX, [0, 1, 1.5], "not a whole number"),
        (m.INDEX, [0, 1, 2**32], "not a whole number"),
        (m.INDEX, [0, 1, 3], "out of range"),
        (m.METALLIC, [0.5], "from 0 to 255"),
        (m.ROTATION, [[0, 0, 0, 2]], "unit quaternion"),
        (m.ID, [b"short"], "16 bytes"),
        (m.INSTANCE_COUNT, [2**32 - 1], "too many"),
        ("instance:position:vector3", np.zeros(3), m.POSITION),
        ("Instance:Scale", np.zeros(3), m.SCALE),
        ("notes", [1, 2], "no known type"),
        ("a\0b", b"", "NUL"),
    ],
)
def test_write_refuses_by_name_and_writes_nothing(tmp_path, name, values, cause):
    with pytest.raises(tilecask.Error, match=cause) as caught:
        a3d.write(tmp_path / "a.a3d", {**m.TRIANGLE, name: values})
    assert caught.value.key == name and not list(tmp_path.iterdir())


def test_write_needs_geometry_a_model_name_and_leave_to_replace(tmp_path):
    with pytest.raises(tilecask.FormatError, match="needs this buffer"):
        a3d.write(tmp_path / "a.a3d", {m.POSITION: [[0, 0, 0]]})
    with pytest.raises(tilecask.UsageError, match=r"\.a3dz"):
        a3d.write(tmp_path / "a.zip", m.TRIANGLE)
    assert a3d.write(tmp_path / "a.bin", m.TRIANGLE, format="a3dz").format == "a3dz"
    with pytest.raises(FileExistsError):
        a3d.write(tmp_path / "a.bin", m.TRIANGLE, format="a3dz")


@pytest.mark.parametrize("seed", range(5))
def test_helpers_agree_with_plain_numpy(tmp_path, seed):
    given = m.random_model(seed)
    a3d.write(tmp_path / "a.a3dz", given)
    model, expected, corners = a3d.read(tmp_path / "a.a3dz"), m.instances(given), []
    assert (model.mesh_count, model.instance_count) == (4, len(expected))
    for number in range(4):
        mesh, matrices = model.mesh(number), model.matrices(number)
        assert np.array_equal(matrices, model.matrices()[mesh.instances])
        for matrix, triangles in zip(matrices, expected[mesh.instances], strict=True):
            np.testing.assert_allclose(m.placed(mesh.vertices[mesh.triangles], matrix), triangles, atol=1e-9)
            corners.extend(mesh.vertices @ matrix[:3, :3].T + matrix[:3, 3])
    np.testing.assert_allclose(model.bounds(), [np.min(corners, axis=0), np.max(corners, axis=0)])
    with pytest.raises(IndexError, match="no mesh 4"):
        model.mesh(4)


def test_helpers_use_defaults_for_absent_buffers(tmp_path):
    given = m.random_model(3)
    del given[m.ROTATION], given[m.SCALE]
    (tmp_path / "a.a3d").write_bytes(m.bfast(given))
    matrices = a3d.read(tmp_path / "a.a3d").matrices()
    np.testing.assert_array_equal(matrices, [m.matrix(position) for position in given[m.POSITION]])


@pytest.mark.parametrize("name", ["empty.a3d", "empty.a3dz"])
def test_an_empty_model(tmp_path, name):
    a3d.write(tmp_path / name, {key: [] for key in m.random_model(0)})
    model = a3d.read(tmp_path / name)
    assert model[m.ID].shape == (0, 16) and model.matrices().shape == (0, 4, 4) and model.bounds() is None


def test_numpy_is_imported_only_for_arrays(tmp_path):
    a3d.write(tmp_path / "a.a3d", m.TRIANGLE)
    code = (
        "import sys, tilecask; tilecask.convert('a.a3d', 'a.glb'); tilecask.info('a.a3d');"
        "assert 'numpy' not in sys.modules; tilecask.a3d.read('a.a3d'); assert 'numpy' in sys.modules"
    )
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path, check=True)


def test_the_example_in_the_docs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {}
    exec(re.search(r"```python\n(.*?)```", (ROOT / "docs/a3d.md").read_text("utf-8"), re.S)[1], names)
    assert names["high"].tolist() == [6, 1, 0]


def test_shades_from_0_to_1_are_not_taken_for_bytes(tmp_path):
    given = m.random_model(1)
    count = len(given[m.COLOR])
    for name, values in [(m.COLOR, [[1.0, 0, 0, 1.0]] * count), (m.ROUGHNESS, np.ones(count))]:
        with pytest.raises(tilecask.FormatError, match="multiply"):
            a3d.write(tmp_path / "a.a3d", {**given, name: values})
