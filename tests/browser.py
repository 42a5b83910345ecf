"""Real Chromium for tests, driven by Playwright."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import pytest
from playwright.sync_api import Browser, Page, sync_playwright

# A full Chromium draws its own toolbar with web pages, which costs more than ours do.
_OWN_PAGES = "WebUIOmniboxPopup,WebUIOmniboxAimPopup,InitialWebUI,WebUIReloadButton,PreloadTopChromeWebUI"
_LEAN = ["--disable-gpu", f"--disable-features={_OWN_PAGES},SpareRendererForSitePerProcess"]


@contextmanager
def chromium() -> Iterator[Browser]:
    """The Chromium on PATH. Without one the test is skipped, or fails if the variable CI is set."""
    path = shutil.which("chromium-headless-shell") or shutil.which("chromium")
    if path is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("browser tests need `chromium` on PATH")
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=path, args=_LEAN)
        try:
            yield browser
        finally:
            browser.close()


@dataclass
class Visit:
    """An open page, with the errors that it has logged and the addresses that it has asked for."""

    page: Page
    errors: list[str] = field(default_factory=list)
    requests: list[str] = field(default_factory=list)


@contextmanager
def visit(browser: Browser, url: str, **options: Any) -> Iterator[Visit]:
    """Open `url` in a fresh context; `options` are those of Playwright's `new_context`."""
    context = browser.new_context(**{"viewport": {"width": 1280, "height": 900}, **options})
    try:
        seen = Visit(context.new_page())
        seen.page.on("pageerror", lambda error: seen.errors.append(str(error)))
        seen.page.on("console", lambda line: seen.errors.append(line.text) if line.type == "error" else None)
        seen.page.on("request", lambda request: seen.requests.append(request.url))
        seen.page.goto(url)
        yield seen
    finally:
        context.close()


def click_on_map(page: Page, kind: str, name: str) -> None:
    """Click, with the mouse, where a report's map shows the pipe, node, valve or segment with this ID."""
    position = page.evaluate(
        "([kind, id]) => report.map.locate({ kind, index: report.map.network.find(kind, id) })", [kind, name]
    )
    page.locator("#map .pw-stage").click(position=position)
