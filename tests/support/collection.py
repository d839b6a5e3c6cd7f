"""Collections of small level 3 archives with real assets, made without tilecask."""

import io
import json
import zipfile
from functools import cache

import trimesh
from PIL import Image

from support import archive3d as made

MESH = "assets/mesh_0.glb"


@cache
def mesh():
    return trimesh.creation.icosphere(1).export(file_type="glb")


def picture(colour, size=(8, 8), kind="PNG", mode="RGB", **options):
    file = io.BytesIO()
    Image.new(mode, size, colour).save(file, kind, **options)
    return file.getvalue()


PREVIEW = ("png", picture("teal"))


def write(path, title=None, license="CC0-1.0", preview=PREVIEW, **fields):
    files = {MESH: mesh(), f"preview.{preview[0]}": preview[1]}
    manifest = {
        "container_version": "1.0",
        "packer": "test",
        "project": {"title": title or f"Object {path.stem}", "license": license},
        "provenance": {
            "capture_date": "2026-03-14",
            "capture_device": "Scanner",
            "operator": "Josiah Carberry",
            "operator_orcid": "0000-0002-1825-0097",
            "processing_software": [{"name": "MeshLab"}],
        },
        "quality_metrics": {"tier": "reference"},
        "archival_record": {
            "ids": {"accession_number": path.stem},
            "creation": {"date_created": "1620"},
            "rights": {"credit_line": "Harbour Museum"},
            "coverage": {"spatial": {"location_name": "Frechen"}},
        },
        "preservation": {"significant_properties": ["Scale"], "format_registry": {"glb": "fmt/1316"}},
        "data_entries": {
            "mesh_0": {"file_name": MESH},
            "thumbnail_0": {"file_name": f"preview.{preview[0]}"},
        },
        "integrity": made.integrity(files),
        **fields,
    }
    path.parent.mkdir(parents=True, exist_ok=True)
    return made.write(path, manifest, files, zipfile.ZIP_STORED)


def damage(path):
    """Flips one bit of the mesh."""
    file = bytearray(path.read_bytes())
    file[file.index(mesh()) + len(mesh()) - 9] ^= 1
    path.write_bytes(file)


def alter(path, operator="Someone Else"):
    """Changes the metadata as a zip tool would, which leaves every hash true."""
    manifest, files = made.read(path)
    manifest["provenance"]["operator"] = operator
    made.write(path, json.dumps(manifest).encode(), files)
