"""What the viewer says when something is wrong, in a real browser."""

import numpy as np
import pytest
import tilecask
from support.browser import chromium, settled
from support.drawable import AT_PLACE, GLB, shape, tile, tileset
from support.files import write_folder, write_zip
from support.gltf import CORNERS
from support.hosting import TYPES
from support.outside import node_package
from support.servers import nginx
from support.tiling import placed_at
from support.viewing import (
    MARKUP,
    camera,
    drawn,
    failures,
    is_framed,
    set_display,
    show,
    terms,
    verdict,
    viewing,
)

SOUND = {"tileset.json": tileset(tile()), "a.glb": GLB}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def at(east, north=0, uri="a.glb", **changes):
    return tile(uri, transform=[1, 0, 0, 0, 0, 1, 0, 0, 0, 0, 1, 0, east, north, 0, 1], **changes)


def box(half):
    return {"box": [0, 0, 0, half, 0, 0, 0, half, 0, 0, 0, half]}


def textured(uri, has_coordinates=True):
    made = shape(images=[{"uri": uri}], textures=[{"source": 0}])
    made.json["materials"][0] = {"pbrMetallicRoughness": {"baseColorTexture": {"index": 0}}}
    if has_coordinates:
        attributes = made.json["meshes"][0]["primitives"][0]["attributes"]
        attributes["TEXCOORD_0"] = made.accessor(np.ascontiguousarray(CORNERS[:, :2]))
    return made.glb()


def damaged_archive(path):
    """With a sound tile, a missing one 30 m east of it, and a damaged one."""
    children = [tile(), at(30, uri="absent.glb"), at(-30, uri="damaged.glb")]
    files = {**SOUND, "tileset.json": tileset(*children, root={"boundingVolume": box(40)})}
    write_zip(path, {**files, "damaged.glb": GLB + b"marker"})
    path.write_bytes(path.read_bytes().replace(b"marker", b"broken"))
    return path


def test_each_file_that_fails_is_listed_with_its_cause(browser, tmp_path):
    picture = (node_package("cesium") / "Build/Cesium/Assets/Textures/moonSmall.jpg").read_bytes()
    damaged_archive(tmp_path / "a.zip")
    (tmp_path / "cut.zip").write_bytes((tmp_path / "a.zip").read_bytes()[:900])
    both = {**SOUND, "tileset.json": tileset(tile(), tile("b.glb"))}
    write_folder(tmp_path / "no-texture", {**both, "b.glb": textured("absent.png")})
    write_folder(
        tmp_path / "bad-texture", {**both, "b.glb": textured("b.png"), "b.png": b"\x89PNG\r\n\x1a\nno"}
    )
    write_folder(tmp_path / "no-uv", {**both, "b.glb": textured("b.jpg", False), "b.jpg": picture})
    write_folder(tmp_path / "sound", SOUND)
    with viewing(browser, tmp_path, address=f"#{tmp_path.name}/a.zip") as page:
        assert settled(page) == ("ready", 1, 2)
        said = failures(page)
        assert said.pop("absent.glb") == "It is missing." and list(said) == ["damaged.glb"]
        assert "CRC" in said["damaged.glb"] and str(tmp_path) not in said["damaged.glb"]

        assert show(page, f"{tmp_path.name}/no-texture") == ("ready", 1, 1)
        assert failures(page)["absent.png"] == "It is missing." and "absent.png" in failures(page)["b.glb"]
        assert show(page, f"{tmp_path.name}/bad-texture") == ("ready", 1, 1)
        assert "b.png" in failures(page)["b.glb"]

        assert show(page, f"{tmp_path.name}/cut.zip")[0] == "failed"
        assert "`tilecask repair`" in page.inner_text("#notice")

        assert show(page, f"{tmp_path.name}/no-uv") == ("ready", 1, 1) and drawn(page)
        assert failures(page) == {"b.glb": "It has a texture, and its mesh has no TEXCOORD_0."}
        assert show(page, f"{tmp_path.name}/sound") == ("ready", 1, 0) and is_framed(page)
        assert failures(page) == {}

        # Whatever else stops the drawing costs only the tileset that is on show.
        page.evaluate("""() => {
            const { prototype } = Cesium.Cesium3DTileset, { update } = prototype;
            prototype.update = () => { prototype.update = update; throw Error("out of order"); };
            document.getElementById("frame").click();
        }""")
        page.wait_for_selector("#notice:has-text('out of order')")
        assert show(page, f"{tmp_path.name}/a.zip") == ("ready", 1, 2) and drawn(page)


def test_a_published_site_lists_failures_too_and_has_no_verify(browser, tmp_path):
    site = tmp_path / "site"
    both = {**SOUND, "tileset.json": tileset(tile(), tile("b.glb")), "b.glb": GLB + b"marker"}
    tilecask.publish(write_folder(tmp_path / "a", both), site, cesium=node_package("cesium"))
    (site / "a.3tz").write_bytes((site / "a.3tz").read_bytes().replace(b"marker", b"broken"))
    with viewing(browser, tmp_path / "a") as page, nginx(site, TYPES) as url:
        page.goto(url)
        assert settled(page) == ("ready", 1, 1) and "CRC" in failures(page)["b.glb"]
        assert page.is_hidden("#verify")


