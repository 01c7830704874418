"""Reading the map in a browser as a user does, by its pixels. For tests and benchmarks."""

from collections import Counter

from playwright.sync_api import Locator, Page

from smile_core.errors import NotFoundError

_PIXELS = """(canvas, box) => {
    const density = canvas.width / canvas.clientWidth;
    const whole = [0, 0, canvas.width, canvas.height];
    const area = box?.map((value) => Math.floor(value * density)) ?? whole;
    const counts = new Map();
    for (const pixel of new Uint32Array(copy(canvas).getImageData(...area).data.buffer)) {
        counts.set(pixel, (counts.get(pixel) ?? 0) + 1);
    }
    return [...counts];

    // Reading the map's own canvas would make the browser advise on it in the console.
    function copy(source) {
        const context = new OffscreenCanvas(source.width, source.height).getContext("2d");
        context.drawImage(source, 0, 0);
        return context;
    }
}"""


def map_canvas(page: Page) -> Locator:
    """The map's canvas, once it has drawn all its tiles."""
    canvas = page.get_by_role("application", name="Map")
    canvas.and_(page.locator("[aria-busy=false]")).wait_for()
    return canvas


def point_position(page: Page, segment: str) -> tuple[float, float]:
    """Where the point of a segment's stretch is in the window, for `page.mouse`."""
    (x, y), box = _on_canvas(page, segment), map_canvas(page).bounding_box()
    assert box is not None
    return box["x"] + x, box["y"] + y


def map_colours(page: Page, segment: str | None = None, reach_px: int = 0) -> Counter[str]:
    """Device pixels by `#rrggbb`: of the whole map, or within a reach of one segment's point."""
    box = None
    if segment is not None:
        x, y = _on_canvas(page, segment)
        box = [x - reach_px, y - reach_px, 2 * reach_px + 1, 2 * reach_px + 1]
    counts = map_canvas(page).evaluate(_PIXELS, box)
    return Counter({f"#{pixel.to_bytes(4, 'little')[:3].hex()}": count for pixel, count in counts})


def _on_canvas(page: Page, segment: str) -> tuple[float, float]:
    point = page.request.get(f"/api/map/points/{segment}").json()
    if point is None:
        raise NotFoundError(f"{segment} is not on this reader's map.")
    scale, left, top = map(float, str(map_canvas(page).get_attribute("data-transform")).split())
    return left + scale * point["x"], top + scale * point["y"]
