"""What the labeling screen paints, read back from screenshots of planted signals."""

import io
import re
from itertools import pairwise

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from scripts.processes import serving
from smile_core.electrodes import CHAINS
from tests.support.browser import assert_accessible
from tests.support.homes import open_home
from tests.support.importing import import_signals
from tests.support.labeling import choose, expect_drawn, place_of
from tests.support.recordings import noise_uv

RECORDING, DERIVED = "p1_20000101_000000", "p2_20000101_000000"
KEY, SEGMENT_START_S = f"{RECORDING}_000010", 20
SPIKE_S, NEEDLE_S, WAVE_S, GAP_S, RHYTHM_S = 17, 15, (23, 26), (27, 28), (60, 100)
SEGMENT_TINT = (255, 240, 184)


def planted():
    signals, time_s = noise_uv(120, rms_uv=0.3), np.arange(120 * 200) / 200

    def during(start_s, stop_s):
        return (start_s <= time_s) & (time_s < stop_s)

    signals["t3"] -= 55 * np.maximum(1 - np.abs(time_s - SPIKE_S) / 0.04, 0)
    signals["f8"][NEEDLE_S * 200 + 1] = -60
    signals["fz"] += 50 * np.sin(2 * np.pi * 5 * time_s) * during(*WAVE_S)
    signals["p4"] += 40 * np.sin(2 * np.pi * 3 * time_s) * during(*RHYTHM_S)
    signals["o2"] += 45_000
    for row in signals.values():
        row[during(*GAP_S)] = np.nan
    return signals


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    signals = planted()
    pairs = [pair for chain in CHAINS.values() for pair in pairwise(chain)]
    derived = {f"{a}-{b}": signals[a] - signals[b] for a, b in pairs}
    with open_home(tmp_path_factory.mktemp("home"), workers=1) as home:
        import_signals(home, {RECORDING: signals, DERIVED: derived})
        with serving(home) as server:
            yield server


def pixels_of(page):
    """`(rows, columns, rgb)` of the screen, once two more frames have been painted."""
    page.evaluate("new Promise((go) => requestAnimationFrame(() => requestAnimationFrame(go)))")
    return np.asarray(Image.open(io.BytesIO(page.screenshot())).convert("RGB")).astype(int)


class Paper:
    """The EEG as a reader finds their way on it: by the highlight and the rows' names."""

    def __init__(self, page, scale=1):
        self.page, self.scale, self.pixels = page, scale, pixels_of(page)
        self.row_px = self.baseline("T5-O1", "T5") - self.baseline("T3-T5", "T3")
        line = self.pixels[int(self.baseline("T5-O1", "T5") + 0.7 * self.row_px)]
        tinted = np.flatnonzero((line == SEGMENT_TINT).all(axis=1))
        self.left, self.px_per_s = tinted[0] - 1, (tinted[-1] - tinted[0] + 2) / 2

    def baseline(self, *names):
        found = self.page.get_by_text(re.compile(f"^({'|'.join(names)})(-Avg)?$")).bounding_box()
        return self.scale * (found["y"] + found["height"] / 2)

    def x(self, time_s):
        return round(self.left + (time_s - SEGMENT_START_S) * self.px_per_s)

    def ink(self, name, start_s, stop_s, reach=0.48):
        """The trace's pixels near a row: how far each is below its baseline, and at what time."""
        top, left = int(self.baseline(name) - reach * self.row_px), self.x(start_s)
        patch = self.pixels[top : top + int(2 * reach * self.row_px) + 1, left : self.x(stop_s)]
        y, x = np.nonzero(patch[..., 1] < 195)
        return top + y + 0.5 - self.baseline(name), start_s + (x + 0.5) / self.px_per_s

    def peak(self, name, around_s):
        """The farthest excursion, in microvolts at 150 a row with down positive, and its time."""
        below_px, time_s = self.ink(name, around_s - 1, around_s + 1)
        farthest = np.abs(below_px).argmax()
        return below_px[farthest] * 150 / self.row_px, time_s[farthest]


def near(microvolts, time_s):
    return pytest.approx(microvolts, abs=12), pytest.approx(time_s, abs=0.06)


def read(visit, server, name, key=KEY, **screen):
    page = visit(server, name, f"/label?segment={key}", **screen)
    expect_drawn(page, key)
    return page


