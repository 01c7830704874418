"""Working the labeling screen in a browser test."""

from playwright.sync_api import expect

# From the edges of each canvas to its plot.
_MARGINS_PX = {"EEG": (62, 54), "Spectrogram": (62, 6)}


def expect_drawn(page, key):
    """The label box names a segment once its EEG is painted, and marks when it takes a class.

    A change shows only in the next frame, and an interval takes a class only once the spectrogram
    has told of its gaps. So it waits for both.
    """
    page.wait_for_function("() => new Promise((go) => requestAnimationFrame(() => go(true)))")
    readable = page.locator("[data-readable=true]")
    expect(page.get_by_role("status", name="Segment key").and_(readable)).to_have_text(key)
    expect(page.locator(".viewer-canvas > [aria-busy=true]")).to_have_count(0)


def expect_sent(page):
    """The browser has nothing left to send, and has had the reply to all that it sent."""
    page.wait_for_function("() => localStorage.length === 0")


def expect_ticked(gallery, count):
    """So many windows are ticked and drawn, and have been in sight long enough to take a class."""
    expect(gallery.locator("[data-readable=true]")).to_contain_text(f"Label the {count} ticked")


def press(page, *keys):
    for name in keys:
        page.keyboard.press(name)


def press_on_sight(page, key, selector, text):
    """Have the page itself press a key at the very moment that an element comes to hold a text."""
    page.evaluate(
        """([key, selector, text]) => {
            const observer = new MutationObserver(() => {
                if (!document.querySelector(selector)?.textContent.includes(text)) return;
                observer.disconnect();
                dispatchEvent(new KeyboardEvent("keydown", { key }));
            });
            const changes = { subtree: true, childList: true, characterData: true };
            observer.observe(document.body, changes);
        }""",
        [key, selector, text],
    )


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
