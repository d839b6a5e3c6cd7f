"""Catalogues as spreadsheets save them."""

import csv
import datetime
import io
import random

import pytest
import tilecask
from support import archive3d
from support.catalogue import glb, write_catalogue

SAVED = [
    ["Scan catalogue 2026", "", "", "", "", "", ""],
    ["Accession", "Title", "Licence", "Captured", "Operator", "Latitude", "Longitude"],
    ["1987.1", "Krug „Bartmann“, Köln", "CC BY 4.0", "14.03.2026", "Vermessung", "50,91", "6,81"],
    [""] * 7,
    ["1987.02", "=Deckel; lose", "CC0-1.0", "2026-03-15", "Vermessung", "50,91", "6,81"],
]


def create(folder, names, **options):
    """The manifest or the error of each row of `c.csv`. The column `Accession` names it."""
    for name in names:
        (folder / f"{name}.glb").write_bytes(glb())
    places = {"catalogue": folder / "c.csv", "assets": folder / "{accession}.glb", "out_dir": folder / "out"}
    rows = tilecask.archive3d.create(**places, overwrite=True, **options).rows
    return [archive3d.read(folder / row.output)[0] if row.ok else str(row.error) for row in rows]


def values(folder, field, cells, **options):
    """What each cell becomes in a field, or its error."""
    rows = [{"Accession": number, "Title": "Jug", field: cell} for number, cell in enumerate(cells)]
    write_catalogue(folder / "c.csv", rows)
    found = create(folder, names=range(len(cells)), **options)
    for name in field.split("."):
        found = [it if isinstance(it, str) else it[name] for it in found]
    return found


@pytest.mark.parametrize("encoding", ["cp1252", "utf-8", "utf-8-sig", "utf-16", "utf-16-be"])
@pytest.mark.parametrize(("delimiter", "ending"), [(";", "\r\n"), (",", "\n"), ("\t", "\r")])
def test_every_way_of_saving_gives_the_same(tmp_path, encoding, delimiter, ending):
    text = io.StringIO()
    header = SAVED[1] if delimiter == ";" else [f" {name.upper()}" for name in SAVED[1]]
    csv.writer(text, delimiter=delimiter, lineterminator=ending).writerows([SAVED[0], header, *SAVED[2:]])
    (tmp_path / "c.csv").write_bytes(text.getvalue().encode(encoding))
    manifests = create(tmp_path, names=["1987.1", "1987.02"])
    for manifest, row, day in zip(manifests, SAVED[2::2], ["2026-03-14", "2026-03-15"], strict=True):
        assert manifest["project"] == {"title": row[1], "license": row[2]}
        assert manifest["provenance"] == {"capture_date": day, "operator": "Vermessung"}
        place = {"spatial": {"coordinates": {"latitude": 50.91, "longitude": 6.81}}}
        assert manifest["archival_record"] == {"ids": {"accession_number": row[0]}, "coverage": place}


def test_spellings_of_dates(tmp_path):
    same = ["2026/3/14", "20260314", "3/14/2026", "14-03-2026", "14-Mar-26", "March 14th, 2026"]
    same += ["Saturday, 14 March 2026", "14. März 2026", "2026年3月14日"]
    kept = ["2026", "2026-03", "2026-03-14T09:30:00Z", "2026-03-14T09:30:00+01:00", "2025-12-30/2026-01-02"]
    others = {"04/04/2026": "2026-04-04", "Mar 2026": "2026-03", "3/14/2026 2:05 PM": "2026-03-14T14:05:00"}
    dates = {**dict.fromkeys(same, "2026-03-14"), **{it: it for it in kept}, **others}
    assert values(tmp_path, "provenance.capture_date", list(dates)) == list(dates.values())
    wrong = ["30.02.2026", "c. 2026", "2026?", "46095", "2026-13", "2026-03-14 25:00", "Mar-26"]
    wrong += ["14 March 68"]
    for cell, error in zip(wrong, values(tmp_path, "provenance.capture_date", wrong), strict=True):
        assert f"column 'provenance.capture_date': '{cell}' is " in error


