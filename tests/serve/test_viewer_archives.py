"""Archive-3D files, scans and models in the viewer, in a real browser."""

import io
import math
import shutil
import zipfile

import numpy as np
import pytest
import tilecask
from PIL import Image
from support import archive3d
from support.browser import chromium, settled
from support.gltf import Gltf
from support.outside import corpus
from support.viewing import (
    MARKUP,
    camera,
    drawn,
    failures,
    is_framed,
    picture,
    show,
    terms,
    verdict,
    viewing,
)

BODY = f"""A **crack**, see [the survey](https://example.org/a_(b)) or [this](javascript:alert(1)).

- ![photo](https://example.org/p.jpg)
- `code` {MARKUP}"""


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


def gem(colour):
    """An octahedron of one flat colour, around (1, 0, 0)."""
    made = Gltf(scene=0)
    corners = np.float32([*np.eye(3), *-np.eye(3)]) * 0.3 + np.float32([1, 0, 0])
    faces = np.uint16([[x, y, z] for x in (0, 3) for y in (1, 4) for z in (2, 5)])
    material = made.add(
        "materials",
        pbrMetallicRoughness={"baseColorFactor": [*colour, 1], "metallicFactor": 0},
        doubleSided=True,
    )
    positions = made.accessor(corners, min=corners.min(0).tolist(), max=corners.max(0).tolist())
    made.node(mesh=made.mesh(positions, faces, material=material))
    return made.glb()


def point(x, y, z):
    return {"x": x, "y": y, "z": z}


def vase(path, title="Vase", **changes):
    """Red lies at (1, 0, 0). Green is doubled, turned about Y and lifted, to (0, 2, -2)."""
    preview = io.BytesIO()
    Image.new("RGB", (40, 30), "teal").save(preview, "JPEG")
    files = {"assets/mesh_0.glb": gem([1, 0, 0]), "assets/mesh_1.glb": gem([0, 1, 0])}
    files |= {
        "assets/proxy.glb": gem([0, 0, 1]),
        "assets/scene_0.spz": b"splats",
        "preview.jpg": preview.getvalue(),
    }
    pose = {"position": [0, 2, 0], "rotation": [0, math.pi / 2, 0], "scale": 2}
    entries = {
        "mesh_0": {"file_name": "assets/mesh_0.glb", "original_name": MARKUP},
        "mesh_1": {"file_name": "assets/mesh_1.glb", "_parameters": pose},
        "mesh_0_proxy": {"file_name": "assets/proxy.glb"},
        "scene_0": {"file_name": "assets/scene_0.spz"},
        "thumbnail_0": {"file_name": "preview.jpg"},
    }
    look = {"camera_position": point(3, 6, -2), "camera_target": point(0, 2, -2)}
    annotations = [
        {"id": "anno_1", "title": "Red", "position": point(1, 0, 0)},
        {"id": "anno_2", "title": MARKUP, "body": BODY, "position": point(0, 2, -2), **look},
        *[None, 7, {"title": [], "body": {}, "position": point("a", 0, None)}],
    ]
    fields = {
        "project": {"title": title, "description": f"*Old* {MARKUP}"},
        "archival_record": {
            MARKUP: [MARKUP],
            "ids": {"uri": "https://example.org/id", "other": "javascript:x"},
        },
    }
    manifest = archive3d.hashed(files, data_entries=entries, annotations=annotations, **fields)
    return archive3d.write(path, manifest, {**files, **changes})


def centres(page):
    """Where red, green and blue are on the page, for those that are."""
    pixels, box = picture(page), page.locator("#scene").bounding_box()
    masks = {name: 2 * pixels[..., at] > pixels.sum(axis=2) + 20 for at, name in enumerate("rgb")}
    found = {name: np.argwhere(mask)[:, ::-1] for name, mask in masks.items() if mask.any()}
    return {name: (it.min(0) + it.max(0)) / 2 + [box["x"], box["y"]] for name, it in found.items()}


def middle(locator):
    box = locator.bounding_box()
    return [box["x"] + box["width"] / 2, box["y"] + box["height"] / 2]


def test_assets_are_aligned_and_switched_and_annotations_fly_to_their_cameras(browser, tmp_path):
    with viewing(browser, vase(tmp_path / "vase.a3z")) as page:
        assert settled(page) == ("ready", 2, 0)
        found, pins = centres(page), page.locator("#pins button").all()
        assert list(found) == ["r", "g"]
        assert np.array([middle(pin) for pin in pins]) == pytest.approx(np.array([*found.values()]), abs=5)

        switches = page.locator("#assets input").all()
        assert [(it.is_checked(), it.is_enabled()) for it in switches] == [(1, 1), (1, 1), (0, 1), (0, 0)]
        switches[0].uncheck()
        assert list(centres(page)) == ["g"]
        switches[2].check()
        page.wait_for_selector("#status[data-loaded='3']", state="attached")
        assert list(centres(page)) == ["g", "b"]

        pins[1].click()
        # The scene's Y is up, so (x, y, z) is (east, up, south).
        assert camera(page) == pytest.approx([0, 2, 2, 270, -math.degrees(math.atan2(4, 3)), 5], abs=0.01)
        assert centres(page)["g"] == pytest.approx(middle(page.locator("#scene")), abs=12)

        assert page.inner_text("#card h2") == MARKUP and page.inner_text("#card strong") == "crack"
        assert page.locator("#card li").all_inner_texts() == ["photo", f"code {MARKUP}"]
        page.click("#manifest summary")
        assert terms(page, "#manifest")[MARKUP] == MARKUP and MARKUP in page.inner_text("#assets")
        assert page.inner_text("#record em") == "Old" and page.locator("img:not(#gallery *)").count() == 0
        links = page.eval_on_selector_all(
            "#record a, #card a", "all => all.map(a => [a.href, a.target, a.rel])"
        )
        assert links == [
            [f"https://example.org/{path}", "_blank", "noopener noreferrer"]
            for path in ["id", "a_(b)", "p.jpg"]
        ]
        for button in page.locator("#annotations button").all():
            button.click()
        verdict(page)
        said = terms(page, "#record > dl")
        assert said["fixity"] == "5 hashes, all matched"
        assert said["level"].startswith(str(tilecask.verify(tmp_path / "vase.a3z").level))