@pytest.mark.parametrize("scale", [1, 2])
def test_polarity_scale_and_gaps(visit, server, scale):
    page = read(visit, server, f"reader{scale}", scale=scale)
    paper = Paper(page, scale)
    assert paper.peak("F7-T3", SPIKE_S) == near(50, SPIKE_S)
    assert paper.peak("T3-T5", SPIKE_S) == near(-50, SPIKE_S)
    assert abs(paper.peak("T4-T6", SPIKE_S)[0]) < 10

    caption = page.get_by_text("100 µV", exact=True).and_(page.locator("span")).bounding_box()
    y, x = round(scale * caption["y"]), round(scale * caption["x"])
    beside = paper.pixels[y - 15 * scale : y + 22 * scale, x - 8 * scale : x - scale]
    bar_px = (beside.sum(axis=2) == 0).sum(axis=0).max()
    wave_px = paper.ink("Fz-Cz", WAVE_S[0] + 0.7, WAVE_S[1] - 0.7)[0]
    assert bar_px == pytest.approx(paper.row_px * 100 / 150, abs=1)
    assert np.ptp(wave_px) == pytest.approx(bar_px, abs=0.5 + scale)  # The line's own width.

    for name in ("Fp1-F7", "T6-O2", "Cz-Pz", "EKG"):
        assert len(paper.ink(name, GAP_S[0] + 0.05, GAP_S[1] - 0.05)[0]) == 0
        assert np.abs(paper.ink(name, GAP_S[1], GAP_S[1] + 0.8)[0]).max() < 0.15 * paper.row_px

    choose(page, Montage="As recorded")
    assert Paper(page, scale).peak("T3", SPIKE_S) == near(-50, SPIKE_S)
    choose(page, Montage="Average reference")
    assert Paper(page, scale).peak("T3-Avg", SPIKE_S) == near(-48, SPIKE_S)
    bitmap_px, css_px = page.get_by_role("img", name="EEG", exact=True).evaluate(
        "(canvas) => [canvas.width, canvas.getBoundingClientRect().width]"
    )
    assert bitmap_px == css_px * scale


def test_one_sample_shows_on_a_30_s_page_and_choices_are_remembered(visit, server):
    page = read(visit, server, "clinician-2")
    with page.expect_request_finished(lambda request: '"pageS":30' in (request.post_data or "")):
        choose(page, Filter="Unfiltered", Page="30 s")
    page = read(visit, server, "clinician-2")
    paper = Paper(page)
    assert paper.px_per_s < 200 / 5
    assert paper.peak("F8-T4", NEEDLE_S) == near(-60, NEEDLE_S)
    # O2 rides on 45 mV, and its rows are still in their places.
    assert abs(paper.peak("T6-O2", NEEDLE_S)[0]) < 10


def test_a_row_that_is_hidden_leaves_the_others_in_place_and_comes_back(visit, server):
    page = read(visit, server, "clinician-7")
    page.get_by_role("button", name="F7-T3").click()
    paper = Paper(page)
    assert len(paper.ink("F7-T3", WAVE_S[0], WAVE_S[1])[0]) == 0
    assert paper.peak("T3-T5", SPIKE_S) == near(-50, SPIKE_S)
    page.get_by_role("button", name="F7-T3", pressed=False).click()
    assert Paper(page).peak("F7-T3", SPIKE_S) == near(50, SPIKE_S)


def test_a_3_hz_rhythm_lights_its_chains_strip_at_3_hz(visit, server):
    page = read(visit, server, "clinician-3")
    x, y = place_of(page, "Spectrogram", np.mean(RHYTHM_S) / 120)
    box = page.get_by_role("img", name="Spectrogram").bounding_box()
    column = pixels_of(page)[int(box["y"]) : int(box["y"] + box["height"]), int(x)]
    coloured = np.ptp(column, axis=1) > 100
    strips = np.flatnonzero(np.diff(coloured, prepend=False)).reshape(-1, 2)[:4]
    hot = [np.flatnonzero(column[top:stop, 0] > 120) for top, stop in strips]
    assert [len(rows) > 0 for rows in hot] == [False, False, False, True]
    from_bottom = 1 - (hot[3].mean() + 0.5) / np.ptp(strips[3])
    assert 0.25 + 25 * from_bottom == pytest.approx(3, abs=0.3)

    page.get_by_label("Highest dB").fill("60")
    assert pixels_of(page)[int(box["y"] + strips[3, 0] + hot[3].mean()), int(x), 0] < 120
    page.mouse.click(x + 1, y)
    expect_drawn(page, f"{RECORDING}_000040")


def test_a_file_of_derivations_is_drawn_and_says_why_montages_are_off(visit, server):
    page = read(visit, server, "clinician-4", f"{DERIVED}_000010")
    page.keyboard.press("m")
    assert Paper(page).peak("F7-T3", SPIKE_S) == near(50, SPIKE_S)
    off = page.get_by_label("Montage").locator("option:disabled")
    expect(off).to_contain_text(["only derivations"] * 3)


def test_the_screen_fits_a_small_desktop_and_fills_a_large_one(visit, server):
    page = read(visit, server, "admin")
    assert_accessible(page)
    for width, height in ((1366, 768), (2560, 1440)):
        page.set_viewport_size({"width": width, "height": height})
        pixels_of(page)
        for name in ("html", "main", ".labeling"):
            sizes = "(e) => [e.scrollWidth - e.clientWidth, e.scrollHeight - e.clientHeight]"
            assert page.locator(name).evaluate(sizes) == [0, 0]
        eeg = page.get_by_role("img", name="EEG", exact=True).bounding_box()
        assert eeg["width"] * eeg["height"] > 0.5 * width * height
    page.keyboard.press("?")
    expect(page.get_by_role("dialog")).to_contain_text("Lateralized periodic discharges")
    assert_accessible(page)
