"""What each writing function sends to the core."""

import inspect

import pytest
import tilecask
from tilecask import _core

GIVEN = {"format": "zip", "compression": "keep", "level": 3, "content": "gzip"}
GIVEN |= {"verify": True, "dry_run": True, "overwrite": True}
DEFAULTS = {"format": None, "compression": None, "level": None, "content": "keep"}
DEFAULTS |= {"verify": False, "dry_run": False, "overwrite": False}


class Sent(Exception):
    pass


@pytest.mark.parametrize(
    ("function", "core"),
    [
        (tilecask.convert, "convert"),
        (tilecask.subset, "subset"),
        (tilecask.merge, "merge"),
        (tilecask.repair, "repair"),
        (tilecask.cmpt.align_file, "cmpt_rewrite_file"),
        (tilecask.cmpt.flatten_file, "cmpt_rewrite_file"),
        (tilecask.archive3d.create, "archive3d_create"),
        (tilecask.archive3d.edit, "archive3d_edit"),
        (tilecask.create, "Writer"),
    ],
)
def test_the_common_options_reach_the_core(monkeypatch, function, core):
    def send(*arguments):
        raise Sent(arguments[-2])

    monkeypatch.setattr(_core, core, send)
    parameters = inspect.signature(function).parameters.values()
    paths = [it.name for it in parameters if it.default is it.empty and it.kind is not it.VAR_KEYWORD]
    # A catalogue can stand in for its output, which therefore has a default.
    paths = ["output", "assets"] if core == "archive3d_create" else paths
    names = [name for name in GIVEN if (core, name) != ("Writer", "dry_run")]
    for given in [{}, *({name: GIVEN[name]} for name in names)]:
        with pytest.raises(Sent) as caught:
            function(*paths, **given)
        sent = {name: value for name, value in caught.value.args[0].items() if name in GIVEN}
        assert sent == {name: DEFAULTS[name] for name in names} | given
