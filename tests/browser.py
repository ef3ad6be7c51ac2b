"""A real browser for the tests of the report and of the server's page."""

import shutil

import pytest

# Without these, Chromium calls its maker at every start.
_QUIET = [
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-quic",
    "--disable-sync",
    "--no-first-run",
]


@pytest.fixture(scope="module")
def browser():
    path = shutil.which("chromium") or shutil.which("chromium-browser")
    if path is None:
        pytest.skip("needs chromium on the PATH")
    with pytest.importorskip("playwright.sync_api").sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=path, args=_QUIET)


@pytest.fixture
def tab(browser):
    """A narrow page that keeps its `requests`, and fails the test if a script fails."""
    page, errors = browser.new_page(viewport={"width": 360, "height": 700}), []
    page.requests = []
    page.on("request", lambda request: page.requests.append(request.url))
    page.on("pageerror", lambda error: errors.append(error))
    yield page
    page.close()
    assert not errors


def is_too_wide(page):
    return page.evaluate("document.documentElement.scrollWidth > window.innerWidth")
