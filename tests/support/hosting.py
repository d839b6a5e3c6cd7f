"""Published sites on a static host, and pages whose requests go through the service worker."""

import base64
from contextlib import contextmanager
from dataclasses import dataclass

from support.browser import new_page
from support.outside import ROOT

WORKER = ROOT / "src/serve/worker/tilecask-worker.js"
# The one line of docs/publishing.md.
REGISTER = 'await import("./tilecask-worker.js").then(() => registerTilecask());'
# What nginx's own mime.types has, and `support.servers.nginx` lacks.
TYPES = "types { text/html html; text/css css; text/javascript js; application/json json; }"
CORS = """
add_header Access-Control-Allow-Origin * always;
add_header Access-Control-Expose-Headers "Content-Range, ETag" always;
"""

FETCH = """([urls, options]) => Promise.all(urls.map(async (url) => {
    const response = await fetch(url, options);
    const body = new Uint8Array(await response.arrayBuffer());
    let text = "";
    for (const byte of body) text += String.fromCharCode(byte);
    return [response.status, Object.fromEntries(response.headers), btoa(text)];
}))"""


@dataclass
class Answer:
    status: int
    headers: dict
    body: bytes


def add_blank_page(folder):
    """`blank.html`, with the worker beside it."""
    (folder / "blank.html").write_text('<!doctype html><link rel="icon" href="data:,">')
    (folder / WORKER.name).write_bytes(WORKER.read_bytes())


@contextmanager
def first_visit(browser, url, size=64):
    """The page at `url` in a new profile, once it has registered the worker beside it."""
    with new_page(browser, size, size) as page:
        page.goto(url)
        page.evaluate(f"async () => {{ {REGISTER} }}")
        yield page


def fetch_all(page, urls, **options):
    """What the page gets when it asks for them all at once."""
    answers = page.evaluate(FETCH, [list(urls), options])
    return [Answer(status, headers, base64.b64decode(body)) for status, headers, body in answers]


def fetch(page, url, **options):
    return fetch_all(page, [url], **options)[0]
