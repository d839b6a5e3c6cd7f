"""No verb publishes an output from an input that has changed.

The change is made by the progress callback, which is called at the latest just before publishing.
"""

import os
import sqlite3
import tarfile
from contextlib import closing
from pathlib import Path

import pytest
import tilecask
from support import archive3d as made
from support.command import TILECASK, start
from support.containers import names_in, tool
from support.files import contents, tileset_json, write_folder
from support.gltf import CORNERS
from support.models import TRIANGLE
from support.pauses import held_at, stopped_at_flush
from support.servers import nginx
from support.tilesets import b3dm, cmpt, gltf, model, town
from tilecask import a3d, archive3d

pytestmark = pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
CHANGED = "changed while it was open"
FILES = {**town(), "deep/er/a.txt": b"one", "deep/b.txt": b"two"}


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def once(change):
    calls = []
    return lambda _: calls or calls.append(change())


def rewrite(name):
    """Write its own bytes over a file and put its time back, so that only the time of change tells."""
    before, data = os.stat(name), Path(name).read_bytes()
    with open(name, "r+b") as file:
        file.write(data)
    os.utime(name, ns=(before.st_atime_ns, before.st_mtime_ns))


def assert_nothing_published(verb, change, cause=CHANGED):
    with pytest.raises(tilecask.StorageError, match=cause):
        verb(progress=once(change))
    assert [name for name in names_in(".") if "out" in name] == []


def make(name):
    folder = write_folder(Path("in"), FILES)
    if name == "in.tgz":
        with tarfile.open(name, "w:gz") as tar:
            tar.add(folder, ".")
    elif name != "in":
        tilecask.convert(folder, name)
    return f"in/{min(key for key in FILES if key.endswith('.glb'))}" if name == "in" else name


VERBS = {
    "convert": lambda name, **options: tilecask.convert(name, "out.zip", **options),
    "unpack": lambda name, **options: tilecask.convert(name, "out", verify=True, **options),
    "subset": lambda name, **options: tilecask.subset(name, "out.3tz", max_depth=9, **options),
    "merge": lambda name, **options: tilecask.merge([name], "out.3dtiles", **options),
    "place": lambda name, **options: tilecask.place(name, "out.3tz", heading=5, **options),
    "repair": lambda name, **options: tilecask.repair(name, "out.3tz", **options),
    "align": lambda name, **options: tilecask.cmpt.align_file(name, "out.3tz", **options),
}


@pytest.mark.parametrize("verb", VERBS)
@pytest.mark.parametrize("name", ["in", "in.zip", "in.3tz", "in.3dtiles", "in.tar", "in.tgz"])
def test_every_container_in_every_verb(name, verb):
    file = make(name)
    assert_nothing_published(lambda **options: VERBS[verb](name, **options), lambda: rewrite(file))
    VERBS[verb](name)


def side_files():
    positions = {"bufferView": 0, "componentType": 5126, "count": 3, "type": "VEC3"}
    document = gltf(
        buffers=[{"uri": "a.bin", "byteLength": 36}],
        bufferViews=[{"buffer": 0, "byteLength": 36}],
        accessors=[positions],
        meshes=[{"primitives": [{"attributes": {"POSITION": 0}}]}],
        nodes=[{"mesh": 0}],
        scenes=[{"nodes": [0]}],
    )
    return {"a.gltf": document, "a.bin": CORNERS[:3].tobytes()}


def created(**options):
    return archive3d.create("out.a3z", ["a.gltf"], metadata="vase.toml", **options)


def edited(**options):
    return archive3d.edit("vase.a3d", add="a.gltf", output="out.a3d", **options)


