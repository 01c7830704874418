"""Working the labeling screen in a browser test."""

from playwright.sync_api import expect

# From the edges of each canvas to its plot.
_MARGINS_PX = {"EEG": (62, 54), "Spectrogram": (62, 6)}


def expect_drawn(page, key):
    """The label box names a segment only once its EEG has been painted."""
    expect(page.get_by_role("status", name="Segment key")).to_have_text(key)


def choose(page, **choices):
    for label, option in choices.items():
        page.get_by_role("combobox", name=label, exact=True).select_option(label=option)


def place_of(page, canvas, fraction):
    """The point on the screen that is so far along the EEG's or the spectrogram's time axis."""
    box = page.get_by_role("img", name=canvas, exact=True).bounding_box()
    left, right = _MARGINS_PX[canvas]
    return box["x"] + left + fraction * (box["width"] - left - right), box["y"] + box["height"] / 3


def drag(page, canvas, start, stop):
    page.mouse.move(*place_of(page, canvas, start))
    page.mouse.down()
    page.mouse.move(*place_of(page, canvas, stop), steps=3)
    page.mouse.up()
