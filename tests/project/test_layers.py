"""The shape of the source, as docs/architecture.md gives it."""

import re

import pytest
from support.outside import ROOT
from support.rust_source import Crate

LAYERS = [
    "base",
    "codec storage",
    "container",
    "geometry",
    "formats",
    "model",
    "tileset",
    "input",
    "engine",
    "ops",
    "serve",
    "cli",
    "python",
]
RANK = {name: rank for rank, names in enumerate(LAYERS) for name in names.split()}

CONTAINERS = ["folder", "zip", "tz", "package", "tar"]
CONTAINER_WORDS = {"dir", "zip", "3tz", "3dtiles", "archive3d", "tar", "tar.gz", "tgz", "tar.zst"}
CONTAINER_CONSTANTS = {"DIR", "FOLDER", "ZIP", "TZ", "PACKAGE", "TAR", "ARCHIVE3D"}
ONE_TYPE_EACH = ["Watched", "Spool", "Slot", "Rewrite", "Kind", "Body"]

SOURCES = {
    path.relative_to(ROOT / "src").as_posix(): path.read_text()
    for path in sorted((ROOT / "src").rglob("*.rs"))
}
CRATE = Crate(SOURCES)


def layer_of(name):
    return name.removesuffix(".rs").split("/")[0]


def upward_imports(crate):
    found = {}
    for file in crate.files.values():
        own = file.module[0]
        items = crate.used_by(file) | crate.items(file, file.re_exports)
        layers = {(item.module + item.rest)[0] for item in items} & RANK.keys() - {own}
        if above := {layer for layer in layers if RANK[layer] >= RANK[own]}:
            found[file.name] = above
    return found


def circles(crate):
    """The shortest circle of imports through each file that is on one, within its layer."""
    graph = crate.imports()
    found = set()
    for start in graph:
        ways, seen = [[start]], set()
        for way in ways:
            if start in graph[way[-1]]:
                first = way.index(min(way))
                found.add((*way[first:], *way[: first + 1]))
                break
            onward = {name for name in graph[way[-1]] if layer_of(name) == layer_of(start)} - seen
            seen |= onward
            ways += [[*way, name] for name in sorted(onward)]

    def step(user, used):
        return f" -> {used} ({', '.join(sorted(graph[user][used]))})"

    return sorted(way[0] + "".join(map(step, way, way[1:])) for way in found)


def is_container(item):
    match item.module:
        case ("formats", name, *_) if name in CONTAINERS:
            return True
        case ("formats", "archive3d", *_):
            # Its manifest is a profile, which any container can hold.
            return item.rest[:1] in [("FORMAT",), ("CONTAINER",)]
    return len(item.rest) == 2 and item.rest[0] == "Format" and item.rest[1].upper() in CONTAINER_CONSTANTS


def named_containers(crate):
    found = {}
    for file in crate.files.values():
        if file.module[0] in ("ops", "serve"):
            items = crate.used_by(file) | crate.items(file, file.re_exports)
            names = {"::".join(item.module + item.rest) for item in items if is_container(item)}
            names |= {text for text in file.strings if text.removeprefix(".") in CONTAINER_WORDS}
            if names:
                found[file.name] = names
    return found


def shared_type_names(crate):
    homes = {
        name: [file.name for file in crate.files.values() for defined in file.types if defined == name]
        for name in ONE_TYPE_EACH
    }
    return {name: files for name, files in homes.items() if len(files) > 1}


def test_every_file_is_in_a_layer():
    assert {file.module[0] for file in CRATE.files.values()} == RANK.keys()


def test_imports_run_one_way():
    assert upward_imports(CRATE) == {}


@pytest.mark.parametrize(
    "text",
    [
        "use crate::ops::x;",
        "use crate::{base::Key, ops};",
        "pub use crate::ops::x;",
        "fn f() { super::super::ops::f() }",
    ],
)
def test_an_upward_import_is_noticed(text):
    crate = Crate({"formats/detect.rs": text, "ops/mod.rs": ""})
    assert upward_imports(crate) == {"formats/detect.rs": {"ops"}}


def test_no_files_import_each_other_in_a_circle():
    found = circles(CRATE)
    assert not found, "\n".join(found)


