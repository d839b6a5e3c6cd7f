"""A museum's collection: a folder of scans for each object, and a catalogue that takes them to level 3."""

import csv
import random

from support import gltf

LEVEL_3 = {
    "project.license": "CC-BY-4.0",
    "provenance.capture_date": "2026-03-14",
    "provenance.capture_device": "Structured-light scanner",
    "provenance.operator": "Josiah Carberry",
    "provenance.operator_orcid": "0000-0002-1825-0097",
    "provenance.processing_software": "MeshLab",
    "quality_metrics.tier": "reference",
    "archival_record.creation.date_created": "1620-1650",
    "archival_record.rights.credit_line": "Harbour Museum",
    "archival_record.coverage.spatial.location_name": "Frechen",
    "preservation.significant_properties": "True scale; Surface colour",
}
CORNERS = [(1, 0, 0), (0, 1, 0), (-1, 0, 0), (0, -1, 0), (0, 0, 1), (0, 0, -1)]
FACES = [(a, (a + 1) % 4, 4) for a in range(4)] + [((a + 1) % 4, a, 5) for a in range(4)]


def glb():
    model = gltf.Gltf()
    model.node(mesh=model.mesh())
    return model.glb()


def obj(height=1):
    """An octahedron: 6 vertices and 8 triangles."""
    lines = [f"v {x} {y} {z * height}" for x, y, z in CORNERS]
    return "\n".join([*lines, *(f"f {a + 1} {b + 1} {c + 1}" for a, b, c in FACES), ""]).encode()


def write_catalogue(path, rows):
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(rows[0]))
        writer.writeheader()
        writer.writerows(rows)
    return path


def write_collection(folder, count):
    """Writes `catalogue.csv` and `scans/NAME/`, and gives the rows. Their `Accession` is the name."""
    rng, mesh, rows = random.Random(count), glb(), []
    for number in range(count):
        name = f"1987.{number + 1:03}"
        scans = folder / "scans" / name
        scans.mkdir(parents=True)
        (scans / "object.glb").write_bytes(mesh)
        (scans / "log.txt").write_text(rng.randbytes(200).hex())
        rows.append({"Accession": name, "Title": f"Jug {number + 1}, stoneware", **LEVEL_3})
    write_catalogue(folder / "catalogue.csv", rows)
    return rows


def create_words(folder):
    """The command that makes `archives/NAME.a3z` of them."""
    places = ["--assets", folder / "scans/{Accession}", "--out-dir", folder / "archives"]
    return ["archive3d", "create", "--catalogue", folder / "catalogue.csv", *places]
