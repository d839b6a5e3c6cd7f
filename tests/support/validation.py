"""The cases of Cesium's validator, each as a tileset that `verify` can take."""

import json
import shutil

from support.outside import SHARED, corpus
from support.tilesets import model, subtree, tileset
from support.tiling import below


def cases():
    """The path, the kind and the validator's issues of each. With no corpus, one that makes `corpus` skip."""
    table = SHARED / "corpus/validation/expected.tsv"
    lines = table.read_text().splitlines()[1:] if table.exists() else ["absent\ttileset\tvalid"]
    return [tuple(line.split("\t")) for line in lines]


def copy_to(folder):
    return shutil.copytree(corpus("validation"), folder, copy_function=shutil.copyfile, dirs_exist_ok=True)


def wrap(case, kind, copy, folder):
    """Gives the container and the root for a case in `copy`. What is made for it goes into `folder`."""
    path = copy / case
    if kind == "tileset":
        return (copy, case) if path.suffix == ".json" else (path, None)
    for beside in path.parent.glob("*.bin"):
        shutil.copy(beside, folder)
    shutil.copy(path, folder)
    root, fields = {"refine": "ADD"}, {}
    if kind == "schema":
        fields["schemaUri"] = path.name
    elif kind == "gltf":
        root["content"] = {"uri": path.name}
    else:
        tiling = json.loads((path.parent / "validSubtreeImplicitTiling.json.input").read_text())
        root |= {"implicitTiling": tiling, "content": {"uri": "{level}.{x}.{y}.glb"}}
        fields["schema"] = json.loads((copy / "schemas/validSchema.json").read_text())
        (folder / "subtrees").mkdir()
        for file in [path.name, *(it.name for it in folder.glob("*.bin"))]:
            (folder / file).rename(folder / "subtrees" / ("0.0.0.subtree" if file == path.name else file))
        for level, x, y, _ in below((0, 0, 0, 0), 3, 2):
            (folder / f"subtrees/{level}.{x}.{y}.subtree").write_bytes(subtree(1, 0, 0))
        for level, x, y, _ in (cell for levels in range(3) for cell in below((0, 0, 0, 0), levels, 2)):
            (folder / f"{level}.{x}.{y}.glb").write_bytes(model())
    (folder / "tileset.json").write_bytes(tileset(root, **fields))
    return folder, None
