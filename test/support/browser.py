"""Headless Chromium on a page of ours, with a record of every address that the page asks for."""

import contextlib
import os
import re
import shutil

import pytest

PATIENCE_MS = 120_000  # WebGL runs in software, on cores that the arm needs too

_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
    "--enable-unsafe-swiftshader",
]


def find_chromium():
    """Its path, or skip the test."""
    pytest.importorskip("playwright", reason="needs playwright, from the test extra")
    names = [os.environ.get("CHROMIUM", "chromium"), "chromium-browser", "google-chrome"]
    path = next(filter(None, map(shutil.which, names)), None)
    if path is None:
        pytest.skip("needs Chromium: install it, or set CHROMIUM to its path")
    return path


def address_in(output):
    """The address that `diffik view` has printed, or None."""
    found = re.search(r"http://127\.0\.0\.1:\d+(?=\s)", output)
    return found and found[0]


@contextlib.contextmanager
def open_page(address, width=900, height=700):
    """The page, and the list of the addresses that it has requested."""
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=_QUIET)
        try:
            page, requested = browser.new_page(viewport={"width": width, "height": height}), []
            page.set_default_timeout(PATIENCE_MS)
            page.context.on("request", lambda request: requested.append(request.url))
            page.on("websocket", lambda socket: requested.append(socket.url))
            page.goto(address)
            yield page, requested
        finally:
            browser.close()
