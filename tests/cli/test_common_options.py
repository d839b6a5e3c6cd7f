"""Every verb that writes a container takes the same options and gives the same report."""

import dataclasses
import gzip
import subprocess
from collections.abc import Callable
from pathlib import Path

import pytest
import tilecask
from support import archive3d
from support.building import hills, obj_text
from support.command import TILECASK, refusal, run, run_json
from support.containers import codes, names_in
from support.files import contents, tileset_json, write_folder
from support.samples import ASSETS, ROOFS, VASE, WALLS, prose, unaligned_b3dm
from support.tilesets import b3dm, cmpt, model
from support.zips import methods_in, unzipped, write_mixed_zip

TILES = {
    "a.glb": model(prose(3000, 9)),
    "b.glb": ROOFS,
    "c.cmpt": cmpt(cmpt(unaligned_b3dm(WALLS))),
    "d.b3dm": b3dm(WALLS),
}
TILESET = {"tileset.json": tileset_json(*TILES), **TILES}
# `cmpt align` and `cmpt flatten` both rewrite `c.cmpt`.
MIXED = {"a.glb": "deflate", "b.glb": "zstd", "c.cmpt": "deflate"}
MIXED_ARCHIVE = {"sources/report.txt": "deflate"}
REPORT = {"input", "output", "input_format", "format", "entries", "bytes", "output_bytes"}
REPORT |= {"seconds", "dry_run", "notes"}


@dataclasses.dataclass(frozen=True)
class Verb:
    name: str
    call: Callable
    """The Python function, as one of an input and an output."""
    own: str = ""
    """The words that it needs beside the paths."""
    paths: str = "IN OUT"
    prefix: str = ""
    """Of the input's keys in the output."""
    keeps: bool = False
    """Whether its default is to keep each entry's method."""
    source: str = "in.zip"

    @property
    def is_archive3d(self):
        return self.name.startswith("archive3d")

    @property
    def takes_loose_files(self):
        """Its input has no entries, whose methods it could keep."""
        return self.source not in ("in.zip", "in.a3d")

    @property
    def output(self):
        return Path("out.a3d" if self.is_archive3d else "out.3tz")

    def words(self, output, *options, paths=None):
        paths = [{"IN": self.source, "OUT": output}.get(it, it) for it in (paths or self.paths).split()]
        return [*self.name.split(), *paths, *self.own.split(), *options]


VERBS = [
    Verb("convert", tilecask.convert),
    Verb("subset", lambda *paths, **it: tilecask.subset(*paths, max_depth=5, **it), "--max-depth 5"),
    Verb("merge", tilecask.merge, paths="IN -o OUT", prefix="in/"),
    Verb("repair", tilecask.repair, keeps=True),
    Verb(
        "update",
        lambda source, output, **it: tilecask.update(source, source, output=output, **it),
        "in.zip",
        paths="IN -o OUT",
        keeps=True,
    ),
    Verb("place", lambda *paths, **it: tilecask.place(*paths, heading=5, **it), "--heading 5"),
    Verb("restructure", lambda *paths, **it: tilecask.restructure(*paths, split=3, **it), "--split 3"),
    Verb("cmpt align", tilecask.cmpt.align_file),
    Verb("cmpt flatten", tilecask.cmpt.flatten_file),
    Verb("build", tilecask.build, paths="IN -o OUT", source="sheet.obj"),
    Verb(
        "archive3d create",
        lambda source, output, **it: tilecask.archive3d.create(output, source, title="Jug", **it),
        "--title Jug",
        paths="OUT IN",
        source="scan.ply",
    ),
    Verb(
        "archive3d edit",
        lambda source, output, **it: tilecask.archive3d.edit(
            source, output=output, set={"project.title": "Jug"}, **it
        ),
        "--set project.title=Jug",
        paths="IN -o OUT",
        keeps=True,
        source="in.a3d",
    ),
]
CONVERT, _, _, REPAIR, *_, CREATE, EDIT = VERBS
CONVERT_ARCHIVE, REPAIR_ARCHIVE = (dataclasses.replace(it, source="in.a3d") for it in (CONVERT, REPAIR))


def each(keep=lambda verb: True, verbs=VERBS):
    return pytest.mark.parametrize("verb", list(filter(keep, verbs)), ids=lambda verb: verb.name)


verbs = each()
tileset_verbs = each(lambda verb: not verb.is_archive3d)
archive3d_verbs = each(verbs=[CREATE, EDIT, CONVERT_ARCHIVE, REPAIR_ARCHIVE])


