import html
import logging
import os
import threading
from collections.abc import Iterable
from typing import Self

from tilecask import _core
from tilecask._call import Call, StrPath, as_paths

_LOG = logging.getLogger("tilecask.serve")


class Server:
    """A server that runs on threads of its own until it is closed. `serve` starts one."""

    url: str
    """The viewer's address, which ends in a slash."""
    port: int

    def __init__(self, core: _core.Server) -> None:
        self.url, self.port = core.url(), core.port()
        self._core = core
        self._closed = threading.Event()
        self._relay = threading.Thread(target=self._relay_log, name="tilecask-serve-log", daemon=True)
        self._relay.start()

    def _relay_log(self) -> None:
        while True:
            is_last_round = self._closed.is_set()
            while (line := self._core.next_line(0 if is_last_round else 100)) is not None:
                severity, _, message = line.partition(": ")
                _LOG.log(logging.ERROR if severity == "error" else logging.WARNING, "%s", message)
            if is_last_round:
                return

    def wait(self, timeout: float | None = None) -> bool:
        """Block until the server is closed, Ctrl-C is pressed or the time is up. Say whether it is closed."""
        if timeout is not None:
            return self._closed.wait(timeout)
        # On Windows, Ctrl-C does not end a wait.
        while not self._closed.wait(0.25):
            pass
        return True

    def close(self) -> None:
        """Free the port and the files, after giving responses that are under way a moment to finish."""
        self._core.stop()
        self._closed.set()
        self._relay.join()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()

    def _repr_html_(self) -> str | None:
        """The viewer, as the output of a notebook's cell."""
        if self._closed.is_set():
            return None
        url = html.escape(self.url)
        return (
            f'<iframe src="{url}" title="tilecask" style="width: 100%; height: 560px; border: 0"></iframe>'
            f'<a href="{url}" target="_blank" rel="noopener">{url}</a>'
        )

    def __repr__(self) -> str:
        return f"<tilecask.Server {self.url}{' (closed)' if self._closed.is_set() else ''}>"


def serve(
    paths: StrPath | Iterable[StrPath],
    *more: StrPath,
    host: str = "127.0.0.1",
    port: int = 8003,
    cors: bool = False,
    allow_host: str | Iterable[str] = (),
    cesium: StrPath | None = None,
    root: str | None = None,
    name_encoding: str | None = None,
    threads: int | None = None,
    endpoint_url: str | None = None,
    anonymous: bool = False,
) -> Server:
    """Serve containers, folders, scans, models or URLs over HTTP, with a viewer at `/`.

    The server accepts connections as soon as this returns, and stops at the end of its `with` block.
    Port 0 takes any free one. On loopback it answers to addresses, `localhost` and the names in `allow_host`.
    Each failed response is logged to the logger `tilecask.serve`.
    """
    first = as_paths(paths)
    options = {
        "host": host,
        "port": port,
        "cors": cors,
        "allow_host": [allow_host] if isinstance(allow_host, str) else list(allow_host),
        "cesium": None if cesium is None else os.fspath(cesium),
        "root": root,
        "name_encoding": name_encoding,
    }
    return Server(_core.Server([*first, *more], options, Call(threads, None, endpoint_url, anonymous)))
