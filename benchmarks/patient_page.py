"""How long a reader waits on the page of a patient of 7 days in 28 files, in Chromium with no GPU.

    ./run benchmark patient_page [--screen small|large] [--home DIR]

The patient is made up, and all five trends are shown. Waits are timed as in `reading_room`.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

from playwright.sync_api import Browser, Page

from benchmarks.made_up_patient import FILE_HOURS, PATIENT, add_made_up_patient
from benchmarks.reading_room import PROBE, SCREENS, arm, open_path, report
from scripts.chromium import chromium, new_page, sign_in
from scripts.processes import Server, serving
from smile_backend.home import Home
from smile_backend.settings import Settings
from smile_core.keys import SEGMENTS_PER_HOUR
from smile_core.store import new_token

LOADS, KEYS, FRAMES = 40, 40, 200
PREPARING_MS = 600_000
_PATH = f"/patients/{PATIENT}"


def time_load(page: Page) -> float:
    """From the start of the navigation until the EEG and every trend are painted."""
    open_path(page, _PATH)
    return float(page.evaluate("() => probe.firstPainted"))


def time_keys(page: Page, key: str) -> list[float]:
    waits_ms = []
    for _ in range(KEYS):
        arm(page, "keydown")
        page.keyboard.press(key)
        waits_ms.append(page.evaluate("() => probe.waited"))
    return waits_ms


def time_refills(page: Page) -> list[float]:
    """From each answer in a new reading until the server's refilled timeline is painted."""
    page.get_by_role("button", name="Read", exact=True).click()
    page.get_by_role("button", name="Start reading").click()
    page.get_by_role("heading", name="Window 1 of").wait_for(timeout=PREPARING_MS)
    waits_ms = []
    for number in range(KEYS):
        page.locator("[data-readable=true]").wait_for()
        page.evaluate("() => probe.armRefill()")
        page.keyboard.press("126"[number % 3])
        waits_ms.append(page.evaluate("() => probe.waited"))
    return waits_ms


def measure(browser: Browser, server: Server, size: tuple[int, int]) -> None:
    page = new_page(browser, server, size)
    page.add_init_script(path=PROBE)
    sign_in(page, server, f"clinician-{new_token()}")
    page.goto("/patients")
    page.locator(".recharts-bar-rectangle").first.wait_for(state="attached")
    page.evaluate("() => new Promise((resolve) => requestIdleCallback(() => resolve()))")
    print(f"\n{f'{size[0]}×{size[1]}, ms':<38} median    95%  limit")
    report("First opening", [time_load(page)], 1000)
    page.get_by_role("button", name="Trends").click()
    for box in page.get_by_role("dialog").get_by_role("checkbox").all():
        if not box.is_checked():
            with page.expect_response("**/preferences"):
                box.check()
    report("Page painted", [time_load(page) for _ in range(LOADS)], 1000)
    report("Frame, at rest", page.evaluate("(frames) => probe.rest(frames)", 60))
    report("Key to the next episode", time_keys(page, "e"), 100)
    report("Key to the next seizure", time_keys(page, "n"), 100)
    zoom = page.evaluate("(frames) => probe.turnTimeline(frames, true)", FRAMES)
    report("Frame, zooming the timeline", zoom, 33)
    for key in "w++++":
        page.keyboard.press(key)
    pan = page.evaluate("(frames) => probe.turnTimeline(frames, false)", FRAMES)
    report("Frame, panning the timeline", pan, 33)
    near_end = FILE_HOURS * SEGMENTS_PER_HOUR - 25
    open_path(page, f"{_PATH}?segment={PATIENT}_20210301_080000_{near_end:06d}")
    pan = page.evaluate("(frames) => probe.turnWheel(frames)", FRAMES)
    report("Frame, panning the EEG into a file", pan, 33)
    report("Answer to the refilled timeline", time_refills(page), 200)
    page.context.close()


def main() -> None:
    parser = argparse.ArgumentParser(description="Time a patient's page.")
    parser.add_argument("--home", type=Path, help="Keep the made-up home here, for the next run.")
    parser.add_argument("--screen", choices=SCREENS, action="append", help="Default: both.")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        path = (arguments.home or Path(folder)) / "patient-page"
        is_new = not path.exists()
        with Home(Settings(home=path, database_url=None, store_url=None)) as home:
            if is_new:
                add_made_up_patient(home)
            for screen in arguments.screen or SCREENS:
                with serving(home) as server, chromium() as browser:
                    measure(browser, server, SCREENS[screen])


if __name__ == "__main__":
    main()
