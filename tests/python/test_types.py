"""The declared types are those of real results."""

import types
import typing

import pytest
import tilecask
from support import legacy
from support.assets import ball
from support.building import scatter, write_las
from support.command import run
from support.files import write_folder
from support.outside import ROOT
from support.tilesets import b3dm, cmpt, i3dm, model, tileset
from tilecask import _types

FIXTURES = ROOT / "tests/fixtures/v0.1"


def check(value, kind, seen):
    """Adds each key that it meets to `seen`."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if typing.is_typeddict(kind):
        hints = typing.get_type_hints(kind)
        assert type(value) is dict and kind.__required_keys__ <= value.keys() <= hints.keys(), kind
        for name, item in value.items():
            seen |= set() if item is None else {(kind.__name__, name)}
            check(item, hints[name], seen)
    elif origin in (typing.Union, types.UnionType):
        assert parts[1] is type(None)
        if value is not None:
            check(value, parts[0], seen)
    elif origin is typing.Literal:
        assert value in parts
    elif origin in (list, dict):
        assert type(value) is origin
        for item in value.values() if origin is dict else value:
            check(item, parts[-1], seen)
    else:
        assert kind is typing.Any or type(value) is kind


def test_info_has_just_the_declared_keys(tmp_path):
    tables = {"EXT_structural_metadata": {"propertyTables": [{"count": 1}]}}
    glb = model(asset={"version": "2.0", "generator": "test"}, extensions=tables)
    tile = cmpt(b3dm(model()), cmpt(i3dm("a.glb")), legacy.b3dm(1, {"a": [1]}, glb))
    root = {"boundingVolume": {"region": [0, 0, 0.1, 0.1, 0, 9]}, "content": {"uri": "a.glb"}}
    files = {"tileset.json": tileset(root, extensionsUsed=["X"]), "a.glb": model(), "b.cmpt": tile}
    folder, seen = write_folder(tmp_path / "in", files), set()
    tilecask.convert(folder, tmp_path / "a.zip")
    released = [path for path in FIXTURES.iterdir() if path.suffix != ".json"]
    write_las(tmp_path / "a.las", scatter(), crs="EPSG:28992")
    (tmp_path / "a.obj").write_bytes(ball("a.obj"))
    others = [tmp_path / "a.las", tmp_path / "a.obj", FIXTURES.parent / "extras1.a3dz"]
    for path in [folder, folder / "b.cmpt", tmp_path / "a.zip", *released, *others]:
        check(tilecask.info(path), typing.get_type_hints(tilecask.info)["return"], seen)
    check(tilecask.cmpt.info(tile), tilecask.cmpt.TileInfo, seen)
    declared = filter(typing.is_typeddict, vars(_types).values())
    assert seen == {(kind.__name__, name) for kind in declared for name in kind.__annotations__}


@pytest.mark.parametrize(
    ("verb", "flag", "literal"),
    [
        ("convert", "--format", _types.OutputFormat),
        ("convert", "--compression", _types.Compression),
        ("convert", "--content", _types.Content),
        ("batch", "--to", _types.BatchTarget),
    ],
)
def test_the_literals_are_the_values_that_the_command_takes(verb, flag, literal):
    text = " ".join(run(verb, "-h").stdout.partition("Options:")[2].split()).partition(f"{flag} <")[2]
    listed = text.partition("[possible values: ")[2].partition("]")[0]
    assert set(listed.split(", ")) == set(typing.get_args(literal))