@pytest.mark.parametrize(
    ("order", "spelling"), [("dmy", "%d/%m/%Y"), ("mdy", "%m.%d.%y"), ("ymd", "%y-%m-%d")]
)
def test_a_date_is_read_rightly_or_not_at_all(tmp_path, order, spelling):
    rng = random.Random(order)
    days = [datetime.date(2001, 1, 1) + datetime.timedelta(rng.randrange(9000)) for _ in range(25)]
    cells, wanted = [day.strftime(spelling) for day in days], [day.isoformat() for day in days]
    assert values(tmp_path, "provenance.capture_date", cells, date_order=order) == wanted
    guessed = zip(values(tmp_path, "provenance.capture_date", cells), wanted, strict=True)
    refused = [(found, day) for found, day in guessed if found != day]
    assert refused and all("--date-order" in error and f"{day} ({order})" in error for error, day in refused)


def test_numbers_and_degrees(tmp_path):
    cells = ["0,125", "1.5", "12", "1.234,5", "1,500", "NaN", "#REF!"]
    *numbers, doubtful, nan, failed = values(tmp_path, "quality_metrics.alignment_error.value", cells)
    assert numbers == [0.125, 1.5, 12, 1234.5]
    assert "could be 1.500 or 1500" in doubtful and "not a number" in nan and "formula" in failed
    cells = ["50,912", "\N{MINUS SIGN}3.5", "33.9° S", "91", "-5 S", "5 W"]
    found = values(tmp_path, "archival_record.coverage.spatial.coordinates.latitude", cells)
    assert found[:3] == [50.912, -3.5, -33.9] and all("from -90 to 90" in error for error in found[3:])


def test_lists_flags_and_fields_of_ones_own(tmp_path):
    row = {
        "Accession": '="007"',
        "PROJECT.Title": "1e3",
        "Provenance.Processing Software[0].name": "",
        "provenance.processing_software.1.name": "Blender",
        "provenance.processing_software[1].version": "4.10",
        "provenance.convention_hints": "Z-up | metres",
        "material_standard.occlusion_packed": "No",
        "material_standard.workflow": "[none]",
        "_meta.custom_fields.Shelf": "012",
        "data_entries.mesh_0._parameters.scale": "0,001",
    }
    write_catalogue(tmp_path / "c.csv", [row])
    (manifest,) = create(tmp_path, names=["007"])
    assert manifest["project"] == {"title": "1e3"} and manifest["_meta"]["custom_fields"] == {"Shelf": "012"}
    software = [{"name": "Blender", "version": "4.10"}]
    assert manifest["provenance"] == {"processing_software": software, "convention_hints": ["Z-up", "metres"]}
    assert manifest["material_standard"] == {"occlusion_packed": False, "workflow": "[none]"}
    assert manifest["data_entries"]["mesh_0"]["_parameters"] == {"scale": 0.001}


def test_a_row_with_too_many_cells_fails(tmp_path):
    (tmp_path / "c.csv").write_text("\n\nAccession,Title\n\n\n1,Jug, brown\n2,Lid,\n")
    error, manifest = create(tmp_path, names=[1, 2])
    assert "line 6, column 3: 'brown' lies beyond the last header" in error
    assert manifest["project"] == {"title": "Lid"}


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (b"", "it is empty"),
        (b"PK\x03\x04", "workbook"),
        (b"a,b\n1,2\n", "no header"),
        (b"Accession,Title\n", "no rows"),
        (b'Accession,Title\n1,"Jug\n2,Lid\n', "line 2: a cell opens a quote"),
        (b'Accession,Title\n1,"Jug\n2,"Lid\n3,Cup\n', "line 2: a cell opens a quote"),
        (b"Accession,Title,title\n1,a,b\n", "would both fill project.title"),
    ],
)
def test_a_file_that_cannot_be_read(tmp_path, data, cause):
    (tmp_path / "c.csv").write_bytes(data)
    with pytest.raises(tilecask.Error, match=rf"c\.csv: .*{cause}"):
        create(tmp_path, names=[])
