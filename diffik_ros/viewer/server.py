"""A viser server that only pages of its own, on this machine, can talk to."""

import contextlib
import io
import shlex
import sys
from collections.abc import Callable, Iterator
from http import HTTPStatus
from pathlib import Path
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import viser
import websockets.asyncio.server

from diffik_ros.errors import DiffikError
from diffik_ros.user_packages import packages_folder

HOST = "127.0.0.1"

_TRIED_VISER = "viser==1.1.1"

# Inside another site's frame our page would still be its own origin, and a disguised click there would move the arm
# (clickjacking). The second header is for browsers that do not know the first.
_NO_FRAMING = {"Content-Security-Policy": "frame-ancestors 'none'", "X-Frame-Options": "DENY"}


class _LocalServer(viser.ViserServer):
    def request_share_url(self, verbose: bool = True) -> None:
        """Does nothing. viser would open a public tunnel to this server for any page that asks."""


@contextlib.contextmanager
def local_server(port: int) -> Iterator[viser.ViserServer]:
    """Serve on this port or the next free one. Port 0 means any.

    Raises:
        DiffikError: If this version of viser cannot be guarded against other sites.
    """
    serve = websockets.asyncio.server.serve

    def guarded_serve(*args: Any, process_request: Callable[..., Any], **kwargs: Any) -> Any:
        def guard(connection: Any, request: Any) -> Any:
            if not _is_own_page(request.headers.get("Host", ""), request.headers.get("Origin")):
                return connection.respond(HTTPStatus.FORBIDDEN, f"Open this page as {HOST} or localhost.\n")
            response = process_request(connection, request)
            if response is not None:  # None lets a websocket connect
                response.headers.update(_NO_FRAMING)
            return response

        return serve(*args, process_request=guard, **kwargs)

    # A browser lets any site open a websocket to 127.0.0.1, and viser has no setting that refuses them.
    with mock.patch.object(websockets.asyncio.server, "serve", side_effect=guarded_serve) as patched, _quietly():
        server = _LocalServer(host=HOST, port=port, verbose=False)
    try:
        if not patched.called:
            raise DiffikError(f"cannot keep other sites out of viser {viser.__version__}; run: {_reinstall_command()}")
        yield server
    finally:
        with _quietly():
            server.stop()


def _reinstall_command() -> str:
    """The shell command that puts the tried viser where this Python finds it first.

    `diffik install` cannot help, since it keeps any viser that can be imported. pip must not write to a system's
    Python, nor replace its NumPy, so outside a virtual environment the package goes into the user's folder.
    """
    folder = packages_folder()
    command = [sys.executable, "-m", "pip", "install", _TRIED_VISER]
    if sys.prefix == sys.base_prefix or Path(viser.__file__).is_relative_to(folder):
        command += ["--upgrade", "--no-deps", "--target", str(folder)]
    return shlex.join(command)


def _is_own_page(host: str, origin: str | None) -> bool:
    """Any port is accepted, so that a forwarded one works. Browsers send an origin with every websocket."""
    name = host.rpartition(":")[0] or host
    return name in (HOST, "localhost") and (origin is None or urlsplit(origin).netloc == host)


def _quietly() -> contextlib.AbstractContextManager[Any]:
    return contextlib.redirect_stdout(io.StringIO())
