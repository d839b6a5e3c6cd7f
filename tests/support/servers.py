"""Servers on loopback: nginx, an S3 server, and a relay that counts requests and can misbehave.

with counted(folder) as server:
    run("ls", f"{server.url}/city.3tz")
assert len(server.requests) < 5 and server.bytes_sent < 100_000
"""

import http.client
import os
import socket
import subprocess
import tempfile
import threading
import time
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from email.message import Message
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

from .outside import program

KEYS = {"AWS_ACCESS_KEY_ID": "tester", "AWS_SECRET_ACCESS_KEY": "not-a-real-key"}

NGINX = """
daemon off; master_process off; pid nginx.pid; error_log stderr;
events {{ worker_connections 2048; }}
http {{
    access_log off; sendfile on; default_type application/octet-stream;
    client_body_temp_path t; proxy_temp_path t; fastcgi_temp_path t; uwsgi_temp_path t; scgi_temp_path t;
    server {{ listen 127.0.0.1:{port} {ssl}; root "{folder}"; {directives} }}
}}
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextmanager
def _listening(words, port, **options):
    with tempfile.TemporaryFile() as log:
        process = subprocess.Popen(list(map(str, words)), stdout=log, stderr=log, **options)
        try:
            for _ in range(6000):
                if process.poll() is not None:
                    break
                with suppress(OSError), socket.create_connection(("127.0.0.1", port)):
                    break
                time.sleep(0.01)
            assert process.poll() is None, (log.seek(0), log.read())
            yield
        finally:
            process.kill()
            process.wait()


@contextmanager
def nginx(folder, directives="", certificate=None):
    """Serve a folder, and yield its URL. With the paths of a `certificate` and its key, over HTTPS."""
    port = free_port()
    if certificate:
        directives += ' ssl_certificate "{}"; ssl_certificate_key "{}";'.format(*certificate)
    with tempfile.TemporaryDirectory() as home:
        text = NGINX.format(port=port, ssl="ssl" if certificate else "", folder=folder, directives=directives)
        Path(home, "nginx.conf").write_text(text)
        with _listening([program("nginx"), "-p", home, "-c", "nginx.conf", "-e", "stderr"], port):
            yield f"{'https' if certificate else 'http'}://127.0.0.1:{port}"


@contextmanager
def s3(folder, public=False, cache="1ms"):
    """Serve each folder in `folder` as a bucket, and yield the endpoint. Unless `public`, it wants `KEYS`.

    With a `cache` time, it is far quicker for many uploads at once, but may not see files put in `folder`.
    With none at all, rclone polls each folder that has had an upload without pause, and stops answering.
    """
    port = free_port()
    words = [program("rclone"), "serve", "s3", folder, "--addr", f"127.0.0.1:{port}", "--config", os.devnull]
    words += ["--dir-cache-time", cache, *([] if public else ["--auth-key", ",".join(KEYS.values())])]
    with _listening(words, port, env={"HOME": str(folder)}):
        yield f"http://127.0.0.1:{port}"


def use_s3(monkeypatch, endpoint):
    """Make this process and its children use `endpoint` and `KEYS`, not the machine's own settings."""
    for name in [name for name in os.environ if name.startswith("AWS_") or name.upper().endswith("_PROXY")]:
        monkeypatch.delenv(name)
    files = dict.fromkeys(["AWS_CONFIG_FILE", "AWS_SHARED_CREDENTIALS_FILE"], os.devnull)
    for name, value in {**KEYS, **files, "AWS_ENDPOINT_URL": endpoint}.items():
        monkeypatch.setenv(name, value)


@dataclass
class Request:
    number: int
    method: str
    path: str
    headers: Message


class Relay(ThreadingHTTPServer):
    """Passes each request to `upstream`, and keeps `requests` and `bytes_sent`, which counts headers too.

    `mischief(request)` may change the request's headers, and returns what to do:
    None to relay it; a status, or (status, headers, body), to answer it; "drop" to hang up;
    "cut" to hang up halfway through the body; or "stall" to stay silent.
    `rewrite(headers)` may change the dict of a relayed response's headers.
    """

    request_queue_size = 256

    def __init__(self, upstream, mischief=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.upstream, self.url = upstream.removeprefix("http://"), f"http://127.0.0.1:{self.server_port}"
        self.mischief, self.rewrite = mischief, None
        self.lock, self.stalled, self.closing = threading.Lock(), threading.Event(), threading.Event()
        self.reset()

    def reset(self):
        self.requests, self.bytes_sent = [], 0

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=(0.01,), daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()


class _Handler(BaseHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def log_message(self, *_):
        pass

    def relay(self):
        server, body = self.server, self.rfile.read(int(self.headers.get("Content-Length", 0)))
        with server.lock:
            request = Request(len(server.requests), self.command, self.path, self.headers)
            server.requests.append(request)
        action = server.mischief and server.mischief(request)
        self.close_connection = action in ("drop", "cut", "stall")
        if action == "stall":
            server.stalled.set()
            server.closing.wait()
        elif isinstance(action, int):
            self.answer(action, {}, b"")
        elif isinstance(action, tuple):
            self.answer(*action)
        elif action != "drop":
            with closing(http.client.HTTPConnection(server.upstream)) as upstream:
                upstream.request(self.command, self.path, body or None, dict(self.headers))
                response = upstream.getresponse()
                headers, body = (
                    {name.title(): value for name, value in response.getheaders()},
                    response.read(),
                )
            if server.rewrite:
                server.rewrite(headers)
            self.answer(response.status, headers, body, cut=action == "cut")

    def answer(self, status, headers, body, cut=False):
        headers = {"Content-Length": len(body), **headers}
        lines = [f"{name}: {value}" for name, value in headers.items() if name not in _HOP_BY_HOP]
        head = "\r\n".join([f"HTTP/1.1 {status} -", *lines, "", ""]).encode()
        data = head + (body[: (len(body) + 1) // 2] if cut else body)
        with self.server.lock:
            self.server.bytes_sent += len(data)
        self.wfile.write(data)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = do_CONNECT = relay


_HOP_BY_HOP = ("Connection", "Transfer-Encoding")


@contextmanager
def counted(folder, mischief=None):
    """nginx on `folder`, behind a `Relay`, which it yields."""
    with nginx(folder) as upstream, Relay(upstream, mischief) as relay:
        yield relay
