"""What `publish` writes, and what it leaves alone."""

import gzip
import json
import posixpath
import re
import shutil
import zipfile
from urllib.parse import unquote

import pytest
import tilecask
from support.command import refusal, run, run_json
from support.containers import LARGE, SAMPLE, codes, glb, names_in, noise, write_3tz
from support.files import contents, tileset_json, write_folder, write_zip
from support.hosting import WORKER
from support.outside import corpus, corpus_names
from support.zips import methods_in, write_mixed_zip

OWN = ["_tilecask", "index.html"]


@pytest.fixture(autouse=True)
def city(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_folder(tmp_path / "city", SAMPLE)


@pytest.fixture
def site(tmp_path):
    return tmp_path / "site"


def settings(site):
    return json.loads(re.search(r'application/json">(.*?)</script>', (site / "index.html").read_text())[1])


def test_a_site_has_the_archives_the_worker_and_the_viewer(city, site):
    tilecask.convert(city, "old town.3dtiles")
    tilecask.convert(city, "b.3dtiles.zip")
    report = run_json(
        "publish", "city/tileset.json", "old town.3dtiles", "-i", "b.3dtiles.zip", "-o", site, "--verify"
    )
    archives = ["b.3dtiles.zip", "city.3tz", "old town.3tz"]
    assert names_in(site) == sorted([*OWN, WORKER.name, *archives])
    assert all(contents(site / name) == SAMPLE for name in archives)
    assert (site / WORKER.name).read_bytes() == WORKER.read_bytes()
    assert settings(site)["names"] == archives
    assert settings(site)["infos"][1] == {**tilecask.info(site / "city.3tz"), "path": "city.3tz"}
    assert (report["format"], report["entries"], report["notes"]) == ("dir", 3 * len(SAMPLE), [])
    assert report["output_bytes"] == sum(map(len, contents(site).values()))
    tilecask.publish([city, "*.3dtiles", "b.3dtiles.zip"], "again", threads=1)
    assert contents("again") == contents(site)


def test_what_browsers_cannot_decode_is_deflated(site, tmp_path):
    files = {"tileset.json": tileset_json(), **{f"{name}.glb": glb(b"vertex " * 99) for name in "abc"}}
    write_mixed_zip(tmp_path / "a.zip", files, {"a.glb": "zstd", "b.glb": "deflate"})
    [note] = tilecask.publish("a.zip", site).notes
    assert (note.code, note.message) == (
        "deflated",
        "a.3tz: deflated 1 entry, since browsers cannot decode zstd",
    )
    assert methods_in(site / "a.3tz") == {
        "a.glb": "deflate",
        "b.glb": "deflate",
        "c.glb": "store",
        "tileset.json": "store",
    }
    assert contents(site / "a.3tz") == files
    for method in ["store", "deflate"]:
        tilecask.publish("a.zip", site, compression=method, overwrite=True)
        assert set(methods_in(site / "a.3tz").values()) == {method}


def test_only_gzip_layers_that_browsers_can_remove_stay(city, site):
    big = glb(noise(LARGE))
    plain = {
        "one.glb": b"tile",
        "two.glb": b"tiletile",
        "padded.png": b"tile",
        "big.glb": big,
        "layer.bin": b"tile",
    }
    member = gzip.compress(b"tile")
    layered = {"one.glb": member, "two.glb": member * 2, "padded.png": member + bytes(5), "layer.bin": member}
    layered["big.glb"] = gzip.compress(big, 0)
    others = {"a.spz": member * 2, "chance.bin": b"\x1f\x8b\x08" + noise(50)}
    write_folder(city, layered | others)
    assert codes(run_json("publish", city, "-o", site)) == ["gzip-layer-joined"]
    written = contents(site / "city.3tz")
    for key in ["two.glb", "padded.png"]:
        data = written.pop(key)
        assert (
            gzip.decompress(data) == plain[key]
            and data.count(b"\x1f\x8b") == 1
            and data[-4] == len(plain[key])
        )
    assert written.items() <= (SAMPLE | layered | others).items()
    assert codes(run_json("publish", city, "-o", "loose", "--loose")) == ["gzip-layer-removed"]
    assert contents("loose/city") == SAMPLE | plain | others
    assert names_in("loose") == sorted([*OWN, "city"]) and settings(site.with_name("loose"))["worker"] is None
    (city / "one.glb").write_bytes(member[:-1])
    assert "entry 'one.glb': its gzip layer is damaged" in refusal("publish", city, "-o", "damaged")


def reached(site, path):
    """The tiles that a client which knows nothing of archives finds, from the tileset at `path`."""
    data = (site / path).read_bytes()
    if not path.endswith(".json"):
        return [data]
    assert "extensionsRequired" not in json.loads(data)
    uris = re.findall(r'"uri"\s*:\s*"(.*?)"', data.decode())
    return [
        tile for uri in uris for tile in reached(site, posixpath.join(posixpath.dirname(path), unquote(uri)))
    ]


@pytest.mark.parametrize("name", corpus_names("linked/*/tileset.json"))
def test_linked_archives_keep_their_places_or_become_folders(name, site):
    folder = corpus(name).parent
    assert tilecask.publish(folder, site).notes == ()
    assert contents(site / folder.name).keys() == contents(folder).keys()
    assert settings(site)["names"] == [folder.name] and tilecask.verify(site / folder.name).ok
    assert tilecask.publish(folder, loose := site.with_name("loose"), loose=True).notes == ()
    assert len(set(reached(loose, f"{folder.name}/tileset.json"))) == 4


def test_links_between_inputs_hold_or_are_named(site, tmp_path):
    (tmp_path / "all/in").mkdir(parents=True)
    write_3tz(
        tmp_path / "all/a.3tz", {"tileset.json": tileset_json("../in/b%20c.3tz", "in/b c.3tz/tiles/0.glb")}
    )
    write_3tz(tmp_path / "all/in/b c.3tz", SAMPLE)
    assert tilecask.publish("all", site).notes == ()
    assert settings(site)["names"] == ["a.3tz", "in/b c.3tz"]
    assert tilecask.publish("all/a.3tz", site, overwrite=True).notes == ()
    tilecask.publish("all", "loose", loose=True)
    tiles = [SAMPLE[key] for key in ["tiles/0.glb", "tiles/deep/1.glb", "tiles/0.glb"]]
    assert reached(tmp_path / "loose", "a/tileset.json") == tiles
    [note] = run_json("publish", "all/a.3tz", "-o", "alone")["notes"]
    assert note["code"] == "link-unpublished" and "'in/b c.3tz'" in note["message"]


@pytest.mark.parametrize("loose", [False, True])
def test_publishing_again_adds_and_deletes_nothing(city, site, loose):
    shutil.copytree(city, "gone")
    shutil.copytree(city, "kept")
    write_folder(site.with_name("cesium"), {"Cesium.js": b"//", "Workers/a.js": b"//"})
    tilecask.publish([city, "gone", "kept"], site, loose=loose, cesium="cesium")
    theirs = {"CNAME": b"maps.example.org", "city/notes.txt": b"mine", "_tilecask/x": b"x", "b.3tz": b"mine"}
    write_folder(site, theirs)
    (site / ("gone/tileset.json" if loose else "gone.3tz")).unlink()
    before = contents(site)
    write_folder(city, new := {"tiles/0.glb": glb(b"new"), "more/1.glb": glb(b"more")})
    assert "--force" in refusal("publish", city, "-o", site)
    tilecask.publish(city, site, loose=loose, overwrite=True, dry_run=True)
    assert contents(site) == before
    tilecask.publish(city, site, loose=loose, overwrite=True)
    after = contents(site)
    assert theirs.items() <= after.items() and before.keys() <= after.keys()
    assert (SAMPLE | new).items() <= contents(site / ("city" if loose else "city.3tz")).items()
    assert settings(site)["names"] == (["city", "kept"] if loose else ["city.3tz", "kept.3tz"])
    assert settings(site)["cesium"] == "_tilecask/cesium/" and after["_tilecask/cesium/Workers/a.js"] == b"//"
    assert names_in(site.parent) == ["cesium", "city", "gone", "kept", "site"]


def test_a_page_that_is_not_ours_stays(city, site):
    run("publish", city, "-o", site)
    for page in [(site / "index.html").read_text().replace("<h1>tilecask", "<h1>Our maps"), "<h1>Home</h1>"]:
        (site / "index.html").write_text(page)
        assert codes(run_json("publish", city, "-o", site, "--force")) == ["index-kept"]
        assert (site / "index.html").read_text() == page


def test_a_failure_leaves_the_site_as_it_was(city, site, tmp_path):
    write_3tz(damaged := tmp_path / "z.3tz", SAMPLE)
    damaged.write_bytes(damaged.read_bytes().replace(b"vertex", b"Vertex", 1))
    assert "z.3tz: entry 'tiles/0.glb'" in refusal("publish", city, damaged, "-o", site)
    assert names_in(tmp_path) == ["city", "z.3tz"]
    run("publish", city, "-o", site, "--loose")
    (site / "city/tiles").rename(tmp_path / "elsewhere")
    (site / "city/tiles").symlink_to(tmp_path / "elsewhere")
    before = contents(tmp_path / "elsewhere"), contents(site)
    write_folder(city, {"tiles/0.glb": b"new", "texture.png": b"new"})
    refusal("publish", city, damaged, "-o", site, "--force")
    assert "city/tiles: it is in the way" in refusal("publish", city, "-o", site, "--force", "--loose")
    assert (contents(tmp_path / "elsewhere"), contents(site)) == before


@pytest.mark.parametrize(
    ("words", "status", "message"),
    [
        ("city -o site --compression zstd", 2, "cannot decode zstd"),
        ("city -o site --format 3dtiles", 2, "cannot read a 3dtiles"),
        ("city -o site --format 3tz --loose", 2, "--loose"),
        ("city -o site --loose --content gzip", 2, "Content-Encoding"),
        ("city -o site --loose --compression deflate", 2, "site: --compression"),
        ("city -o site.3tz", 2, "a site is a folder"),
        ("city -o site --cesium city", 1, "no Cesium.js"),
        ("city CITY.zip -o site", 2, "would both be published"),
        ("_tilecask.zip -o site", 2, "under the name '_tilecask'"),
        ("city -o . --force", 2, "an input is never replaced"),
        ("city -o city --force", 2, "an input is never replaced"),
        ("rootless.zip -o site", 1, "no tileset.json"),
        ("nested.zip -o site", 1, "entry 'a.3tz': it is an archive inside another"),
        ("banned.zip -o site", 1, "error: site/banned.3tz: entry 'a.3tz.txt'"),
        ("absent -o site", 1, "absent"),
    ],
)
def test_refusals_write_nothing(words, status, message, tmp_path):
    zips = {"CITY": SAMPLE, "_tilecask": SAMPLE, "rootless": {"a": b""}}
    zips |= {"nested": {**SAMPLE, "a.3tz": b""}, "banned": {**SAMPLE, "a.3tz.txt": b""}}
    for name, files in zips.items():
        write_zip(tmp_path / f"{name}.zip", files, zipfile.ZIP_STORED)
    before = names_in(tmp_path), contents(tmp_path)
    assert message in refusal("publish", *words.split(), status=status)
    assert (names_in(tmp_path), contents(tmp_path)) == before


def test_a_dry_run_reports_and_writes_nothing(city, site):
    report = tilecask.publish(city, site, dry_run=True)
    assert (report.entries, report.dry_run, report.output_bytes) == (len(SAMPLE), True, None)
    assert not site.exists()


def test_names_stay_text_in_the_page(city, site):
    name = "<!--<script>{settings}"
    run("publish", city.rename(name), "-o", site)
    assert "<!--<script>" not in (site / "index.html").read_text()
    shutil.copytree(name, "other")
    run("publish", "other", "-o", site, "--force")
    assert settings(site)["names"] == ["other.3tz", f"{name}.3tz"]
