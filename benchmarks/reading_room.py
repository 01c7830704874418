"""How long a reader waits on the labeling screen, in Chromium with no GPU, beside the paper.

    ./run benchmark reading_room [--screen small|large] [--home DIR]

The recordings are simulated. The map's million points are made up, and each opens one of their
stretches. A wait runs from the input event to the start of the frame after the one that drew the
result, so it includes up to one idle frame.
"""

import argparse
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from playwright.sync_api import Browser, Page

from benchmarks.made_up_map import add_made_up_map
from scripts.chromium import chromium, new_page, sign_in
from scripts.map_page import map_canvas
from scripts.processes import Server, serving, smile, smile_json
from smile_backend.home import Home
from smile_backend.settings import Settings
from smile_core.store import new_token

PATIENTS, HOURS = 20, 0.5
SCREENS = {"small": (1366, 768), "large": (2560, 1440)}
KEYS, CLICKS, FRAMES = 60, 42, 300
# A practised reader takes two or three seconds.
PAUSE_MS = 300
# A reload empties the page's caches, so that nearly every click waits for the server.
CLICKS_PER_LOAD = 6
PAPER_MS = {"map": 91, "EEG": 414, "spectrogram": 332}
PROBE = Path(__file__).with_suffix(".js")


def fill_home(home: Home) -> None:
    with TemporaryDirectory() as folder:
        smile(home, "simulate", "--patients", PATIENTS, "--hours", HOURS, "--out", folder)
        smile(home, "import", *Path(folder).glob("*/"), "--no-map")
    add_made_up_map(home)


def time_keys(page: Page, server: Server, reader: str) -> list[float]:
    options = ("--size", KEYS + 1, "--raters", reader, "--votes", 1)
    round_id = smile_json(server.home, "round", "start", "random", *options)["round"]
    open_path(page, f"/queue/{round_id}")
    waits_ms = []
    for _ in range(KEYS):
        page.locator("[data-readable=true]").wait_for()
        arm(page, "keydown")
        page.keyboard.press("6")
        waits_ms.append(page.evaluate("() => probe.waited"))
    return waits_ms


def time_clicks(page: Page, rests: bool) -> list[float]:
    """The pointer either rests on the point first, as a hand does, or lands as it clicks."""
    rng, waits_ms = np.random.default_rng(int(rests)), []
    for click in range(CLICKS):
        if click % CLICKS_PER_LOAD == 0:
            open_path(page, "/label")
        box = map_canvas(page).bounding_box()
        assert box is not None
        x, y = rng.uniform(-0.3, 0.3, 2) * min(box["width"], box["height"])
        place = (box["x"] + box["width"] / 2 + x, box["y"] + box["height"] / 2 + y)
        if rests:
            page.wait_for_timeout(PAUSE_MS)
            page.mouse.move(*place)
        arm(page, "pointerup")
        page.mouse.click(*place)
        waits_ms.append(page.evaluate("() => probe.waited"))
    return [wait_ms for wait_ms in waits_ms if wait_ms is not None]


def time_eeg_frames(page: Page) -> list[float]:
    open_path(page, "/label")
    page.keyboard.press("Home")
    return list(page.evaluate("(frames) => probe.turnWheel(frames)", FRAMES))


def time_map_frames(page: Page, enlarged: bool) -> list[float]:
    """Magnified eight times, so that the screen is full of points and tiles come and go."""
    open_path(page, "/label?map=5000_5000_8")
    if enlarged:
        page.get_by_role("button", name="Enlarge the map").click()
    return list(map_canvas(page).evaluate("(map, frames) => probe.drag(map, frames)", FRAMES))


def open_path(page: Page, path: str) -> None:
    page.goto(path)
    page.wait_for_function("() => probe.isPainted()")


def arm(page: Page, event: str) -> None:
    page.wait_for_timeout(PAUSE_MS)
    page.evaluate("(event) => probe.arm(event)", event)


def measure(browser: Browser, server: Server, size: tuple[int, int]) -> None:
    page, reader = new_page(browser, server, size), f"clinician-{new_token()}"
    page.add_init_script(path=PROBE)
    sign_in(page, server, reader)
    open_path(page, "/label")
    print(f"\n{f'{size[0]}×{size[1]}, ms':<38} median    95%  limit  the paper's mean reply")
    report("Frame, at rest", page.evaluate("(frames) => probe.rest(frames)", 60))
    for how, rests in (("after a rest", True), ("with no rest", False)):
        report(f"Map click to signal, {how}", time_clicks(page, rests), 150, "EEG", "spectrogram")
    report("Frame, panning the EEG", time_eeg_frames(page), 33)
    report("Frame, panning the map", time_map_frames(page, enlarged=False), 33, "map")
    report("Frame, panning the enlarged map", time_map_frames(page, enlarged=True), 33, "map")
    # Last, since a blind round takes points off the reader's map.
    report("Label key to the next item", time_keys(page, server, reader), 100, "EEG")
    page.context.close()


def report(what: str, times_ms: list[float], limit_ms: int | None = None, *replies: str) -> None:
    median, slow = np.percentile(times_ms, [50, 95])
    paper = ", ".join(f"{name} {PAPER_MS[name]} ({PAPER_MS[name] / slow:.1f}×)" for name in replies)
    verdict = "  MISSED" if limit_ms and slow >= limit_ms else ""
    print(f"{what:<38} {median:6.1f} {slow:6.1f} {limit_ms or '':>6}  {paper}{verdict}", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description="Time the labeling screen.")
    parser.add_argument("--home", type=Path, help="Keep the made-up home here, for the next run.")
    parser.add_argument("--screen", choices=SCREENS, action="append", help="Default: both.")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        path = (arguments.home or Path(folder)) / "reading-room"
        is_new = not path.exists()
        with Home(Settings(home=path, database_url=None, store_url=None)) as home:
            if is_new:
                fill_home(home)
            with serving(home) as server, chromium() as browser:
                for screen in arguments.screen or SCREENS:
                    measure(browser, server, SCREENS[screen])


if __name__ == "__main__":
    main()
