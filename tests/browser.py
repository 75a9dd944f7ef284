"""Headless Chromium for the tests of pages. Import both fixtures into a test module."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field
from urllib.parse import urlsplit

import pytest

NAMES = ("chromium", "chromium-browser", "google-chrome", "chrome")
FLAGS = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-gpu",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@dataclass
class Tab:
    page: object
    errors: list = field(default_factory=list)
    """Console errors and uncaught exceptions."""
    outside: list = field(default_factory=list)
    """The addresses requested from anywhere but this machine. None of them was sent."""


def _is_outside(url):
    address = urlsplit(url)
    return address.scheme not in ("file", "data", "blob") and address.hostname != "127.0.0.1"


@pytest.fixture(scope="module")
def chromium():
    """It lasts one module, because Playwright occupies the thread's event loop while it runs."""
    api = pytest.importorskip("playwright.sync_api", reason="Playwright is not installed")
    executable = next(filter(None, map(shutil.which, NAMES)), None)
    if executable is None:
        pytest.skip("there is no Chromium on PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=executable, args=FLAGS)
        yield browser
        browser.close()


@pytest.fixture
def tab(chromium):
    with watched_tab(chromium) as opened:
        yield opened


@contextmanager
def watched_tab(chromium):
    """A blank page. The test fails if it logs an error or asks for anything from outside."""
    context = chromium.new_context(viewport={"width": 1400, "height": 900})
    context.set_default_timeout(60_000)
    opened = Tab(context.new_page())

    def refuse(route):
        opened.outside.append(route.request.url)
        route.abort()

    def record(message):
        if message.type == "error":
            opened.errors.append(message.text)

    context.route(_is_outside, refuse)
    opened.page.on("console", record)
    opened.page.on("pageerror", lambda error: opened.errors.append(str(error)))
    yield opened
    context.close()
    assert opened.errors == []
    assert opened.outside == []