@pytest.mark.parametrize(
    ("name", "verb"),
    [
        ("a.b3dm", lambda **options: tilecask.cmpt.pack_files(["a.b3dm", "a.cmpt"], "out.cmpt", **options)),
        ("a.cmpt", lambda **options: tilecask.cmpt.split_file("a.cmpt", "out", **options)),
        ("a.cmpt", lambda **options: tilecask.convert("a.cmpt", "out.zip", **options)),
        ("m.a3d", lambda **options: tilecask.convert("m.a3d", "out.a3dz", **options)),
        ("m.a3d", lambda **options: tilecask.convert("m.a3d", "out.glb", **options)),
        ("m.a3d", lambda **options: tilecask.convert("m.a3d", "out.zip", **options)),
        ("a.gltf", lambda **options: tilecask.convert("a.gltf", "out.a3d", lossy=True, **options)),
        ("a.bin", lambda **options: tilecask.convert("a.gltf", "out.a3d", lossy=True, **options)),
        ("a.gltf", created),
        ("a.bin", created),
        ("vase.toml", created),
        ("a.bin", edited),
        ("vase.a3d", edited),
        ("vase.a3d", lambda **options: tilecask.convert("vase.a3d", "out.a3z", **options)),
        ("vase.a3d", lambda **options: archive3d.export("vase.a3d", "out", "bagit", **options)),
    ],
)
def test_tiles_models_and_archives_with_their_side_files(name, verb):
    tiles = {"a.b3dm": b3dm(model()), "a.cmpt": cmpt(b3dm(model()))}
    write_folder(Path(), {**tiles, **side_files(), "vase.toml": b"project.title = 'Vase'"})
    a3d.write("m.a3d", TRIANGLE)
    made.write(Path("vase.a3d"), made.hashed())
    assert_nothing_published(verb, lambda: rewrite(name))
    verb()


@pytest.mark.parametrize(
    "words",
    ["optimize a.glb out.glb", "cmpt align a.cmpt out.cmpt", "archive3d export vase.a3d out.xml --as dc"],
)
def test_an_input_of_a_verb_with_no_progress_may_not_change_either(words):
    """The command is stopped as it is about to flush its output."""
    write_folder(Path(), {"a.glb": model(), "a.cmpt": cmpt(b3dm(model()))})
    made.write(Path("vase.a3d"), made.hashed())
    with stopped_at_flush(*words.split()) as process:
        rewrite(next(word for word in words.split() if "." in word))
    assert process.returncode == 1 and CHANGED in process.said
    assert [name for name in names_in(".") if "out" in name] == []


def test_a_commit_to_the_log_of_a_package_is_a_change():
    with closing(sqlite3.connect(make("in.3dtiles"), isolation_level=None)) as database:
        database.execute("PRAGMA journal_mode = WAL")
        for text in ["'first'", "'second, with a log there already'"]:
            commit = f"UPDATE media SET content = CAST({text} AS BLOB) WHERE key = 'deep/b.txt'"
            assert_nothing_published(
                lambda **options: VERBS["convert"]("in.3dtiles", **options),
                lambda commit=commit: database.execute(commit),
            )


@pytest.mark.parametrize(
    ("change", "cause"),
    [(lambda: os.replace("other.zip", "in.zip"), CHANGED), (lambda: os.remove("in.zip"), "moved or removed")],
)
def test_a_file_that_is_replaced_or_removed_is_a_change(change, cause):
    tilecask.convert(make("in.zip"), "other.zip")
    assert_nothing_published(lambda **options: VERBS["convert"]("in.zip", **options), change, cause)


@pytest.mark.parametrize("name", ["in.3tz", "in.3dtiles"])
def test_an_object_that_changes_after_its_last_read(tmp_path, name):
    make(name)
    with nginx(tmp_path) as url:
        assert_nothing_published(
            lambda **options: VERBS["convert"](f"{url}/{name}", **options),
            lambda: os.utime(name, (1e9, 1e9)),
            "changed on the server",
        )


def add(*names):
    return lambda: write_folder(Path("in"), dict.fromkeys(names, b"new"))