@pytest.fixture(autouse=True)
def inputs(tmp_path, monkeypatch):
    """In the working directory, with every entry stored."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("SOURCE_DATE_EPOCH", "1750000000")
    write_mixed_zip(Path("in.zip"), TILESET)
    write_mixed_zip(Path("in.a3d"), VASE)
    Path("scan.ply").write_bytes(ASSETS["scan.ply"])
    Path("sheet.obj").write_text(obj_text(*hills(12)))
    return names_in(".")


def compress_inputs():
    write_mixed_zip(Path("in.zip"), TILESET, MIXED)
    write_mixed_zip(Path("in.a3d"), VASE, MIXED_ARCHIVE)


def by_command(verb, output, **options):
    words = []
    for name, value in options.items():
        flag = "--force" if name == "overwrite" else f"--{name.replace('_', '-')}"
        words += [flag] if value is True else [flag, value]
    return run_json(*verb.words(output, *words))


def by_python(verb, output, **options):
    return dataclasses.asdict(verb.call(verb.source, output, **options))


@pytest.fixture(params=[by_command, by_python], ids=["command", "python"])
def write(request):
    """Runs a verb with Python's names for the options, and gives its report as a dict."""
    return request.param


def usual(verb):
    """What the verb writes with no options."""
    path = verb.output.with_stem("usual")
    run(*verb.words(path))
    return path


def compressed_in(path, verb=CONVERT):
    """The entries that are not stored, but for a manifest, which is written anew."""
    methods = {key.removeprefix(verb.prefix): method for key, method in methods_in(path).items()}
    return {key: method for key, method in methods.items() if method != "store" and key != "manifest.json"}


@verbs
@pytest.mark.parametrize("paths", ["-i IN -o OUT", "--output OUT --input IN", "IN -o OUT"])
def test_paths_by_name(verb, paths):
    run(*verb.words(verb.output, paths=paths))
    assert verb.output.read_bytes() == usual(verb).read_bytes()


@verbs
def test_the_report(verb, write):
    report = write(verb, verb.output)
    assert set(report) >= REPORT
    assert (report["output"], report["dry_run"]) == (str(verb.output), False)
    assert report["format"] == ("archive3d" if verb.is_archive3d else "3tz")
    assert report["output_bytes"] == verb.output.stat().st_size
    assert report["entries"] == len(contents(verb.output))


@verbs
def test_format(verb, write):
    format = "archive3d" if verb.is_archive3d else "3tz"
    assert write(verb, "out.bin", format=format)["format"] == format
    assert Path("out.bin").read_bytes() == usual(verb).read_bytes()


@verbs
def test_compression_and_level(verb, write):
    fast, small = verb.output.with_stem("fast"), verb.output.with_stem("small")
    write(verb, fast, compression="deflate", level=1)
    write(verb, small, compression="deflate", level=12)
    assert set(compressed_in(fast).values()) == set(compressed_in(small).values()) == {"deflate"}
    assert contents(fast) == contents(small) == contents(usual(verb))
    assert small.stat().st_size < fast.stat().st_size


@each(lambda verb: not verb.takes_loose_files)
def test_keep_keeps_the_method_of_each_entry(verb, write):
    expected = contents(usual(verb))
    compress_inputs()
    report = write(verb, verb.output, compression="keep", verify=True)
    assert compressed_in(verb.output, verb) == (MIXED_ARCHIVE if verb.is_archive3d else MIXED)
    assert unzipped(verb.output) == expected
    assert "compression-dropped" not in codes(report)


@each(lambda verb: verb.takes_loose_files)
def test_keep_stores_loose_files(verb, write):
    write(verb, verb.output, compression="keep")
    assert verb.output.read_bytes() == usual(verb).read_bytes()


@each(lambda verb: verb.keeps)
def test_some_verbs_keep_by_default(verb, write):
    compress_inputs()
    assert "compression-dropped" not in codes(write(verb, verb.output))
    assert compressed_in(verb.output) == (MIXED_ARCHIVE if verb.is_archive3d else MIXED)


@each(lambda verb: not verb.keeps and not verb.takes_loose_files)
def test_the_others_store_by_default_with_a_note(verb, write):
    compress_inputs()
    notes = write(verb, verb.output)["notes"]
    assert compressed_in(verb.output) == {}
    (note,) = (note for note in notes if note["code"] == "compression-dropped")
    assert note["severity"] == "note"


