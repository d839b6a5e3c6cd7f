"""Making and reading containers without tilecask."""

import json
import sqlite3
import zipfile
from contextlib import closing
from pathlib import Path
from urllib.parse import unquote

INDEX = "@3dtilesIndex1@"


def tileset_json(*uris):
    """A tileset whose root has a child for each URI."""
    volume = {"box": [0, 0, 0, 1, 0, 0, 0, 1, 0, 0, 0, 1]}
    root = {"boundingVolume": volume, "geometricError": 1, "refine": "ADD"}
    if uris:
        root["children"] = [
            {"boundingVolume": volume, "geometricError": 0, "content": {"uri": uri}} for uri in uris
        ]
    return json.dumps({"asset": {"version": "1.1"}, "geometricError": 2, "root": root}).encode()


def write_folder(path, files):
    for key, data in files.items():
        (path / key).parent.mkdir(parents=True, exist_ok=True)
        (path / key).write_bytes(data)
    return path


def write_zip(path, files, compression=zipfile.ZIP_STORED):
    with zipfile.ZipFile(path, "w", compression) as archive:
        for key, data in files.items():
            archive.writestr(key, data)
    return path


def contents(path):
    """Each key of a folder, a zip, a 3TZ or a package, with its bytes."""
    path = Path(path)
    if path.is_dir():
        return {
            item.relative_to(path).as_posix(): item.read_bytes() for item in path.rglob("*") if item.is_file()
        }
    if path.suffix == ".3dtiles":
        with closing(sqlite3.connect(f"{path.absolute().as_uri()}?immutable=1", uri=True)) as database:
            rows = database.execute("SELECT key, CAST(content AS BLOB) FROM media")
            return {unquote(key): content for key, content in rows}
    with zipfile.ZipFile(path) as archive:
        return {name: archive.read(name) for name in archive.namelist() if name != INDEX and name[-1] != "/"}
