"""Pages in real Chromium, and what every one of them must satisfy."""

from contextlib import contextmanager

from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import expect

expect.set_options(timeout=90_000)


@contextmanager
def watched_page(browser, url):
    """Fails its test on a console error, or on a request to anywhere else."""
    context, problems = browser.new_context(base_url=url), []
    page = context.new_page()
    page.on("console", lambda message: message.type == "error" and problems.append(message.text))
    page.on("pageerror", problems.append)
    page.on("request", lambda request: request.url.startswith((url, "file:")) or problems.append(request.url))
    page.problems = problems
    yield page
    context.close()
    assert problems == []


def assert_accessible(page):
    found = Axe().run(page).response["violations"]
    serious = [each for each in found if each["impact"] in ("serious", "critical")]
    assert [(each["id"], each["nodes"][0]["html"], each["nodes"][0]["failureSummary"]) for each in serious] == []
