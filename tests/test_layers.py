"""The shape of the source, as docs/architecture.md gives it."""

import re

import pytest
from support.outside import ROOT

LAYERS = ["base", "codec storage", "container", "formats", "content", "ops", "serve", "cli", "python"]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}
SOURCES = {
    path.relative_to(ROOT / "src").as_posix(): re.sub(r"//.*", "", path.read_text())
    for path in sorted((ROOT / "src").rglob("*.rs"))
    if path.name != "lib.rs"
}


def upward_imports(name, text):
    parts = name.removesuffix(".rs").removesuffix("/mod").split("/")
    used = set(re.findall(r"\bcrate::(\w+)", text))
    for group in re.findall(r"\bcrate::\{(.*?)\};", text, re.DOTALL):
        used |= set(re.findall(r"\w+", group))
    used |= set(re.findall(rf"(?:super::){{{len(parts)}}}(\w+)", text))
    return {layer for layer in used & RANK.keys() - {parts[0]} if RANK[layer] >= RANK[parts[0]]}


@pytest.mark.parametrize(
    "text", ["use crate::ops::x;", "use crate::{base::Key, ops};", "super::super::ops::f()"]
)
def test_an_upward_import_is_noticed(text):
    assert upward_imports("formats/detect.rs", text) == {"ops"}


def test_imports_run_one_way():
    assert {name: found for name, text in SOURCES.items() if (found := upward_imports(name, text))} == {}


@pytest.mark.parametrize(
    ("pattern", "homes"),
    [
        (r"\bpyo3\b", ["python/"]),
        (r"\btokio\b", ["storage/", "serve/"]),
        (r"\bclap\b", ["cli/"]),
        (r"\brusqlite\b", ["formats/package/"]),
        (r"extend_from_slice\(records::\w+_MAGIC\)", ["formats/zip/write.rs"]),
        (r"\bspawn_fifo\b", ["ops/pipeline.rs"]),
    ],
)
def test_each_mechanism_has_one_home(pattern, homes):
    users = [name for name, text in SOURCES.items() if re.search(pattern, text)]
    assert users and [name for name in users if not name.startswith(tuple(homes))] == []