def test_a_gallery_leads_to_archives_that_are_sound_changed_or_unpacked(browser, tmp_path):
    (top := tmp_path / "all").mkdir()
    vase(top / "10.a3z", MARKUP)
    vase(top / "9.a3d", "Changed", **{"assets/mesh_0.glb": gem([1, 0.01, 0]), "assets/mesh_1.glb": b"glTF"})
    zipfile.ZipFile(vase(tmp_path / "a.a3z", "Unpacked")).extractall(top / "loose")
    archive3d.write(top / "none.a3z", files={"assets/mesh_0.glb": b"", "assets/scene_0.ply": b""})
    with viewing(browser, top, size=(1000, 500)) as page:
        page.wait_for_function("[...document.images].filter(it => it.naturalWidth === 40).length === 3")
        assert page.locator("#gallery b").all_inner_texts()[:3] == ["Changed", MARKUP, "Unpacked"]
        assert not [url for url in page.asked if "/build/" in url or "Cesium" in url]

        page.click("#gallery a:has-text('Changed')")
        page.wait_for_selector("#assets")
        assert settled(page) == ("ready", 1, 0) and list(failures(page)) == ["assets/mesh_1.glb"]
        assert verdict(page).startswith("FAILED") and "hash-mismatch" in page.inner_text("#notes")
        assert terms(page, "#record > dl")["fixity"] == "FAILED: assets/mesh_0.glb, assets/mesh_1.glb"
        assert str(tmp_path) not in page.inner_text("body")

        assert show(page, "all/loose") == ("ready", 2, 0) and list(centres(page)) == ["r", "g"]
        assert show(page, "all/none.a3z")[0] == "failed" and "assets/mesh_0.glb" in page.inner_text("#notice")
        page.click("#to-gallery")
        page.wait_for_selector("#gallery")


@pytest.mark.filterwarnings("ignore::tilecask.DataWarning")
def test_models_meshes_scans_and_tiles_are_built_and_drawn(browser, tmp_path):
    shutil.copytree(corpus("models/spider"), tmp_path / "all/spider")
    for name in ["models/Wuson.ply", "models/sphereWithHole.stl", "scans/1.2-with-color.las"]:
        shutil.copy(corpus(name), tmp_path / "all")
    (tmp_path / "all/gem.glb").write_bytes(gem([1, 0, 0]))
    (tmp_path / "all/cut.glb").write_bytes(gem([1, 0, 0])[:-40])
    for suffix in ["a3d", "a3dz"]:
        tilecask.convert(tmp_path / "all/gem.glb", tmp_path / f"all/gem.{suffix}")
    composite = next(corpus("legacy/Composite").glob("*.cmpt"))
    with viewing(browser, tmp_path / "all", composite, address="#all/cut.glb") as page:
        assert settled(page)[0] == "failed" and "cut.glb" in page.inner_text("#notice")
        names = page.locator("nav b").all_inner_texts()
        assert len(names) == 9
        for name in set(names) - {"all/cut.glb"}:
            state, loaded, failed = show(page, name)
            assert (state, failed) == ("ready", 0) and loaded and is_framed(page), (name, drawn(page))
        show(page, "all/Wuson.ply")
        page.wait_for_selector("dt:text-is('triangles')")
        assert (
            terms(page, "#info")["triangles"]
            == f"{tilecask.info(tmp_path / 'all/Wuson.ply')['mesh']['triangles']:,}"
        )


def test_building_shows_its_progress(browser, tmp_path):
    (tmp_path / "gem.glb").write_bytes(gem([1, 0, 0]))
    with viewing(browser, tmp_path / "gem.glb", address="#none") as page:
        progress = {"entries_done": 0, "entries_total": 0, "bytes_done": 30, "bytes_total": 120}
        page.route("**/_tilecask/build/**", lambda route: route.fulfill(json={"progress": progress}))
        page.click("nav a")
        page.wait_for_selector("#status:text-is('Building a tileset… 25%')")
        assert page.get_attribute("progress:visible", "value") == "0.25"
        page.unroute_all(behavior="wait")
        assert settled(page) == ("ready", 1, 0) and page.is_hidden("progress")
