"""Talking to a served tileset with nothing but `http.client`."""

import http.client
import json
from contextlib import closing, contextmanager
from types import SimpleNamespace
from urllib.parse import urlsplit

from support.command import start


def connect(server):
    return http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)


def get(server, path, method="GET", connection=None, **headers):
    """A response with its `body`. Underscores in a header's name are hyphens."""
    if connection is None:
        with closing(connect(server)) as connection:
            return get(server, path, method, connection, **headers)
    connection.request(method, path, headers={name.replace("_", "-"): text for name, text in headers.items()})
    response = connection.getresponse()
    response.body = response.read()
    return response


def body(server, path, **headers):
    response = get(server, path, **headers)
    assert response.status == 200, (path, response.status)
    return response.body


@contextmanager
def command(*words, **options):
    """`tilecask serve` on a free port. Afterwards it has the exit `status` and the `log`."""
    with start("serve", *words, "--port", "0", "--json", text=True, **options) as process:
        try:
            line = process.stdout.readline()
            assert line, process.stderr.read()
            said = json.loads(line)
            server = SimpleNamespace(**said, port=urlsplit(said["url"]).port, process=process)
            yield server
            process.terminate()
            server.log, server.status = process.communicate(timeout=60)[1], process.returncode
        finally:
            process.kill()
