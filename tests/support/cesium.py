"""What CesiumJS, with its default settings, makes of a tileset on a plain static host."""

import base64
import io
import threading
from contextlib import contextmanager
from dataclasses import dataclass
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote, unquote, urlsplit

import numpy as np
from PIL import Image

from support.browser import chromium, new_page
from support.outside import node_package

SIZE = 200
PAGE = b"""<!doctype html><style>html, body, div, canvas {margin: 0; width: 100%; height: 100%}</style>
<body><script src="/cesium/Cesium.js"></script><script src="/support/cesium.js"></script>"""


@dataclass
class Drawing:
    picture: Image.Image
    loaded: int
    failures: list
    credits: list
    sphere: list
    """What the camera framed: x, y, z and radius."""
    pixels: list
    picks: list
    """For each of `pixels`: a feature's properties, `{}` for content without features, or `None`."""
    requests: list
    """The keys that were asked for."""

    def covered(self):
        """How many pixels are not the black background."""
        return int(np.asarray(self.picture).any(axis=2).sum())

    def differing(self, other, levels=8):
        """The share of the covered pixels at which a channel differs by more than so many levels of 255."""
        ours, theirs = (np.asarray(it.picture).astype(int) for it in (self, other))
        return (abs(ours - theirs).max(axis=2) > levels).sum() / max(self.covered(), other.covered(), 1)


class Client:
    def __init__(self, page, folders, requests):
        self.page, self.folders, self.requests = page, folders, requests

    def draw(self, root, like=None, *, sphere=None, distance=2.5, pixels=0, style=None, **options):
        """Draw the tileset at a URL, in a folder, or with that root JSON, from `distance` radii away.

        `pixels` are those to pick at, or how many to choose. `like` lends its camera and pixels.
        """
        mount = f"t{len(self.folders)}"
        if isinstance(root, Path):
            root = root / "tileset.json" if root.is_dir() else root
            self.folders[mount], root = root.parent, f"/{mount}/{quote(root.name)}"
        if like:
            sphere, pixels = like.sphere, like.pixels
        asked = dict(url=root, sphere=sphere, distance=distance, pixels=pixels, style=style, options=options)
        seen = self.page.evaluate("asked => draw(asked)", asked)
        if seen.pop("crashed", False):
            self.page.reload()
        picture = Image.open(io.BytesIO(base64.b64decode(seen.pop("picture").partition(",")[2])))
        requests = [key for name, key in self.requests if name == mount]
        return Drawing(picture.convert("RGB"), requests=requests, **seen)


@contextmanager
def client():
    """One page for many drawings, since starting it takes seconds. Gzipped files are sent as such."""
    folders = {"cesium": node_package("cesium") / "Build/Cesium", "support": Path(__file__).parent}
    requests = []

    class Handler(SimpleHTTPRequestHandler):
        def do_GET(self):
            mount, _, key = unquote(urlsplit(self.path).path)[1:].partition("/")
            requests.append((mount, key))
            if mount and not (mount in folders and (folders[mount] / key).is_file()):
                return self.send_error(404)
            body = (folders[mount] / key).read_bytes() if mount else PAGE
            self.send_response(200)
            self.send_header("Content-Type", self.guess_type(key or "index.html"))
            self.send_header("Content-Length", str(len(body)))
            if body.startswith(b"\x1f\x8b\x08"):
                self.send_header("Content-Encoding", "gzip")
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, *_):
            pass

    with ThreadingHTTPServer(("127.0.0.1", 0), Handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        try:
            with chromium() as browser, new_page(browser, SIZE, SIZE) as page:
                page.goto(f"http://127.0.0.1:{server.server_port}/")
                yield Client(page, folders, requests)
        finally:
            server.shutdown()