@verbs
def test_store_by_name_needs_no_note(verb, write):
    compress_inputs()
    assert "compression-dropped" not in codes(write(verb, verb.output, compression="store"))
    assert compressed_in(verb.output) == {}


@verbs
def test_a_stored_input_needs_no_note(verb, write):
    assert "compression-dropped" not in codes(write(verb, verb.output))
    assert compressed_in(verb.output) == {}


@each(verbs=[CONVERT_ARCHIVE, CREATE])
def test_an_a3z_is_deflated_by_default(verb, write):
    compress_inputs()
    assert "compression-dropped" not in codes(write(verb, "out.a3z"))
    methods = methods_in("out.a3z")
    assert {method for key, method in methods.items() if key.endswith((".ply", ".txt"))} == {"deflate"}


@tileset_verbs
def test_content(verb, write):
    plain = contents(usual(verb))
    write(verb, "gzip.3tz", content="gzip", verify=True)
    assert {key: gzip.decompress(data) for key, data in contents("gzip.3tz").items()} == plain
    write_mixed_zip(Path("in.zip"), {key: gzip.compress(data) for key, data in TILESET.items()})
    write(verb, "plain.3tz", content="plain", verify=True)
    assert contents("plain.3tz") == plain


@archive3d_verbs
@pytest.mark.parametrize("content", ["gzip", "plain"])
def test_content_is_refused_for_an_archive_3d(verb, content, inputs):
    with pytest.raises((tilecask.UsageError, tilecask.UnsupportedError), match="content"):
        by_python(verb, "out.a3d", content=content)
    result = subprocess.run([TILECASK, *verb.words("out.a3d", "--content", content)], capture_output=True)
    assert result.returncode in (1, 2) and b"Archive-3D" in result.stderr
    assert names_in(".") == inputs


@verbs
def test_verify_changes_no_byte(verb, write):
    write(verb, verb.output, verify=True)
    assert verb.output.read_bytes() == usual(verb).read_bytes()


@verbs
def test_verify_makes_a_second_pass(verb):
    once, twice = [], []
    by_python(verb, verb.output, progress=once.append)
    by_python(verb, verb.output, progress=twice.append, verify=True, overwrite=True)
    assert twice[-1].bytes_done > once[-1].bytes_done


@verbs
def test_a_dry_run_reports_and_writes_nothing(verb, write, inputs):
    report = write(verb, verb.output, dry_run=True)
    assert names_in(".") == inputs
    assert set(report) >= REPORT and (report["dry_run"], report["output_bytes"]) == (True, None)
    assert report["entries"] == len(contents(usual(verb)))


def test_a_dry_run_of_an_edit_in_place_changes_nothing(inputs):
    before = Path("in.a3d").read_bytes()
    assert run_json(*EDIT.words(None, "--dry-run", paths="IN"))["dry_run"]
    assert by_python(EDIT, None, dry_run=True)["dry_run"]
    assert (Path("in.a3d").read_bytes(), names_in(".")) == (before, inputs)


@verbs
def test_force(verb, write):
    verb.output.write_bytes(b"old")
    assert "--force" in refusal(*verb.words(verb.output))
    assert verb.output.read_bytes() == b"old"
    write(verb, verb.output, overwrite=True)
    assert verb.output.read_bytes() == usual(verb).read_bytes()


@verbs
def test_a_dry_run_refuses_an_existing_output_too(verb):
    verb.output.write_bytes(b"old")
    assert "--force" in refusal(*verb.words(verb.output, "--dry-run"))
    assert run_json(*verb.words(verb.output, "--dry-run", "--force"))["dry_run"]
    assert verb.output.read_bytes() == b"old"


@tileset_verbs
def test_an_output_named_tileset_json_is_its_folder(verb, write):
    assert write(verb, "out/tileset.json")["format"] == "dir"
    assert contents("out") == contents(usual(verb))


def test_tileset_json_as_both_paths():
    write_folder(Path("city"), TILESET)
    run("convert", "-i", "city/tileset.json", "-o", "out/tileset.json")
    assert contents("out") == TILESET
    assert "input" in refusal("convert", "city/tileset.json", "city/tileset.json", "--force", status=2)
    assert contents("city") == TILESET


@archive3d_verbs
def test_ddim_names_an_archive_3d(verb, write):
    assert write(verb, "out.ddim")["format"] == "archive3d"
    manifest, files = archive3d.read_intact("out.ddim")
    assert {entry["file_name"] for entry in manifest["data_entries"].values()} <= set(files)
