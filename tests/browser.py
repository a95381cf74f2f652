"""Opens pages in a real headless Chromium, and records whatever a page must never do."""

import shutil
from contextlib import contextmanager
from dataclasses import dataclass, field

from playwright.sync_api import Page, sync_playwright

QUIET = [
    *("--disable-gpu", "--disable-quic", "--no-first-run", "--disable-sync"),
    *("--disable-background-networking", "--disable-component-update"),
]
ALL_DRAWN = """() => [...document.querySelectorAll('.chart')]
    .every(node => !node.clientWidth || 'drawn' in node.dataset)"""


def figure(text):
    return float(text.split()[0].replace(",", "").replace("−", "-"))


def cells(table):
    return table.evaluate("t => [...t.rows].map(r => [...r.cells].map(c => c.textContent))")


def find_chromium():
    names = ("chromium", "chromium-browser", "google-chrome")
    return next(filter(None, map(shutil.which, names)), None)


@contextmanager
def chromium():
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=find_chromium(), args=QUIET)
        try:
            yield browser
        finally:
            browser.close()


@dataclass
class Visit:
    page: Page
    faults: list = field(default_factory=list)
    """Console errors and warnings, exceptions, dialogs, and requests for anything."""

    def drawn(self):
        try:
            self.page.wait_for_function(ALL_DRAWN, timeout=1000 if self.faults else 60_000)
        finally:
            assert not self.faults, self.faults


@contextmanager
def visit(browser, file, **options):
    """Opens a file offline, waits for its charts, and fails on leaving if there was any fault."""
    options = {"viewport": {"width": 1280, "height": 800}, "offline": True, **options}
    with browser.new_context(**options) as context:
        seen = Visit(context.new_page())
        page, note = seen.page, seen.faults.append
        page.on("console", lambda m: m.type in ("error", "warning") and note(m.text))
        page.on("pageerror", lambda error: note(error.stack))
        page.on("dialog", lambda dialog: (note(dialog.message), dialog.dismiss()))
        page.on("request", lambda r: r.is_navigation_request() or note(r.url))
        page.goto(file.resolve().as_uri())
        seen.drawn()
        yield seen
        assert not seen.faults, seen.faults
