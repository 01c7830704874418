"""Browser tests: `visit` opens a page, and fails the test if its console is not clean."""

import re
from pathlib import Path

import pytest
from playwright.sync_api import expect

from scripts.chromium import chromium, new_page, sign_in

AXE = Path(__file__).parents[2] / "frontend" / "node_modules" / "axe-core" / "axe.min.js"

expect.set_options(timeout=120_000)


@pytest.fixture(scope="module")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visit(browser):
    """`visit(server, "admin", "/jobs")`. `allow` matches console errors that the test provokes.

    A page that will be routed says so. Chromium may take a key before it hears that interception
    has begun, and let that key's request through, so for such a page it is on from the start.
    """
    pages, complaints = [], []

    def open_page(server, name, path="/", allow=None, routed=False, **screen):
        def note(message):
            expected = allow and re.search(allow, message.text)
            if message.type in ("error", "warning") and not expected:
                complaints.append(f"{message.text} {message.location['url']}")

        page = new_page(browser, server, **screen)
        pages.append(page)
        if routed:
            page.context.route("**/never-asked-for", lambda route: route.abort())
        else:
            page.route = page.context.route = lambda *_: pytest.fail("Visit with routed=True.")
        page.on("console", note)
        page.on("pageerror", lambda error: complaints.append(str(error)))
        if name:
            sign_in(page, server, name)
        page.goto(path)
        return page

    yield open_page
    seen = list(complaints)
    for page in pages:
        page.context.close()
    assert seen == []


def open_from_bar(page, name):
    """By its tab, or else from the top bar's menu."""
    bar = page.get_by_role("navigation", name="Pages")
    expect(bar).to_be_visible()
    link = bar.get_by_role("link", name=name, exact=True)
    if not link.count():
        bar.get_by_role("button", name="More").click()
        link = page.get_by_role("menuitem", name=name, exact=True)
    link.click()


def assert_accessible(page):
    """axe-core finds nothing serious or critical. A fade would give it colours that never stay."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(AXE.read_text(encoding="utf-8"))
    violations = page.evaluate(
        """async () => {
            const still = new CSSStyleSheet();
            still.replaceSync(`*, ::before, ::after {
                transition: none !important; animation: none !important }`);
            document.adoptedStyleSheets.push(still);
            const { violations } = await axe.run({resultTypes: ["violations"]});
            document.adoptedStyleSheets.pop();
            return violations;
        }"""
    )
    serious = [
        (violation["id"], node["html"][:200], node.get("failureSummary"))
        for violation in violations
        if violation["impact"] in ("serious", "critical")
        for node in violation["nodes"]
    ]
    assert serious == []
