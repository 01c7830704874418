"""Make the pictures of the labeling screen and a patient's page from the demo's simulated EEG.

Run `python -m scripts.screenshot`.
"""

import argparse
import io
from pathlib import Path
from tempfile import TemporaryDirectory

from PIL import Image
from playwright.sync_api import Page, expect

from scripts.chromium import chromium, new_page, sign_in
from scripts.map_page import map_canvas
from scripts.processes import serving
from smile_backend.access.unscoped import EVERYTHING
from smile_backend.demo.preparing import simulate_patients
from smile_backend.home import Home
from smile_backend.map.points import iter_points
from smile_backend.recordings.lookup import origins
from smile_backend.settings import Settings
from smile_core.classes import MODEL_CLASSES

PICTURES = Path(__file__).parents[1] / "docs" / "images"
SIZE, SCALE = (1440, 840), 1.5
MOST_BYTES = 400_000


def clearest(page: Page, home: Home, pattern: str) -> str:
    """The representative of which the model is surest."""
    points = [point for batch in iter_points(home, EVERYTHING) for point in batch.to_pylist()]
    keys: list[str] = [point["segment"] for point in points if point["predicted"] == pattern]
    found = {key: page.request.get(f"/api/map/points/{key}").json() for key in keys}
    return max(keys, key=lambda key: found[key]["probabilities"][pattern])


def labeling_screen(page: Page, home: Home, pattern: str) -> bytes:
    page.goto(f"/label?segment={clearest(page, home, pattern)}")
    expect(page.get_by_role("button", name="More like this")).to_be_enabled(timeout=60_000)
    map_canvas(page)
    return once_loaded(page)


def patients_page(page: Page) -> bytes:
    """Of the patient who has a reading, at their first seizure."""
    listed = page.request.get("/api/patients").json()["patients"]
    page.goto(f"/patients/{max(listed, key=lambda each: each['hours'])['id']}")
    episodes = page.get_by_role("list", name="Episodes").get_by_role("button")
    episodes.filter(has_text="Seizure").first.click()
    page.mouse.move(0, 0)
    return once_loaded(page)


def once_loaded(page: Page) -> bytes:
    page.get_by_role("region", name="Label box").get_by_text("Model", exact=True).wait_for()
    page.locator("[data-readable=true]").wait_for()
    page.wait_for_load_state("networkidle")
    return page.screenshot()


def save(screenshot: bytes, path: Path) -> None:
    picture = Image.open(io.BytesIO(screenshot)).convert("RGB")
    picture.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(path, optimize=True)
    if (size := path.stat().st_size) > MOST_BYTES:
        raise SystemExit(f"{path} has {size:,} bytes, over {MOST_BYTES:,}. Lower SCALE.")


def main() -> None:
    parser = argparse.ArgumentParser(description="Write the pictures in docs/images.")
    parser.add_argument("--home", type=Path, help="A demo's home. Default: a new one.")
    parser.add_argument("--pattern", choices=MODEL_CLASSES, default="lpd")
    arguments = parser.parse_args()
    with TemporaryDirectory() as folder:
        settings = Settings(home=arguments.home or Path(folder), database_url=None, store_url=None)
        with Home(settings) as home:
            with home.read() as session:
                if origins(session)[1]:
                    parser.error("That home holds real recordings. Name a demo's home, or none.")
            simulate_patients(home)
            with serving(home) as server, chromium() as browser:
                page = new_page(browser, server, SIZE, SCALE)
                sign_in(page, server, "clinician")
                save(labeling_screen(page, home, arguments.pattern), PICTURES / "labeling.png")
                save(patients_page(page), PICTURES / "patient.png")


if __name__ == "__main__":
    main()
