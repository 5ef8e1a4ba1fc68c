"""A viser server that only pages of its own, on this machine, can talk to."""

import contextlib
import io
from collections.abc import Callable, Iterator
from http import HTTPStatus
from typing import Any
from unittest import mock
from urllib.parse import urlsplit

import viser
import websockets.asyncio.server

from diffik_ros.errors import DiffikError

HOST = "127.0.0.1"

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
            raise DiffikError(f"cannot keep other sites out of viser {viser.__version__}: pip install viser==1.1.1")
        yield server
    finally:
        with _quietly():
            server.stop()


def _is_own_page(host: str, origin: str | None) -> bool:
    """Any port is accepted, so that a forwarded one works. Browsers send an origin with every websocket."""
    name = host.rpartition(":")[0] or host
    return name in (HOST, "localhost") and (origin is None or urlsplit(origin).netloc == host)


def _quietly() -> contextlib.AbstractContextManager[Any]:
    return contextlib.redirect_stdout(io.StringIO())