def two_files(text):
    """A layer in which `a.rs` uses `b.rs`, and `b.rs` is `text`."""
    return Crate(
        {
            "base/mod.rs": "mod a; mod b; pub use a::{A, a}; pub use b::B;",
            "base/a.rs": "use super::B; pub struct A(B); pub fn a() {}",
            "base/b.rs": text + " pub struct B;",
        }
    )


@pytest.mark.parametrize(
    "text",
    [
        "use super::a::A;",
        "use super::A;",
        "use super::a::*;",
        "use crate::{base::{self, A as Other}};",
        "fn f() { super::a() }",
        "fn f() -> crate::base::A {}",
        "use crate::base; fn f() { base::A::new() }",
        "#[cfg(test)] mod tests { fn f() { '}'; } } use super::A;",
    ],
)
def test_a_circle_is_noticed(text):
    [circle] = circles(two_files(text))
    assert circle.startswith("base/a.rs -> base/b.rs (B) -> base/a.rs")


@pytest.mark.parametrize(
    "text",
    [
        "pub use super::A;",
        "// use super::A;\n",
        'const TEXT: &str = "super::A";',
        "#[cfg(test)] mod tests { use crate::base::A; }",
    ],
)
def test_what_is_not_an_import_makes_no_circle(text):
    assert circles(two_files(text)) == []


@pytest.mark.parametrize("text", ["fn f() { a::g() }", "pub use a::g; fn f() { g() }"])
def test_a_circle_through_a_parent_module_is_noticed(text):
    assert circles(Crate({"base/mod.rs": f"mod a; {text}", "base/a.rs": "pub fn g() { super::f() }"}))


def test_a_circle_through_a_method_is_noticed():
    whole = "pub struct A; impl A { fn f(&self) { self.g() } }"
    part = "use super::a::A;\nimpl A {\n    pub(super) fn g(&self) {}\n}"
    assert circles(Crate({"base/a.rs": whole, "base/b.rs": part}))
    assert not circles(Crate({"base/a.rs": "pub struct A;", "base/b.rs": part}))


def test_no_verb_names_a_container():
    assert named_containers(CRATE) == {}


@pytest.mark.parametrize(
    ("text", "is_named"),
    [
        ("use crate::formats::zip;", True),
        ("use crate::formats::{archive3d, tz::TzSource};", True),
        ("use crate::formats::ZipSource;", True),
        ("fn f() { crate::formats::tz::check() }", True),
        ("use crate::formats::archive3d; fn f() { archive3d::FORMAT }", True),
        ("use crate::container::Format; fn f() { Format::ZIP }", True),
        ('fn f() { name == "3tz" }', True),
        ('fn f() { name.ends_with(".tar.gz") }', True),
        ("use crate::formats::archive3d::Manifest;", False),
        ('fn f() { fail("it is not a zip") }', False),
        ('#[cfg(test)] mod tests { const NAME: &str = "zip"; }', False),
    ],
)
def test_a_named_container_is_noticed(text, is_named):
    sources = dict.fromkeys(["container.rs", "formats/zip.rs", "formats/tz.rs", "formats/archive3d.rs"], "")
    sources |= {"formats/mod.rs": "pub use zip::ZipSource;", "ops/verb.rs": text}
    assert bool(named_containers(Crate(sources))) == is_named


def test_a_name_is_that_of_one_type():
    assert shared_type_names(CRATE) == {}


def test_two_types_of_one_name_are_noticed():
    crate = Crate({"base/a.rs": "pub struct Slot; enum Kind {}", "ops/b.rs": "pub type Slot = u8;"})
    assert shared_type_names(crate) == {"Slot": ["base/a.rs", "ops/b.rs"]}


@pytest.mark.parametrize(
    ("pattern", "homes"),
    [
        (r"\bpyo3\b", ["python/"]),
        (r"\btokio\b", ["storage/", "serve/"]),
        (r"\bclap\b", ["cli/"]),
        (r"\brusqlite\b", ["formats/package/"]),
        (r"extend_from_slice\(records::\w+_MAGIC\)", ["formats/zip/write.rs"]),
        (r"\bspawn_fifo\b", ["base/ordered.rs"]),
    ],
)
def test_each_mechanism_has_one_home(pattern, homes):
    users = [file.name for file in CRATE.files.values() if re.search(pattern, file.code)]
    assert users and [name for name in users if not name.startswith(tuple(homes))] == []
