"""Real clients draw published sites on their first visit, from nginx and from S3."""

import json
from contextlib import ExitStack, contextmanager
from pathlib import Path
from urllib.parse import quote

import pytest
import tilecask
from support.browser import chromium, new_page, settled
from support.cesium import Client
from support.hosting import CORS, TYPES, first_visit
from support.outside import corpus, node_package
from support.servers import nginx, s3, use_s3

SUPPORT = Path(__file__).parents[1] / "support"
FEW = ["legacy/BatchedColorsMix", "tilesets/SparseImplicitQuadtree", "linked/3tz_chained_deep"]
# Every tile, and none of the costly reflections.
CESIUM = {"maximumScreenSpaceError": 1, "environmentMapOptions": {"enabled": False}}


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@contextmanager
def hosts(tmp_path, monkeypatch, inputs, **options):
    """The same site on nginx and on S3, each as its folder and its URL."""
    site, bucket = tmp_path / "site", tmp_path / "buckets/maps"
    bucket.mkdir(parents=True)
    tilecask.publish(inputs, site, **options)
    with nginx(site, TYPES) as plain, s3(bucket.parent, public=True) as endpoint:
        use_s3(monkeypatch, endpoint)
        tilecask.publish(inputs, "s3://maps/v1", **options)
        yield [(site, plain), (bucket / "v1", f"{endpoint}/maps/v1")]


def clients_page(elsewhere):
    """A page with both clients, which come from another origin."""
    modules = {
        "three": "three/build/three.module.js",
        "three/addons/": "three/examples/jsm/",
        "3d-tiles-renderer/three": "3d-tiles-renderer/build/index.three.js",
        "3d-tiles-renderer/core/plugins": "3d-tiles-renderer/build/index.core-plugins.js",
    }
    imports = {name: f"{elsewhere}/npm/{path}" for name, path in modules.items()}
    return f"""<!doctype html><style>html, body, div, canvas {{margin: 0; width: 100%; height: 100%}}</style>
<script type="importmap">{json.dumps({"imports": imports})}</script><body>
<script src="{elsewhere}/npm/cesium/Build/Cesium/Cesium.js"></script>
<script src="{elsewhere}/support/cesium.js"></script>"""


def compare_with_loose(browser, tmp_path, monkeypatch, names):
    """The names of those that each client draws from loose files, and so from the archives too."""
    for folder in ["elsewhere", "in"]:
        (tmp_path / folder).mkdir()
    links = {"npm": node_package("three").parent, "support": SUPPORT, "corpus": corpus()}
    for name, target in links.items():
        (tmp_path / "elsewhere" / name).symlink_to(target)
    inputs = {name: tmp_path / "in" / name.replace("/", "-") for name in names}
    for name, link in inputs.items():
        link.symlink_to(corpus(name))
    drawn = {"cesium": [], "three": []}
    with ExitStack() as stack:
        elsewhere = stack.enter_context(nginx(tmp_path / "elsewhere", TYPES + CORS))
        sites = stack.enter_context(hosts(tmp_path, monkeypatch, inputs.values(), compression="deflate"))
        pages = []
        for folder, url in sites:
            (folder / "clients.html").write_text(clients_page(elsewhere))
            pages.append(stack.enter_context(first_visit(browser, f"{url}/clients.html")))

        def cesium(page, url):
            drawing = Client(page, {}, []).draw(url, **CESIUM)
            seen = {"loaded": drawing.loaded, "failed": len(drawing.failures), "covered": drawing.covered()}
            return seen | {"picture": drawing.picture.tobytes()}

        def three(page, url):
            return page.evaluate(
                f"async url => (await import('{elsewhere}/support/three.js')).draw(url)", url
            )

        for name, link in inputs.items():
            # What holds archives stays a folder.
            path = link.name if (sites[0][0] / link.name).is_dir() else f"{link.name}.3tz"
            for client in (cesium, three):
                loose = client(pages[0], f"{elsewhere}/corpus/{quote(name)}/tileset.json")
                if loose["covered"]:
                    drawn[client.__name__].append(name)
                    for page in pages:
                        assert client(page, f"{path}/tileset.json") == loose, (
                            name,
                            client.__name__,
                            page.url,
                        )
        assert [page.outside for page in pages] == [[], []]
    return drawn


def test_both_clients_draw_archives_as_they_draw_loose_files(browser, tmp_path, monkeypatch):
    assert compare_with_loose(browser, tmp_path, monkeypatch, FEW) == {"cesium": FEW, "three": FEW[:2]}


@pytest.mark.slow
@pytest.mark.timeout(3000)
def test_the_whole_corpus_draws(browser, tmp_path, monkeypatch):
    names = sorted(path.parent.relative_to(corpus()).as_posix() for path in corpus().rglob("tileset.json"))
    drawn = compare_with_loose(browser, tmp_path, monkeypatch, names)
    print({client: (len(some), sorted(set(names) - set(some))) for client, some in drawn.items()})
    assert len(drawn["cesium"]) >= 80 and len(drawn["three"]) >= 40


@pytest.mark.parametrize("loose", [False, pytest.param(True, marks=pytest.mark.slow)])
def test_the_viewer_works_on_the_first_visit_with_no_other_host(browser, tmp_path, monkeypatch, loose):
    inputs = [corpus("linked/3tz_chained"), corpus("tilesets/simpleTileset-gzip")]
    with hosts(tmp_path, monkeypatch, inputs, loose=loose, cesium=node_package("cesium")) as sites:
        for _, url in sites:
            with new_page(browser, 704, 160) as page:
                page.goto(f"{url}/index.html")
                assert settled(page) == ("ready", 4, 0)
                page.click("nav a:last-child")
                page.wait_for_function("document.title.startsWith('simple')")
                state, loaded, failed = settled(page)
                assert (state, failed) == ("ready", 0) and loaded > 0
                assert page.inner_text("dd >> nth=0") == ("dir" if loose else "3tz")
                assert page.evaluate("navigator.serviceWorker.controller === null") == loose
            assert (page.errors, page.outside) == ([], [])


def test_the_viewer_says_what_a_host_lacks(browser, tmp_path):
    tilecask.publish(corpus("tilesets/Composite"), tmp_path, cesium=node_package("cesium"))
    for directives, cause in [
        ("max_ranges 0;", "ignores Range"),
        ("location ~ worker { return 404; }", "--loose"),
    ]:
        with nginx(tmp_path, TYPES + directives) as url, new_page(browser, 704, 160) as page:
            page.goto(url)
            assert settled(page)[0] == "failed" and cause in page.inner_text("#notice")
