"""Driving the machine's own Chromium, for tests, benchmarks and screenshots."""

from collections.abc import Iterator
from contextlib import contextmanager

from playwright.sync_api import Browser, Page, sync_playwright

from scripts.processes import Server
from scripts.system_packages import find_chromium
from smile_backend.accounts.credentials import issue_link
from smile_backend.accounts.roles import Role
from smile_backend.accounts.service import add_account, find_account

_FEATURES_OFF = (
    # Each new profile would load the address bar's unseen pop-ups, for over a second of CPU.
    "WebUIOmniboxPopup",
    "WebUIOmniboxAimPopup",
    # Playwright's own list, which this one replaces, since Chromium heeds only the last.
    "AimEnabled",
    "AvoidCorsURLLoaderRestartOnRedirect",
    "AvoidUnnecessaryBeforeUnloadCheckSync",
    "DestroyProfileOnBrowserClose",
    "HttpsFirstBalancedModeAutoEnable",
    "HttpsUpgrades",
    "LensOverlay",
    "MediaRouter",
    "NetworkTimeServiceQuerying",
    "OptimizationHints",
    "PaintHolding",
    "PreconnectToSearch",
    "SuppressFullscreenFromUnfocusedView",
    "ThirdPartyStoragePartitioning",
)
_FLAGS = (
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    f"--disable-features={','.join(_FEATURES_OFF)}",
)
_PATIENCE_MS = 60_000


@contextmanager
def chromium() -> Iterator[Browser]:
    if (program := find_chromium()) is None:
        raise RuntimeError("Chromium is not installed. Install it, or name it in CHROMIUM.")
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=_FLAGS) as browser,
    ):
        yield browser


def new_page(
    browser: Browser, server: Server, size: tuple[int, int] = (1366, 768), scale: float = 1
) -> Page:
    """A page with a profile of its own, on which `goto` takes the server's paths."""
    context = browser.new_context(
        base_url=server.url,
        viewport={"width": size[0], "height": size[1]},
        device_scale_factor=scale,
    )
    context.set_default_timeout(_PATIENCE_MS)
    return context.new_page()


def sign_in(page: Page, server: Server, name: str) -> None:
    """Adds the account if it is new: in the role of that name, or else as a clinician."""
    with server.home.write() as session:
        role = Role(name) if name in list(Role) else Role.CLINICIAN
        link = issue_link(session, find_account(session, name) or add_account(session, name, role))
    page.request.get(link, max_redirects=0)