def test_verify_lists_findings_and_flies_to_their_tiles(browser, tmp_path):
    children = [tile(), at(0, 25, geometricError=-1), tile(f"{MARKUP}.glb")]
    write_folder(
        tmp_path / "deep", {**SOUND, "tileset.json": tileset(*children, root={"boundingVolume": box(40)})}
    )
    frame = np.reshape(AT_PLACE, (4, 4)).T
    with viewing(browser, damaged_archive(tmp_path / "a.zip"), tmp_path / "deep") as page:
        settled(page)
        page.click("#verify")
        assert verdict(page) == "FAILED, 2 errors"
        assert page.locator("#findings li").count() == len(tilecask.verify(tmp_path / "a.zip").findings)
        for key, east in [("absent.glb", 30), ("damaged.glb", -30)]:
            page.click(f"#findings li:has(b:text-is('{key}')) button")
            assert camera(page)[:3] == pytest.approx((frame @ [east, 0, 0, 1])[:3], abs=0.05)

        show(page, "deep")
        page.check("#deep")
        page.click("#verify")
        assert verdict(page).startswith("FAILED") and MARKUP in page.inner_text("#findings")
        page.click("#findings li:has-text('/root/children/1/geometricError') button")
        assert camera(page)[:3] == pytest.approx((frame @ [0, 25, 0, 1])[:3], abs=0.05)
        assert page.locator("img").count() == 0


def test_an_address_shows_what_it_names_or_says_that_it_is_not_there(browser, tmp_path):
    paths = [write_folder(tmp_path / name, SOUND) for name in ["a", "b+c&d", "100% é"]]
    with viewing(browser, *paths, address="#absent.3tz") as page:
        assert settled(page)[0] == "failed" and "no 'absent.3tz'" in page.inner_text("#notice")
        assert page.locator("[aria-current]").count() == 0
        for address, name in [("b+c&d", "b+c&d"), ("100%25%20é", "100% é"), ("b%2Bc%26d", "b+c&d")]:
            page.goto(f"{page.server.url}#{address}")
            page.wait_for_function("name => document.title.startsWith(`${name} `)", arg=name)
            assert settled(page) == ("ready", 1, 0) and page.is_hidden("#notice")
        assert not [url for url in page.asked if "/a/" in url]


def test_the_detail_stays_that_of_any_client(browser, tmp_path):
    """As in the city of the benchmarks, the errors are too small for anything to be drawn from afar."""
    side, step = range(-4, 5), 400
    blocks = [
        at(x * step, y * step, None, boundingVolume=box(200), geometricError=2) for x in side for y in side
    ]
    for number, block in enumerate(blocks):
        block["children"] = [tile(f"a.glb?{number}", boundingVolume=box(200))]
    city = {"tileset.json": tileset(*blocks, root={"boundingVolume": box(1800)}), "a.glb": GLB}
    never = {**SOUND, "tileset.json": tileset(tile(), geometricError=0)}
    with viewing(
        browser, write_folder(tmp_path / "city", city), write_folder(tmp_path / "never", never)
    ) as page:
        state, loaded, _ = settled(page)
        assert state == "ready" and 0 < loaded < len(blocks) / 4
        assert "further away" in page.inner_text("#remark")
        assert page.text_content("#display output") == "16 px error"
        page.keyboard.press("-")
        set_display(page, "detail", 4)
        camera(page)
        assert settled(page)[1] > loaded
        set_display(page, "detail", 0)
        assert show(page, "never") == ("ready", 0, 0) and "however near" in page.inner_text("#remark")


def test_content_is_framed_however_loose_its_volumes(browser, tmp_path):
    loose = {"boundingVolume": box(50_000)}
    roots = {
        "own": tileset(root={**loose, "content": {"uri": "a.glb"}, "geometricError": 0}),
        "child": tileset(at(9000), root=loose),
        "both": tileset(tile(**loose), root=loose, geometricError=1e6),
        "external": tileset(tile("inner.json", **loose, geometricError=500), root=loose),
        "local": tileset(tile(), root={"boundingVolume": {"sphere": [0, 0, 0, 1e7]}, "transform": None}),
    }
    inner = tileset(at(-700), root={**loose, "transform": None})
    paths = [
        write_folder(tmp_path / name, {"tileset.json": root, "a.glb": GLB, "inner.json": inner})
        for name, root in roots.items()
    ]
    with viewing(browser, *paths) as page:
        settled(page)
        for name in reversed(roots):
            assert show(page, name) == ("ready", 1, 0) and is_framed(page), name


def test_the_extent_has_the_right_hemispheres_and_a_place_on_the_map(browser, tmp_path):
    places = {"utrecht": (5, 52), "lima": (-77, -12)}
    for name, place in places.items():
        write_folder(
            tmp_path / name, {**SOUND, "tileset.json": tileset(tile(), root={"transform": placed_at(*place)})}
        )
    with viewing(browser, *(tmp_path / name for name in places)) as page:
        for name, letters in [("lima", "SSWW"), ("utrecht", "NNEE")]:
            show(page, name)
            page.wait_for_selector("dt:text-is('extent')")
            extent = terms(page, "#info")["extent"]
            assert "".join(filter(str.isupper, extent)) == letters and "-" not in extent
            ring = [float(page.get_attribute("#map circle", axis)) for axis in ("cx", "cy")]
            assert ring == pytest.approx([places[name][0], -places[name][1]], abs=0.01)
        # The north-east picture of eight, which starts at Greenwich.
        assert page.get_attribute("#map image[x='0'][y='-90']", "href").endswith("NaturalEarthII/1/2/1.jpg")


def test_the_view_can_be_reset_and_moved_while_a_tileset_loads(browser, tmp_path):
    with viewing(browser, *(write_folder(tmp_path / name, SOUND) for name in "ab")) as page:
        settled(page)
        held = []
        page.route("**/b/tileset.json", lambda route: held.append(route))
        with page.expect_request("**/b/tileset.json"):
            page.click("nav a[href='#b']")
        page.click("#frame")
        page.mouse.click(500, 200)
        for key in ["Home", "ArrowLeft", "+", "Enter"]:
            page.keyboard.press(key)
        held[0].continue_()
        assert settled(page) == ("ready", 1, 0) and is_framed(page)
