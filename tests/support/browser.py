"""Headless Chromium, from the system's packages."""

import io
import shutil
from contextlib import contextmanager

import numpy as np
import pytest
from PIL import Image


@contextmanager
def chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    program = next(filter(None, map(shutil.which, names)), None)
    if program is None:
        pytest.skip("Chromium is not installed")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as driver:
        browser = driver.chromium.launch(executable_path=program)
        yield browser
        browser.close()


@contextmanager
def opened(browser, path):
    """The page, which must ask for nothing, open no dialog and log no error."""
    page, events = browser.new_page(viewport={"width": 900, "height": 2000}), []
    page.on("request", lambda sent: sent.url.startswith("data:") or events.append(sent.url))
    page.on("dialog", lambda dialog: (events.append(dialog.message), dialog.dismiss()))
    # What the page's own policy blocks shows only here.
    page.on("console", lambda message: events.append(message.text))
    page.on("pageerror", events.append)
    page.goto(path.as_uri())
    yield page
    page.close()
    assert events == [path.as_uri()]


def pixels(locator):
    return np.asarray(Image.open(io.BytesIO(locator.screenshot())).convert("RGB"), float)
