"""Using the viewer as a person would, and looking at what it draws."""

import io
from contextlib import contextmanager
from urllib.parse import quote

import numpy as np
import tilecask
from PIL import Image

from support.browser import new_page, settled
from support.outside import node_package

MARKUP = "<img src=x onerror=\"throw Error('ran')\">"
OVERLAYS = "footer, #frame, #card, #pins, #notice { opacity: 0 } canvas { outline: 0 !important }"


@contextmanager
def viewing(browser, *paths, address="", size=(760, 360), **options):
    """A page with its `server` and the URLs that it `asked` for. It must not throw, or leave loopback."""
    with (
        tilecask.serve(paths, port=0, cesium=node_package("cesium"), **options) as server,
        new_page(browser, *size) as page,
    ):
        page.server, page.asked = server, []
        page.on("request", lambda request: page.asked.append(request.url))
        page.goto(server.url + address)
        yield page
    assert (page.errors, page.outside) == ([], [])


def frames(page):
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")


def show(page, name):
    """Choose a name from the list, and wait for it."""
    page.click(f"nav a[href='#{quote(name)}']")
    page.wait_for_function("name => document.title.startsWith(`${name} `)", arg=name)
    return settled(page)


def picture(page):
    """The scene's pixels, once it is still."""
    frames(page)
    settled(page)
    shot = page.screenshot(clip=page.locator("#scene").bounding_box(), style=OVERLAYS)
    return np.asarray(Image.open(io.BytesIO(shot)).convert("RGB")).astype(int)


def covered(page):
    pixels = picture(page)
    return (pixels != pixels[0, 0]).any(axis=2)


def drawn(page):
    """The box around what is drawn, as fractions of the scene."""
    mask = covered(page)
    (rows, columns), (height, width) = mask.nonzero(), mask.shape
    if not len(rows):
        return None
    return [
        columns.min() / width,
        rows.min() / height,
        (columns.max() + 1) / width,
        (rows.max() + 1) / height,
    ]


def is_framed(page):
    left, top, right, bottom = drawn(page) or [0] * 4
    return min(left, top) > 0 and right < 1 and max(right - left, bottom - top) > 0.25


def click_on(page, mask):
    """Click amid the pixels of the scene that are set."""
    points, box = np.argwhere(mask), page.locator("#scene").bounding_box()
    y, x = points[np.abs(points - np.median(points, axis=0)).sum(axis=1).argmin()]
    page.mouse.click(box["x"] + int(x), box["y"] + int(y))


def terms(page, selector):
    """The terms inside an element, with their definitions."""
    pairs = (
        "all => all.map(dt => [dt.textContent, dt.nextElementSibling.textContent.replaceAll('\\xa0', ' ')])"
    )
    return dict(page.eval_on_selector_all(f"{selector} dt", pairs))


def failures(page):
    pairs = "all => all.map(li => [li.firstChild.textContent, li.lastChild.textContent])"
    return dict(page.eval_on_selector_all("#failures li", pairs))


def camera(page):
    """The numbers in the address, once they have caught up with the view."""
    frames(page)
    settled(page)
    # Timers run in order, so this one follows the page's own.
    address = page.evaluate("new Promise(done => setTimeout(() => done(location.hash), 250))")
    return [float(number) for number in address.partition("?camera=")[2].split(",") if number]


def verdict(page):
    page.wait_for_function("/^(?!Verifying)./.test(document.getElementById('verdict').textContent)")
    return page.text_content("#verdict")


def set_display(page, name, value):
    page.eval_on_selector("#display", "form => form.parentNode.open = true")
    control = page.locator(f"#display [name={name}]")
    control.set_checked(value) if isinstance(value, bool) else control.fill(str(value))
