"""Inspecting, the display's settings, the list, the address and the keyboard, in a real browser."""

import json

import numpy as np
import pytest
import tilecask
from support.browser import chromium, settled
from support.drawable import GLB, tile, tileset
from support.files import write_folder
from support.outside import corpus
from support.viewing import (
    MARKUP,
    camera,
    click_on,
    covered,
    drawn,
    is_framed,
    picture,
    set_display,
    show,
    terms,
    viewing,
)

SOUND = {"tileset.json": tileset(tile()), "a.glb": GLB}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def inspected(page):
    click_on(page, covered(page))
    page.wait_for_function("/\\d k?B/.test(document.getElementById('card').textContent)")
    return terms(page, "#card")


def test_a_click_shows_the_feature_its_tile_and_its_file(browser, tmp_path):
    original = corpus("legacy/BatchedWithBatchTableBinary")
    [file] = original.glob("*.b3dm")
    data = file.read_bytes()
    lengths = np.frombuffer(data, "<u4", 7).tolist()
    start = 28 + lengths[3] + lengths[4]
    table = json.dumps({"id": list(range(10)), MARKUP: [f"{MARKUP}{n}" for n in range(10)]}).encode()
    table += b" " * (-(start + len(table)) % 8)
    body = data[28:start] + table + data[start + lengths[5] + lengths[6] :]
    marked = np.uint32([lengths[0], 1, 28 + len(body), *lengths[3:5], len(table), 0]).tobytes() + body
    write_folder(
        tmp_path / "a", {"tileset.json": (original / "tileset.json").read_bytes(), file.name: marked}
    )
    tilecask.convert(tmp_path / "a", tmp_path / "a.3tz", compression="deflate")
    others = [corpus(f"tilesets/{name}") for name in ["SparseImplicitQuadtree", "TilesetOfTilesets"]]
    with viewing(browser, tmp_path / "a.3tz", *others) as page:
        said = inspected(page)
        assert said[MARKUP] == MARKUP + said["id"] and f"Feature {said['id']}" in page.inner_text("#card")
        assert (said["file"], said["size"]) == (file.name, f"{len(marked) / 1000:.1f} kB")
        assert page.locator("img").count() == 0
        page.keyboard.press("Escape")
        assert page.is_hidden("#card")
        for path in others:
            show(page, path.name)
            said = inspected(page)
            [stated] = [it for it in tilecask.tiles(path) if said["file"] in it.keys]
            assert (int(said["depth"]), said["refine"]) == (stated.depth, stated.refine)


def test_each_setting_changes_the_picture_and_changes_it_back(browser):
    names = ["tilesets/TilesetOfTilesets", "legacy/PointCloudRGB"]
    with viewing(browser, *map(corpus, names)) as page:

        def switched(name, value=True, usual=False):
            before = picture(page)
            set_display(page, name, value)
            changed = picture(page)
            set_display(page, name, usual)
            assert (picture(page) == before).mean() > 0.999 > (changed == before).mean(), name
            return changed

        def cover(pixels):
            return (pixels != pixels[0, 0]).any(axis=2).sum()

        plain = picture(page)
        assert switched("light")[0, 0].min() > 200 > 80 > plain[0, 0].max()
        assert cover(switched("volumes")) > cover(plain)
        assert np.ptp(switched("depths"), axis=2).max() > 50 > np.ptp(plain, axis=2).max()
        set_display(page, "depths", True)
        picture(page)
        assert page.locator("#legend i").all_inner_texts() == ["1", "2", "3"]
        set_display(page, "depths", False)

        set_display(page, "globe", True)
        page.mouse.move(500, 150)
        page.mouse.wheel(0, 5000)
        page.wait_for_event("response", lambda response: "NaturalEarthII/2/" in response.url and response.ok)
        set_display(page, "globe", False)

        show(page, "PointCloudRGB")
        assert cover(switched("points", 8, 3)) > 1.5 * cover(picture(page))
        assert switched("shading", False, True).sum() > picture(page).sum()


def test_keys_move_the_view_and_the_address_keeps_it(browser, tmp_path):
    local = {**SOUND, "tileset.json": tileset(tile(), root={"transform": None})}
    with viewing(browser, write_folder(tmp_path / "a", SOUND), write_folder(tmp_path / "b", local)) as page:
        for name in "ba":
            show(page, name)
            first = drawn(page)
            page.focus("canvas")
            page.keyboard.press("ArrowRight")
            before = camera(page)
            for key, changed in [
                ("ArrowRight", [3]),
                ("ArrowUp", [4]),
                ("+", [5]),
                ("Shift+ArrowLeft", [0, 1]),
            ]:
                page.keyboard.press(key)
                after = camera(page)
                differ = np.flatnonzero(~np.isclose(before, after, rtol=0, atol=0.01)).tolist()
                assert differ[:2] == changed, key
                before = after
            moved = drawn(page)
            assert moved != pytest.approx(first, abs=0.02)
            page.reload()
            assert drawn(page) == pytest.approx(moved, abs=0.01)
            page.keyboard.press("Home")
            assert camera(page) == [] and drawn(page) == pytest.approx(first, abs=0.01)


def is_inside(page, selector, outer):
    inner, outer = (page.locator(it).bounding_box() for it in (selector, outer))
    return all(
        outer[start] - 1 <= inner[start] and inner[start] + inner[side] <= outer[start] + outer[side] + 1
        for start, side in [("x", "width"), ("y", "height")]
    )


def test_a_long_list_on_a_phone_held_either_way(browser, tmp_path):
    names = [f"all/part {number}" for number in range(1, 41)]
    for name in names:
        write_folder(tmp_path / name, SOUND)
    with viewing(browser, tmp_path / "all", address="#all/part%2033", size=(360, 640)) as page:
        assert page.locator("nav b").all_inner_texts() == names
        for width, height in [(360, 640), (640, 360)]:
            page.set_viewport_size({"width": width, "height": height})
            assert is_framed(page) and is_inside(page, "#scene", "body")
            assert is_inside(page, "[aria-current]", "nav") and is_inside(page, "[aria-current]", "body")
            scene = page.locator("#scene").bounding_box()
            assert scene["width"] * scene["height"] > width * height / 2
            assert page.evaluate("document.documentElement.scrollWidth") == width
        page.fill("#filter", "PART 4")
        assert page.locator("nav a:visible b").all_inner_texts() == [it for it in names if "4" in it]
        page.press("#filter", "Enter")
        page.wait_for_function("document.title.startsWith('all/part 4 ')")
        assert settled(page) == ("ready", 1, 0)


def test_a_notebook_shows_the_viewer(browser, tmp_path):
    with viewing(browser, write_folder(tmp_path / "a", SOUND), address="_tilecask/page.css") as page:
        page.set_content(page.server._repr_html_())
        assert settled(page.query_selector("iframe").content_frame()) == ("ready", 1, 0)
    assert page.server._repr_html_() is None
