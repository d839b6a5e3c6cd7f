"""A collection from its spreadsheet to its second audit, with nothing but the command."""

import csv
import json
import re
from pathlib import Path

import trimesh
from support import archive3d as made
from support.assets import mesh_file, scan_file
from support.catalogue import LEVEL_3, write_catalogue
from support.collection import alter
from support.command import run, run_json


def write_object(folder, number):
    folder.mkdir(parents=True)
    mesh = trimesh.creation.cylinder(1, 1 + number / 50, sections=8 + number % 9)
    name = ["a.glb", "a.obj", "a.stl", "a.ply", "a.e57"][number % 5]
    (folder / name).write_bytes(scan_file(name, mesh.vertices) if name == "a.e57" else mesh_file(name, mesh))
    (folder / "log.txt").write_text(f"Scan {number}")


def test_from_a_spreadsheet_to_an_audit_of_200_objects(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = [f"1987.{number:03}" for number in range(200)]
    for number, name in enumerate(names):
        write_object(Path("scans", name), number)
    rows = [{"Accession": it, "Title": f"Jug {it}", **LEVEL_3, "project.license": "CCO-1.0"} for it in names]
    places = ["--assets", "scans/{Accession}", "--out-dir", "c", "--derive-glb", "--require-level", 3]
    create = ["archive3d", "create", "--catalogue", "objects.csv", *places]
    # Drawing takes most of the time, so a few stand for all.
    write_catalogue(Path("objects.csv"), rows[:5])
    assert run_json(*create, "--thumbnail", "auto")["created"] == 5
    write_catalogue(Path("objects.csv"), rows[5:])
    said = run(*create)
    assert "195 created" in said.stdout and "CC0-1.0" in said.stderr

    run("archive3d", "edit", "c", "--set", "project.license=CC0-1.0")
    paths = sorted(Path("c").glob("*.a3z"))
    assert [made.read_intact(path)[0]["project"]["license"] for path in paths] == ["CC0-1.0"] * 200
    march = run("verify", "c", "--strict", "--require-level", 3, "--json").stdout
    assert [json.loads(line)["level"] for line in march.splitlines()] == [3] * 200
    Path("march.jsonl").write_text(march)

    damaged = bytearray(paths[17].read_bytes())
    damaged[200] ^= 1
    paths[17].write_bytes(damaged)
    alter(paths[142])
    run("verify", "c", "--since", "march.jsonl", "--report", "april.html", "--report", "april.csv", status=3)
    page = Path("april.html").read_text(encoding="utf-8")
    attention = page.split('<table id="attention">')[1].split("</table>")[0]
    assert re.findall(r"Jug [\d.]+", attention) == ["Jug 1987.017", "Jug 1987.142"]
    assert page.count("<img") == 5
    with open("april.csv", encoding="utf-8-sig", newline="") as file:
        verdicts = {it["title"]: (it["result"], it["change"]) for it in csv.DictReader(file)}
    assert verdicts.pop("Jug 1987.017") == ("failed", "changed")
    assert verdicts.pop("Jug 1987.142") == ("ok", "changed")
    assert list(verdicts.values()) == [("ok", "unchanged")] * 198
