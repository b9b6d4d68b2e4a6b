"""The system's Chromium, driven by Playwright, and axe-core."""

import pytest
from axe_playwright_python.async_playwright import Axe
from playwright.async_api import async_playwright, expect

from tests.support.tools import tool

PATIENCE_MS = 30_000
WCAG_22_AA = ["wcag2a", "wcag2aa", "wcag21a", "wcag21aa", "wcag22aa", "best-practice"]


@pytest.fixture
async def browser():
    chromium = tool("chromium", "chromium-browser", "google-chrome")
    expect.set_options(timeout=PATIENCE_MS)
    async with async_playwright() as playwright:
        browser = await playwright.chromium.launch(
            executable_path=chromium, args=["--disable-gpu", "--disable-quic"]
        )
        yield browser
        await browser.close()


@pytest.fixture
async def new_page(browser):
    """Opens a page in a profile of its own; takes the options of Playwright's `new_context`.

    A script error or a breach of the Content-Security-Policy on any page fails the test.
    """
    faults = []

    def note_breach(message):
        if "Content Security Policy" in message.text:
            faults.append(message.text)

    async def open_page(**options):
        page = await (await browser.new_context(**options)).new_page()
        page.on("pageerror", lambda error: faults.append(str(error)))
        page.on("console", note_breach)
        return page

    yield open_page
    assert faults == []


@pytest.fixture
async def page(new_page):
    return await new_page()


@pytest.fixture
def axe():
    """`await axe(page)` lists what the page breaks of WCAG 2.2 AA and axe's best practices."""

    async def violations(page):
        # Preloading fetches style sheets, which a strict policy reports as a breach.
        options = {"runOnly": WCAG_22_AA, "resultTypes": ["violations"], "preload": False}
        results = await Axe().run(page, options=options)
        return [
            f"{violation['id']}: {node['html'][:200]}: {node['failureSummary']}"
            for violation in results.response["violations"]
            for node in violation["nodes"]
        ]

    return violations