def relink():
    os.symlink("../twin", "in/next")
    os.replace("in/next", "in/linked")


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (add("new.txt"), "'new.txt': it was added"),
        (add("deep/er/new.txt"), "'deep/er/new.txt': it was added"),
        (add("empty/a/b/new.txt"), "'empty/a/b/new.txt': it was added"),
        (lambda: write_folder(Path("target"), {"new.txt": b""}), "'linked/new.txt': it was added"),
        (lambda: os.remove("in/deep/b.txt"), "'deep/b.txt': it was moved or removed"),
        (lambda: os.rename("in/deep/er", "in/er"), "'deep/er/a.txt': it was moved or removed"),
        (lambda: os.replace("twin/c.txt", "in/deep/b.txt"), f"'deep/b.txt': it {CHANGED}"),
        (lambda: rewrite("target/c.txt"), f"'linked/c.txt': it {CHANGED}"),
        (relink, f"'linked/c.txt': it {CHANGED}"),
    ],
)
def test_each_change_to_a_folder_is_named(change, cause):
    make("in")
    write_folder(Path(), {"target/c.txt": b"six", "twin/c.txt": b"ten"})
    os.symlink("../target", "in/linked")
    os.mkdir("in/empty")
    assert_nothing_published(lambda **options: VERBS["convert"]("in", **options), change, cause)


@pytest.mark.parametrize("source", ["in", "."], ids=["plain", "wrapped"])
def test_what_is_left_out_of_a_folder_may_change(tmp_path, monkeypatch, source):
    (tmp_path / "top").mkdir()
    monkeypatch.chdir("top")
    write_folder(Path("in"), {**FILES, "run.log": b"", "old.log": b"", ".DS_Store": b""})

    def change():
        add("run.log", "deep/new.log", ".DS_Store", "deep/.DS_Store")()
        os.remove("in/old.log")
        os.mkdir("in/empty")

    def late(progress):
        # By then no file is still to be listed.
        return progress.entries_done and changer(progress)

    changer = once(change)
    tilecask.convert(source, "in/made/for/out.zip", exclude="*.log", progress=late)
    assert contents("in/made/for/out.zip") == FILES and Path("in/empty").exists()


def test_a_subset_minds_only_the_files_that_it_looked_at():
    make("in")
    tilecask.subset("in", "out.3tz", max_depth=9, progress=once(add("deep/b.txt", "new.txt")))
    assert contents("out.3tz") == town()


def test_batch_fails_the_job_whose_input_changed_and_resumes_it():
    for name in "ab":
        write_folder(Path(name), {"tileset.json": tileset_json(), "z": b"last"})
    words = ["batch", "a", "b", "-o", "out", "--to", "3tz", "--threads", "1", "--resume"]
    with held_at("b/z", lambda: start(*words)) as process:
        rewrite("b/tileset.json")
    assert process.returncode == 1 and CHANGED in process.said
    assert names_in("out") == [".tilecask-batch", "a.3tz"]
    assert start(*words).communicate() and contents("out/b.3tz") == contents("b")


def test_a_large_folder_is_checked_with_one_stat_a_file():
    files = {"tileset.json": tileset_json(), **{f"t/{n // 500}/{n}": b"1" for n in range(5000)}}
    write_folder(Path("in"), files)
    for change, cause in [(lambda: rewrite("in/t/0/0"), CHANGED), (add("t/9/new"), "added")]:
        assert_nothing_published(
            lambda **options: VERBS["convert"]("in", threads=2, **options), change, cause
        )
    words = ["-f", "-c", "-U", "calls,name", "-e", "trace=/stat,/^open,/getdents", "-o", "calls"]
    tool("strace", *words, TILECASK, "convert", "in", "out.3tz", "--threads", "2")
    total = next(int(line.split()[0]) for line in Path("calls").read_text().splitlines() if "total" in line)
    # Listing, opening and checking, beside what starting Python takes.
    assert 3 * 5000 < total < 3.2 * 5000
