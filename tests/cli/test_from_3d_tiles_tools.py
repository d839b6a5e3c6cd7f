"""What someone meets who types the commands of `3d-tiles-tools`."""

import re

from support import drawable
from support.command import refusal, run
from support.files import contents, write_folder
from support.outside import ROOT, node_package
from support.tilesets import cmpt

PAGE = (ROOT / "docs/from-3d-tiles-tools.md").read_text()
SAME = {"convert", "merge", "serve", "upgrade"}


def test_each_of_its_commands_has_a_row_and_a_hint():
    source = (node_package("3d-tiles-tools") / "build/src/cli/main.js").read_text()
    names = set(re.findall(r'\.command\("(\w+)"', source))
    assert len(names) > 20 and names > SAME
    for name in names:
        (row,) = (line.split("|") for line in PAGE.splitlines() if re.match(rf"\|[^|]*`{name}`", line))
        if name not in SAME:
            said = refusal(name, "-i", "a", "-o", "b", status=2)
            assert said.startswith(f"error: '{name}' is a command of 3d-tiles-tools.")
            ours = re.search("`(.*)`", row[2])
            assert (f"that job is: tilecask {ours[1]}\n" if ours else "There is none") in said
    assert "3d-tiles-tools" not in refusal("konvert", status=2)


def test_the_commands_for_one_tile_work(tmp_path):
    (tmp_path / "TILE").write_bytes(cmpt(drawable.b3dm()))
    commands = set(re.findall(r"`(\w[\w ]* TILE[^`]*)`", PAGE))
    assert len(commands) == 6
    for number, command in enumerate(commands):
        words = re.sub("OUTPUT(?=$)", "OUTPUT.cmpt", command).replace("...", "")
        run(*re.sub("OUTPUT|FOLDER", f"out{number}", words).split(), cwd=tmp_path)


def test_its_way_to_upgrade_works(tmp_path):
    files = {"tileset.json": drawable.tileset(drawable.tile("a.b3dm")), "a.b3dm": drawable.b3dm()}
    write_folder(tmp_path / "old", files)
    words = ["upgrade", "-i", "old/tileset.json", "-o", "new/tileset.json", "-f", "--targetVersion"]
    run(*words, "1.1", cwd=tmp_path)
    assert set(contents(tmp_path / "new")) == {"tileset.json", "a.glb"}
    assert "1.1" in refusal(*words, "1.0", status=2, cwd=tmp_path)
    run("merge", "-i", "old/tileset.json", "-i", "new/tileset.json", "-o", "both/tileset.json", cwd=tmp_path)
    assert {"tileset.json", "old/a.b3dm", "new/a.glb"} < set(contents(tmp_path / "both"))
