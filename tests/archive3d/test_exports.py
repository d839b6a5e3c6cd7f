"""PREMIS, zipped bags, and the identifiers and coordinates of Dublin Core."""

import hashlib
import zipfile
from pathlib import Path
from xml.etree import ElementTree

import bagit
import pytest
import tilecask
from support import archive3d as made
from support.collection import damage, write
from support.command import refusal, run
from support.files import contents
from tilecask import archive3d

NAMES = {"": "http://www.loc.gov/premis/v3"}
TYPE = "{http://www.w3.org/2001/XMLSchema-instance}type"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def exported(path, standard):
    assert archive3d.export(path, "a.xml", standard).format == standard
    return ElementTree.parse("a.xml").getroot()


def texts(element, path):
    return [it.text for it in element.findall(path, NAMES)]


def pairs(element, name):
    return [tuple(part.text for part in it) for it in element.findall(f".//{name}", NAMES)]


def test_premis_follows_the_crosswalk():
    manifest, files = made.spec_example()
    manifest["project"]["title"] = title = "</premis><b>&amp; ]]>"
    manifest["archival_record"]["rights"]["copyright_status"] = "Public domain"
    root = exported(made.write(Path("a.a3z"), manifest, files), "premis")
    assert (root.tag, root.get("version")) == ("{http://www.loc.gov/premis/v3}premis", "3.0")
    whole, *parts = root.findall("object", NAMES)
    assert whole.get(TYPE) == "representation" and pairs(whole, "objectIdentifier")[0] == ("title", title)
    found = {pairs(it, "objectIdentifier")[0][1]: it for it in parts}
    assert found.keys() == files.keys()
    for name, data in files.items():
        registered = manifest["preservation"]["format_registry"].get(name.rpartition(".")[2])
        assert pairs(found[name], "fixity") == [("SHA-256", hashlib.sha256(data).hexdigest())]
        assert texts(found[name], ".//size") == [str(len(data))]
        assert pairs(found[name], "formatRegistry") == ([("PRONOM", registered)] if registered else [])
    provenance = manifest["provenance"]
    agent = [("ORCID", provenance["operator_orcid"]), ("local", provenance["operator"])]
    assert pairs(root, "agentIdentifier") == agent and pairs(root, "linkingAgentIdentifier") == agent[:1]
    assert texts(root, ".//licenseTerms") == [manifest["project"]["license"]]
    assert texts(root, ".//copyrightStatus") == ["Public domain"]
    links = pairs(root, "linkingObjectIdentifier") + pairs(root, "relatedObjectIdentifier")
    assert links and set(links) <= set(pairs(root, "objectIdentifier"))


def test_premis_claims_nothing_that_the_manifest_lacks():
    root = exported(made.write(Path("a.a3z"), made.MINIMAL), "premis")
    assert [it.get(TYPE) for it in root] == ["representation", "file", "file"]
    assert not pairs(root, "fixity") and all(len(it) or it.text for it in root.iter())


def test_a_bag_as_a_zip():
    path = write(Path("a.a3z"))
    run("archive3d", "export", path, "jug bag.zip", "--as", "bagit")
    zipfile.ZipFile("jug bag.zip").extractall("out")
    assert [it.name for it in Path("out").iterdir()] == ["jug bag"]
    bagit.Bag("out/jug bag").validate()
    assert contents("out/jug bag/data") == contents(path)
    run("archive3d", "export", path, "folder.zip/", "--as", "bagit")
    bagit.Bag("folder.zip").validate()
    damage(path)
    assert "mesh_0.glb" in refusal("archive3d", "export", path, "bad.zip", "--as", "bagit")
    assert not Path("bad.zip").exists()


def test_dublin_core_has_identifiers_and_the_credit_line():
    root = exported(write(Path("HM.12.a3z")), "dc")
    assert texts(root, "{*}identifier") == ["HM.12"]
    assert texts(root, "{*}rights") == ["CC0-1.0", "Harbour Museum"]


def placed(coordinates):
    return write(Path("a.a3z"), archival_record={"coverage": {"spatial": {"coordinates": coordinates}}})


@pytest.mark.parametrize(
    "coordinates",
    [
        {"latitude": 51.75, "longitude": "-1.2525"},
        [5.175e1, -1.2525],
        [" 51,75 ", "\u22121,2525"],
        ["51.75° N", "W 1.2525"],
        ["51°45'N", "1° 15\u2032 9\u2033 w"],
    ],
)
def test_coordinates_are_a_dcmi_point(coordinates):
    (point,) = exported(placed(coordinates), "dc").findall("{*}spatial")
    assert (point.text, point.get(TYPE)) == ("east=-1.2525; north=51.75", "dcterms:Point")


@pytest.mark.parametrize(
    "coordinates",
    [[91, 0], ["NaN", 0], ["1; name=x", 2], ["51 E", "1 N"], ["-51 S", 1], ["51 75", 1], {"latitude": 3}],
)
def test_other_coordinates_are_left_out_with_a_warning(coordinates):
    with pytest.warns(tilecask.DataWarning, match="leaves them out"):
        assert exported(placed(coordinates), "dc").findall("{*}spatial") == []


def test_a_bag_of_thousands_of_files_has_each_hash_under_its_own_name(tmp_path):
    files = made.FILES | {f"assets/notes/{number}.txt": b"%d" % number for number in range(3000)}
    run("archive3d", "export", made.write(tmp_path / "a.a3d", files=files), tmp_path / "bag", "--as", "bagit")
    bagit.Bag(str(tmp_path / "bag")).validate()
