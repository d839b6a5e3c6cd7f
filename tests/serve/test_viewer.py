"""The viewer, in a real browser."""

import json
import shutil
import subprocess
import sys
from os import environ, pathsep
from pathlib import Path

import pytest
import tilecask
from support.browser import chromium, new_page, settled
from support.command import TILECASK, run
from support.files import tileset_json, write_folder
from support.outside import ROOT, corpus
from support.viewing import MARKUP, drawn, is_framed, show, viewing

CONTAINERS = {"store.3tz": "store", "deflate.3tz": "deflate", "zstd.3tz": "zstd", "package.3dtiles": None}
# With the fewest tiles that must load.
TILESETS = {"TilesetOfTilesets": 5, "simpleTileset-gzip": 1, "SparseImplicitQuadtree": 1}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture(scope="module")
def demo(tmp_path_factory):
    folder = tmp_path_factory.mktemp("demo")
    env = {**environ, "PATH": f"{Path(TILECASK).parent}{pathsep}{environ['PATH']}"}
    for _ in range(2):
        said = subprocess.check_output(
            [sys.executable, ROOT / "examples/demo.py", folder], env=env, text=True
        )
    assert "$ tilecask verify" in said and "round trip is identical" in said
    return folder


def test_corpus_tilesets_load_from_every_container(browser, tmp_path):
    for tileset in TILESETS:
        for container, method in CONTAINERS.items():
            tilecask.convert(
                corpus(f"tilesets/{tileset}"), tmp_path / f"{tileset}-{container}", compression=method
            )
    with viewing(browser, tmp_path) as page:
        codings = set()
        page.on("response", lambda response: codings.add(response.headers.get("content-encoding")))
        for tileset, least in TILESETS.items():
            results = {show(page, f"{tmp_path.name}/{tileset}-{container}") for container in CONTAINERS}
            ((state, loaded, failed),) = results
            assert (state, failed) == ("ready", 0) and loaded >= least and drawn(page), (tileset, results)
        assert {"gzip", "zstd"} <= codings


def test_linked_archives_load(browser):
    names = ["3tz_basic", "3tz_chained_deep"]
    with viewing(browser, *(corpus(f"linked/{name}") for name in names)) as page:
        assert [show(page, name) for name in names] == [("ready", 4, 0)] * 2


def test_the_outputs_of_subset_and_merge_load(browser, demo, tmp_path):
    town, implicit = demo / "town.3tz", corpus("tilesets/SparseImplicitQuadtree")
    west, east, both, shallow = (
        tmp_path / name for name in ["west.3tz", "east.3dtiles", "both.3tz", "top.3tz"]
    )
    run("subset", town, west, "--bbox", "5,52,5.1175,53")
    run("subset", town, east, "--bbox", "5.1225,52.0915,6,53")
    run("merge", west, east, "-o", both)
    run("subset", corpus("tilesets/implicitProcessing"), shallow, "--max-depth", 1)
    run("merge", implicit, corpus("tilesets/MultipleContents"), "-o", mixed := tmp_path / "mixed.3tz")
    run("verify", west, east, both, shallow, mixed)
    with viewing(browser, west, east, both, shallow, mixed) as page:
        assert [show(page, path.name) for path in (west, east, both)] == [("ready", n, 0) for n in (4, 1, 5)]
        for path in (shallow, mixed):
            state, loaded, failed = show(page, path.name)
            assert (state, failed) == ("ready", 0) and loaded > 0


def test_tilesets_are_framed_wherever_they_lie(browser, demo, tmp_path):
    tileset = json.loads((demo / "town/tileset.json").read_text())
    places = {"origin": (1, [0, 0, 0]), "projected": (1, [640_000, 5_770_000, 0]), "tiny": (1e-3, [0, 0, 0])}
    # As far from the origin as the ground is.
    places |= {"northern": (1, [319_000, 6_400_000, 20]), "level": (1, [319_000, 6_370_200, 20])}
    for name, (scale, offset) in places.items():
        tileset["root"]["transform"] = [scale, 0, 0, 0, 0, scale, 0, 0, 0, 0, scale, 0, *offset, 1]
        shutil.copytree(demo / "town", tmp_path / name)
        (tmp_path / name / "tileset.json").write_text(json.dumps(tileset))
    with viewing(browser, demo / "town.3tz", *(tmp_path / name for name in places)) as page:
        assert settled(page) == ("ready", 16, 0) and is_framed(page)
        assert "17 zstd" in page.inner_text("dl") and "17 entries" in page.inner_text("nav")
        framed = drawn(page)
        for name in places:
            assert show(page, name) == ("ready", 16, 0)
            assert drawn(page) == pytest.approx(framed, abs=0.02), name
        page.mouse.move(500, 200)
        page.mouse.down(button="right")
        page.mouse.move(560, 200)
        page.mouse.up(button="right")
        assert drawn(page)[0] > framed[0] + 0.05
        page.click("#frame")
        assert drawn(page) == pytest.approx(framed, abs=0.02)


def test_failures_are_shown_and_all_names_stay_text(browser, demo, tmp_path):
    tile = (demo / "town/tiles/1/1.glb").read_bytes()
    tileset = json.loads(tileset_json("a.glb", "absent.glb"))
    tileset["asset"]["extras"] = {"cesium": {"credits": [{"html": MARKUP, "showOnScreen": True}]}}
    tileset["extensionsUsed"] = [f"</script>{MARKUP}"]
    marked = write_folder(
        tmp_path / f"<!--{MARKUP}", {"tileset.json": json.dumps(tileset).encode(), "a.glb": tile}
    )
    refused = json.dumps({**tileset, "extensionsRequired": [MARKUP]}).encode()
    write_folder(tmp_path / "refused", {"tileset.json": refused})
    with viewing(browser, marked, tmp_path / "refused", corpus("containers/validSmall.3tz")) as page:
        assert settled(page) == ("ready", 1, 1)
        assert all(
            MARKUP in page.inner_text(part) for part in ["nav", "#link", "#credits", "dd:has-text('img')"]
        )
        assert show(page, "refused")[0] == "failed" and MARKUP in page.inner_text("#notice")
        assert page.locator("img").count() == 0
        assert show(page, "validSmall.3tz")[0] == "failed" and "--root" in page.inner_text("#notice")


def test_without_cesium_the_page_says_what_to_do(browser, demo):
    version = json.loads((ROOT / "tests/package.json").read_text())["dependencies"]["cesium"].removesuffix(
        ".0"
    )
    with tilecask.serve(demo / "town.3tz", port=0) as server, new_page(browser) as page:
        page.goto(server.url)
        assert settled(page)[0] == "failed"
        assert "--cesium" in page.inner_text("#notice") and page.inner_text("dd >> nth=0") == "3tz"
    assert page.outside == [
        f"https://cesium.com/downloads/cesiumjs/releases/{version}/Build/Cesium/Cesium.js"
    ]
