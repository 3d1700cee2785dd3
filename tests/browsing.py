"""The explorer in a real browser."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import contextmanager

from playwright.sync_api import sync_playwright

NAMES = ("chromium", "chromium-browser", "google-chrome")
ANSWERED = """old => {
    const command = document.querySelector('#command');
    const picture = document.querySelector('#picture img');
    return command && command.textContent != old && picture && picture.complete;
}"""


@contextmanager
def serving(*arguments, first=""):
    """Give the address. `first` is Python for the server to run beforehand."""
    code = f"{first}\nfrom adaptive_therapy.cli import main; main()"
    command = [sys.executable, "-c", code, "explore", "--no-browser", *map(str, arguments)]
    # A shell ignores Ctrl-C for what it starts in the background, and children inherit that.
    heed = lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)  # noqa: E731
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True, preexec_fn=heed) as server:
        try:
            yield re.search(r"http\S+", server.stdout.readline())[0]
            server.send_signal(signal.SIGINT)
            assert server.wait(60) == 130
        finally:
            server.kill()


@contextmanager
def browser():
    """One that is on the PATH, or else Playwright's own."""
    found = next(filter(None, map(shutil.which, NAMES)), None)
    with sync_playwright() as playwright:
        if not (found or os.path.exists(playwright.chromium.executable_path)):  # noqa: PTH110
            raise FileNotFoundError("Chromium is not installed")
        yield playwright.chromium.launch(executable_path=found)


class Visitor:
    def __init__(self, chromium, address):
        self.page = chromium.new_page(viewport={"width": 1366, "height": 840})
        self.page.set_default_timeout(240_000)  # the first answer may have to compile
        self.requests, self.faults = [], []
        self.page.on("request", lambda request: self.requests.append(request.url))
        self.page.on("pageerror", self.faults.append)
        with self.asking():
            self.page.goto(address)

    @property
    def command(self):
        return self.page.evaluate("document.querySelector('#command')?.textContent")

    @contextmanager
    def asking(self):
        old = self.command
        yield
        self.page.wait_for_function(ANSWERED, arg=old)

    def field(self, label):
        return self.page.get_by_label(re.compile(rf"^\s*{label}\b")).locator("visible=true")

    def click(self, across, down):
        """At shares of the picture's width and height."""
        box = self.page.locator("#picture img").bounding_box()
        self.page.mouse.click(box["x"] + across * box["width"], box["y"] + down * box["height"])

    @property
    def totals(self):
        rows = self.page.locator("#results tbody tr").all()
        return [row.locator("td").all_inner_texts() for row in rows]

    @property
    def dimmed(self):
        return self.page.evaluate(
            "getComputedStyle(document.querySelector('#picture')).opacity < 1"
        )

    def download(self, name):
        with self.page.expect_download() as taken:
            self.page.locator(f"a[href*=download]:has-text('{name}')").click()
        return taken.value.path()
