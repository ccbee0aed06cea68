"""Real headless Chromium, against a real server and Ray."""

import os
import shutil
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect, sync_playwright

from tests.processes import require

_NAMES = ("chromium", "chromium-browser", "google-chrome")
# The browser can then reach no host but this one, even for its own updates.
_ONLY_LOOPBACK = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    path = os.environ.get("CHROMIUM") or next(filter(None, map(shutil.which, _NAMES)), None)
    require(path, "Chromium, on PATH or named by CHROMIUM")
    with sync_playwright() as playwright:
        launched = playwright.chromium.launch(executable_path=path, args=[_ONLY_LOOPBACK])
        yield launched
        launched.close()


@pytest.fixture
def page(browser):
    """The test fails if it leaves anything in `page.errors`, or the page calls another host."""
    with browser.new_context(locale="en-US") as context:
        opened = context.new_page()
        opened.set_default_timeout(60_000)
        opened.errors, opened.urls = [], []
        opened.on("console", lambda said: said.type == "error" and opened.errors.append(said.text))
        opened.on("pageerror", lambda error: opened.errors.append(repr(error)))
        opened.on("dialog", lambda dialog: opened.errors.append(dialog.message) or dialog.dismiss())
        opened.on("request", lambda request: opened.urls.append(request.url))
        yield opened
        assert opened.errors == []
        assert {urlsplit(url).hostname for url in opened.urls} <= {"127.0.0.1", None}
