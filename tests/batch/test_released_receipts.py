"""`--resume` accepts the receipts that the first release wrote.

`receipts.json` has the name and the text of that release's receipt for each case. A receipt also holds its
files' paths, times and inodes, which no fixture can keep, so those two fields are worked out again here as
that release did it. The digest of the options is used as it was written.
"""

import hashlib
import json
import os
import shlex

import pytest
import tilecask
from support.command import run_json
from support.files import contents, write_folder, write_zip
from support.outside import ROOT
from support.samples import YARD

pytestmark = pytest.mark.skipif(os.name != "posix", reason="receipts hold inodes only on Unix")
RELEASED = json.loads((ROOT / "tests/fixtures/v0.1/receipts.json").read_text())

# The options of each case, as words and as keywords.
CASES = {
    "--to 3tz": {"to": "3tz"},
    "--to dir": {"to": "dir"},
    "--to 3dtiles --content gzip --level 9": {"to": "3dtiles", "content": "gzip", "level": 9},
    "--to 3tz --compression store": {"to": "3tz", "compression": "store"},
    "--to 3tz --compression zstd": {"to": "3tz", "compression": "zstd"},
    "--to zip --compression deflate --level 9 --verify": {"to": "zip", "compression": "deflate", "level": 9},
    "--to zip --content plain --include '*.json' --include '*.glb' --exclude b.glb": {
        "to": "zip",
        "content": "plain",
        "include": ["*.json", "*.glb"],
        "exclude": "b.glb",
    },
    "--to 3dtiles.zip --root tileset.json --name-encoding cp850": {
        "to": "3dtiles.zip",
        "root": "tileset.json",
        "name_encoding": "cp850",
    },
}
STAND_IN = {"tileset.json": b"{}"}


def short_digest(text):
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def version(path):
    if path.is_dir():
        return short_digest("".join(f"\0{key}\0{version(path / key)}" for key in sorted(contents(path))))
    it = path.stat()
    seconds, nanoseconds = divmod(it.st_ctime_ns, 10**9)
    return f"{it.st_size:x}-{it.st_mtime_ns:x}-{it.st_ino:x}-{seconds:x}.{nanoseconds:x}"


def input_digest(path):
    absent_log = "" if path.is_dir() else f"\0{path.name}-wal\0" + "0-"
    return short_digest(f'{path.resolve()}\0Some("{version(path)}"){absent_log}')


def done_by_the_release(folder, case, input_name="yard.zip"):
    """An input, an output and its receipt.

    The output is not what a conversion would write, so only the receipt can make a job skip it.
    """
    source = (write_zip if input_name.endswith(".zip") else write_folder)(folder / input_name, YARD)
    to, receipts = CASES[case]["to"], folder / "out/.tilecask-batch"
    receipts.mkdir(parents=True)
    output = folder / "out" / ("yard" if to == "dir" else f"yard.{to}")
    (write_folder if to == "dir" else write_zip)(output, STAND_IN)
    receipt = {**RELEASED[case]["receipt"], "input": input_digest(source), "output": version(output)}
    (receipts / RELEASED[case]["name"]).write_text(json.dumps(receipt))
    return source, output


def resume(source, output, options):
    report = run_json("batch", source, "--out-dir", output.parent, "--resume", *shlex.split(options))
    return [job["status"] for job in report["jobs"]]


@pytest.mark.parametrize("input_name", ["yard.zip", "yard"])
@pytest.mark.parametrize("case", CASES)
def test_nothing_is_done_again(tmp_path, case, input_name):
    source, output = done_by_the_release(tmp_path, case, input_name)
    before = version(output)
    assert resume(source, output, case) == ["skipped"]
    (result,) = tilecask.batch(source, out_dir=output.parent, resume=True, **CASES[case])
    assert (result.status, version(output)) == ("skipped", before)


@pytest.mark.parametrize(
    ("case", "options"),
    [
        ("--to 3tz", "--to 3tz --compression deflate"),
        ("--to 3tz", "--to 3tz --content plain"),
        ("--to 3tz --compression zstd", "--to 3tz"),
    ],
)
def test_other_options_replace_the_output(tmp_path, case, options):
    source, output = done_by_the_release(tmp_path, case)
    assert resume(source, output, options) == ["converted"]
    assert contents(output) == YARD


def test_a_changed_input_replaces_the_output(tmp_path):
    source, output = done_by_the_release(tmp_path, "--to 3tz")
    write_zip(source, files := {**YARD, "new.txt": b"text"})
    assert resume(source, output, "--to 3tz") == ["converted"]
    assert contents(output) == files
