"""How long a reader waits on the labeling screen, in Chromium with no GPU, beside the paper.

    ./run benchmark reading_room [--screen small|large] [--home DIR]

The recordings are simulated. The map's million points are made up, and each opens one of their
stretches. A wait runs from the input event to the start of the frame after the one that drew the
result, so it includes up to one idle frame.
"""

import argparse
from collections.abc import Callable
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
KEYS, CLICKS, FRAMES = 60, 60, 300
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
    _open(page, f"/queue/{round_id}")
    return [_wait_ms(page, "keydown", lambda: page.keyboard.press("6")) for _ in range(KEYS)]


def time_clicks(page: Page) -> list[float]:
    rng, waits_ms = np.random.default_rng(0), []
    for click in range(CLICKS):
        if click % CLICKS_PER_LOAD == 0:
            _open(page, "/label")
        _point_at_another_stretch(page, rng)
        waits_ms.append(_wait_ms(page, "pointerup", lambda: (page.mouse.down(), page.mouse.up())))
    return waits_ms


def time_eeg_frames(page: Page) -> list[float]:
    _open(page, "/label")
    page.keyboard.press("Home")
    return list(page.evaluate("(frames) => probe.turnWheel(frames)", FRAMES))


def time_map_frames(page: Page, enlarged: bool) -> list[float]:
    """Magnified eight times, so that the screen is full of points and tiles come and go."""
    _open(page, "/label?map=5000_5000_8")
    if enlarged:
        page.get_by_role("button", name="Enlarge the map").click()
    return list(map_canvas(page).evaluate("(map, frames) => probe.drag(map, frames)", FRAMES))


def _open(page: Page, path: str) -> None:
    page.goto(path)
    page.wait_for_function("probe.isPainted()")


def _point_at_another_stretch(page: Page, rng: np.random.Generator) -> None:
    box = map_canvas(page).bounding_box()
    assert box is not None
    shown = page.get_by_role("status", name="Segment key").inner_text()
    while True:
        x, y = rng.uniform(-0.3, 0.3, 2) * min(box["width"], box["height"])
        page.mouse.move(box["x"] + box["width"] / 2 + x, box["y"] + box["height"] / 2 + y)
        cards = page.get_by_role("tooltip").all_inner_texts()
        if cards and shown not in cards[0]:
            return


def _wait_ms(page: Page, event: str, act: Callable[[], object]) -> float:
    page.wait_for_timeout(PAUSE_MS)
    page.evaluate("(event) => probe.arm(event)", event)
    act()
    return float(page.evaluate("probe.waited"))


def measure(browser: Browser, server: Server, size: tuple[int, int]) -> None:
    page, reader = new_page(browser, server, size), f"clinician-{new_token()}"
    page.add_init_script(path=PROBE)
    sign_in(page, server, reader)
    print(f"\n{f'{size[0]}×{size[1]}, ms':<38} median    95%  limit  the paper's mean reply")
    _report("Frame, at rest", page.evaluate("(frames) => probe.rest(frames)", 60))
    _report("Map click to EEG and spectrogram", time_clicks(page), 150, "EEG", "spectrogram")
    _report("Frame, panning the EEG", time_eeg_frames(page), 33, "EEG")
    _report("Frame, panning the map", time_map_frames(page, enlarged=False), 33, "map")
    _report("Frame, panning the enlarged map", time_map_frames(page, enlarged=True), 33, "map")
    # Last, since a blind round takes points off the reader's map.
    _report("Label key to the next item", time_keys(page, server, reader), 100, "EEG")
    page.context.close()


def _report(what: str, times_ms: list[float], limit_ms: int | None = None, *replies: str) -> None:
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
